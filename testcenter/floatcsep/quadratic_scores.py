"""The variants of `brier_score` in floatCSEP 0.1. Each is a score with no verdict: higher is better."""

import numpy as np
import scipy.special

from testcenter.core.arrays import Floats, Ints
from testcenter.formats.floatcsep.evaluations import BRIER_OF_CELLS, BRIER_OF_COUNTS
from testcenter.scoring.case import Case


def brier_variant(name: str, case: Case) -> float:
    """The score that `name`, one of `BRIER_VARIANTS`, stands for."""
    if name == BRIER_OF_COUNTS:
        rates = case.rates.table().ravel()
        hits = case.events.cells * case.rates.shape[1] + case.events.bins
    else:
        rates = case.rates.by_cell
        hits = case.events.cells
    counts = np.bincount(hits, minlength=len(rates))
    if name == BRIER_OF_CELLS:
        return float(-2 * np.mean((-np.expm1(-rates) - (counts > 0)) ** 2))
    return quadratic_score(counts, rates)


def quadratic_score(counts: Ints, rates: Floats) -> float:
    """The quadratic score of Poisson counts, as the mean over bins. It is at most 0.

    2 P(count) - sum over k of P(k)^2 - 1. For a Poisson law that sum is exp(-2 rate) I0(2 rate), where I0 is
    the modified Bessel function. A bin with no rate scores 0 if it is empty, and -2 if not.
    """
    chance = np.exp(scipy.special.xlogy(counts, rates) - rates - scipy.special.gammaln(counts + 1))
    return float(np.mean(2 * chance - scipy.special.i0e(2 * rates) - 1))
