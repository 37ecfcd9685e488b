"""A simulated injection, with a shut-in and a restart. The simulation shares no code with the model."""

from typing import NamedTuple

import numpy as np

from etas import cases, reference
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box

GRID = RegularGrid(Box(10, 11, 40, 41), 0.1)
WELL = (10.32, 40.67)
LOWEST = 2.0
# Days count from 2000. The last shut-in and the restart lie in the 16 weeks from 2002 on.
FIRST_ROUND, SHUT_IN, RESTART, END = 731, 759, 808, 843
EVENTS_A_CUBIC_METRE = 0.003
MEAN_DELAY_DAYS = 4.0
_WELL_DEGREES = 0.02
_LAWS = cases.TRUTH._replace(branching=0.5)
_MAGNITUDES = cases.Magnitudes(1.0, 1.0, 0.0, 3.5)


class Schedule(NamedTuple):
    """From each of `days` on, so many cubic metres a day."""

    days: Floats
    rates: Floats

    def csv(self) -> str:
        """Each row was decided 30 days ahead."""
        starts = np.datetime64("2000-01-01T00:00") + self.days.astype("timedelta64[D]")
        decided = starts - np.timedelta64(30, "D")
        rows = zip(starts, decided, self.rates, strict=True)
        return "start,decided,rate\n" + "".join(f"{start}Z,{known}Z,{rate}\n" for start, known, rate in rows)


def operations(rng: np.random.Generator) -> Schedule:
    """From day 297 on, with a new rate every three weeks. The well is also shut in from day 465 to 528."""
    days = np.append(np.arange(297, SHUT_IN, 21), [SHUT_IN, RESTART])
    rates = rng.uniform(300, 1200, len(days)).round()
    rates[((days >= 465) & (days < 528)) | (days == SHUT_IN)] = 0
    return Schedule(days, rates)


def unrelated(rng: np.random.Generator) -> Schedule:
    """A well that causes nothing. It changes its rate 30 times at random, and is off for a third of them."""
    days = np.sort(rng.choice(END, 30, replace=False))
    return Schedule(days, rng.uniform(300, 1200, len(days)).round() * (rng.random(len(days)) > 1 / 3))


def earthquakes(schedule: Schedule | None, rng: np.random.Generator, *, delay_shape: float = 2.0) -> Catalog:
    """An even background, events near the well, and the aftershocks of both.

    Each cubic metre may cause an event, after a delay with a gamma distribution. Only a `delay_shape` of 1
    gives the response that the model assumes.
    """
    induced = None
    if schedule:
        lengths = np.diff(schedule.days, append=END)
        counts = rng.poisson(EVENTS_A_CUBIC_METRE * schedule.rates * lengths)
        days = np.repeat(schedule.days, counts) + rng.uniform(0, np.repeat(lengths, counts))
        days += rng.gamma(delay_shape, MEAN_DELAY_DAYS / delay_shape, len(days))
        days = days[days < END]
        induced = np.array([days, *(rng.normal(middle, _WELL_DEGREES, len(days)) for middle in WELL)])
    truth = cases.for_reference(_LAWS, _MAGNITUDES, GRID)
    return reference.simulate(
        truth, GRID.box, END, rng, beta=np.log(10), lowest=LOWEST, top=_MAGNITUDES.top, induced=induced
    )
