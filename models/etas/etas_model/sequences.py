"""How productive each recent sequence is proving to be.

An event's productivity is the generic one times two factors of mean 1, each with a gamma prior: one that its
whole sequence shares, and one of its own. Both are updated by the aftershocks that it probably triggered.
"""

from typing import NamedTuple

import numpy as np

from etas_model import pairs
from etas_model.completeness import Steps
from etas_model.delays import delays_of
from etas_model.events import Events
from etas_model.exposure import Watch
from etas_model.laws import Magnitudes, Parameters
from etas_model.ruptures import Sources, places
from testcenter.core.arrays import Floats, Ints, Mask

# The shapes of the priors: a factor is known as well as if so many aftershocks had been seen.
SEQUENCE_SHAPE = 1.5
_SMALLEST_EVENT_SHAPE = 0.3
# An event that belongs to no known sequence has one factor for both.
LONE_SHAPE = 0.6
# Sequences wax and wane, so what was seen t days ago counts 1 / (1 + t / this), and after a year not at all.
_MEMORY_DAYS, _LONGEST_DAYS = 3.0, 365.0
# However many aftershocks were seen, the coming ones are known no better than by so many.
_MOST_SHAPE = 5.0
_AGES = np.append(0, np.geomspace(0.1, _LONGEST_DAYS, 30))


def event_shape(excess: Floats) -> Floats:
    """For an event's own factor. A large shock is most of its sequence, and differs little from it."""
    return _SMALLEST_EVENT_SHAPE * np.exp(excess)


def mean_factor(shape: Floats | float, observed: Floats, expected: Floats) -> Floats:
    """The mean of a factor, once `observed` aftershocks have come where `expected` were due."""
    return (shape + observed) / (shape + expected)


class Past(NamedTuple):
    """The `offspring` to expect of each source over all time, and the `sequence` that it belongs to.

    The shapes are those of the gamma distributions of the two factors, and of a future event's own.
    """

    sources: Sources
    offspring: Floats
    sequence: Ints
    shared_shape: Floats
    event_shape: Floats
    new_shape: float

    @classmethod
    def generic(
        cls, events: Events, sources: Sources, parameters: Parameters, magnitudes: Magnitudes
    ) -> "Past":
        count = events.offspring(parameters, magnitudes)[0][sources.event] * sources.share
        certain = np.full(len(count), np.inf)
        return cls(sources, count, sources.event, certain, certain, np.inf)

    @classmethod
    def updated(
        cls, events: Events, sources: Sources, parameters: Parameters, magnitudes: Magnitudes, steady: Floats
    ) -> "Past":
        """`steady` is the rate at each event, per day and square km, of all that is not among `sources`."""
        prior = cls.generic(events, sources, parameters, magnitudes)
        delays = delays_of(parameters)
        heed = Steps(-_AGES[::-1], np.pad(1 / (1 + (_AGES[1:] + _AGES[:-1])[::-1] / 2 / _MEMORY_DAYS), 1))
        seen = np.flatnonzero(events.days >= -_LONGEST_DAYS)
        children, parents = pairs.attribution(
            parameters,
            places(events)[seen],
            places(sources),
            sources.kernels(prior.offspring, delays),
            steady[seen],
            heed.at(events.days[seen]),
        )
        observed = np.bincount(sources.event, children, len(events)).astype(np.float64)
        expected = np.bincount(sources.event, prior.offspring, len(events)) * events.visibility
        expected *= Watch(events, magnitudes, -_LONGEST_DAYS, heed).shares(delays)

        root = np.arange(len(events))
        root[seen[parents >= 0]] = sources.event[parents[parents >= 0]]
        while (root != root[root]).any():
            root = root[root]
        in_sequence = np.bincount(root, observed, len(events)).astype(np.float64)[root]
        due = np.bincount(root, expected, len(events)).astype(np.float64)[root]
        shared = mean_factor(SEQUENCE_SHAPE, in_sequence, due)
        shapes = event_shape(events.excess)
        factors = shared * mean_factor(shapes, observed, shared * expected)
        return cls(
            sources,
            prior.offspring * factors[sources.event],
            root[sources.event],
            (SEQUENCE_SHAPE + in_sequence)[sources.event],
            (shapes + observed)[sources.event],
            LONE_SHAPE,
        )

    def total_shape(self, rows: Mask, means: Floats) -> float:
        """The shape of a gamma distribution as wide as the sum of `means`, for `rows` of one sequence."""
        _, first, event = np.unique(self.sources.event[rows], return_index=True, return_inverse=True)
        event_variance = np.sum(np.bincount(event, means / means.sum()) ** 2 / self.event_shape[rows][first])
        return 1 / max((1 + event_variance) * (1 + 1 / self.shared_shape[rows][0]) - 1, 1 / _MOST_SHAPE)


def compile_loops() -> None:
    """Compiles the Numba loop, before a worker forks for its rounds."""
    place = np.zeros((2, 4))
    one = np.ones(2)
    pairs.attribution(Parameters(*[1.0] * 9), place, place, pairs.Kernels(one, one, one < 0, one), one, one)
