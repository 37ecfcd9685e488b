"""How coarsely a catalog gives its places and times. Nothing finer than that can be scored."""

import math

import numpy as np

from testcenter.core.arrays import Floats, Mask, Times

_FINEST_DEGREES = 0.0001  # about 10 m
_FINE_DEGREES = 0.0005  # a whole number of each of the two usual fine steps
_STEPS_DEGREES = (0.001, 1 / 600, 0.002, 0.005, 0.01, 1 / 60, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0)
_NEAR_DEGREES = 6e-5  # minutes of arc are written to four decimals
_UNIT_DEGREES = 1 / 6000  # a hundredth of a minute, of which each step is a whole number
_FINE_STEPS = (0.0001, _UNIT_DEGREES)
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
    is_on = {step: _is_on(longitude, latitude, step, _NEAR_DEGREES) for step in _STEPS_DEGREES}
    is_left = np.ones(len(longitude), dtype=bool)
    for step in reversed(_STEPS_DEGREES):
        counts = {finer: (is_on[finer] & is_left).sum() for finer in _STEPS_DEGREES if finer < step}
        counts[_UNIT_DEGREES] = is_left.sum()
        by_chance = max(count * _share_on(step, finer) for finer, count in counts.items())
        if (is_on[step] & is_left).sum() > 1.5 * by_chance + 3 * np.sqrt(by_chance):
            sides[is_on[step] & is_left] = step
            is_left &= ~is_on[step]
    return sides


def tick_days(times: Times) -> float:
    """The longest unit of which most of the times are whole numbers, or else a tenth of a second."""
    microseconds = times.astype(np.int64)
    for seconds in _TICKS_SECONDS:
        if 2 * np.count_nonzero(microseconds % (seconds * 10**6) == 0) > len(times):
            return seconds / 86_400
    return _FINEST_SECONDS / 86_400


def _share_on(step: float, finer: float) -> float:
    """The share of the finer lattice's points that lie on the other too."""
    units, finer_units = (round(degrees / _UNIT_DEGREES) for degrees in (step, finer))
    return (finer_units / math.lcm(units, finer_units)) ** 2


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
