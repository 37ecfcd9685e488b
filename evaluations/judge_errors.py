"""How often `judge` finds skill in lists that have none, and in lists that have some.

Each simulated catalog comes from an ETAS process that is not the one that `etas` fits: its Omori law has no
taper, and its parameters are none of the generic ones. Four lists are judged on each, by the real references
in their sandbox. With --keep, a run that was stopped goes on, and several runs can share the catalogs.
"""

import argparse
import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from judged.lists import lists_for, simulated_catalog
from support import harness
from support.harness import Figure

from testcenter.judging.judgement import Judgement
from testcenter.judging.references import REFERENCES, References, references
from testcenter.judging.setting import setting_for
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import scratch_folder

# The least and the most share of the catalogs in which each list should beat each reference.
BOUNDS = {
    "random": {"smoothed": (None, 0.05), "etas": (None, 0.05)},
    "overlapping": {"smoothed": (None, 0.05), "etas": (None, 0.05)},
    "after shocks": {"smoothed": (0.9, None), "etas": (None, 0.07)},
    "precursor": {"smoothed": (0.9, None), "etas": (0.9, None)},
}


def judged(seed: int, ready: References) -> dict[str, Any]:
    """The JSON of each list's judgement on one catalog, without its rows."""
    catalog = simulated_catalog(seed)
    lists = lists_for(catalog, seed)
    setting = setting_for([alarm for alarms in lists.values() for alarm in alarms], catalog)
    chances = ready.chances(setting)
    usable = set(setting.predictions)
    results = {}
    for name, alarms in lists.items():
        alone = replace(setting, predictions=[alarm for alarm in alarms if alarm in usable])
        result = Judgement.of(alone, chances).to_dict()
        results[name] = {key: result[key] for key in ("predictions", "hits", "references")}
    return results


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    results = []
    with ExitStack() as stack:
        folder = options.keep or stack.enter_context(scratch_folder())
        folder.mkdir(parents=True, exist_ok=True)
        ready = stack.enter_context(references(1, Progress()))
        for seed in range(options.first, options.first + options.catalogs):
            file = folder / f"{seed}.json"
            if not file.exists():
                file.write_text(json.dumps(judged(seed, ready)))
            results.append(json.loads(file.read_text()))
    yield Figure("catalogs", len(results), at_least=200)
    for name, bounds in BOUNDS.items():
        yield Figure(f"{name}: mean alarms", np.mean([result[name]["predictions"] for result in results]))
        hits = sum(result[name]["hits"] for result in results)
        beats_both = np.ones(len(results), dtype=bool)
        for reference in REFERENCES:
            against = [result[name]["references"][reference] for result in results]
            verdicts = np.array([one["verdict"] for one in against])
            beats_both &= verdicts == "skill"
            yield Figure(f"{name}: beats {reference}", np.mean(verdicts == "skill"), *bounds[reference])
            yield Figure(f"{name}: undefined against {reference}", np.mean(verdicts == "undefined"))
            expected = sum(one["expected_hits"] for one in against)
            yield Figure(f"{name}: hits over those that {reference} expects", hits / expected)
        if name == "precursor":
            yield Figure(f"{name}: beats both", beats_both.mean(), at_least=0.9)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--catalogs", type=int, default=200, metavar="N")
    arguments.add_argument("--first", type=int, default=0, metavar="SEED")
    arguments.add_argument("--keep", type=Path, metavar="DIR", help="keep each catalog's results here")
    harness.report(measure, arguments)
