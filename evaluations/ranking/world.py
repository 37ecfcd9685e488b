"""A simulated catalog on a line of cells that is its own mirror image.

Mainshocks come at random. Each has a heavy-tailed number of aftershocks, in its own cell or the next, which
spill into later rounds by Omori's law. Time is counted in rounds.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from testcenter.core.coverage import Coverage
from testcenter.core.schedule import Period, Round, Schedule, Trigger
from testcenter.core.times import to_numpy
from testcenter.rounds.observations import Observation
from testcenter.rounds.past_windows import busiest_before
from testcenter.scoring.case import Events

ROUNDS, PAST_ROUNDS, CELLS = 120, 120, 400
MAINSHOCKS_PER_ROUND = 2.5
MOST_AFTERSHOCKS = 300
TRIGGER_PRODUCTIVITY, TRIGGER_DELAY = 0.7, 0.0002  # a quarter of the mainshocks, after ten minutes
OMORI_C, OMORI_P = 0.001, 1.4
START = datetime(2000, 1, 1, tzinfo=UTC)
ROUND = timedelta(days=35)


def productivity(uniform: np.ndarray) -> np.ndarray:
    """Expected aftershocks under b = 1, when they grow as 10^(0.9 M)."""
    return np.minimum(0.2 * (1 - uniform) ** -0.9, MOST_AFTERSHOCKS)


MEAN_AFTERSHOCKS = productivity((np.arange(100_000) + 0.5) / 100_000).mean()


def still_to_come(age: np.ndarray) -> np.ndarray:
    """The share of a mainshock's aftershocks that come after this age."""
    return (1 + age / OMORI_C) ** (1 - OMORI_P)


def rounds_at(starts: np.ndarray, length: float, trigger: Trigger | None = None) -> list[Round]:
    return [
        Round(START + ROUND * t, START + ROUND * (t + length), START + ROUND * t, trigger) for t in starts
    ]


def spread(rates: np.ndarray) -> np.ndarray:
    return (np.roll(rates, 1, axis=-1) + 2 * rates + np.roll(rates, -1, axis=-1)) / 4


@dataclass(frozen=True)
class World:
    """The events' `times`, in order and from the first round, and `cells`; and the mainshocks' likewise."""

    shares: np.ndarray
    times: np.ndarray
    cells: np.ndarray
    main_times: np.ndarray
    main_cells: np.ndarray
    main_productivity: np.ndarray

    @classmethod
    def simulate(cls, rng: np.random.Generator) -> "World":
        half = rng.lognormal(0, 1.5, CELLS // 2)
        shares = np.concatenate([half, half[::-1]]) / (2 * half.sum())
        count = rng.poisson(MAINSHOCKS_PER_ROUND * (PAST_ROUNDS + ROUNDS))
        main_cells = rng.choice(CELLS, count, p=shares)
        main_times = rng.uniform(-PAST_ROUNDS, ROUNDS, count)
        expected = productivity(rng.random(count))
        parent = np.repeat(np.arange(count), rng.poisson(expected))
        delays = OMORI_C * ((1 - rng.random(len(parent))) ** (1 / (1 - OMORI_P)) - 1)
        cells = np.append(main_cells, (main_cells[parent] + rng.choice([-1, 0, 0, 1], len(parent))) % CELLS)
        times = np.append(main_times, main_times[parent] + delays)
        order = np.argsort(times)[: np.sum(times < ROUNDS)]
        return cls(shares, times[order], cells[order], main_times, main_cells, expected)

    @property
    def truth(self) -> np.ndarray:
        """Each cell's long-run rate."""
        return MAINSHOCKS_PER_ROUND * (self.shares + MEAN_AFTERSHOCKS * spread(self.shares))

    def mainshock_rate(self, cells: slice) -> float:
        return float(MAINSHOCKS_PER_ROUND * self.shares[cells].sum())

    def conditional(self, starts: np.ndarray, length: float = 1.0) -> np.ndarray:
        """The expected events by window and cell, for one who knows every mainshock before the window."""
        age = np.maximum(starts[:, None] - self.main_times, 0)
        due = (age > 0) * self.main_productivity * (still_to_come(age) - still_to_come(age + length))
        by_cell = np.array([np.bincount(self.main_cells, row, CELLS) for row in due])
        within = 1 - still_to_come(length * (np.arange(100_000) + 0.5) / 100_000).mean()
        fresh = (
            MAINSHOCKS_PER_ROUND * length * (self.shares + MEAN_AFTERSHOCKS * within * spread(self.shares))
        )
        return fresh + spread(by_cell)

    def triggers(self) -> np.ndarray:
        """The starts of triggered rounds: a moment after each mainshock that is large enough."""
        times = np.sort(self.main_times[self.main_productivity > TRIGGER_PRODUCTIVITY]) + TRIGGER_DELAY
        return times[(times > 0) & (times < ROUNDS - 1)]

    def observations(self, starts: np.ndarray, past_rounds: int, length: float = 1.0) -> list[Observation]:
        """Of the windows from `starts`, as the center makes them. The catalog has `past_rounds` before 0."""
        schedule = Schedule(START, Period(seconds=round(length * ROUND.total_seconds())))
        times = to_numpy(START) + (self.times * ROUND.total_seconds() * 1e6).astype("timedelta64[us]")
        events = Events(self.cells, np.zeros_like(self.cells))
        rounds = rounds_at(starts, length)
        watched = [Coverage.of([(START - ROUND * past_rounds, round_.cutoff)]) for round_ in rounds]
        pasts = busiest_before(schedule, times, events, watched, rounds)
        firsts, lasts = np.searchsorted(self.times, [starts, starts + length])
        return [
            Observation(
                targets=None,
                events=events[first:last],
                blocks=1,
                block=events.bins[first:last],
                zone_outcome=None,
                zone_events=0,
                times=(),
                zone_times=(),
                zone_reference=None,
                mean=0.0,
                variance=None,
                past_windows=past_windows,
                busiest=busiest,
            )
            for first, last, (past_windows, busiest) in zip(firsts, lasts, pasts, strict=True)
        ]
