"""The sums over pairs of events.

The loops run in single precision with their own logarithm and exponential, so that the compiler can fill
its vector lanes. One thread makes each event's sum, in one order.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
from numpy import float32, int32
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from etas_model.delays import class_excess
from etas_model.laws import Parameters
from etas_model.tree import Block
from testcenter.core.arrays import Floats, Ints, Mask

Singles = NDArray[float32]
_compiled = numba.njit(
    fastmath={"contract", "reassoc", "nnan", "ninf", "nsz"}, error_model="numpy", nogil=True, cache=True
)
_LN2 = float(np.log(2))
_BLOCKS_AT_ONCE = 16
_ONE = float32(1)
_SINGLE_LN2 = float32(_LN2)
# The rows of the loops' `sources`, after x, y, z and the two parts of the day. The fit's has them all.
_SHARPNESS, _PEAK, _NEAREST, _C, _POWER = range(5, 10)
_BY_ALPHA, _NORM_BY_C, _NORM_BY_OMEGA, _NORM_BY_TAU, _WIDTH, _SIZE, _REACH = range(10, 17)


def _series(
    function: Callable[[Floats], Floats], degree: int, low: float, high: float
) -> tuple[float32, ...]:
    fitted = Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)
    return tuple(fitted.coef.astype(float32))


_LOG = _series(lambda x: np.log2(1 + x) / x, 7, 0.5**0.5 - 1, 2**0.5 - 1)
_EXP = _series(np.exp2, 5, -0.5, 0.5)
_ROOT_HALF_BITS = float32(0.5**0.5).view(int32)


@_compiled
def _log2(x: float32) -> float32:
    bits = float32(x).view(int32)
    power = int32(int32(bits - _ROOT_HALF_BITS) >> 23)
    f, k = int32(bits - (power << 23)).view(float32) - _ONE, _LOG
    series = k[0] + f * (k[1] + f * (k[2] + f * (k[3] + f * (k[4] + f * (k[5] + f * (k[6] + f * k[7]))))))
    return float32(power) + f * series


@_compiled
def _exp2(x: float32) -> float32:
    x = max(x, float32(-80))  # far below any background, and clear of the slow subnormal numbers
    power = np.rint(x)
    f, k = x - power, _EXP
    series = k[0] + f * (k[1] + f * (k[2] + f * (k[3] + f * (k[4] + f * k[5]))))
    return series * int32((int32(power) + 127) << 23).view(float32)


@numba.njit(fastmath=False)
def _lag(day: float32, rest: float32, other_day: float32, other_rest: float32) -> float32:
    """A time is two single-precision numbers. These brackets keep its digits, so they may not be moved."""
    return (day - other_day) + (rest - other_rest)


@_compiled
def _trigger(targets: Singles, sources: Singles, constants: Singles, sums: Floats) -> None:
    fade, rho = constants[0], constants[1]
    for i in range(len(targets)):
        x, y, z, day, rest = targets[i, 0], targets[i, 1], targets[i, 2], targets[i, 3], targets[i, 4]
        rate = by_alpha = by_c = by_omega = by_tau = by_d = by_gamma = by_rho = float32(0)
        by_c_slope = by_omega_slope = float32(0)
        for j in range(sources.shape[1]):
            lag = _lag(day, rest, sources[3, j], sources[4, j])
            dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
            km2 = dx * dx + dy * dy + dz * dz
            counts = (lag > 0) & (km2 > sources[_NEAREST, j]) & (km2 <= sources[_REACH, j])
            c, time_power = sources[_C, j], sources[_POWER, j]
            lag = abs(lag)
            late, far = lag + c, _ONE + km2 * sources[_SHARPNESS, j]
            log_late, log_far = _log2(late), _log2(far)
            term = _exp2(sources[_PEAK, j] - time_power * log_late - fade * lag - (_ONE + rho) * log_far)
            term = term if counts else float32(0)
            inverse = _ONE / (late * far)
            widening = term * (rho - (_ONE + rho) * (late * inverse))
            rate += term
            own_c = -term * (time_power * c * far * inverse + sources[_NORM_BY_C, j])
            own_omega = -term * (log_late * _SINGLE_LN2 + sources[_NORM_BY_OMEGA, j])
            by_alpha += term * sources[_BY_ALPHA, j]
            by_c += own_c
            by_omega += own_omega
            by_tau += term * (lag * fade * _SINGLE_LN2 - sources[_NORM_BY_TAU, j])
            by_d += widening
            by_gamma += widening * sources[_WIDTH, j]
            by_rho += term * log_far
            by_c_slope += own_c * sources[_SIZE, j]
            by_omega_slope += own_omega * sources[_SIZE, j]
        sums[i, 0], sums[i, 1], sums[i, 2], sums[i, 3] = rate, by_alpha, by_c, by_omega
        sums[i, 4], sums[i, 5], sums[i, 6], sums[i, 7] = by_tau, by_d, by_gamma, by_rho
        sums[i, 8], sums[i, 9] = by_c_slope, by_omega_slope


@_compiled
def _attribute(
    targets: Singles,
    sources: Singles,
    constants: Singles,
    earlier: Ints,
    steady: Singles,
    heed: Singles,
    terms: Singles,
    children: Singles,
    parents: Ints,
) -> None:
    fade, rho = constants[0], constants[1]
    for i in range(len(targets)):
        x, y, z, day, rest = targets[i, 0], targets[i, 1], targets[i, 2], targets[i, 3], targets[i, 4]
        rate, best = float32(0), 0
        for j in range(earlier[i]):
            lag = _lag(day, rest, sources[3, j], sources[4, j])
            dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
            km2 = dx * dx + dy * dy + dz * dz
            late = sources[_POWER, j] * _log2(lag + sources[_C, j]) + fade * lag
            far = (_ONE + rho) * _log2(_ONE + km2 * sources[_SHARPNESS, j])
            term = _exp2(sources[_PEAK, j] - late - far)
            terms[j] = term if km2 > sources[_NEAREST, j] else float32(0)
            rate += terms[j]
        share = heed[i] / (rate + steady[i])
        for j in range(earlier[i]):
            children[j] += terms[j] * share
            # Positive numbers are ordered as their bits are, and a maximum of integers is vectorised.
            best = max(best, (np.int64(float32(terms[j]).view(int32)) << 32) | j)  # type: ignore[assignment]
        parents[i] = best & 0xFFFFFFFF if rate > steady[i] else -1


@_compiled
def _lifted(place: Singles, kernels: Singles, power: float32, terms: Singles) -> float32:
    """Sets the `terms`, and gives their sum. The rows of `kernels` are x, y, z, lift and log2 strength."""
    x, y, z = place[0], place[1], place[2]
    total = float32(0)
    for j in range(kernels.shape[1]):
        dx, dy, dz, lift = x - kernels[0, j], y - kernels[1, j], z - kernels[2, j], kernels[3, j]
        term = _exp2(kernels[4, j] - power * _log2(dx * dx + dy * dy + dz * dz + lift * lift))
        terms[j] = term
        total += term
    return total


@_compiled
def add_groups(
    places: Singles,
    groups: Singles,
    boxes: Singles,
    kernels: Singles,
    power: float32,
    tolerance: float,
    sums: Floats,
) -> None:
    """The loop of `KernelSum`. A group would give most if all of it were at its box's nearest point."""
    nearest = groups.copy()
    nearest[3] = boxes[0, 3]
    merged, most = np.empty(groups.shape[1], float32), np.empty(groups.shape[1], float32)
    members = np.empty(kernels.shape[2], float32)
    for i in range(len(places)):
        place = places[i]
        for axis in range(3):
            along = place[axis]
            for group in range(len(merged)):
                nearest[axis, group] = min(max(along, boxes[0, axis, group]), boxes[1, axis, group])
        _lifted(place, nearest, power, most)
        allowed = float32(tolerance * (sums[i] + _lifted(place, groups, power, merged)))
        for group in range(len(merged)):
            if most[group] - merged[group] > allowed:
                merged[group] = _lifted(place, kernels[group], power, members)
        total = float32(0)
        for group in range(len(merged)):
            total += merged[group]
        sums[i] += total


