"""The empirical laws of the Emp variants: how many aftershocks, when and where."""

import numpy as np

from genetic_model.options import Options
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

_PAPER_THRESHOLD = 3.0
_MAGNITUDE_SPAN = 7.0  # the paper's magnitudes run from 3 to 10
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1))


def productivity(excess: Floats) -> Floats:
    """The aftershocks above the threshold of an event that exceeds it by `excess` (equations 10 and 11).

    K = exp(1.02 M - 4) exp((M - 3) / M) holds for a threshold of 3, so M is 3 + `excess`.
    """
    magnitude = _PAPER_THRESHOLD + excess
    return np.exp(1.02 * magnitude - 4 + excess / magnitude)


def mean_productivity(b_value: float) -> float:
    """The mean number of aftershocks of a mainshock whose magnitude follows Gutenberg-Richter."""
    excess = (np.arange(7000) + 0.5) * _MAGNITUDE_SPAN / 7000
    return float(np.average(productivity(excess), weights=10 ** (-b_value * excess)))


def share_by(days: Floats, options: Options) -> Floats:
    """The share of K that has come `days` after the mainshock. None comes after `aftershock_days`.

    It is the integral of the Omori-Utsu density (p - 1) / c (1 + t / c)^-p.
    """
    return 1 - (1 + np.clip(days, 0, options.aftershock_days) / options.omori_c_days) ** (1 - options.omori_p)


def mainshock_days(lead_days: float, round_days: float, options: Options) -> float:
    """The sequences that fall in a round, if one mainshock a day comes from the cut-off to its end."""
    c = options.omori_c_days
    power = 2 - options.omori_p
    days = np.array([lead_days, lead_days + round_days])
    active = np.minimum(days, options.aftershock_days)
    logarithm = np.log1p(active / c)
    still_owed = c * (np.expm1(power * logarithm) / power if power else logarithm)
    integral = active - still_owed + (days - active) * share_by(days, options)
    return float(integral[1] - integral[0])


def spread(grid: Grid, aftershocks: Floats, steps: int) -> Floats:
    """Moves each cell's aftershocks north, south, east and west, each step getting half of the one before.

    None is lost: at the region's edge the other directions take them, and a cell with no neighbour keeps
    them. Among tiles of unequal size, a link that either end sees carries as much as the smaller can.
    """
    west, east, south, north = grid.edges
    width, height = east - west, north - south
    links = []
    for step in range(1, steps + 1):
        for across, up in _DIRECTIONS:
            neighbour = grid.locate(
                grid.longitude + step * across * width, grid.latitude + step * up * height
            )
            cells = np.flatnonzero((neighbour >= 0) & (neighbour != np.arange(len(grid))))
            others = neighbour[cells]
            weights = 0.5**step * np.minimum(width[cells], width[others]) ** 2
            links += [(cells, others, weights), (others, cells, weights)]
    total = np.zeros(len(grid))
    for sources, _, weights in links:
        total += np.bincount(sources, weights, len(grid))
    moved = np.where(total == 0, aftershocks, 0.0)
    for sources, targets, weights in links:
        moved += np.bincount(targets, aftershocks[sources] * weights / total[sources], len(grid))
    return moved
