"""A job's past as a table: a row for each earlier window of the round's length."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from besbn_model.indicators import Indicators
from besbn_model.settings import Settings
from testcenter import sdk
from testcenter.core.arrays import Floats, Mask, Times
from testcenter.core.schedule import Period, Schedule
from testcenter.core.target import Zone
from testcenter.core.times import from_numpy, to_numpy

_MOST_WINDOWS = 20_000
# Waiting for the longest count to fill may cost this share of the catalog, and no more.
_MOST_WAITING = 1 / 3


def evidence(job: sdk.Job, settings: Settings) -> Floats:
    """Each zone's indicators now."""
    return _indicators(job, settings).at(np.array([to_numpy(_now(job))]))[:, 0]


def training_set(job: sdk.Job, settings: Settings) -> tuple[Floats, Mask]:
    """For each zone and window of the history: the indicators at its cut-off, and whether it had an event."""
    indicators = _indicators(job, settings)
    now = _now(job)
    span = (now - (job.history.since or now)) / timedelta(days=1)
    days = min(settings.training_years * 365.25, span, (now - datetime(2, 1, 1, tzinfo=UTC)).days)
    since = now - timedelta(days=days)
    if (settled := indicators.settled) is not None:
        latest = now - timedelta(days=span * (1 - _MOST_WAITING))
        since = max(since, min(from_numpy(settled), latest))
    schedule = Schedule(job.start, _period(job))
    last = schedule.index_of(now)
    first = min(last, max(schedule.index_of(since - timedelta(microseconds=1)) + 1, last - _MOST_WINDOWS))
    edges = schedule.boundaries(first, last)
    lead = to_numpy(job.start) - to_numpy(job.cutoff)
    watched = job.history.covers_each(edges[:-1], edges[1:])
    return indicators.at(edges[:-1][watched] - lead), outcomes(job.past_targets, job.zones, edges)[:, watched]


def outcomes(targets: sdk.Catalog, zones: Sequence[Zone], edges: Times) -> Mask:
    """Whether each zone (a row) had an event in each window between `edges` (a column)."""
    counts = [np.diff(np.searchsorted(targets.time[zone.holds(targets)], edges)) for zone in zones]
    return np.reshape(counts, (len(zones), len(edges) - 1)) > 0


def _indicators(job: sdk.Job, settings: Settings) -> Indicators:
    try:
        world = job.extra_catalog(settings.global_catalog) if settings.global_catalog else job.catalog
    except KeyError:
        raise ValueError(
            f'global_catalog is "{settings.global_catalog}", which the experiment\'s extra_catalogs lack'
        ) from None
    return Indicators(job.catalog, world, job.grid, job.target, job.zones, settings)


def _now(job: sdk.Job) -> datetime:
    """The cut-off, or where the catalog ends if that is sooner: missing time is not quiet time."""
    if not len(job.catalog):
        return job.cutoff
    return min(job.cutoff, job.catalog_through + timedelta(milliseconds=1))


def _period(job: sdk.Job) -> Period:
    months = Period(months=round(job.days * 12 / 365.25))
    return months if months.after(job.start) == job.end else Period(seconds=round(job.days * 86_400))