class Kernels(NamedTuple):
    """What each source triggers. `amplitude` multiplies the unscaled Omori law and the spatial density.

    `width` is the excess that sets its core, and `size` the one that sets its delays. A `patch` gives nothing
    to the event at its very place, which drew it.
    """

    width: Floats
    amplitude: Floats
    patch: Mask
    size: Floats


def triggering(
    parameters: Parameters,
    sample: Sequence[Block],
    targets: Floats,
    sources: Floats,
    kernels: Kernels,
    amplitude_slopes: Floats | float = 0.0,
    reach_km: Floats | float = np.inf,
) -> Floats:
    """A row for each target: the rate that earlier sources give it, then the derivatives of that rate.

    `targets` and `sources` have the columns x, y, z and day. `amplitude_slopes` has four rows: the derivative
    of ln amplitude in alpha, and those of ln norm in the source's own ln c, omega and ln tau.
    The derivatives of the rate are in alpha, ln c, omega, ln tau, ln d, gamma, rho, c_slope and omega_slope.
    """
    count = len(sources)
    reach = np.broadcast_to(np.minimum(reach_km, 1e6) ** 2, count)
    slopes = np.broadcast_to(amplitude_slopes, (4, count))
    points, columns, constants = _singles(parameters, targets, sources, kernels)
    size = class_excess(kernels.size)
    table = np.array([*columns, *slopes, kernels.width, size, reach], float32).T.copy()
    sums = np.empty((len(targets), 10))

    def some_blocks(first: int) -> None:
        for rows, members, log2_weights in sample[first : first + _BLOCKS_AT_ONCE]:
            block = table.take(members, axis=0).T.copy()
            out = np.empty((len(rows), sums.shape[1]))
            block[_PEAK] += log2_weights
            _trigger(points[rows], block, constants, out)
            sums[rows] = out

    # The pool lives for one call, so a process that has fitted may still fork.
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(some_blocks, range(0, len(sample), _BLOCKS_AT_ONCE)))
    sums[:, 7] = sums[:, 0] / parameters.rho - _LN2 * sums[:, 7]
    return sums


