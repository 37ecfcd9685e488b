"""The magnitude of completeness, Mc, from how well the Gutenberg-Richter law fits above it.

Magnitudes are counted in bins of 0.1, each named by its lower edge. The law makes those counts geometric,
whether the magnitudes are rounded to 0.1 or more finely.
"""

import math
from typing import NamedTuple

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask

FEWEST_EVENTS = 50
_FEWEST_IN_A_FIT = 20
_STABLE_BINS = 5
# Stephens (1974): the 5% point of the modified distance, for an exponential law whose mean is estimated.
_KS_CRITICAL = 1.094
# No real catalog follows the law exactly, so a large one would fail every test without these allowances.
_HARMLESS_DISTANCE = 0.015
_HARMLESS_CHANGE_OF_B = 0.02
_RESAMPLES = 200


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def tenths(magnitudes: Floats) -> Ints:
    """The bin of each magnitude: 25 holds those from 2.5 up to 2.6."""
    return np.floor(magnitudes * 10 + 1e-4).astype(np.int64)


def completeness_by_stability(magnitudes: Floats) -> float:
    """Mc by b-value stability (Cao and Gao, 2002), with the rule of Woessner and Wiemer (2005).

    It is the least cut at which b lies within its standard error, or within 0.02, of the mean b of that cut
    and the next four. NaN if there is none, or with under 50 events.
    """
    if len(magnitudes) < FEWEST_EVENTS:
        return math.nan
    lowest, counts = _binned(magnitudes)
    return float(lowest + _first(_Fits.of(counts).is_stable())[0]) / 10


def completeness_by_ks(magnitudes: Floats) -> float:
    """Mc by the Kolmogorov-Smirnov distance, after Clauset et al. (2009) and Mizrahi et al. (2021).

    It is the least cut above which the distance to the fitted law is under 0.015, or not significant at 5%.
    The critical value is that of unrounded magnitudes, so the true level is lower, and nothing is simulated.
    NaN if there is no such cut, or with under 50 events.
    """
    if len(magnitudes) < FEWEST_EVENTS:
        return math.nan
    lowest, counts = _binned(magnitudes)
    return float(lowest + _first(_Fits.of(counts).is_close())[0]) / 10


def completeness_interval(magnitudes: Floats) -> Estimate:
    """Mc as the median of three estimates, with its 95% interval. All are NaN with under 50 events.

    The three are by maximum curvature, b-value stability and the Kolmogorov-Smirnov distance. The interval is
    from a seeded bootstrap. Few events cannot show a slight loss, so the interval's upper end also holds the
    estimate by maximum curvature. Many events show even a harmless one, so its lower end is a bin lower.
    """
    if len(magnitudes) < FEWEST_EVENTS:
        return UNKNOWN
    lowest, counts = _binned(magnitudes)
    rng = np.random.default_rng(0)
    counts = np.vstack([counts, rng.multinomial(len(magnitudes), counts[0] / len(magnitudes), _RESAMPLES)])
    fits = _Fits.of(counts)
    curvature = _by_curvature(counts)
    by_fit = np.array([_first(fits.is_stable()), _first(fits.is_close())])
    by_fit = np.where(np.isnan(by_fit), curvature, by_fit)
    # Missed events flatten the law. Where it is steeper below a cut, as between two scales, none are missed.
    is_steeper = (by_fit > curvature) & (fits.ratio_at(curvature) <= np.array([*map(fits.ratio_at, by_fit)]))
    medians = np.median([curvature, *np.where(is_steeper, curvature, by_fit)], axis=0)
    low = max(min(medians[0], np.quantile(medians, 0.025, method="lower")) - 1, 0)
    high = max(medians[0], np.quantile(np.maximum(medians, curvature), 0.975, method="higher"))
    return Estimate(*(float(lowest + bins) / 10 for bins in (medians[0], low, high)))


class _Fits(NamedTuple):
    """The law fitted from each bin up. A row is a catalog, and a column a cut."""

    events: Floats
    ratio: Floats  # of each bin's expected count to that of the bin below

    @classmethod
    def of(cls, counts: Ints) -> "_Fits":
        events = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1].astype(np.float64)
        excess = np.cumsum(events[:, ::-1], axis=1)[:, ::-1] - events
        is_fitted = (events >= _FEWEST_IN_A_FIT) & (excess > 0)
        return cls(events, np.where(is_fitted, excess / np.maximum(events + excess, 1), np.nan))

    def ratio_at(self, cuts: Floats) -> Floats:
        """Of each row, at its own cut."""
        columns = np.minimum(cuts.astype(np.int64), self.ratio.shape[1] - 1)
        return self.ratio[np.arange(len(cuts)), columns]

    def is_stable(self) -> Mask:
        b = -10 * np.log10(self.ratio)
        error = 10 / math.log(10) * (1 - self.ratio) / np.sqrt(self.ratio * self.events)
        padded = np.pad(b, ((0, 0), (0, _STABLE_BINS - 1)), constant_values=np.nan)
        mean = np.lib.stride_tricks.sliding_window_view(padded, _STABLE_BINS, axis=1).mean(axis=2)
        return np.abs(mean - b) <= np.maximum(error, _HARMLESS_CHANGE_OF_B)

    def is_close(self) -> Mask:
        bins = self.events.shape[1]
        events = np.maximum(self.events, 1)
        padded = np.pad(self.events, ((0, 0), (0, bins)))
        distance = np.zeros_like(events)
        expected_share = np.ones_like(events)
        for step in range(1, bins + 1):
            expected_share *= self.ratio
            distance = np.maximum(distance, np.abs(padded[:, step : step + bins] / events - expected_share))
        root = np.sqrt(events)
        critical = _KS_CRITICAL / (root + 0.26 + 0.5 / root) + 0.2 / events
        return distance <= np.maximum(critical, _HARMLESS_DISTANCE)


def _binned(magnitudes: Floats) -> tuple[int, Ints]:
    """The lowest bin, and one row of counts from it up."""
    bins = tenths(magnitudes)
    return int(bins.min()), np.bincount(bins - bins.min())[None]


def _first(passes: Mask) -> Floats:
    return np.where(passes.any(axis=1), passes.argmax(axis=1), np.nan)


def _by_curvature(counts: Ints) -> Floats:
    """Two bins above the fullest, as in `completeness`. A catalog that was cut is complete from the cut."""
    most = counts.max(axis=1, keepdims=True)
    is_full = (most - counts <= 2 * np.sqrt(most + counts)) & (counts >= 0.6 * most)
    first_full = is_full.argmax(axis=1)
    # A cut may fall inside the bin below.
    well_below = np.arange(counts.shape[1]) < first_full[:, None] - 1
    was_cut = (counts * well_below).sum(axis=1) <= 0.01 * counts.sum(axis=1)
    return np.where(was_cut, first_full, counts.argmax(axis=1) + 2).astype(np.float64)
