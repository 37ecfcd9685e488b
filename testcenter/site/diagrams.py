"""The charts of an experiment and of an entrant, by the names of their files."""

import numpy as np

from testcenter.scoring.comparison_tests import COMPARISON_TESTS
from testcenter.scoring.reliability import brier_reliability
from testcenter.scoring.result import Result
from testcenter.scoring.suite import CALIBRATION
from testcenter.site import figures
from testcenter.site.charts import Diagrams
from testcenter.site.results import Results


def of_experiment(results: Results) -> Diagrams:
    by_test: dict[str, dict[str, Result]] = {}
    for row in results.board.questions["grid"].rows:
        overall = results.scored.get(None, {}).get(row.entrant)
        for result in overall.results if overall else ():
            if result.test not in COMPARISON_TESTS and not result.test.startswith(CALIBRATION):
                by_test.setdefault(result.test, {})[row.entrant] = result
    diagrams = {"gain": ("Gain over time", figures.cumulative_gain(results))}
    for test, own in by_test.items():
        diagrams[f"test-{test}"] = (f"The {test}-test, all rounds together", figures.test_ranges(test, own))
    return diagrams


def of_entrant(results: Results, name: str) -> Diagrams:
    counts = {"counts": ("Expected and observed events", figures.counts_by_round(results, name))}
    return counts | _on_grid(results, name) | _in_zones(results, name)


def _on_grid(results: Results, name: str) -> Diagrams:
    campaign, experiment, overall = results.campaign, results.experiment, results.scored.get(None, {})
    if name not in overall or not (evidence := overall[name].evidence).murphy:
        return {}
    own, other = (
        [r for r in results.grid.rounds if campaign.good_hash(who, r)] for who in (name, experiment.baseline)
    )
    rival = overall.get(experiment.baseline) if own == other and name != experiment.baseline else None
    molchan = figures.grid_molchan(evidence.molchan, results.sequence_sizes(name), experiment.scoring.alpha)
    murphy = figures.grid_murphy(evidence.murphy, rival.evidence.murphy if rival else None)
    magnitudes = figures.magnitude_distribution(experiment.target.magnitudes, evidence.magnitudes)
    return {
        "grid-molchan": ("Molchan diagram on the grid", molchan),
        "grid-reliability": ("Reliability on the grid", figures.grid_reliability(evidence.reliability)),
        "grid-murphy": ("Murphy diagram on the grid", murphy),
        "magnitudes": ("Magnitude distribution", magnitudes),
    }


def _in_zones(results: Results, name: str) -> Diagrams:
    if not results.zones.of(name):
        return {}
    experiment = results.experiment
    own = dict(zip((zone.name for zone in experiment.zones), results.zones.by_zone(name), strict=True))
    series = own
    if len(own) > figures.MOST_NAMED_ZONES:
        series = {"all zones together": tuple(map(np.concatenate, zip(*own.values(), strict=True)))}
    curves = {zone: brier_reliability(*pair[:2]) for zone, pair in series.items()}
    return {
        "zones-roc": ("ROC curve in the zones", figures.zone_roc(own)),
        "zones-molchan": (
            "Molchan diagram in the zones",
            figures.zone_molchan(own, experiment.scoring.alpha),
        ),
        "zones-reliability": ("Reliability in the zones", figures.zone_reliability(curves)),
        "zones-murphy": ("Murphy diagram in the zones", figures.zone_murphy(own)),
    }