def attribution(
    parameters: Parameters, targets: Floats, sources: Floats, kernels: Kernels, steady: Floats, heed: Floats
) -> tuple[Floats, Ints]:
    """The targets that each source probably triggered, each counting `heed`; and their likeliest sources.

    That is -1 where the `steady` rate at the target outweighs all sources. Sources are in time order.
    """
    points, columns, constants = _singles(parameters, targets, sources, kernels)
    earlier = np.searchsorted(sources[:, 3], targets[:, 3])
    parents = np.empty(len(targets), np.int64)
    terms, children = np.zeros((2, len(sources)), float32)
    _attribute(
        points, columns, constants, earlier, *np.array([steady, heed], float32), terms, children, parents
    )
    return children.astype(np.float64), parents


def _singles(
    parameters: Parameters, targets: Floats, sources: Floats, kernels: Kernels
) -> tuple[Singles, Singles, Singles]:
    """Measured from the first source, a regional catalog keeps its centimetres in single precision."""
    origin = sources[0, :3] if len(sources) else 0

    def split(places: Floats) -> list[Floats]:
        days = places[:, 3]
        return [*(places[:, :3] - origin).T, days, days - days.astype(float32)]

    core = parameters.core_km2(kernels.width)
    log2_peak = np.log2(kernels.amplitude * parameters.rho / (np.pi * core) + 1e-300)
    c, omega = parameters.omori(class_excess(kernels.size))
    return (
        np.array(split(targets), float32).T.copy(),
        np.array([*split(sources), 1 / core, log2_peak, kernels.patch - 1.0, c, 1 + omega], float32),
        np.array([1 / (parameters.tau * _LN2), parameters.rho], float32),
    )
