"""The five laws of the time between ruptures, in logarithms that stay finite far into the tail.

Each takes years `x` and two unbounded parameters:

    law        a                 b
    poisson    log rate          unused
    gamma      log shape         log rate
    weibull    log shape         log inverse scale
    bpt        log mean          log aperiodicity
    lognormal  mean of log x     log of the deviation of log x
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from testcenter.core.arrays import Floats

HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
_Formula = Callable[[Floats, Floats, Floats], Floats]


@dataclass(frozen=True)
class Law:
    """`basis` turns the logarithms of a typical interval and of a spread into `a` and `b`.

    The spread is close to the coefficient of variation in every law.
    """

    name: str
    title: str
    basis: tuple[tuple[int, int], tuple[int, int]]
    log_density: _Formula
    _log_survival: _Formula

    @property
    def parameters(self) -> int:
        return 1 if self.name == "poisson" else 2

    def log_survival(self, x: Floats, a: Floats, b: Floats) -> Floats:
        """The logarithm of the chance that an interval is longer than `x`."""
        begun = np.atleast_1d(x) > 0
        return np.where(begun, np.minimum(self._log_survival(np.where(begun, x, 1.0), a, b), 0.0), 0.0)


def _gamma_density(x: Floats, a: Floats, b: Floats) -> Floats:
    shape = np.exp(a)
    return shape * b - special.gammaln(shape) + (shape - 1) * np.log(x) - np.exp(b) * x


def _gamma_survival(x: Floats, a: Floats, b: Floats) -> Floats:
    shape, scaled = np.broadcast_arrays(np.exp(a), np.exp(b) * x)
    upper = special.gammaincc(shape, scaled)
    far = upper < 1e-280
    log_survival = np.log(np.where(far, 1.0, upper))
    if not far.any():
        return log_survival
    shape = shape[far]
    scaled = scaled[far]
    fraction = scaled - shape + 21  # Legendre's continued fraction, of which ten terms are plenty out here
    for term in range(10, 0, -1):
        fraction = scaled - shape + 2 * term - 1 - term * (term - shape) / fraction
    log_survival[far] = shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(fraction)
    return log_survival


def _weibull_density(x: Floats, a: Floats, b: Floats) -> Floats:
    power = np.exp(a) * (b + np.log(x))
    return a - np.log(x) + power - np.exp(np.minimum(power, 600))


def _weibull_survival(x: Floats, a: Floats, b: Floats) -> Floats:
    power = np.exp(a) * (b + np.log(x))
    # Past e^600 it goes on along its tangent, so that a later time still has the smaller chance.
    return -np.exp(np.minimum(power, 600)) * (1 + np.maximum(power - 600, 0))


def _bpt_density(x: Floats, a: Floats, b: Floats) -> Floats:
    mean = np.exp(a)
    return a / 2 - b - HALF_LOG_2PI - 1.5 * np.log(x) - (x - mean) ** 2 / x * (np.exp(-a - 2 * b) / 2)


def _bpt_survival(x: Floats, a: Floats, b: Floats) -> Floats:
    """Phi(-u) - exp(2 / v^2) Phi(-w). Both terms share the factor exp(-u^2 / 2), which is kept apart."""
    root = np.sqrt(x * np.exp(-a))
    width = np.sqrt(2) * np.exp(b)
    low, high = (root - 1 / root) / width, (root + 1 / root) / width
    scaled, mirrored = special.erfcx(np.abs(low)), special.erfcx(high)
    with np.errstate(divide="ignore", invalid="ignore"):
        early = np.log1p(-np.exp(-(low**2)) * (scaled + mirrored) / 2)
        late = np.log((scaled - mirrored) / 2) - low**2
    return np.where(low < 0, early, late)


def _lognormal_density(x: Floats, a: Floats, b: Floats) -> Floats:
    return -b - HALF_LOG_2PI - np.log(x) - ((np.log(x) - a) * np.exp(-b)) ** 2 / 2


def _lognormal_survival(x: Floats, a: Floats, b: Floats) -> Floats:
    return special.log_ndtr((a - np.log(x)) * np.exp(-b))


LAWS = {
    law.name: law
    for law in (
        Law(
            "poisson",
            "Poisson",
            ((-1, 0), (0, 0)),
            lambda x, a, b: a - np.exp(a) * x,
            lambda x, a, b: -np.exp(a) * x,
        ),
        Law("gamma", "Gamma", ((0, -2), (-1, -2)), _gamma_density, _gamma_survival),
        Law("weibull", "Weibull", ((0, -1), (-1, 0)), _weibull_density, _weibull_survival),
        Law("bpt", "BPT", ((1, 0), (0, 1)), _bpt_density, _bpt_survival),
        Law("lognormal", "Lognormal", ((1, 0), (0, 1)), _lognormal_density, _lognormal_survival),
    )
}
