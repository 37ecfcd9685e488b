"""The three laws of triggering: how many aftershocks, how late and how far; and the law of magnitudes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats

LN10 = float(np.log(10))
_MAGNITUDE_STEP = 0.02
# A slope is drawn towards its prior as if by this many events.
_PRIOR_EVENTS = 30
_LAGS = np.append(0.0, np.geomspace(1e-8, 1e7, 8192))


class Parameters(NamedTuple):
    """An event `m` above the magnitude threshold triggers, `t` days later and `r` km away, at a rate like

        exp(alpha m) * exp(-t / tau) (t + c)^-(1 + omega) * (1 + r^2 / (d exp(gamma m)))^-(1 + rho)

    The second and third factors are scaled to densities, and the first so that a mean event has
    `branching` direct aftershocks. `background` is in events a day in the region.
    """

    background: float
    branching: float
    alpha: float
    c: float
    omega: float
    tau: float
    d: float
    gamma: float
    rho: float

    def core_km2(self, excess: Floats) -> Floats:
        """The squared distance within which the spatial kernel is flat."""
        return self.d * np.exp(self.gamma * excess)

    def decay(self, days: Floats) -> Floats:
        """The tapered Omori law, before it is scaled to a density."""
        return np.exp(-days / self.tau - (1 + self.omega) * np.log(days + self.c))


class TaperedOmori:
    """The tapered Omori law as a distribution. It is tabulated, since its inverse has no closed form."""

    def __init__(self, parameters: Parameters) -> None:
        c, omega, tau = parameters.c, parameters.omega, parameters.tau
        nodes, weights = np.polynomial.legendre.leggauss(2)
        half = np.diff(_LAGS)[:, None] / 2
        t = _LAGS[:-1, None] + half * (1 + nodes)
        log = np.log(t + c)
        mass = half * weights * np.exp(-t / tau - (1 + omega) * log)
        parts = np.stack([mass, -mass * (1 + omega) * c / (t + c), -mass * log, mass * t / tau]).sum(axis=2)
        # Summed from the far end, so that the last aftershocks of old events keep their digits.
        tails = np.pad(np.cumsum(parts[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self.norm = float(tails[0, 0])
        self.log_norm_gradient: Floats = tails[1:, 0] / self.norm
        self._later = tails[0] / self.norm
        self._later_gradient = tails[1:] / self.norm - np.outer(self.log_norm_gradient, self._later)

    def later(self, days: ArrayLike) -> Floats:
        """The share of aftershocks that come after so many days."""
        return np.interp(np.asarray(days), _LAGS, self._later)

    def later_gradient(self, days: Floats) -> Floats:
        """The gradient of `later`, with a column each for ln c, omega and ln tau."""
        return np.column_stack([np.interp(days, _LAGS, row) for row in self._later_gradient])

    def days(self, later: Floats) -> Floats:
        """The inverse of `later`."""
        return np.interp(-later, -self._later, _LAGS)


@dataclass(frozen=True)
class Magnitudes:
    """Gutenberg-Richter from the threshold (0) up to `top`, with one b-value below `knee` and one above.

    With the knee at the target magnitude, the share of events that count is close to the observed one even
    where small events are measured on another scale.
    """

    b_below: float
    b_above: float
    knee: float
    top: float

    @classmethod
    def estimate(
        cls, excess: Floats, threshold: Floats, *, knee: float, top: float, weights: Floats | float = 1.0
    ) -> "Magnitudes":
        """From events that were each recorded only because they passed their own `threshold`.

        `weights` count below the knee alone, where a catalog changes with its network.
        """

        def slope(low: float, high: float, prior: float, weights: Floats | float = 1.0) -> float:
            ended = np.sum(weights * ((excess >= low) & (excess < high)))
            passed = np.sum(weights * (np.clip(excess, low, high) - np.clip(threshold, low, high)))
            return float((ended + _PRIOR_EVENTS) / (LN10 * passed + _PRIOR_EVENTS / prior))

        overall = slope(0, np.inf, 1.0)
        return cls(slope(0, knee, overall, weights), slope(knee, np.inf, overall), knee, top)

    def above(self, excess: ArrayLike) -> Floats:
        """The share of events that reach `excess`."""
        beyond = 10.0 ** -self._decades(self.top)
        return (10.0 ** -self._decades(np.clip(excess, 0, self.top)) - beyond) / (1 - beyond)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        knots = np.array([0, self.knee, self.top])
        decades = self._decades(knots)
        return np.interp(-np.log10(rng.uniform(10.0 ** -decades[-1], 1, count)), decades, knots)

    @cached_property
    def bins(self) -> tuple[Floats, Floats]:
        """The middles and shares of narrow bins."""
        edges = np.arange(0, self.top + _MAGNITUDE_STEP, _MAGNITUDE_STEP)
        return edges[1:] - _MAGNITUDE_STEP / 2, -np.diff(self.above(edges))

    def _decades(self, excess: ArrayLike) -> Floats:
        below = np.minimum(excess, self.knee)
        return self.b_below * below + self.b_above * (excess - below)


def offspring(
    parameters: Parameters, magnitudes: Magnitudes, excess: Floats, threshold: Floats | None = None
) -> tuple[Floats, Floats]:
    """The mean number of each event's direct aftershocks, and the derivative of its logarithm in alpha.

    An event recorded under a raised `threshold` also stands for its share of the smaller ones that were lost.
    """
    middles, shares = magnitudes.bins
    productivity = shares * np.exp(parameters.alpha * middles)
    weight = np.exp(parameters.alpha * excess)
    by_alpha = weight * excess
    if threshold is not None:
        lost = np.searchsorted(middles, threshold)
        recorded = magnitudes.above(threshold)
        weight = weight + np.append(0, np.cumsum(productivity))[lost] / recorded
        by_alpha += np.append(0, np.cumsum(productivity * middles))[lost] / recorded
    mean = productivity.sum()
    return parameters.branching * weight / mean, by_alpha / weight - productivity @ middles / mean
