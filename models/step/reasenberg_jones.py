"""A sequence's aftershocks, at 10^(a + b (mainshock - M)) (t + c)^-p, after Reasenberg and Jones (1989)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from testcenter.core.arrays import Floats

# The productivity has a gamma prior of this shape, about as wide as the 0.5 in a of Page et al. (2016).
PRIOR_SHAPE = 0.7
# From so many aftershocks on, p is fitted too, with a normal prior about the generic value.
_EVENTS_FOR_P, _P_STEPS, _P_WIDTH = 10, np.linspace(-0.6, 0.6, 25), 0.15


class Law(NamedTuple):
    a: float
    b: float
    p: float
    c: float

    def productivity(self, above: ArrayLike) -> Floats:
        """For aftershocks down to `above` magnitudes below the mainshock."""
        return 10 ** (self.a + self.b * np.asarray(above))


def omori(first: ArrayLike, last: ArrayLike, c: float, p: ArrayLike) -> Floats:
    """The integral of (t + c)^-p between two days."""
    start = np.asarray(first) + c
    power = 1 - np.asarray(p)
    log = np.log((np.asarray(last) + c) / start)
    return start**power * log * special.exprel(power * log)


def posterior(
    law: Law,
    productivity: float,
    lags: Floats,
    weights: Floats,
    seen: tuple[float, float],
    ahead: tuple[float, float],
) -> tuple[float, float]:
    """The mean aftershocks between the days `ahead`, and the shape of a gamma distribution for that mean.

    Those at `lags` came between the days `seen`, each with its weight. The prior mean is `productivity`.
    """
    count = weights.sum()
    steps = _P_STEPS if count >= _EVENTS_FOR_P else np.zeros(1)
    p = law.p + steps
    shape = PRIOR_SHAPE + count
    exposure = PRIOR_SHAPE / productivity + omori(*seen, law.c, p)
    log = -0.5 * (steps / _P_WIDTH) ** 2 - p * (weights @ np.log(lags + law.c)) - shape * np.log(exposure)
    chances = np.exp(log - log.max())
    means = shape / exposure * omori(*ahead, law.c, p)
    mean = chances @ means / chances.sum()
    variance = chances @ (means**2 / shape + (means - mean) ** 2) / chances.sum()
    return float(mean), float(mean**2 / variance)
