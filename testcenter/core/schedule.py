"""Calendar periods, and the rounds that they make."""

import calendar
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from testcenter.core.arrays import Times
from testcenter.core.errors import InputError, quote
from testcenter.core.packing import canonical_json
from testcenter.core.times import iso, short, to_numpy, utc

MAX_ROUNDS = 200_000
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_OPTIONAL = ("wait", "length")
_MONTHS = {"month": 1, "year": 12}


@dataclass(frozen=True)
class Period:
    """A number of calendar months, or a fixed number of seconds."""

    months: int = 0
    seconds: int = 0

    @classmethod
    def parse(cls, text: str) -> "Period":
        match = re.fullmatch(r"\s*(\d{1,9})?\s*([a-z]+?)s?\s*", text.lower())
        if not match or match[2] not in _SECONDS | _MONTHS:
            raise InputError(
                f'{quote(text)} is not a period. Write a whole number and a unit, like "1 month": '
                "seconds, minutes, hours, days, weeks, months or years."
            )
        count = int(match[1] or 1)
        period = cls(count * _MONTHS.get(match[2], 0), count * _SECONDS.get(match[2], 0))
        if period.mean_seconds > 1000 * 366 * 86_400:
            raise InputError(f"{quote(text)} is too long: the limit is 1,000 years.")
        return period

    def __bool__(self) -> bool:
        return bool(self.months or self.seconds)

    def __str__(self) -> str:
        total, units = (self.months, _MONTHS) if self.months else (self.seconds, _SECONDS)
        unit = max((name for name in units if total % units[name] == 0), key=units.__getitem__)
        count = total // units[unit]
        return f"{count} {unit}{'' if count == 1 else 's'}"

    @property
    def mean_seconds(self) -> int:
        return self.seconds + self.months * 2_629_746

    def is_always_shorter(self, other: "Period") -> bool:
        """Whichever months the two fall in."""
        longest = timedelta(days=31 * self.months, seconds=self.seconds)
        return longest < timedelta(days=28 * other.months, seconds=other.seconds)

    def after(self, when: datetime, times: int = 1) -> datetime:
        """`when` moved by `times` periods. A day that the month lacks becomes its last day."""
        year, month = divmod(when.year * 12 + when.month - 1 + self.months * times, 12)
        try:
            if self.months:
                when = when.replace(year, month + 1, min(when.day, calendar.monthrange(year, month + 1)[1]))
            return when + timedelta(seconds=self.seconds * times)
        except (ValueError, OverflowError):
            raise InputError("rounds must lie within the years 1 to 9999.") from None

    def count(self, start: datetime, until: datetime) -> int:
        """The whole periods from `start` to `until`; negative if `until` comes first."""
        if self.seconds:
            return (until - start) // timedelta(seconds=self.seconds)
        whole = ((until.year - start.year) * 12 + until.month - start.month) // self.months
        return whole - (self.after(start, whole) > until)

    def fraction(self, start: datetime, until: datetime) -> float:
        """The periods from `start` to `until`, with the last one counted in part."""
        whole = self.count(start, until)
        begun = self.after(start, whole)
        return whole + (until - begun) / (self.after(start, whole + 1) - begun)


@dataclass(frozen=True)
class Trigger:
    """The earthquake that started an extra round, as the catalog had it then."""

    event_id: str
    time: datetime
    longitude: float
    latitude: float
    magnitude: float

    def to_json(self) -> str:
        return canonical_json({**vars(self), "time": iso(self.time)})

    @classmethod
    def from_json(cls, text: str) -> "Trigger":
        values = json.loads(text)
        return cls(**{**values, "time": utc(values["time"])})


@dataclass(frozen=True)
class Triggering:
    """An event of `magnitude` or more starts an extra round, whose cut-off comes `delay` after it.

    Within `gap` of one that did, only a clearly larger event does. The round begins `lead` after its cut-off,
    and without one it has the lead of the scheduled rounds.
    """

    magnitude: float
    delay: Period = Period(seconds=600)
    gap: Period = Period(seconds=21_600)
    lead: Period | None = None

    def __post_init__(self) -> None:
        if not self.delay:
            raise InputError("after_delay cannot be zero: the trigger must lie before its round's cut-off.")
        if not self.gap:
            raise InputError("after_gap cannot be zero: a swarm would flood the center with rounds.")

    def cutoff(self, trigger: Trigger) -> datetime:
        """On a whole second, since rounds are named to the second."""
        return self.delay.after(trigger.time + timedelta(microseconds=-trigger.time.microsecond % 10**6))

    def to_dict(self) -> dict[str, Any]:
        keys = {"after_magnitude": self.magnitude, "after_delay": str(self.delay), "after_gap": str(self.gap)}
        if self.lead is not None:  # left out otherwise, which keeps the hashes of stored experiments
            keys["after_lead"] = str(self.lead)
        return keys

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Triggering | None":
        if "after_magnitude" not in data:
            return None
        delay = Period.parse(data["after_delay"])
        gap = Period.parse(data["after_gap"])
        lead = Period.parse(data["after_lead"]) if "after_lead" in data else None
        return cls(data["after_magnitude"], delay, gap, lead)


