"""The charts of an experiment and of an entrant, by the names of their files, each made on request."""

from collections.abc import Callable
from functools import partial

import numpy as np

from testcenter.scoring.comparison_tests import COMPARISON_TESTS
from testcenter.scoring.reliability import brier_reliability
from testcenter.scoring.result import Result
from testcenter.scoring.suite import CALIBRATION
from testcenter.site import figures
from testcenter.site.charts import Chart
from testcenter.site.results import Results

# A title, and what makes the chart, or gives None if there is nothing to show.
Diagrams = dict[str, tuple[str, Callable[[], Chart | None]]]


def of_experiment(results: Results) -> Diagrams:
    by_test: dict[str, dict[str, Result]] = {}
    for row in results.board.questions["grid"].rows:
        overall = results.scored.get(None, {}).get(row.entrant)
        for result in overall.results if overall else ():
            if result.test not in COMPARISON_TESTS and not result.test.startswith(CALIBRATION):
                by_test.setdefault(result.test, {})[row.entrant] = result
    tests: Diagrams = {
        f"test-{test}": (f"The {test}-test, all rounds together", partial(figures.test_ranges, test, own))
        for test, own in by_test.items()
    }
    return {"gain": ("Gain over time", partial(figures.cumulative_gain, results)), **tests}


def of_entrant(results: Results, name: str) -> Diagrams:
    counts: Diagrams = {
        "counts": ("Expected and observed events", partial(figures.counts_by_round, results, name))
    }
    return counts | _on_grid(results, name) | _in_zones(results, name)


def _on_grid(results: Results, name: str) -> Diagrams:
    campaign, experiment, overall = results.campaign, results.experiment, results.scored.get(None, {})
    if name not in overall or not (evidence := overall[name].evidence).murphy:
        return {}
    own, other = (
        [r for r in results.grid.rounds if campaign.good_hash(who, r)] for who in (name, experiment.baseline)
    )
    rival = overall.get(experiment.baseline) if own == other and name != experiment.baseline else None
    return {
        "grid-molchan": (
            "Molchan diagram on the grid",
            partial(
                figures.grid_molchan,
                evidence.molchan or {},
                results.sequence_sizes(name),
                experiment.scoring.alpha,
            ),
        ),
        "grid-reliability": (
            "Reliability on the grid",
            partial(figures.grid_reliability, evidence.reliability),
        ),
        "grid-murphy": (
            "Murphy diagram on the grid",
            partial(figures.grid_murphy, evidence.murphy, rival.evidence.murphy if rival else None),
        ),
        "magnitudes": (
            "Magnitude distribution",
            partial(figures.magnitude_distribution, experiment.target.magnitudes, evidence.magnitudes),
        ),
    }


def _in_zones(results: Results, name: str) -> Diagrams:
    if not results.zones.of(name):
        return {}
    experiment = results.experiment
    own = dict(zip((zone.name for zone in experiment.zones), results.zones.by_zone(name), strict=True))

    def reliability() -> Chart | None:
        series = own
        if len(own) > figures.MOST_NAMED_ZONES:
            series = {"all zones together": tuple(map(np.concatenate, zip(*own.values(), strict=True)))}
        return figures.zone_reliability({zone: brier_reliability(*pair[:2]) for zone, pair in series.items()})

    return {
        "zones-roc": ("ROC curve in the zones", partial(figures.zone_roc, own)),
        "zones-molchan": (
            "Molchan diagram in the zones",
            partial(figures.zone_molchan, own, experiment.scoring.alpha),
        ),
        "zones-reliability": ("Reliability in the zones", reliability),
        "zones-murphy": ("Murphy diagram in the zones", partial(figures.zone_murphy, own)),
    }
