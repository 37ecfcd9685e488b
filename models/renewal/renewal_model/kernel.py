"""Each chronology's log-likelihood and its gradient, compiled: the inner loop of the sampler.

The closed intervals enter through sufficient statistics, except in the Weibull law, which has none.
`a` and `b` are those of `laws`.
"""

import math

import numpy as np
from numba import njit

from renewal_model.laws import HALF_LOG_2PI, LAWS, Law
from renewal_model.record import Record
from testcenter.core.arrays import Floats

_POISSON, _GAMMA, _WEIBULL, _BPT, _LOGNORMAL = range(5)
_OPEN, _SUM, _SUM_LOG, _SUM_INVERSE, _SCATTER_LOG, _LOGS = range(6)
_BASES = np.array([law.basis for law in LAWS.values()], dtype=np.float64)
_compiled = njit(error_model="numpy", no_cfunc_wrapper=True, cache=True)
_inner = njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)
_Slopes = tuple[float, float, float]


def code(law: Law) -> int:
    return list(LAWS).index(law.name)


def statistics(record: Record) -> Floats:
    """The table that `row_likelihoods` reads."""
    closed = record.closed
    logs = np.log(record.closed)
    sums = [values.sum(axis=1) for values in (closed, logs, 1 / closed)]
    return np.column_stack([record.open, *sums, logs.var(axis=1) * logs.shape[1], logs])


@_inner
def _digamma(x: float) -> float:
    shift = 0.0
    while x < 10:
        shift, x = shift + 1 / x, x + 1
    y = 1 / (x * x)
    return math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y / 240))) - shift


