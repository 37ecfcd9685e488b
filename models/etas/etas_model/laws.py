"""The three laws of triggering: how many aftershocks, how late and how far; and the law of magnitudes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats

LN10 = float(np.log(10))
NO_SLOPES = {"c_slope": 0.0, "omega_slope": 0.0}
_MAGNITUDE_STEP = 0.02
# A slope is drawn towards its prior as if by this many events.
_PRIOR_EVENTS = 30


class Parameters(NamedTuple):
    """An event `m` above the magnitude threshold triggers, `t` days later and `r` km away, at a rate like

        exp(alpha m) * exp(-t / tau) (t + c)^-(1 + omega) * (1 + r^2 / (d exp(gamma m)))^-(1 + rho)

    The second and third factors are scaled to densities, and the first so that a mean event has
    `branching` direct aftershocks. `background` is in events a day in the region.

    `c` and `omega` are those for m = 0. For each unit of m, ln c grows by `c_slope` and omega by
    `omega_slope`, since the aftershocks of large shocks die away faster (Ouillon and Sornette, 2005).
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
    c_slope: float = 0.0
    omega_slope: float = 0.0

    @property
    def has_slopes(self) -> bool:
        return bool(self.c_slope or self.omega_slope)

    def omori(self, excess: ArrayLike) -> tuple[Floats, Floats]:
        """The c and omega of a parent of this `excess`."""
        excess = np.asarray(excess)
        return self.c * np.exp(self.c_slope * excess), self.omega + self.omega_slope * excess

    def core_km2(self, excess: Floats) -> Floats:
        """The squared distance within which the spatial kernel is flat."""
        return self.d * np.exp(self.gamma * excess)

    def decay(self, days: Floats, excess: ArrayLike = 0.0) -> Floats:
        """The tapered Omori law, before it is scaled to a density."""
        c, omega = self.omori(excess)
        return np.exp(-days / self.tau - (1 + omega) * np.log(days + c))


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
