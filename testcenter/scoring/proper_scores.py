"""The scores that rank. Lower is better, and a forecaster does best by saying what they believe."""

import numpy as np

from testcenter.core.arrays import Floats, Ints


def poisson_score(cells: Ints, rates: Floats) -> float:
    """The Poisson score (Brehmer et al., 2024): the sum over cells of x - y ln x, for rate x and count y.

    Lower is better; infinite for an event where x is 0. `cells` holds the cell of each event. It judges the
    mean alone, and does not assume Poisson counts.
    """
    with np.errstate(divide="ignore"):
        return float(rates.sum() - np.log(rates[cells]).sum())


def binary_score(cells: Ints, rates: Floats) -> float:
    """Minus the binary log-likelihood (Bayona et al., 2022), in which a cell's events count once.

    It sums -ln(1 - exp(-x)) over the cells with an event, and the rate x over the rest. Lower is better.
    """
    active = rates[np.unique(cells)]
    with np.errstate(divide="ignore"):
        return float(rates.sum() - active.sum() - np.log(-np.expm1(-active)).sum())


def floored_logs(rates: Floats) -> Floats:
    """ln(rate), of at least a millionth of the mean. This sizes stakes, and is never a score."""
    return np.log(np.maximum(rates, max(1e-6 * float(rates.mean()), 1e-300)))


def log_ratio_moments(log_ratio: Floats, rates: Floats, rival: Floats) -> list[float]:
    """The sums over cells of a l, a l^2, b l and b l^2, for rates a, the rival's b, and l = ln(a / b).

    They give the variance of the difference in Poisson score if either forecast is right, and so size the
    stakes.
    """
    squares = np.square(log_ratio)
    sums = (float(np.einsum("i,i", side, power)) for side in (rates, rival) for power in (log_ratio, squares))
    return [float(f"{value:.7g}") for value in sums]
