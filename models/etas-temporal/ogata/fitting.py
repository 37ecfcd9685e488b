"""Maximum likelihood in time that grows with the events, not with their pairs.

A power law is a mixture of exponentials: (t + c)^-p is the integral of s^p exp(-s (t + c)) / Gamma(p) over
ln s. The trapezoid rule makes that a short sum, and each exponential is carried from one event to the next.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import optimize, special

from ogata.process import Parameters
from testcenter.core.arrays import Floats

GENERIC = Parameters(mu=0.01, k=0.034, alpha=1.027, c=0.007, p=1.012)
MIN_EVENTS = 30

# The search is over ln mu, ln k, alpha, ln c and p.
_LOGGED = np.array([True, True, False, True, False])
_BOUNDS = np.array([(-25, 10), (-20, 3), (0, 3.5), (np.log(1e-5), np.log(10)), (0.5, 3)])
# A prior this wide around the generic values matters only where the events say nothing.
_PRIOR_WIDTH = np.array([np.inf, 3.0, 1.0, 3.0, 0.5])
_LOG_STEP = 0.5
_DECAYS = np.exp(np.arange(-22, 15.5, _LOG_STEP))


class Fit(NamedTuple):
    """`errors` are standard errors, NaN for a value that was not fitted or that lies on a bound."""

    parameters: Parameters
    errors: Parameters
    generic: bool


class Likelihood:
    """The likelihood of the events from day `since` to day 0. Earlier ones only trigger."""

    def __init__(self, days: Floats, excess: Floats, since: float) -> None:
        self._days = days
        self._excess = np.array(excess)
        self._since = since
        self._first = int(np.searchsorted(days, since))
        self.events = len(days) - self._first
        self._gaps = np.diff(days, prepend=days[:1])
        self._fading = np.exp(-np.outer(self._gaps, _DECAYS))
        lower = np.maximum(since - days, 0)[:, None]
        self._exposure = np.exp(-lower * _DECAYS) * -np.expm1((days[:, None] + lower) * _DECAYS) / _DECAYS

    def __call__(self, parameters: Parameters) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient in ln mu, ln k, alpha, ln c and p."""
        mu, k, alpha, c, p = parameters
        mixture = k * _LOG_STEP * _DECAYS**p * np.exp(-c * _DECAYS) / special.gamma(p)
        by_p = np.log(_DECAYS) - special.digamma(p)
        # The slowest exponential stands for all the slower ones, a geometric series.
        mixture[0] /= -np.expm1(-p * _LOG_STEP)
        by_p[0] -= _LOG_STEP / np.expm1(p * _LOG_STEP)
        weight = np.exp(alpha * self._excess)
        value, by_mu, pull, pull_by_size = _sweep(
            self._gaps, self._fading, weight, self._excess, mixture, float(mu), self._first
        )
        expected = weight @ self._exposure
        pull = (pull - expected) * mixture
        by_alpha = (pull_by_size - (weight * self._excess) @ self._exposure) @ mixture
        gradient = [mu * (by_mu + self._since), pull.sum(), by_alpha, -c * pull @ _DECAYS, pull @ by_p]
        return value + mu * self._since - expected @ mixture, np.array(gradient)


def fit(days: Floats, excess: Floats, since: float) -> Fit:
    """With fewer than `MIN_EVENTS` only mu is fitted. Half an event is added to the background."""
    likelihood = Likelihood(days, excess, since)
    generic = likelihood.events < MIN_EVENTS
    centre = np.array(GENERIC._replace(mu=(likelihood.events + 1) / (-2 * since)))
    centre[_LOGGED] = np.log(centre[_LOGGED])
    bounds = _BOUNDS.copy()
    if generic:
        bounds[1:] = centre[1:, None]

    def natural(x: Floats) -> Parameters:
        return Parameters(*np.where(_LOGGED, np.exp(x), x).tolist())

    def loss(x: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(natural(x))
        gradient[0] += 0.5
        away = (x - centre) / _PRIOR_WIDTH
        return away @ away / 2 - value - x[0] / 2, away / _PRIOR_WIDTH - gradient

    x = optimize.minimize(loss, centre, jac=True, bounds=bounds, options={"ftol": 1e-13}).x
    free = (x > bounds[:, 0]) & (x < bounds[:, 1])
    curvature = optimize.approx_fprime(x, lambda x: loss(x)[1], 1e-5)[np.ix_(free, free)]
    variance = np.full(len(x), np.nan)
    variance[free] = np.diag(np.linalg.pinv(curvature))
    errors = np.sqrt(np.where(variance > 0, variance, np.nan)) * np.where(_LOGGED, np.exp(x), 1)
    return Fit(natural(x), Parameters(*errors.tolist()), generic)


@numba.njit(fastmath=True, cache=True)
def _sweep(
    gaps: Floats, fading: Floats, weight: Floats, excess: Floats, mixture: Floats, mu: float, first: int
) -> tuple[float, float, Floats, Floats]:
    """Sums over the fitted events: ln rate, 1 / rate, and each exponential over the rate, also by size."""
    terms = len(mixture)
    level, level_by_size = np.zeros(terms), np.zeros(terms)
    pull, pull_by_size = np.zeros(terms), np.zeros(terms)
    value = by_mu = waiting = waiting_by_size = 0.0
    for event in range(len(gaps)):
        # Events with one time stamp do not trigger each other, so they wait until time moves on.
        if gaps[event] > 0:
            for term in range(terms):
                level[term] = (level[term] + waiting) * fading[event, term]
                level_by_size[term] = (level_by_size[term] + waiting_by_size) * fading[event, term]
            waiting = waiting_by_size = 0.0
        waiting += weight[event]
        waiting_by_size += weight[event] * excess[event]
        if event >= first:
            rate = mu
            for term in range(terms):
                rate += mixture[term] * level[term]
            value += np.log(rate)
            by_mu += 1 / rate
            for term in range(terms):
                pull[term] += level[term] / rate
                pull_by_size[term] += level_by_size[term] / rate
    return value, by_mu, pull, pull_by_size