@_inner
def _erfcx(x: float) -> float:
    """exp(x^2) erfc(x), for x >= 0."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    y = 0.5 / (x * x)
    return (1 - y * (1 - 3 * y * (1 - 5 * y * (1 - 7 * y)))) / (x * math.sqrt(math.pi))


@_inner
def _log_upper_gamma(shape: float, x: float, log_gamma: float, digamma: float) -> _Slopes:
    """log Q(shape, x), and its slopes in shape and in log x: by a series or a continued fraction."""
    log_x = math.log(x)
    front = shape * log_x - x - log_gamma
    if x < shape + 3:
        total = term = harmonic = 1 / shape
        slope = -term * harmonic
        for n in range(1, 5000):
            step = 1 / (shape + n)
            term, harmonic = term * x * step, harmonic + step
            total, slope = total + term, slope - term * harmonic
            if term < 1e-12 * total:
                break
        scale = math.exp(front)
        upper = 1 - scale * total
        return math.log(upper), -scale * (total * (log_x - digamma) + slope) / upper, -scale / upper
    # Lentz's method, carrying the slope of each quantity along.
    b = x + 1 - shape
    d, over_c, c_slope = 1 / b, 0.0, 0.0
    d_slope, fraction, slope = d * d, d, d
    for n in range(1, 5000):
        top, b = n * (shape - n), b + 2
        c, c_slope = b + top * over_c, (n - top * c_slope * over_c) * over_c - 1
        below, below_slope = top * d + b, n * d + top * d_slope - 1
        d, over_c = 1 / below, 1 / c
        d_slope, change = -below_slope * d * d, c_slope * over_c - below_slope * d
        fraction, slope = fraction * c * d, slope + change
        if not abs(c * d - 1) + abs(change) > 1e-11:
            break
    return front + math.log(fraction), log_x - digamma + slope, -1 / fraction


@_inner
def _gamma(a: float, b: float, n: int, row: Floats) -> _Slopes:
    shape, rate = math.exp(a), math.exp(b)
    log_gamma, digamma = math.lgamma(shape), _digamma(shape)
    value = n * (shape * b - log_gamma) + (shape - 1) * row[_SUM_LOG] - rate * row[_SUM]
    by_shape, by_b = n * (b - digamma) + row[_SUM_LOG], n * shape - rate * row[_SUM]
    if row[_OPEN] > 0:
        tail, tail_by_shape, tail_by_b = _log_upper_gamma(shape, rate * row[_OPEN], log_gamma, digamma)
        value, by_shape, by_b = value + tail, by_shape + tail_by_shape, by_b + tail_by_b
    return value, shape * by_shape, by_b


@_inner
def _weibull(a: float, b: float, n: int, row: Floats) -> _Slopes:
    shape, hazard, moment = math.exp(a), 0.0, 0.0
    for column in range(_LOGS, _LOGS + n + (row[_OPEN] > 0)):
        power = shape * (b + (row[column] if column < _LOGS + n else math.log(row[_OPEN])))
        term = math.exp(power)
        hazard, moment = hazard + term, moment + term * power
    powers = shape * (n * b + row[_SUM_LOG])
    return n * a + powers - row[_SUM_LOG] - hazard, n + powers - moment, shape * (n - hazard)


@_inner
def _bpt(a: float, b: float, n: int, row: Floats) -> _Slopes:
    mean, precision = math.exp(a), math.exp(-2 * b)
    long, short = row[_SUM] / mean, row[_SUM_INVERSE] * mean
    misfit = (long + short - 2 * n) * precision
    value = n * (a / 2 - b - HALF_LOG_2PI) - 1.5 * row[_SUM_LOG] - misfit / 2
    by_a, by_b = (n + (long - short) * precision) / 2, misfit - n
    if row[_OPEN] > 0:
        root, width = math.sqrt(row[_OPEN] / mean), math.sqrt(precision / 2)
        low, high = (root - 1 / root) * width, (root + 1 / root) * width
        scaled, mirrored = _erfcx(abs(low)) / 2, _erfcx(high) / 2
        if low < 0:
            factor = math.exp(-low * low)
            survival = 1 - factor * (scaled + mirrored)
            value, ratio = value + math.log(survival), factor / survival
        else:
            value, ratio = value + math.log(scaled - mirrored) - low * low, 1 / (scaled - mirrored)
        pull = (high - low) / math.sqrt(math.pi)
        by_a, by_b = by_a + ratio * pull / 2, by_b + ratio * (4 * precision * mirrored - pull)
    return value, by_a, by_b


@_inner
def _lognormal(a: float, b: float, n: int, row: Floats) -> _Slopes:
    inverse, offset = math.exp(-b), row[_SUM_LOG] / n - a
    misfit = (row[_SCATTER_LOG] + n * offset * offset) * inverse * inverse
    value = -n * (b + HALF_LOG_2PI) - row[_SUM_LOG] - misfit / 2
    by_a, by_b = n * offset * inverse * inverse, misfit - n
    if row[_OPEN] > 0:
        z = (math.log(row[_OPEN]) - a) * inverse
        if z < 20:
            survival = math.erfc(z / math.sqrt(2)) / 2
            value, hazard = value + math.log(survival), math.exp(-z * z / 2 - HALF_LOG_2PI) / survival
        else:
            scaled = _erfcx(z / math.sqrt(2)) / 2
            value, hazard = value + math.log(scaled) - z * z / 2, math.exp(-HALF_LOG_2PI) / scaled
        by_a, by_b = by_a + hazard * inverse, by_b + hazard * z
    return value, by_a, by_b


@_compiled
def row_likelihoods(law: int, parameters: Floats, table: Floats) -> tuple[Floats, Floats]:
    """`parameters` holds `a` and then `b`, for each row or once for all. The gradient is by row."""
    rows, n = table.shape[0], table.shape[1] - _LOGS
    values, gradient = np.empty(rows), np.empty((len(parameters), rows))
    for k in range(rows):
        column = min(k, parameters.shape[1] - 1)
        a, b, row = parameters[0, column], parameters[-1, column], table[k]
        if law == _POISSON:
            expected = math.exp(a) * (row[_SUM] + row[_OPEN])
            value, by_a, by_b = n * a - expected, n - expected, 0.0
        elif law == _GAMMA:
            value, by_a, by_b = _gamma(a, b, n, row)
        elif law == _WEIBULL:
            value, by_a, by_b = _weibull(a, b, n, row)
        elif law == _BPT:
            value, by_a, by_b = _bpt(a, b, n, row)
        else:
            value, by_a, by_b = _lognormal(a, b, n, row)
        if not math.isfinite(value + by_a + by_b):  # it overflowed: such parameters are as good as impossible
            value, by_a, by_b = -1e300, 0.0, 0.0
        gradient[-1, k] = by_b
        values[k], gradient[0, k] = value, by_a
    return values, gradient


@_compiled
def product(law: int, parameters: Floats, table: Floats) -> tuple[float, Floats]:
    """The log of the product of the rows' likelihoods, and its gradient. `parameters` is by row."""
    values, gradient = row_likelihoods(law, parameters, table)
    total = 0.0
    for value in values:
        total += value
    return total, gradient


@_compiled
def average(law: int, place: Floats, table: Floats) -> tuple[float, Floats]:
    """The log of the mean of the rows' likelihoods, and its gradient. The law's basis applies to `place`."""
    basis, parameters, gradient = _BASES[law], np.empty((2, 1)), np.empty(2)
    for i in range(2):
        parameters[i, 0] = basis[i, 0] * place[0] + basis[i, 1] * place[1]
    values, slopes = row_likelihoods(law, parameters, table)
    best, total, by_a, by_b = -math.inf, 0.0, 0.0, 0.0
    for value in values:
        best = max(best, value)
    for k in range(len(values)):
        weight = math.exp(values[k] - best)
        total, by_a, by_b = total + weight, by_a + weight * slopes[0, k], by_b + weight * slopes[1, k]
    for i in range(2):
        gradient[i] = (by_a * basis[0, i] + by_b * basis[1, i]) / total
    return best + math.log(total / len(values)), gradient
