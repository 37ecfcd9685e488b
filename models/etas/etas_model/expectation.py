"""The expected events of a round, over all generations and without sampling.

A child's magnitude, delay and offset are independent, so each generation of an event's descendants is about a
number, from the delays, times a shape in space. The spatial kernel is a mixture of Gaussians, and passing
to the next generation adds their variances; so each shape is a vector of weights on a ladder of variances.
"""

import numpy as np
from scipy import special

from etas_model import spreading
from etas_model.delays import CLASS_EXCESS, class_of
from etas_model.process import BLUR_RHO, BLURRED_SHARE, Process
from testcenter.core.arrays import Floats

_TIME_STEPS = 48
_MOST_GENERATIONS = 2000
# Ages are rounded in their logarithm: finely for the numbers of aftershocks, and coarsely for their shapes.
_LEAST_AGE, _FINE_AGE_STEP, _COARSE_AGE_STEP = 1e-5, 0.005, 1.7
_MAGNITUDE_CLASS = 0.1
_LADDER_STEP = 0.25
# Mean squared offsets. The last stands for all that leaves the Earth.
_LADDER_KM2 = np.exp(np.arange(-10, 24, _LADDER_STEP))
_GAUSSIANS = np.exp(-spreading.NODES_KM2 / _LADDER_KM2[:, None]) / (np.pi * _LADDER_KM2[:, None])
_GAUSSIANS[_GAUSSIANS < 1e-100] = 0  # subnormal numbers are slow
# Where the sum of two rungs lies: the rung below it, as a place in a flat matrix, and how far above that.
_RUNGS = np.arange(len(_LADDER_KM2))
_SUMS = np.interp(np.log(_LADDER_KM2[:, None] + _LADDER_KM2), np.log(_LADDER_KM2), _RUNGS)
_ABOVE_SHARE = _SUMS - np.minimum(np.floor(_SUMS), _RUNGS[-2])
_BELOW = (np.rint(_SUMS - _ABOVE_SHARE).astype(np.int64) + len(_RUNGS) * _RUNGS[:, None]).ravel()


