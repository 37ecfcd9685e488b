"""The process, and its exact chance of a large event in a window. Times are in days."""

from typing import NamedTuple

import numpy as np
from scipy import special

from testcenter.core.arrays import Floats

_STEPS = 40
_MAGNITUDE_STEP = 0.05
_MAGNITUDE_SPAN = 6.0


class Parameters(NamedTuple):
    """The rate is mu + sum of k exp(alpha (m - mc)) (t + c)^-p over events of magnitude m, t days ago."""

    mu: float
    k: float
    alpha: float
    c: float
    p: float

    def omori(self, days: Floats | float) -> Floats:
        """The integral of k (t + c)^-p from 0 to `days`; 0 for a negative time."""
        span = np.log1p(np.maximum(days, 0) / self.c)
        return self.k * self.c ** (1 - self.p) * span * special.exprel((1 - self.p) * span)

    def triggered(self, days: Floats, excess: Floats, edges: Floats) -> Floats:
        """The direct aftershocks to expect between `edges`, of events `excess` above mc."""
        weight = np.exp(self.alpha * excess)
        return np.diff([weight @ self.omori(edge - days) for edge in edges])

    def branching_ratio(self, b_value: float, horizon_days: float) -> float:
        """Direct aftershocks of a mean event within the horizon. Without one it is infinite for p <= 1."""
        excess, share = _magnitudes(b_value, 0.0)
        return float(share @ np.exp(self.alpha * excess) * self.omori(horizon_days))


def chance(
    parameters: Parameters,
    days: Floats,
    excess: Floats,
    *,
    start: float,
    end: float,
    b_value: float,
    target_excess: float,
) -> float:
    """The probability of an event `target_excess` or more above mc in `[start, end)`.

    The past, at negative `days`, is known up to day 0. Let u(t) be the chance that an event at t is such a
    target or an ancestor of one. Offspring are Poisson, so

        1 - u(t) = E over m of [not a target] exp(-exp(alpha m) * integral of k (s - t + c)^-p u(s) ds)

    and the answer is 1 - exp(-integral of u times the rate that the background and the past give directly).
    All generations count, and nothing is sampled.
    """
    # Steps shorten towards both ends of the lead and of the round, where the rate or u changes fast.
    ramp = special.betainc(3, 3, np.linspace(0, 1, _STEPS + 1))
    edges = np.unique(np.concatenate([start * ramp, start + (end - start) * ramp]))
    middle = (edges[:-1] + edges[1:]) / 2
    offspring = np.diff(parameters.omori(edges - middle[:, None]))
    size, share = _magnitudes(b_value, target_excess)
    harmless = ~np.outer(middle >= start, size > target_excess)
    fertility = np.exp(parameters.alpha * size)
    u = np.zeros(len(middle))
    for _ in range(1000):
        previous = u
        u = np.where(harmless, -np.expm1(-np.outer(offspring @ u, fertility)), 1.0) @ share
        if np.allclose(u, previous, rtol=1e-8, atol=0):
            break
    first = parameters.mu * np.diff(edges) + parameters.triggered(days, excess, edges)
    return float(-np.expm1(-first @ u))


def _magnitudes(b_value: float, edge: float) -> tuple[Floats, Floats]:
    """The middles and Gutenberg-Richter shares of narrow bins, one of which starts at `edge`."""
    left = np.union1d(np.arange(0, _MAGNITUDE_SPAN, _MAGNITUDE_STEP), [max(edge, 0.0)])
    middles = left + np.diff(left, append=left[-1] + _MAGNITUDE_STEP) / 2
    shares = -np.diff(10 ** (-b_value * left), append=0.0)
    return middles, shares
