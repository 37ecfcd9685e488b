"""How the completeness comes back after a large shock, fitted to the magnitudes of its aftershocks."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.seismology.blindness import RECOVERY_SLOPE

FEWEST_AFTERSHOCKS = 5
# Networks differ, so each of these is tried: a slope, and a last step down to the usual completeness.
_SHAPES = ((RECOVERY_SLOPE, 0.0), (0.4, 0.0), (1.2, 0.0), (0.0, 0.5), (0.0, 1.0))
_FADES = 0.03, 0.15, 0.35  # over how much of the magnitude scale the chance of being listed fades
_STILL_LISTED = 0.01  # the share of the events far below the completeness
_ALWAYS_HEARD = 1.0  # an event this far below the shock is not hidden by it
_MAGNITUDE_STEP = 0.05
_TIME_STEP = 0.1  # in decades
_SHORTEST_DAYS = 1e-5


@dataclass(frozen=True)
class Recovery:
    """For `days` after a shock, the catalog is complete only from `mc + step + slope * log10(days / t)`."""

    shock_magnitude: float
    mc: float
    days: float
    slope: float
    step: float

    def threshold(self, elapsed_days: Floats) -> Floats:
        return np.maximum(self.hidden_below(elapsed_days), self.mc)

    def hidden_below(self, elapsed_days: Floats) -> Floats:
        """As `threshold`, but it goes on falling below `mc`, where a catalog lists a part of the events."""
        raised = self.slope * np.log10(self.days / np.maximum(elapsed_days, _SHORTEST_DAYS))
        if self.step:
            raised += np.where(elapsed_days <= self.days, self.step, -np.inf)
        return np.minimum(self.mc + raised, max(self.shock_magnitude - _ALWAYS_HEARD, self.mc))


def fit_recovery(
    elapsed_days: Floats, magnitudes: Floats, usual_magnitudes: Floats, shock_magnitude: float, mc: float
) -> tuple[float, Recovery]:
    """The log of the mean likelihood ratio of all recoveries against no loss, and the likeliest of them.

    Aftershocks have the `usual_magnitudes`, thinned by a chance of being listed that fades like a normal
    distribution, after Ogata and Katsura (1993). The completeness lies one standard deviation above its
    middle, so that about 95% of the events above it are listed. Where nothing is missed, the mean ratio
    exceeds 1 / p with a chance of p at most, by Markov's inequality.
    """
    lowest = min(magnitudes.min(), usual_magnitudes.min())
    highest = max(shock_magnitude, mc)
    # The first level is so low that it hides nothing.
    levels = np.arange(lowest - 1, highest + _MAGNITUDE_STEP, _MAGNITUDE_STEP)

    def level_of(values: Floats) -> np.ndarray:
        return np.clip(np.rint((values - levels[0]) / _MAGNITUDE_STEP), 0, len(levels) - 1).astype(np.int64)

    decades = np.ceil(np.log10(np.maximum(elapsed_days, _SHORTEST_DAYS)) / _TIME_STEP) * _TIME_STEP
    ends, window = np.unique(decades, return_inverse=True)
    counts = np.zeros((len(levels), len(ends)))
    np.add.at(counts, (level_of(magnitudes), window), 1)
    usual_counts = np.bincount(level_of(usual_magnitudes), minlength=len(levels))
    by_level = _log_ratios(levels, usual_counts) @ counts

    lengths = 10 ** ends[window[FEWEST_AFTERSHOCKS - 1] :]
    recoveries = [
        Recovery(shock_magnitude, mc, float(days), *shape) for days, shape in product(lengths, _SHAPES)
    ]
    middles = 10 ** (ends - _TIME_STEP / 2)
    hidden = level_of(np.array([recovery.hidden_below(middles) for recovery in recoveries]))
    nats = by_level[:, hidden, np.arange(len(ends))].sum(axis=2)
    likeliest = recoveries[int(np.argmax(nats.max(axis=0)))]
    return float(np.logaddexp.reduce(nats.ravel()) - math.log(nats.size)), likeliest


def _log_ratios(levels: Floats, usual_counts: np.ndarray) -> Floats:
    """By fade, completeness and magnitude: the log of how much likelier than usual that magnitude is."""
    from scipy.special import ndtr

    above = levels - levels[:, None]
    listed = _STILL_LISTED + (1 - _STILL_LISTED) * ndtr(above / np.reshape(_FADES, (-1, 1, 1)) + 1)
    # One more event, which is always listed, allows for magnitudes that the usual ones are too few to show.
    share_listed = (listed @ usual_counts + 1) / (usual_counts.sum() + 1)
    return np.log(listed / share_listed[:, :, None])
