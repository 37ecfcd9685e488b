"""Finding the parameters.

A pass over the pairs is dear, so the search is Fisher scoring, which gets the curvature from the same pass
as the gradient, and near the top BFGS. A fit takes about ten passes where L-BFGS-B would take sixty.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from etas_model.background import Uniform
from etas_model.laws import Parameters
from etas_model.likelihood import Likelihood, Rates, Score, from_coordinates, to_coordinates
from testcenter.core.arrays import Floats, Mask

MIN_EVENTS = 100
MAX_BRANCHING = 0.99
_TYPICAL_PARENT = 1.0  # its excess

_LOW = to_coordinates(Parameters(1e-12, 1e-4, 0.0, 1e-5, -0.9, 1.0, 1e-3, 0.0, 0.1, -1.0, -0.1))
_HIGHEST = Parameters(1e6, MAX_BRANCHING, 3.5, 10.0, 2.0, 1e5, 1e5, 3.0, 5.0, 2.5, 0.4)
# A normal prior this wide about the generic values matters only where the events say nothing.
_PRIOR_WIDTH = np.array([np.inf, 3.0, 0.7, 3.0, 0.25, 2.0, 3.0, 1.0, 1.0, 0.5, 0.05])
_LONGEST_STEP = np.array([1.5, 1.0, 0.5, 1.5, 0.2, 1.5, 1.5, 0.5, 0.3, 0.4, 0.06])
_NEAR_NATS, _DONE_NATS, _DONE_NATS_AN_EVENT = 20.0, 1e-3, 1e-6
_MAX_PASSES = 100
# The sample of pairs is drawn again once a parameter has moved by so many of its longest steps, and the
# search has slowed down. Until then the old sample is unbiased, which is enough to steer by.
_RESAMPLE_STEPS = 0.7


def generic(lowest: float, events_a_day: float, fixed: Mapping[str, float] | None = None) -> Parameters:
    """Round values that are usual for shallow earthquakes, when `lowest` is the least magnitude.

    The `fixed` ones are as given. Whatever the slopes, a typical parent has the same Omori law.
    """
    d = float(np.exp(1.2 * (lowest - 4.5)))
    delays = {"c": 0.005, "omega": 0.0, "tau": 1000.0, "c_slope": 1.2, "omega_slope": 0.13}
    usual = Parameters(events_a_day / 2, 0.5, 1.5, d=d, gamma=1.2, rho=0.6, **delays)
    usual = usual._replace(**fixed or {})
    c, omega = usual.omori(-_TYPICAL_PARENT)
    return usual._replace(c=float(c), omega=float(omega))._replace(**fixed or {})


class Fit(NamedTuple):
    """`covariance` is in the likelihood's coordinates, and 0 for what was not fitted or lies on a bound."""

    rates: Rates
    covariance: Floats
    log_likelihood: float
    generic: bool
    passes: int
    converged: bool


