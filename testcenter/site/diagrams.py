"""The charts of an experiment and of an entrant, by the names of their files."""

import numpy as np

from testcenter.core.schedule import Round
from testcenter.scoring.reliability import brier_reliability
from testcenter.scoring.result import COMPARISON_TESTS, Result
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
    for test, by_entrant in by_test.items():
        diagrams[f"test-{test}"] = (
            f"The {test}-test, all rounds together",
            figures.test_ranges(test, by_entrant),
        )
    return diagrams


def of_entrant(results: Results, name: str) -> Diagrams:
    counts = {"counts": ("Expected and observed earthquakes", figures.counts_by_round(results, name))}
    return counts | _on_grid(results, name) | _in_zones(results, name)


def _on_grid(results: Results, name: str) -> Diagrams:
    experiment = results.experiment
    overall = results.scored.get(None, {})
    evidence = overall[name].evidence if name in overall else None
    if evidence is None or not evidence.murphy:
        return {}

    def good_rounds(entrant: str) -> list[Round]:
        return [round_ for round_ in results.grid.rounds if results.campaign.good_hash(entrant, round_)]

    # The baseline's Murphy curve is comparable only if it is over the same rounds.
    is_comparable = name != experiment.baseline and good_rounds(name) == good_rounds(experiment.baseline)
    rival = overall.get(experiment.baseline) if is_comparable else None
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
    by_zone = dict(zip((zone.name for zone in experiment.zones), results.zones.by_zone(name), strict=True))
    series = by_zone
    if len(by_zone) > figures.MOST_NAMED_ZONES:
        series = {"all zones together": tuple(map(np.concatenate, zip(*by_zone.values(), strict=True)))}
    curves = {zone: brier_reliability(*pair[:2]) for zone, pair in series.items()}
    return {
        "zones-roc": ("ROC curve in the zones", figures.zone_roc(by_zone)),
        "zones-molchan": (
            "Molchan diagram in the zones",
            figures.zone_molchan(by_zone, experiment.scoring.alpha),
        ),
        "zones-reliability": ("Reliability in the zones", figures.zone_reliability(curves)),
        "zones-murphy": ("Murphy diagram in the zones", figures.zone_murphy(by_zone)),
    }