class Cascade:
    """`events` are to be expected anywhere from day 0 to the round's end, at any magnitude of the model.

    `background` is the number of independent ones in the round itself.
    """

    def __init__(self, process: Process) -> None:
        self._process = process
        edges = _time_steps(process.start, process.end)
        steps = np.diff(edges)
        middles, shares = process.magnitudes.bins
        self._edges = edges
        self._parent_excess, offspring = process.as_parents(middles)
        self._branching = shares * offspring  # the part of the branching ratio that each magnitude gives
        nodes, weights = np.polynomial.legendre.leggauss(8)
        parents = edges[:-1, None] + steps[:, None] * (1 + nodes) / 2
        children = self._of_a_mean_parent(parents)
        children = self._branching.sum() * np.einsum("pnc,n->pc", children, weights / 2)

        # Row k: for an event in each step, its descendants of generation k in the round. It is itself k = 0.
        rows = [(edges[:-1] >= process.start).astype(np.float64)]
        while rows[-1].max() > 1e-5 and len(rows) < _MOST_GENERATIONS:
            rows.append(children @ rows[-1])
        self._generations = np.transpose(rows)
        self.background = process.parameters.background * (process.end - process.start)
        in_round = np.sum(rows, axis=0)
        self._from_background = process.parameters.background * float(in_round @ steps)

        family = np.linalg.solve(np.eye(len(steps)) - children, np.ones(len(steps)))
        self._from_past, families = self._of_the_past(np.column_stack([in_round, family])).T
        self.events = float(families.sum() + process.parameters.background * steps @ family)

        self._from_drive = np.zeros(len(process.grid))
        if drive := process.drive:
            levels = drive.response.between(edges)
            self._from_drive = drive.rates * (in_round @ levels)
            self.background += drive.rates.sum() * (rows[0] @ levels)
            self.events += drive.rates.sum() * (family @ levels)

    def rates(self) -> Floats:
        """In each cell. The descendants of the round's background events are placed like the background."""
        process = self._process
        past = self._process.past.sources
        counts = self._from_past
        rates = self._from_background * process.background_shares + self._from_drive
        if not len(counts):
            return rates
        sizes, size_class = np.unique(np.rint(past.excess / _MAGNITUDE_CLASS), return_inverse=True)
        ages, age_class = np.unique(_rounded(-past.days, _COARSE_AGE_STEP), return_inverse=True)
        mix = self._of_a_mean_parent(-ages) @ self._generations + 1e-300
        shapes = self._shapes(sizes * _MAGNITUDE_CLASS, mix / mix.sum(axis=1, keepdims=True))
        kernels = shapes.reshape(-1, len(_LADDER_KM2)) @ _GAUSSIANS
        cores = process.parameters.core_km2(past.excess) / (1 + process.parameters.rho)
        kernel = age_class * len(sizes) + size_class
        return rates + spreading.spread(
            process.grid, past.longitude, past.latitude, counts, cores, kernel, kernels
        )

    def _of_a_mean_parent(self, days: Floats) -> Floats:
        """For a parent of unknown magnitude on each of these days: the share of its children in each step."""
        lags = self._edges - days[..., None]
        return -np.diff(self._process.delays.mean_later(lags, self._parent_excess, self._branching))

    def _of_the_past(self, worth: Floats) -> Floats:
        """The sum of `worth` over each source's children. It has a row for a child in each step."""
        past = self._process.past
        ages, age_class = np.unique(_rounded(-past.sources.days, _FINE_AGE_STEP), return_inverse=True)
        shape = len(ages), len(CLASS_EXCESS)
        kinds = np.ravel_multi_index((age_class, class_of(past.sources.event_excess)), shape)
        kinds, kind = np.unique(kinds, return_inverse=True)
        age, size = np.unravel_index(kinds[:, None], shape)
        children = -np.diff(self._process.delays.later(self._edges + ages[age], CLASS_EXCESS[size]))
        return past.offspring[:, None] * (children @ worth)[kind]

    def _shapes(self, excess: Floats, mix: Floats) -> Floats:
        """For each row of `mix`, which weighs the generations, and each magnitude: weights on the ladder."""
        parameters = self._process.parameters
        sizes = self._parent_excess
        parents = self._branching * (1 - self._process.delays.later(self._process.end / 2, sizes))
        onward = _adding(parents @ _on_ladder(parameters.core_km2(sizes), parameters.rho) / parents.sum())
        shape = _on_ladder(parameters.core_km2(excess), parameters.rho)
        blurred = shape @ _adding(_on_ladder(np.array([self._process.blur_km2]), BLUR_RHO)[0])
        shape += BLURRED_SHARE * (blurred - shape)
        total = np.zeros((len(mix), len(excess), len(_LADDER_KM2)))
        for weights in mix.T:
            total += weights[:, None, None] * shape
            shape = shape @ onward
        return total


def _rounded(ages: Floats, log_step: float) -> Floats:
    return _LEAST_AGE * np.expm1(log_step * np.rint(np.log1p(ages / _LEAST_AGE) / log_step))


def _time_steps(start: float, end: float) -> Floats:
    """Edges that crowd at both ends of the lead and of the round, where rates or prospects change fast."""
    ramp = special.betainc(3, 3, np.linspace(0, 1, _TIME_STEPS + 1))
    return np.unique(np.concatenate([start * ramp, start + (end - start) * ramp]))


def _on_ladder(cores_km2: Floats, rho: float) -> Floats:
    """The power-law kernel is a Gaussian whose mean squared offset is the core over a Gamma(rho) variate."""
    variate = cores_km2[:, None] / _LADDER_KM2
    weights = _LADDER_STEP * np.exp(rho * np.log(variate) - variate - special.gammaln(rho))
    weights[weights < 1e-30] = 0
    weights[:, -1] += np.maximum(1 - weights.sum(axis=1), 0)
    return weights


def _adding(weights: Floats) -> Floats:
    """The matrix that adds an offset drawn from `weights`. A sum is shared between the rungs around it."""
    size = len(_LADDER_KM2)
    lower = np.bincount(_BELOW, (weights * (1 - _ABOVE_SHARE)).ravel(), size**2)
    upper = np.bincount(_BELOW + 1, (weights * _ABOVE_SHARE).ravel(), size**2)
    return np.asarray(lower + upper, dtype=np.float64).reshape(size, size)
