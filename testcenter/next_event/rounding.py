"""How coarsely a catalog gives its places and times. Nothing finer than that can be scored."""

import numpy as np

from testcenter.core.arrays import Floats, Mask, Times

# About 50 m. It is a whole number of the usual fine steps: 0.0001 degrees, and a hundredth of a minute.
FINEST_DEGREES = 0.0005
_STEPS_DEGREES = (0.001, 1 / 600, 0.002, 0.005, 0.01, 1 / 60, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0)
_NEAR_DEGREES = 6e-5  # minutes of arc are written to four decimals
_FINE_STEP = 1 / 6000
_TICKS_SECONDS = (86_400, 3600, 60, 1)
_FINEST_SECONDS = 0.1


def cell_degrees(longitude: Floats, latitude: Floats) -> Floats:
    """The side of each event's rounding cell.

    A catalog may mix several roundings, and a finely located event may lie on a coarse lattice by chance. So
    a lattice counts only if clearly more events lie on it than any finer one would put there.
    """
    sides = np.full(len(longitude), FINEST_DEGREES)
    counts = {_FINE_STEP: len(longitude)}
    for step in _STEPS_DEGREES:
        is_on = _is_on(longitude, step) & _is_on(latitude, step)
        by_chance = max(
            count * (finer / step) ** 2
            for finer, count in counts.items()
            if abs(step / finer - round(step / finer)) < 1e-6
        )
        counts[step] = int(is_on.sum())
        if counts[step] > 1.5 * by_chance + 3 * np.sqrt(by_chance):
            sides[is_on] = step
    return sides


def tick_days(times: Times) -> float:
    """The longest unit of which most of the times are whole numbers, or else a tenth of a second."""
    microseconds = times.astype(np.int64)
    for seconds in _TICKS_SECONDS:
        if 2 * np.count_nonzero(microseconds % (seconds * 10**6) == 0) > len(times):
            return seconds / 86_400
    return _FINEST_SECONDS / 86_400


def _is_on(degrees: Floats, step: float) -> Mask:
    return np.asarray(np.abs(degrees - step * np.round(degrees / step)) < _NEAR_DEGREES)
