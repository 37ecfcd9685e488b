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
        return float(rates.sum() - active.sum() - np.log(occupancy(active)).sum())


def floored_logs(rates: Floats) -> Floats:
    """ln(rate), of at least a millionth of the mean. This sizes stakes, and is never a score."""
    return np.log(np.maximum(rates, max(1e-6 * float(rates.mean()), 1e-300)))


def log_ratio_moments(log_ratio: Floats, rates: Floats, rival: Floats) -> list[float]:
    """The sums over cells of a l, a l^2, b l and b l^2, for rates a, the rival's b, and l = ln(a / b)."""
    squares = np.square(log_ratio)
    sums = (float(np.einsum("i,i", side, power)) for side in (rates, rival) for power in (log_ratio, squares))
    return [float(f"{value:.7g}") for value in sums]


def occupancy(rates: Floats) -> Floats:
    """Each cell's chance of at least one event."""
    return -np.expm1(-rates)


def brier_score(occupied: Ints, chances: Floats) -> float:
    """The Brier (1950) score: the sum over cells of (p - y)^2, where y is 1 in the `occupied` cells."""
    return float(np.square(chances).sum() + (1 - 2 * chances[np.unique(occupied)]).sum())


def occupancy_limit(record: int) -> int:
    """The most occupied cells that a round's bounds allow for, if `record` is the most so far."""
    return max(10, 2 * record)


def brier_gain_bounds(chances: Floats, rival: Floats, most_occupied: int) -> tuple[float, float]:
    """The least and the most that the rival's Brier score can exceed ours, with so many cells occupied."""
    if_quiet = float((np.square(rival) - np.square(chances)).sum())
    per_cell = 2 * (chances - rival)
    most = min(most_occupied, len(per_cell))
    ordered = np.partition(per_cell, [most - 1, len(per_cell) - most])
    worst, best = np.minimum(ordered[:most], 0).sum(), np.maximum(ordered[-most:], 0).sum()
    return if_quiet + float(worst), if_quiet + float(best)
