"""How often `catalog check` finds a planted fault, and how often it finds one in a clean catalog.

Each fault biases a rate by a fifth. It counts as found if a finding of its kind has its date, and its place
if it has one. The clean catalogs also show how often the 95% intervals hold the truth. Needs no --data.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from faults.worlds import FAULTS, World, clean_world, time_of
from support.harness import Figure, parser, report

from testcenter.catalog_check.checking import check_catalog

_CHANGES = "completeness-change", "magnitude-shift"


def true_completeness(world: World) -> float:
    """The least tenth from which 95% of the earthquakes are listed."""
    rounded = np.round(world.magnitude / world.precision) * world.precision
    cuts = np.arange(20, 40) / 10
    return next(float(cut) for cut in cuts if world.is_listed[rounded >= cut - 1e-6].mean() >= 0.95)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    tally: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    sizes = []
    for number in range(options.clean):
        world = clean_world(np.random.default_rng([options.seed, number]), options.background)
        check = check_catalog("clean", *world.catalog())
        sizes.append(len(check.events))
        tally["any"] += bool(check.findings)
        kinds.update({finding.kind for finding in check.findings})
        truths = {
            "b-value": world.b_value,
            "b-positive": world.b_value,
            "completeness": true_completeness(world),
        }
        estimates = check.b_value, check.b_positive, check.periods[-1].mc
        for (name, truth), estimate in zip(truths.items(), estimates, strict=True):
            tally[name] += estimate.low - 1e-9 <= truth <= estimate.high + 1e-9
            tally[f"{name} error"] += estimate.value - truth
    yield Figure("events in the median clean catalog", float(np.median(sizes)))
    yield Figure("clean catalogs with any finding", tally["any"] / options.clean, at_most=0.1)
    for kind, count in sorted(kinds.items()):
        yield Figure(f"clean catalogs with {kind}", count / options.clean)
    two_errors = 2 * np.sqrt(0.95 * 0.05 / options.clean)
    for name in ("b-value", "b-positive", "completeness"):
        yield Figure(f"{name}: mean error", tally[f"{name} error"] / options.clean)
        yield Figure(
            f"{name}: intervals that hold the truth", tally[name] / options.clean, at_least=0.95 - two_errors
        )
    for number in range(options.faulty):
        rng = np.random.default_rng([options.seed, number, 1])
        world = clean_world(rng, options.background)
        for fault in FAULTS:
            planted = fault(world, rng)
            findings = check_catalog("faulty", *planted.world.catalog()).findings
            if options.verbose and not any(map(planted.is_found_by, findings)):
                print(
                    fault.__name__,
                    time_of(planted.day),
                    [finding.text for finding in findings],
                    file=sys.stderr,
                )
            tally[fault.__name__] += any(map(planted.is_found_by, findings))
            if planted.kind in _CHANGES:
                either = (replace(planted, kind=kind) for kind in _CHANGES)
                tally[f"{fault.__name__} as either"] += any(
                    one.is_found_by(f) for one in either for f in findings
                )
    for fault in FAULTS if options.faulty else ():
        name = fault.__name__
        yield Figure(f"{name.replace('_', ' ')}: found and dated", tally[name] / options.faulty, at_least=0.9)

        if (key := f"{name} as either") in tally:
            yield Figure(f"{name.replace('_', ' ')}: as either kind of change", tally[key] / options.faulty)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--clean", type=int, default=100, help="catalogs without a fault")
    arguments.add_argument("--faulty", type=int, default=60, help="catalogs for each fault")
    arguments.add_argument("--background", type=int, default=5000, help="independent events in a catalog")
    arguments.add_argument("--seed", type=int, default=3517)
    arguments.add_argument(
        "--verbose", action="store_true", help="say what was found in place of a missed fault"
    )
    report(measure, arguments)
