"""How coarsely a catalog gives its places and times. Nothing finer than that can be scored."""

import numpy as np

from testcenter.core.arrays import Floats, Mask, Times

_FINEST_DEGREES = 0.0001  # about 10 m
_FINE_DEGREES = 0.0005  # a whole number of each of the two usual fine steps
_STEPS_DEGREES = (0.001, 1 / 600, 0.002, 0.005, 0.01, 1 / 60, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0)
_NEAR_DEGREES = 6e-5  # minutes of arc are written to four decimals
_FINE_STEPS = (0.0001, 1 / 6000)  # the second is a hundredth of a minute
_VERY_NEAR_DEGREES = 6e-6
_MOSTLY_EXACT = 0.95
_TICKS_SECONDS = (86_400, 3600, 60, 1)
_FINEST_SECONDS = 0.1


def cell_degrees(longitude: Floats, latitude: Floats) -> Floats:
    """The side of each event's rounding cell.

    A catalog may mix several roundings, and a finely located event may lie on a coarse lattice by chance. So
    a lattice counts only if clearly more events lie on it than any finer one would put there.
    """
    sides = np.full(len(longitude), _least_side(longitude, latitude))
    counts = {max(_FINE_STEPS): len(longitude)}
    for step in _STEPS_DEGREES:
        is_on = _is_on(longitude, latitude, step, _NEAR_DEGREES)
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


def _least_side(longitude: Floats, latitude: Floats) -> float:
    """The finest cell is only for a catalog that repeats no epicentre, and is on neither fine lattice."""
    is_rounded = np.any(
        [_is_on(longitude, latitude, step, _VERY_NEAR_DEGREES) for step in _FINE_STEPS], axis=0
    )
    repeats = len(np.unique(longitude + 1j * latitude)) < len(longitude)
    is_exact = np.count_nonzero(~is_rounded) > _MOSTLY_EXACT * len(longitude)
    return _FINEST_DEGREES if is_exact and not repeats else _FINE_DEGREES


def _is_on(longitude: Floats, latitude: Floats, step: float, tolerance: float) -> Mask:
    degrees = np.array([longitude, latitude])
    return np.asarray((np.abs(degrees - step * np.round(degrees / step)) < tolerance).all(axis=0))
