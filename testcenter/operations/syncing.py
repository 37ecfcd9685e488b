"""Bringing a catalog up to date from its feed. A download is stored whole or not at all."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, quote
from testcenter.core.feed import Feed
from testcenter.core.names import check_name
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, short, to_numpy
from testcenter.formats.catalogs import Reading
from testcenter.rounds.progress import Progress
from testcenter.sources import fdsn
from testcenter.sources.http import Client, Patience, ServiceError, host_of
from testcenter.store import catalogs, experiments, feeds, imports
from testcenter.store.blobs import Blob
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Database, Session

_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
# Asked for beyond the feed, so that an event revised just out of it is seen to move, and not to vanish.
_MARGIN_DEGREES, _MARGIN_MAGNITUDE, _MARGIN_TIME = 0.5, 0.5, timedelta(days=1)
_SUSPICIOUS_RUN, _SUSPICIOUS_ALL = 20, 3


@dataclass(frozen=True)
class Request:
    """What is None stays as it was at the last sync."""

    service: str | None = None
    since: datetime | None = None
    through: datetime | None = None
    box: Box | None = None
    min_magnitude: float | None = None
    allow_removals: bool = False


def sync(
    database: Database,
    name: str,
    request: Request,
    *,
    clock: Callable[[], datetime],
    progress: Progress,
    patience: Patience | None = None,
) -> imports.ImportResult:
    """Downloads the time in full, since a query for updates shows no deletion."""
    check_name(name, "a catalog")
    now = clock()
    with database.reading() as session:
        feed, start, end = _plan(session, name, request, now)
    box = feed.box and feed.box.widened(_MARGIN_DEGREES)
    lowest = None if feed.min_magnitude is None else feed.min_magnitude - _MARGIN_MAGNITUDE
    host = host_of(fdsn.query_url(feed.service))
    progress.note(f"Downloading {short(start)} to {short(end)} from {host}.")
    replies, readings = [], []
    with closing(Client(patience, progress.pause)) as client:
        window = max(start, _EARLIEST.replace(year=2)) - _MARGIN_TIME, end
        for got in fdsn.download(client, feed.service, *window, box, lowest):
            replies.append(feeds.RawReply(got.reply.url, clock(), got.reply.status, Blob.of(got.reply.body)))
            readings += [got.reading] if got.reading else []
    with database.writing() as session:
        last = _last_version(session, name)
        stored = catalogs.load(session, last) if last else Catalog.of([], [], [], [])
        reading = _merged(host, readings, feed, start, end, set(stored.event_id))
        wanted = feed.wants(stored) & (stored.time >= to_numpy(start)) & (stored.time < to_numpy(end))
        if not request.allow_removals:
            _check_not_silent(host, stored[wanted], reading.catalog)
        result = imports.add(
            session,
            name,
            [reading],
            known_at=max(clock(), now),
            since=start,
            through=end,
            replace_span=True,
            spared=stored.event_id[~wanted & (stored.time >= to_numpy(start))].tolist(),
        )
        feeds.add_sync(session, feeds.Sync(name, result.version.version, now, start, end), feed, replies)
    return result


def _last_version(session: Session, name: str) -> CatalogVersion | None:
    return next(reversed(catalogs.versions(session, name, required=False)), None)


def _plan(session: Session, name: str, request: Request, now: datetime) -> tuple[Feed, datetime, datetime]:
    """The feed from now on, and the time to download."""
    old, last = feeds.all_feeds(session).get(name), _last_version(session, name)
    chosen = {key: getattr(request, key) for key in ("service", "box", "min_magnitude")}
    chosen = {key: value for key, value in chosen.items() if value is not None}
    if old is not None:
        feed = replace(old, **chosen, since=min(old.since, request.since or old.since))
    elif request.service is None:
        raise InputError(
            f"{quote(name)} was never synced. Pass --service: {', '.join(fdsn.PRESETS)} or a URL."
        )
    elif request.service.lower() in fdsn.PRESETS and len(chosen) == 1 and request.since is None:
        raise InputError("that would download millions of events. Pass --box, --min-magnitude or --since.")
    else:
        feed = Feed(**chosen, since=request.since or (last and last.since) or _EARLIEST)
    fdsn.query_url(feed.service)
    changed = old is not None and replace(old, since=feed.since) != feed
    start, end = feed.since if changed else request.since or feed.since, request.through or now
    if end > now:
        raise InputError(f"--through {short(end)} is still to come.")
    if end <= start:
        raise InputError(f"there is no time to sync from {short(start)} to {short(end)}.")
    if last and last.since and last.through and (start > last.through or end < last.since):
        raise InputError(
            f"{quote(name)} covers {short(last.since)} to {short(last.through)}. A sync from {short(start)} "
            f"to {short(end)} would leave a gap that counts as quiet."
        )
    for experiment in (experiments.load(session, stored_name) for stored_name in experiments.names(session)):
        if experiment.catalog == name and (lack := feed.lacks(experiment)):
            raise InputError(f"the experiment {quote(experiment.name)} needs {lack}.")
    return feed, start, end


def _merged(
    host: str, readings: Sequence[Reading], feed: Feed, start: datetime, end: datetime, known: set[str]
) -> Reading:
    """One row for each event, from the last reply that had it. Of the margins, only known events are kept."""
    latest = {
        event_id: (number, row)
        for number, reading in enumerate(readings)
        for row, event_id in enumerate(reading.catalog.event_id)
    }
    offsets = np.cumsum([0, *(len(reading.catalog) for reading in readings)])
    rows = np.array([offsets[number] + row for number, row in latest.values()], dtype=np.int64)

    def column(parts: list[np.ndarray], kind: str) -> np.ndarray:
        return np.concatenate([np.empty(0, kind), *parts])[rows]

    time = column([reading.catalog.time for reading in readings], "datetime64[us]")
    order = np.argsort(time, kind="stable")
    numbers = ("longitude", "latitude", "depth_km", "magnitude")
    east, north, depth, size = [
        column([getattr(r.catalog, name) for r in readings], "float64")[order] for name in numbers
    ]
    events = Catalog(time[order], east, north, depth, size, np.array(list(latest), dtype=object)[order])
    updated = column([reading.updated for reading in readings], "datetime64[us]")[order]
    inside = feed.wants(events) & (events.time >= to_numpy(start)) & (events.time < to_numpy(end))
    keep = inside | np.array([event_id in known for event_id in events.event_id], dtype=bool)
    others = {
        pair[0]: pair for reading in readings for pair in reading.not_earthquakes if pair[0] not in latest
    }
    return Reading(host, "FDSN", events[keep], np.arange(keep.sum()), updated[keep], tuple(others.values()))


def _check_not_silent(host: str, stored: Catalog, given: Catalog) -> None:
    """A service whose database is down can say, in good form, that nothing happened."""
    lost = stored[~np.isin(stored.event_id.astype(str), given.event_id.astype(str))]
    if not len(lost):
        return
    gaps = np.searchsorted(given.time, lost.time)
    run = lost[gaps == np.bincount(gaps).argmax()]
    if len(run) >= _SUSPICIOUS_RUN or (len(run) >= _SUSPICIOUS_ALL and not len(given)):
        first, last = (short(from_numpy(time)) for time in run.time[[0, -1]])
        raise ServiceError(
            f"{host} has no event from {first} to {last}, where the catalog has {len(run):,}. Nothing was "
            "changed. If they were really deleted, sync once with --allow-removals."
        )
