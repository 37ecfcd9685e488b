"""The completeness table: from when the catalog holds every event of which magnitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from testcenter.catalog_check.changes import Change
from testcenter.catalog_check.findings import rounded
from testcenter.catalog_check.gaps import Gap
from testcenter.core.arrays import Ints, Times
from testcenter.core.experiment import Completeness
from testcenter.core.times import short, to_numpy
from testcenter.seismology.completeness_estimates import Estimate

NOTHING_LISTED = 10.0  # the magnitude of a step that stands for a gap
_LONGEST_RECENT = timedelta(days=30 * 365)


@dataclass(frozen=True)
class Period:
    since: datetime
    until: datetime
    mc: Estimate


def periods_of(
    since: datetime, until: datetime, first_mc: Estimate, whole: Sequence[Change], placed: Sequence[Change]
) -> list[Period]:
    """Each period has the completeness of its worst place. `first_mc` holds until the first change."""
    edges = [since, *(change.at for change in whole), until]
    # A period between two changes has an estimate from each. The higher is the safer.
    beginnings = [first_mc, *(change.after for change in whole)]
    endings = [*(change.before for change in whole), beginnings[-1]]
    claims = [
        Period(*span, max(mcs)) for span, *mcs in zip(pairwise(edges), beginnings, endings, strict=True)
    ]
    for change in placed:
        if change.box and not change.is_shift:
            start, end = (_snapped(time, edges, change) for time in (change.start, change.end))
            at = _snapped(change.at, edges, change)
            claims.append(
                Period(at, end, change.after) if change.move > 0 else Period(start, at, change.before)
            )
    cuts = sorted({edge for claim in claims for edge in (claim.since, claim.until) if since <= edge <= until})
    periods: list[Period] = []
    for start, end in pairwise(cuts):
        mc = max(claim.mc for claim in claims if claim.since <= start < claim.until)
        if periods and periods[-1].mc.value == mc.value:
            periods[-1] = Period(periods[-1].since, end, max(mc, periods[-1].mc))
        else:
            earlier_length = start - periods[-1].since if periods else end - start
            start = rounded(start, min(end - start, earlier_length))
            periods[-1:] = [Period(last.since, start, last.mc) for last in periods[-1:]]
            periods.append(Period(start, end, mc))
    return periods


def _snapped(time: datetime, edges: Sequence[datetime], change: Change) -> datetime:
    """The nearest edge of the whole catalog's periods, if a local change cannot be told from it."""
    nearest = min(edges, key=lambda edge: abs(edge - time))
    return nearest if abs(nearest - time) < (change.end - change.start) / 20 else time


def period_numbers(periods: Sequence[Period], times: Times) -> Ints:
    """The period of each time. An earlier time gets the first."""
    starts = np.array([to_numpy(period.since) for period in periods[1:]], dtype="datetime64[us]")
    return np.searchsorted(starts, times, side="right")


def steps_of(periods: Sequence[Period], gaps: Sequence[Gap]) -> list[Completeness]:
    """As an experiment states them. A gap that the coverage does not record gets a step of its own."""
    silent = [
        (gap.since.replace(microsecond=0), gap.until.replace(microsecond=0))
        for gap in gaps
        if not gap.is_hole and gap.box is None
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
        + ("  # a gap" if step.magnitude == NOTHING_LISTED else "")
        for step in steps
    ]
    return "\n".join(["completeness = [", *lines, "]"])
