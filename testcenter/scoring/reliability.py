"""Do forecasts mean what they say? CORP reliability curves, and Murphy diagrams."""

from dataclasses import dataclass

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Mask

RATE_THRESHOLDS = np.exp(np.linspace(-24, 4, 100))
PROBABILITY_THRESHOLDS = np.linspace(0.005, 0.995, 100)


@dataclass(frozen=True, eq=False)
class Reliability:
    """A CORP reliability curve (Dimitriadis et al., 2021): outcomes regressed isotonically on forecasts.

    The score is miscalibration - discrimination + uncertainty.
    """

    forecast: Floats
    observed: Floats
    score: float
    miscalibration: float
    discrimination: float
    uncertainty: float


def brier_reliability(outcome: Mask, probability: Floats) -> Reliability:
    values, level, count = np.unique(probability, return_inverse=True, return_counts=True)
    fitted = scipy.optimize.isotonic_regression(np.bincount(level, outcome) / count, weights=count).x
    score, recalibrated, constant = (
        float(np.mean((forecast - outcome) ** 2)) for forecast in (probability, fitted[level], outcome.mean())
    )
    return Reliability(values, fitted, score, score - recalibrated, constant - recalibrated, constant)


def poisson_reliability(
    events: Floats, cells: Floats, rates: Floats, score: float, rounds: int
) -> Reliability:
    """From classes of rising rate: the events in each, how many cells it holds, and their summed rate.

    `score` is the forecasts' summed Poisson score. The parts are per round.
    """
    events, rates, cells = events[cells > 0], rates[cells > 0], cells[cells > 0]
    fitted = scipy.optimize.isotonic_regression(events / cells, weights=cells).x
    recalibrated, constant = (
        float(events.sum() - scipy.special.xlogy(events, mean).sum()) / rounds
        for mean in (fitted, events.sum() / cells.sum())
    )
    score /= rounds
    return Reliability(rates / cells, fitted, score, score - recalibrated, constant - recalibrated, constant)


def murphy(observed: Floats, forecast: Floats, thresholds: Floats) -> Floats:
    """The Murphy diagram (Ehm et al., 2016): the summed elementary score at each threshold q.

    A forecast x with the outcome y scores |y - q| if q lies between x and y, and otherwise 0. Lower is
    better. A forecast whose curve is lowest everywhere wins under every score that is consistent for the
    mean.
    """
    start = np.searchsorted(thresholds, np.minimum(observed, forecast))
    stop = np.searchsorted(thresholds, np.maximum(observed, forecast))
    sign = np.sign(forecast - observed)
    size = len(thresholds) + 1

    def between(weights: Floats) -> Floats:
        return np.cumsum(np.bincount(start, weights, size) - np.bincount(stop, weights, size))[:-1]

    return np.maximum(thresholds * between(sign) - between(sign * observed), 0.0)
