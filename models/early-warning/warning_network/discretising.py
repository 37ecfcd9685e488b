"""Supervised discretisation by minimum description length (Fayyad and Irani), which Weka's BayesNet uses."""

import numpy as np
from scipy import special

from testcenter.core.arrays import Floats, Mask


def find_cuts(values: Floats, large: Mask) -> Floats:
    """Splits where the class entropy falls most, for as long as the gain pays for describing the split."""
    order = np.argsort(values, kind="stable")
    values = values[order]
    large = large[order]
    cuts, spans = [], [(0, len(values))]
    while spans:
        start, end = spans.pop()
        if (below := _split(values[start:end], large[start:end])) is not None:
            cuts.append((values[start + below - 1] + values[start + below]) / 2)
            spans += [(start, start + below), (start + below, end)]
    return np.sort(np.array(cuts, dtype=np.float64))


def _split(values: Floats, large: Mask) -> int | None:
    """How many of the sorted values lie below the best cut, if it is worth making."""
    count = len(values)
    total = int(large.sum())
    below = np.flatnonzero(np.diff(values) > 0) + 1
    if not len(below) or total in (0, count):
        return None
    positive = np.cumsum(large)[below - 1]
    shares = np.array([positive / below, (total - positive) / (count - below)])
    sides = _entropy(shares)
    remaining = (below * sides[0] + (count - below) * sides[1]) / count
    best = int(np.argmin(remaining))
    whole = _entropy(np.array(total / count))
    # A side with one class has no entropy, so both may be counted as having two.
    description = np.log2(count - 1) + np.log2(3**2 - 2) - 2 * (whole - sides[:, best].sum())
    return int(below[best]) if whole - remaining[best] > description / count else None


def _entropy(share: Floats) -> Floats:
    return (special.entr(share) + special.entr(1 - share)) / np.log(2)
