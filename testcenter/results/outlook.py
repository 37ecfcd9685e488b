"""An outlook: the chances of earthquakes near one place, by period and magnitude."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

from testcenter.core.circle import Circle
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError
from testcenter.core.schedule import Period, Trigger
from testcenter.core.target import Target
from testcenter.core.times import short
from testcenter.results.chance_words import beside_usual, mean_count, percent
from testcenter.results.rows import Section
from testcenter.results.usgs import Aftershocks, forecast_file
from testcenter.scoring.counts import Distribution

if TYPE_CHECKING:
    import pandas as pd

PERIODS = tuple(map(Period.parse, ("1 day", "1 week", "1 month", "1 year")))
CAUTION = "This is research, and no warning. It is not sealed, and no evidence of skill."
COLUMNS = (
    *("days", "min_magnitude", "expected", "low", "high", "probability", "usual_probability"),
    *("median", "start", "end", "observed"),
)


def days_of(period: Period) -> float:
    """As the USGS counts, a month has 30 days and a year 365."""
    years, months = divmod(period.months, 12)
    days = 365 * years + 30 * months + period.seconds / 86_400
    return int(days) if days.is_integer() else days


def shown_magnitudes(target: Target) -> list[float]:
    """The target's least magnitude, and the whole ones above it: up to 7, or further for a high target."""
    least = target.min_magnitude
    top = min(target.magnitudes[-1], max(7, least + 2.25))
    return [least, *map(float, range(math.floor(least + 0.25) + 1, math.floor(top) + 1))]


@dataclass(frozen=True)
class Answerer:
    """One entrant, or a blend of several by their `weights`. `why` ends the sentence "It was chosen ..."."""

    weights: Mapping[str, float]
    why: str = ""

    @property
    def name(self) -> str:
        return next(iter(self.weights)) if len(self.weights) == 1 else "blend"

    def __str__(self) -> str:
        if len(self.weights) == 1:
            return self.name
        *others, last = (f"{name} ({weight:.0%})" for name, weight in self.weights.items())
        return f"a blend of {', '.join(others)} and {last}"


@dataclass(frozen=True)
class OutlookRow:
    """Every figure but the usual chance comes from `count`. `observed` is known once the period is over."""

    period: Period
    start: datetime
    min_magnitude: float
    count: Distribution = field(repr=False, compare=False)
    usual_probability: float | None
    observed: int | None = None

    @property
    def days(self) -> float:
        return days_of(self.period)

    @property
    def end(self) -> datetime:
        return self.start + timedelta(self.days)

    @property
    def expected(self) -> float:
        return self.count.mean

    @property
    def probability(self) -> float:
        """Never 1, since no forecast is certain."""
        return min(self.count.probability, math.nextafter(1, 0))

    @property
    def low(self) -> int:
        """With `high`, the 95% range of the number."""
        return self._quantiles[0]

    @property
    def median(self) -> int:
        return self._quantiles[1]

    @property
    def high(self) -> int:
        return self._quantiles[2]

    @cached_property
    def _quantiles(self) -> list[int]:
        return self.count.quantiles([0.025, 0.5, 0.975])

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in COLUMNS}


@dataclass(frozen=True)
class Outlook:
    """For the periods that begin at `time`. With no `answerer` there are no rows, and the `notes` say why.

    The usual chances rest on the time `usual_from`, which ends before the sequence of the shock `left_out`.
    `aftershocks` works out the further counts that only `to_usgs` needs.
    """

    experiment: str
    answerer: Answerer | None
    time: datetime
    circle: Circle
    rows: Sequence[OutlookRow]
    notes: Sequence[str]
    event: Trigger | None
    town: str | None
    max_depth_km: float | None
    usual_from: Coverage
    left_out: Trigger | None
    aftershocks: Callable[[], Aftershocks] | None = field(default=None, repr=False, compare=False)

    @property
    def remarks(self) -> list[str]:
        """The notes, and the caution that goes with every outlook."""
        return [*self.notes, CAUTION]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame([row.to_dict() for row in self.rows], columns=list(COLUMNS))
        return frame.astype({"usual_probability": float, "observed": float})

    def to_dict(self) -> dict[str, Any]:
        has_usual = any(row.usual_probability is not None for row in self.rows)
        return {
            "time": self.time,
            "entrant": self.answerer and self.answerer.name,
            "weights": dict(self.answerer.weights) if self.answerer else {},
            "sealed": False,
            "rows": [row.to_dict() for row in self.rows],
            **vars(self.circle),
            "max_depth_km": self.max_depth_km,
            "event_id": self.event and self.event.event_id,
            "town": self.town,
            "usual_since": self.usual_from.since if has_usual else None,
            "usual_until": self.usual_from.through if has_usual else None,
            "notes": self.remarks,
        }

    def to_usgs(self, renewal: datetime | None = None) -> dict[str, Any]:
        """In the layout of the USGS's `forecast.json`. `renewal` is when the next one is due."""
        if self.aftershocks is None:
            raise InputError(f"there is no forecast to write. {self.notes[0]}")
        ends = {row.period: row.end for row in self.rows}
        return forecast_file(
            self.aftershocks(), self.circle, str(self.answerer), self.time, ends, self.remarks, renewal
        )

    def summary(self) -> Iterator[Section]:
        circle, event = self.circle, self.event
        place = f"{circle.longitude:g}, {circle.latitude:g}"
        if event:
            place = f"the M{event.magnitude:g} of {short(event.time)} ({place})"
        elif self.town:
            place = f"{self.town} ({place})"
        depth = depth_words(self.max_depth_km)
        yield f"Earthquakes within {circle.radius_km:g} km of {place}, {depth}, from {short(self.time)}"
        if self.answerer:
            why = f", chosen {self.answerer.why}" if self.answerer.why else ""
            yield f"The answer is from {self.answerer}{why}."
            yield self._table()
            known = [row.usual_probability is not None for row in self.rows]
            yield usual_words(self.usual_from, known, self.left_out)
        yield from self.remarks

    def _table(self) -> Section:
        headings = [
            "period",
            "until",
            "magnitude",
            "mean",
            "median",
            "95% range",
            "at least one",
            "usually",
            "",
        ]
        lines = [
            [
                str(row.period),
                short(row.end.replace(second=0, microsecond=0) if row.days >= 1 else row.end),
                f"{row.min_magnitude:g}+",
                mean_count(row.expected),
                f"{row.median:,}",
                f"{row.low:,} to {row.high:,}" if row.high else "0",
                percent(row.probability),
                percent(row.usual_probability),
                beside_usual(row.probability, row.usual_probability),
                row.observed,
            ]
            for row in self.rows
        ]
        if any(row.observed is not None for row in self.rows):
            headings.append("happened")
        return headings, [line[: len(headings)] for line in lines]


def depth_words(max_depth_km: float | None) -> str:
    return "at any depth" if max_depth_km is None else f"down to a depth of {max_depth_km:g} km"


def usual_words(watched: Coverage, known: Sequence[bool], left_out: Trigger | None) -> str:
    """`known` says of each period whether it has a usual chance."""
    ending = "."
    if left_out:
        ending = (
            ", before the sequence in progress that began first in the region, that of the "
            f"M{left_out.magnitude:g} of {left_out.time.date()}."
        )
    if not watched.since or not watched.through:
        return "The catalog has too few years to give the usual chance."
    span = f"from {watched.since.date()} to {watched.through.date()}{ending}"
    if not any(known):
        return f"There are too few years for the usual chance: the catalog counts as complete {span}"
    too_short = "" if all(known) else " That is too short for the longer periods."
    return f"The usual chance rests on the time {span}{too_short}"
