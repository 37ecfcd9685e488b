"""The expected events of a round, over all generations and without sampling.

A child's magnitude, delay and offset are independent, so each generation of an event's descendants is a
number, from the delays, times a shape in space. The spatial kernel is a mixture of Gaussians, and passing
to the next generation adds their variances; so each shape is a vector of weights on a ladder of variances.
"""

import numpy as np
from scipy import special

from etas_model import spreading
from etas_model.laws import offspring
from etas_model.process import BLUR_RHO, BLURRED_SHARE, Process
from testcenter.core.arrays import Floats

_TIME_STEPS = 48
_MOST_GENERATIONS = 2000
_AGES = np.append(0.0, np.geomspace(1e-5, 1e7, 400))
_AGES_A_CLASS = 25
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
        delays = process.delays
        nodes, weights = np.polynomial.legendre.leggauss(8)
        parents = edges[:-1, None] + steps[:, None] * (1 + nodes) / 2
        children = -np.diff(delays.later(edges - parents[..., None]))
        children = process.parameters.branching * np.einsum("pnc,n->pc", children, weights / 2)

        # Row k: for an event in each step, its descendants of generation k in the round. It is itself k = 0.
        rows = [(edges[:-1] >= process.start).astype(np.float64)]
        while rows[-1].max() > 1e-5 and len(rows) < _MOST_GENERATIONS:
            rows.append(children @ rows[-1])
        first = -np.diff(delays.later(edges + _AGES[:, None]))
        self._by_age = first @ np.transpose(rows)
        self.background = process.parameters.background * (process.end - process.start)
        in_round = np.sum(rows, axis=0)
        self._from_background = process.parameters.background * float(in_round @ steps)

        family = np.linalg.solve(np.eye(len(steps)) - children, np.ones(len(steps)))
        from_past = np.sum(process.past.offspring * self._for_past(first @ family))
        self.events = float(from_past + process.parameters.background * steps @ family)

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
        counts = process.past.offspring * self._for_past(self._by_age.sum(axis=1))
        rates = self._from_background * process.background_shares + self._from_drive
        if not len(counts):
            return rates
        sizes, size_class = np.unique(np.rint(past.excess / _MAGNITUDE_CLASS), return_inverse=True)
        ages, age_class = np.unique(np.searchsorted(_AGES, -past.days) // _AGES_A_CLASS, return_inverse=True)
        mix = self._by_age[np.minimum(ages * _AGES_A_CLASS + _AGES_A_CLASS // 2, len(_AGES) - 1)] + 1e-300
        shapes = self._shapes(sizes * _MAGNITUDE_CLASS, mix / mix.sum(axis=1, keepdims=True))
        kernels = shapes.reshape(-1, len(_LADDER_KM2)) @ _GAUSSIANS
        cores = process.parameters.core_km2(past.excess) / (1 + process.parameters.rho)
        kernel = age_class * len(sizes) + size_class
        return rates + spreading.spread(
            process.grid, past.longitude, past.latitude, counts, cores, kernel, kernels
        )

    def _for_past(self, by_age: Floats) -> Floats:
        """Linear between the logarithms, which follows a power law exactly."""
        ages, values = np.log(_AGES + 1e-5), np.log(np.maximum(by_age, 1e-300))
        return np.exp(np.interp(np.log(1e-5 - self._process.past.sources.days), ages, values))

    def _shapes(self, excess: Floats, mix: Floats) -> Floats:
        """For each row of `mix`, which weighs the generations, and each magnitude: weights on the ladder."""
        parameters, magnitudes = self._process.parameters, self._process.magnitudes
        middles, shares = magnitudes.bins
        parents = shares * offspring(parameters, magnitudes, middles)[0]
        onward = _adding(parents @ _on_ladder(parameters.core_km2(middles), parameters.rho) / parents.sum())
        shape = _on_ladder(parameters.core_km2(excess), parameters.rho)
        blurred = shape @ _adding(_on_ladder(np.array([self._process.blur_km2]), BLUR_RHO)[0])
        shape += BLURRED_SHARE * (blurred - shape)
        total = np.zeros((len(mix), len(excess), len(_LADDER_KM2)))
        for weights in mix.T:
            total += weights[:, None, None] * shape
            shape = shape @ onward
        return total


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
