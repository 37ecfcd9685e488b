"""The frequency-magnitude distribution: its slope, and where a catalog becomes complete."""

import math

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats


def magnitude_precision(magnitudes: Floats) -> float:
    """The step that at least 95% of the magnitudes are rounded to: 0.1, 0.01, or 0 for neither."""
    for step in (0.1, 0.01):
        if len(magnitudes) and np.mean(np.abs(magnitudes / step - np.rint(magnitudes / step)) < 1e-6) >= 0.95:
            return step
    return 0.0


def least_true_magnitude(listed: float, precision: float) -> float:
    """The least magnitude that reaches `listed` once it is rounded to `precision`; 0 means not rounded."""
    return (math.ceil(listed / precision - 1e-6) - 0.5) * precision if precision else listed


def b_value(magnitudes: Floats, mc: float, *, precision: float | None = None) -> tuple[float, float]:
    """The maximum-likelihood b-value of the magnitudes from `mc` up, and its standard error.

    For magnitudes rounded to `precision` (found from them if not given) this is the exact estimator,
    b = log10(1 + precision / mean excess) / precision, which tends to Aki's (1965) log10(e) / mean excess.
    The error is Shi and Bolt's (1982), ln(10) b^2 times that of the mean. Both are NaN without two different
    magnitudes.
    """
    kept = magnitudes[magnitudes + EDGE_TOLERANCE >= mc]
    if len(kept) < 2 or np.ptp(kept) == 0:
        return math.nan, math.nan
    step = magnitude_precision(kept) if precision is None else precision
    lowest = math.ceil(mc / step - 1e-6) * step if step else mc
    excess = float(kept.mean()) - lowest
    if excess <= 0:
        return math.nan, math.nan
    b = math.log10(1 + step / excess) / step if step else math.log10(math.e) / excess
    return b, math.log(10) * b**2 * float(kept.std(ddof=1)) / math.sqrt(len(kept))


def b_positive(
    magnitudes: Floats, *, least_difference: float = 0.2, precision: float | None = None
) -> tuple[float, float]:
    """The b-positive of van der Elst (2021), and its standard error. The magnitudes are in time order.

    It is the `b_value` of the steps from each magnitude to the next that rise by `least_difference` or more.
    An event larger than the one before is seldom hidden by it, so the estimate holds in the first hours of a
    sequence, when the usual one is too low. Both are NaN without two different such steps.
    """
    step = magnitude_precision(magnitudes) if precision is None else precision
    return b_value(np.round(np.diff(magnitudes), 9), least_difference, precision=step)


def completeness(magnitudes: Floats, *, correction: float = 0.2) -> float:
    """The magnitude of completeness, Mc, by maximum curvature (Wiemer and Wyss, 2000).

    It is the fullest 0.1 bin, plus `correction`. The fullest bin alone lies too low where detection fades
    gradually; 0.2 is the allowance of Woessner and Wiemer (2005). NaN for an empty catalog.
    """
    if not len(magnitudes):
        return math.nan
    tenths, counts = np.unique(np.floor(magnitudes * 10 + 0.5 + EDGE_TOLERANCE), return_counts=True)
    return round(float(tenths[np.argmax(counts)]) / 10 + correction, 10)


def usable_magnitude(magnitudes: Floats, mc: float) -> float:
    """The least magnitude to learn from: 0.3 below the completeness `mc`, or where the catalog is cut.

    Such events are not all listed, but they still tell where and when it is active.
    """
    cut = np.quantile(magnitudes, 0.01, method="lower") if len(magnitudes) else math.nan
    return round(float(np.maximum(mc - 0.3, min(cut, mc))), 6)
