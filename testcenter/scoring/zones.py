"""The zone question: any forecast's answer to it, and the scores of those answers over time."""

import math
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Mask
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast
from testcenter.scoring import alarms
from testcenter.scoring.chances import Place
from testcenter.scoring.counts import Count
from testcenter.scoring.molchan import SUMMARY, Molchan, run_lengths


def off_the_ends(positive: Any, trials: Any) -> Any:
    """The share `positive / trials`, with half a trial added to each side so that it is never 0 or 1."""
    return (positive + 0.5) / (trials + 1)


def zone_probabilities(forecast: Forecast, experiment: Experiment) -> Floats:
    """Each zone's chance of at least one event, from any kind of forecast.

    It is the model's own probability; or else the share of its catalogs with an event in the zone; or else 1
    - exp(-rate in the zone). These chances are scored as the model's, so no clustering is added to them,
    although an outlook does add some.
    """
    if forecast.zones is not None:
        return forecast.zones.probability
    probabilities = []
    for zone, place in zip(experiment.zones, Place.of_zones(experiment), strict=True):
        if (events := forecast.simulations) is not None:
            positive = np.count_nonzero(place.simulated(events, zone.min_magnitude))
            probabilities.append(off_the_ends(positive, events.count))
        elif forecast.rates is not None:
            expected = place.expected(forecast.rates, experiment.target.magnitudes, zone.min_magnitude)
            probabilities.append(Count(expected.sum()).probability)
    return np.array(probabilities, dtype=np.float64)


def levels(probability: Floats) -> Floats:
    """Rounds probabilities, so that those which differ only by floating-point error tie."""
    return probability.astype(np.float32).astype(np.float64)


def zone_scores(
    outcome: Mask, probability: Floats, alarm: Mask, reference: Floats, *, alpha: float, miss_cost: float
) -> dict[str, Any]:
    """One zone over its rounds. `reference` is the zone's own share of positive rounds before each."""
    table = alarms.Confusion.of(outcome, alarm)
    brier, brier_reference = (float(np.mean((p - outcome) ** 2)) for p in (probability, reference))
    ordered = levels(probability)
    curve = Molchan.of(outcome.astype(np.float64), ordered) if not outcome.all() else None
    runs = run_lengths(outcome)
    clustering = math.sqrt(
        np.square(runs).sum() / max(1, runs.sum())
    )  # the factor by which runs widen errors
    named = ("accuracy", "r_score", "r_score_time", "p_value", "kappa")
    return {
        "rounds": len(outcome),
        "positive": int(outcome.sum()),
        "brier": brier,
        "brier_reference": brier_reference,
        "brier_skill": 1 - brier / brier_reference,
        **vars(table),
        **{name: getattr(table, name) for name in named},
        "cost": table.cost(miss=miss_cost),
        "hindsight_r_score": alarms.hindsight_r_score(outcome, ordered, alarm=alarm),
        "auc": alarms.auc(outcome, ordered),
        "auc_chance": min(0.5 + (alarms.auc_chance(outcome, alpha) - 0.5) * clustering, 1.0),
        **(curve.summary(alpha, runs) if curve else dict.fromkeys(SUMMARY, math.nan)),
    }