@dataclass(frozen=True, order=True)
class Round:
    """The window `[start, end)`. Models see only what happened before `cutoff`."""

    start: datetime
    end: datetime
    cutoff: datetime
    trigger: Trigger | None = field(default=None, compare=False)

    def into_lead(self, share: float) -> datetime:
        """The moment at which this share of the time from the cut-off to the start has passed."""
        return self.cutoff + (self.start - self.cutoff) * share


@dataclass(frozen=True)
class Schedule:
    """A round starts `every` so often from `start`. Those that finish by `end` count; with none they go on.

    Each lasts `length`, or else until the next. A round's scores are provisional until the catalog reaches
    `wait` past its end. A schedule that was `closed` stops there, and keeps its `end`.
    """

    start: datetime
    every: Period
    end: datetime | None = None
    lead: Period = Period()
    wait: Period = Period()
    length: Period = Period()
    closed: datetime | None = None
    triggering: Triggering | None = None

    def __post_init__(self) -> None:
        if not self.every:
            raise InputError("a round cannot have a length of zero.")
        if self.length == self.every:
            object.__setattr__(self, "length", Period())
        first = self[0]
        if self.end is not None:
            if self.end < first.end:
                raise InputError(
                    f"no round fits: the first ends on {short(first.end)}, after end = {short(self.end)}."
                )
            _check_count(self.count or 0)

    @property
    def count(self) -> int | None:
        last = self.closed or self.end
        if last is None:
            return None
        count = self.every.count(self.start, last)
        if self.length:
            count = max(0, self.every.count(self.start, self.length.after(last, -1)))
            while self[count].end <= last:
                count += 1
        return count

    @property
    def window(self) -> Period:
        """How long a round lasts."""
        return self.length or self.every

    @property
    def triggered_lead(self) -> Period:
        """The time from a triggered round's cut-off to its start."""
        if self.triggering is None or self.triggering.lead is None:
            return self.lead
        return self.triggering.lead

    @property
    def may_overlap(self) -> bool:
        """Whether one earthquake can fall in several rounds."""
        return bool(self.length)

    def __getitem__(self, index: int) -> Round:
        start = self.every.after(self.start, index)
        end = self.length.after(start) if self.length else self.every.after(self.start, index + 1)
        return Round(start, end, self.lead.after(start, -1))

    def at_cutoff(self, cutoff: datetime, trigger: Trigger | None = None) -> Round:
        """The triggered round that has this cut-off."""
        start = self.triggered_lead.after(cutoff)
        return Round(start, self.window.after(start), cutoff, trigger)

    def index_of(self, when: datetime) -> int:
        """The last round to start by `when`, counted from 0 whether or not the experiment runs then."""
        return self.every.count(self.start, when)

    def round_at(self, when: datetime) -> Round | None:
        """The last round to start by `when`, or None if that round lies outside the experiment."""
        index = self.index_of(when)
        return self[index] if index >= 0 and (self.count is None or index < self.count) else None

    def first_open(self, when: datetime) -> int:
        """The first round whose cut-off is `when` or later."""
        index = max(0, self.index_of(self.lead.after(when)) - 1)
        while index > 0 and self[index - 1].cutoff >= when:
            index -= 1
        while self[index].cutoff < when:
            index += 1
        return index

    def next_round(self, now: datetime) -> Round | None:
        """The round whose cut-off comes next, or None if the last one has come."""
        if self.end is not None and self.end <= now:
            return None
        index = self.first_open(now + timedelta(microseconds=1))
        return self[index] if self.count is None or index < self.count else None

    def closed_by(self, when: datetime) -> Iterator[Round]:
        """The rounds whose cut-off has come by `when`."""
        closed = self.first_open(when + timedelta(microseconds=1))
        count = _check_count(closed if self.count is None else min(closed, self.count))
        return (self[index] for index in range(count))

    def boundaries(self, first: int, last: int) -> Times:
        """The starts of rounds `first` to `last`, which may lie before the experiment."""
        steps = np.arange(first, last + 1)
        if self.every.seconds:
            return to_numpy(self.start) + steps * np.timedelta64(self.every.seconds, "s")
        return np.array([to_numpy(self.every.after(self.start, int(step))) for step in steps])

    def to_dict(self) -> dict[str, Any]:
        end = self.end and iso(self.end)
        always = {"start": iso(self.start), "every": str(self.every), "end": end, "lead": str(self.lead)}
        # What is not set is left out, which keeps the hashes of stored experiments.
        optional = {key: str(getattr(self, key)) for key in _OPTIONAL if getattr(self, key)}
        return always | optional | (self.triggering.to_dict() if self.triggering else {})

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Schedule":
        end = utc(data["end"]) if data["end"] else None
        periods: dict[str, Any] = {
            key: Period.parse(data.get(key, "0 days")) for key in ("every", "lead", *_OPTIONAL)
        }
        return cls(start=utc(data["start"]), end=end, triggering=Triggering.from_dict(data), **periods)


def back_to_back(rounds: Iterable[Round]) -> list[Round]:
    """Of rounds in order: the first, the first to start once that has ended, and so on."""
    kept: list[Round] = []
    for round_ in rounds:
        if not kept or round_.start >= kept[-1].end:
            kept.append(round_)
    return kept


def _check_count(rounds: int) -> int:
    if rounds > MAX_ROUNDS:
        raise InputError(f"that makes {rounds:,} rounds; the limit is {MAX_ROUNDS:,}.")
    return rounds
