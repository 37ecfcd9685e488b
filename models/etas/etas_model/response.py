"""An input in time, such as an injection rate, and how the background responds to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from testcenter.core.arrays import Floats, Ints

# Days are drawn evenly within short steps: so many equal ones, and more after each change of the input.
_EVEN_STEPS_TO_DRAW = 2000
_LAGS_TO_DRAW = np.array([0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6])  # in relaxations


class Series(NamedTuple):
    """Each value holds from its day until the next one's, and the last for ever. Before the first it is 0."""

    days: Floats
    values: Floats

    @classmethod
    def total(cls, parts: list["Series"]) -> "Series":
        """The sum of `parts`, with a row only where it changes."""
        days = np.unique(np.concatenate([np.zeros(1), *(part.days for part in parts)]))
        values = sum((part.at(days) for part in parts), np.zeros(len(days)))
        changes = np.diff(values, prepend=np.inf) != 0
        return cls(days[changes], values[changes])

    def at(self, days: Floats) -> Floats:
        return np.append(0.0, self.values)[np.searchsorted(self.days, days, side="right")]

    def split(self, edges: Floats) -> tuple[Floats, Ints]:
        """The rising `edges` with the series' days between them, and where each of `edges` then lies."""
        days = np.union1d(edges, self.days[(self.days > edges[0]) & (self.days < edges[-1])])
        return days, np.searchsorted(days, edges)

    def mean(self, first: float, last: float) -> float:
        days, _ = self.split(np.array([first, last]))
        return float(np.average(self.at(days[:-1]), weights=np.diff(days)))

    def highest(self, first: float, last: float) -> float:
        days, _ = self.split(np.array([first, last]))
        return float(self.at(days[:-1]).max())


@dataclass(frozen=True, eq=False)
class Response:
    """A level that relaxes towards the input: d level / dt = (input - level) / relaxation, in days.

    So the level builds up after a start, and dies away after a shut-in.
    """

    series: Series
    relaxation: float

    def at(self, days: Floats) -> Floats:
        row = np.maximum(np.searchsorted(self.series.days, days, side="right") - 1, 0)
        passed = np.maximum(days - self.series.days[row], 0) / self.relaxation
        return self._at_rows[row] * np.exp(-passed) - self.series.values[row] * np.expm1(-passed)

    def between(self, edges: Floats) -> Floats:
        """The level's integral between each two of `edges`, which must rise."""
        days, places = self.series.split(edges)
        steps = np.diff(days)
        lagging = -self.relaxation * np.expm1(-steps / self.relaxation)
        parts = self.at(days[:-1]) * lagging + self.series.at(days[:-1]) * np.maximum(steps - lagging, 0)
        return np.add.reduceat(parts, places[:-1])

    def draw(self, count: int, end: float, rng: np.random.Generator) -> Floats:
        """Days between 0 and `end`, with a density like the level."""
        changes, _ = self.series.split(np.array([0, end]))
        after_changes = np.minimum(changes[:, None] + self.relaxation * _LAGS_TO_DRAW, end)
        edges = np.union1d(np.linspace(0, end, _EVEN_STEPS_TO_DRAW + 1), after_changes)
        so_far = np.append(0, np.cumsum(self.between(edges)))
        return np.interp(rng.uniform(0, so_far[-1], count), so_far, edges)

    @cached_property
    def _at_rows(self) -> Floats:
        """The level on each of the series' days. The sum is of logarithms, since its terms would overflow."""
        times = self.series.days / self.relaxation
        with np.errstate(divide="ignore"):
            gained = np.log(-self.series.values[:-1] * np.expm1(-np.diff(times))) + times[1:]
        return np.append(0.0, np.exp(np.logaddexp.accumulate(gained) - times[1:]))


class Drive(NamedTuple):
    """The background that follows an input. `rates` are each cell's events a day at a level of 1."""

    response: Response
    rates: Floats