def fit(
    likelihood: Likelihood,
    background: Uniform,
    lowest: float,
    *,
    start: Parameters | None = None,
    fixed: Mapping[str, float] | None = None,
    prior: bool = True,
    prior_days: float | None = None,
    limit_tau: bool = True,
) -> Fit:
    """Maximises the likelihood, and between steps lets `background` follow the events' chances.

    `fixed` holds parameters that are not fitted.
    With fewer than `MIN_EVENTS` targets only the background rate is fitted. `prior` adds the weak prior, and
    half a background event so that an empty catalog has a rate. That half event is spread over the time
    watched, or over `prior_days`. `limit_tau` keeps tau within the length of the catalog: with omega near 0
    the branching ratio grows with ln tau, by aftershocks that nobody saw.
    """
    count = len(likelihood.targets)
    centre = to_coordinates(generic(lowest, (count + 1) / likelihood.watch.days, fixed))
    thin = count < MIN_EVENTS
    span = float(np.clip(-likelihood.events.days.min(initial=0), 10, _HIGHEST.tau))
    high = to_coordinates(_HIGHEST._replace(tau=span) if limit_tau and not thin else _HIGHEST)
    held = np.isin(Parameters._fields, list(fixed or {}))
    free = ~held & (np.arange(len(centre)) < (1 if thin else len(centre)))
    prior_weight = 1.0 if prior else 0.0
    precision = prior_weight / _PRIOR_WIDTH**2
    watched_share = likelihood.watch.days / prior_days if prior_days else 1.0
    extra = prior_weight * 0.5 * watched_share * np.eye(len(centre))[0]

    def visit(x: Floats) -> tuple[Floats, Rates]:
        # The pair loop holds the exponents in single precision, and the integral must see the same values.
        x = np.round(np.where(held, centre, np.clip(x, _LOW, high)) * 2**20) / 2**20
        return x, likelihood.rates(from_coordinates(x))

    def judge(x: Floats, rates: Rates) -> Score:
        value, gradient, information = rates.score(background.density)
        pull = precision * (x - centre)
        return Score(
            value + extra @ x - pull @ (x - centre) / 2,
            gradient + extra - pull,
            information + np.diag(precision + extra + 1e-9),
        )

    x, rates = visit(centre if thin or start is None else to_coordinates(start))
    if not likelihood.exact:
        likelihood.resample(rates, background.density)
        x, rates = visit(x)
    done = max(_DONE_NATS, _DONE_NATS_AN_EVENT * count)
    score = judge(x, rates)
    sampled_at = x
    curvature = score.information
    passes = 1
    converged = False
    reach = 1.0
    for _ in range(_MAX_PASSES):
        step = _step(x, score.gradient, curvature, free, high, reach)
        if not likelihood.exact and _is_long(x - sampled_at) and not _is_long(step):
            likelihood.resample(rates, background.density)
            sampled_at, rates = visit(x)
            score = judge(x, rates)
            step = _step(x, score.gradient, curvature, free, high, reach)
        promise = step @ score.gradient - step @ curvature @ step / 2
        if promise > done:
            new_x, new_rates = visit(x + step)
            new = judge(new_x, new_rates)
            passes = passes + 1
            if promise < _NEAR_NATS:
                curvature = _bfgs(curvature, new_x - x, score.gradient - new.gradient)
            if not new.value > score.value:
                reach = np.abs(step / _LONGEST_STEP).max() / 3
                continue
            x = new_x
            rates = new_rates
            reach = min(1.0, 3 * reach)
            if promise >= _NEAR_NATS:
                curvature = new.information
        settled = background.update(rates.background_chance(background.density))
        score = judge(x, rates)
        converged = bool(settled and promise <= done)
        if converged:
            break
    inner = np.ix_(*[free & (x > _LOW + 1e-5) & (x < high - 1e-5)] * 2)
    covariance = np.zeros_like(curvature)
    covariance[inner] = np.linalg.inv(score.information[inner])
    return Fit(rates, covariance, rates.score(background.density).value, thin, passes, converged)


def _is_long(step: Floats) -> bool:
    return bool((np.abs(step) > _RESAMPLE_STEPS * _LONGEST_STEP).any())


def _step(x: Floats, gradient: Floats, curvature: Floats, free: Mask, high: Floats, reach: float) -> Floats:
    """The step to the top of the quadratic model, within the bounds and within `reach`."""
    step = np.zeros(len(x))
    if not free.any():
        return step
    root = linalg.cholesky(curvature[np.ix_(free, free)])
    longest = reach * _LONGEST_STEP
    x = np.clip(x, _LOW, high)
    bounds = np.maximum(_LOW - x, -longest)[free], np.minimum(high - x, longest)[free]
    goal = linalg.solve_triangular(root, gradient[free], trans="T")
    step[free] = optimize.lsq_linear(root, goal, bounds, method="bvls").x
    return step


def _bfgs(curvature: Floats, step: Floats, change: Floats) -> Floats:
    foreseen = curvature @ step
    if step @ change <= 0.05 * step @ foreseen:
        return curvature
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(foreseen, foreseen) / (step @ foreseen)
    )
