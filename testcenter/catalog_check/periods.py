"""The completeness table: from when the catalog holds every event of which magnitude."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from testcenter.catalog_check.changes import Changes
from testcenter.catalog_check.findings import rounded
from testcenter.catalog_check.gaps import Gap
from testcenter.core.arrays import Ints, Times
from testcenter.core.experiment import NOTHING_LISTED, Completeness
from testcenter.core.shapes import Box
from testcenter.core.times import short, to_numpy
from testcenter.seismology.completeness_estimates import Estimate

_LONGEST_RECENT = timedelta(days=30 * 365)


@dataclass(frozen=True)
class Period:
    """A time in which the catalog is complete from `mc`: in the `box`, or else taken as a whole."""

    since: datetime
    until: datetime
    mc: Estimate
    box: Box | None = None


def periods_by_place(since: datetime, until: datetime, first_mc: Estimate, changes: Changes) -> list[Period]:
    """Those of the whole catalog, and the worse side of each local change. `first_mc` holds at `since`."""
    whole = changes.whole
    # A change that has a place is reported with the date that it has there.
    edges = [since, *sorted(change.at for change in changes.placed[: len(whole)]), until]
    # A period between two changes has an estimate from each. The higher is the safer.
    beginnings = [first_mc, *(change.after for change in whole)]
    endings = [*(change.before for change in whole), beginnings[-1]]
    periods = [
        Period(*span, max(mcs)) for span, *mcs in zip(pairwise(edges), beginnings, endings, strict=True)
    ]
    dates = [since, *(change.at for change in changes.placed), until]
    for change in changes.placed:
        if change.box and not change.is_shift:
            # The worse side ends at the nearest date of a finding, so that each step of the table has one.
            if change.move > 0:
                end = _nearest(change.end, [date for date in dates if date > change.at] or [until])
                periods.append(Period(change.at, end, change.after, change.box))
            else:
                start = _nearest(change.start, [date for date in dates if date < change.at] or [since])
                periods.append(Period(start, change.at, change.before, change.box))
    return periods


def worst_of(overlapping: Sequence[Period]) -> list[Period]:
    """Periods that follow each other, each with the completeness and the box of its worst place."""
    cuts = sorted({edge for period in overlapping for edge in (period.since, period.until)})
    periods: list[Period] = []
    for start, end in pairwise(cuts):
        current = (period for period in overlapping if period.since <= start < period.until)
        worst = max(current, key=lambda period: period.mc)
        if periods and periods[-1].mc.value == worst.mc.value:
            periods[-1] = replace(periods[-1], until=end, mc=max(worst.mc, periods[-1].mc))
        else:
            periods.append(replace(worst, since=start, until=end))
    return periods


def with_plain_dates(periods: Sequence[Period]) -> list[Period]:
    """Each begins at midnight, unless it or the one before is short."""
    lengths = [period.until - period.since for period in periods]
    starts = [
        rounded(period.since, min(length, earlier))
        for period, length, earlier in zip(periods, lengths, [lengths[0], *lengths], strict=False)
    ]
    spans = pairwise([*starts, periods[-1].until])
    return [
        replace(period, since=since, until=until)
        for period, (since, until) in zip(periods, spans, strict=True)
    ]


def _nearest(time: datetime, dates: Sequence[datetime]) -> datetime:
    return min(dates, key=lambda date: abs(date - time))


def period_numbers(periods: Sequence[Period], times: Times) -> Ints:
    """The period of each time. An earlier time gets the first."""
    starts = np.array([to_numpy(period.since) for period in periods[1:]], dtype="datetime64[us]")
    return np.searchsorted(starts, times, side="right")


def steps_of(periods: Sequence[Period], gaps: Sequence[Gap]) -> list[Completeness]:
    """As an experiment states them. A gap of the whole region gets a step of its own."""
    if not periods:
        return []
    silent = [
        (gap.since.replace(microsecond=0), gap.until.replace(microsecond=0))
        for gap in gaps
        if gap.box is None and gap.since >= periods[0].since
    ]
    starts = sorted({*(period.since for period in periods), *(edge for span in silent for edge in span)})
    steps: list[Completeness] = []
    for start in starts:
        begun = [period.mc.value for period in periods if period.since <= start]
        if begun and start < periods[-1].until.replace(microsecond=0):
            magnitude = NOTHING_LISTED if any(first <= start < end for first, end in silent) else begun[-1]
            if not steps or steps[-1].magnitude != magnitude:
                steps.append(Completeness(start, magnitude))
    return steps


def least_safe(periods: Sequence[Period], span: tuple[datetime, datetime] | None = None) -> Completeness:
    """The worst completeness in a span, and since when the catalog has been that good.

    Without a span it is for the later half of the catalog, or its last 30 years if those are fewer.
    """
    end = periods[-1].until
    start, end = span or (end - min((end - periods[0].since) / 2, _LONGEST_RECENT), end)
    first = max(sum(period.since <= start for period in periods) - 1, 0)
    magnitude = max(
        period.mc.value for period in periods[first:] if period.since < end or period is periods[first]
    )
    while first and periods[first - 1].mc.value <= magnitude:
        first -= 1
    return Completeness(periods[first].since, magnitude)


def as_toml(steps: Sequence[Completeness]) -> str:
    lines = [
        f"    {{ since = {short(step.since)}, magnitude = {step.magnitude:.1f} }},"
        + ("  # a gap" if step.is_gap else "")
        for step in steps
    ]
    return "\n".join(["completeness = [", *lines, "]"])
