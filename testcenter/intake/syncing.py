"""Bringing a catalog up to date from its feed. A download is stored whole or not at all."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.feed import Feed
from testcenter.core.names import check_name, slug
from testcenter.core.packing import canonical_json
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, iso, short, to_numpy
from testcenter.formats.catalogs import Reading
from testcenter.formats.catalogs.duplicates import EVENTS, among
from testcenter.formats.catalogs.extra_columns import extra_for
from testcenter.formats.catalogs.id_lists import every_id, former_ids, latest_lists, with_other_ids
from testcenter.formats.catalogs.removals import REMOVALS, in_force, overruled
from testcenter.formats.errors import fault_of
from testcenter.rounds.progress import Progress
from testcenter.sources import fdsn
from testcenter.sources.http import Client, Patience, ServiceError, host_of
from testcenter.sources.partial import Partial
from testcenter.store import catalogs, experiments, feeds, imports, incidents
from testcenter.store.blobs import Blob
from testcenter.store.database import WORKING_FOLDER, Database, Session

_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
# Asked for beyond the feed, so that an event revised just out of it is seen to move, and not to vanish.
_MARGIN_DEGREES = 0.5
_MARGIN_MAGNITUDE = 0.5
_MARGIN_TIME = timedelta(days=1)
_SUSPICIOUS_RUN = 20  # stored events in a row that the service no longer has
_SUSPICIOUS_ALL = 3  # the same, if the service sent no event at all
_LONG_QUIET = timedelta(days=30)
_BAD = "bad rows"
_ODD_ROWS = 5  # so many bad rows are always tolerated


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
    """Downloads every event of the period again, since a query for updates would show no deletion."""
    check_name(name, "a catalog")
    now = clock()
    with database.reading() as session:
        feed, start, end = _plan(session, name, request, now)
    box = feed.box and feed.box.widened(_MARGIN_DEGREES)
    lowest = None if feed.min_magnitude is None else feed.min_magnitude - _MARGIN_MAGNITUDE
    host = host_of(fdsn.query_url(feed.service))
    progress.note(f"Downloading {short(start)} to {short(end)} from {host}.")
    what = canonical_json({**feed.to_dict(), "start": iso(start)})
    partial = Partial(database.folder / WORKING_FOLDER / "downloads" / slug(name), what, end, now)
    windows = [(max(start, _EARLIEST.replace(year=2)) - _MARGIN_TIME, partial.end)]
    if partial.end < end:
        windows.append((partial.end - _MARGIN_TIME, end))
    if len(partial):
        progress.note(f"Going on from {counted(len(partial), 'request')} of an earlier attempt.")
    replies, readings = [], []
    skipped = _Skipped()
    with closing(Client(patience, progress.pause)) as client:
        try:
            for window in windows:
                for download in fdsn.download(client, feed.service, *window, box, lowest, partial, clock):
                    reply = download.reply
                    body = Blob.of(reply.body)
                    about = {"url": reply.url, "fetched_at": download.fetched_at, "status": reply.status}
                    replies.append((about, body))
                    readings += [download.reading] if download.reading else []
                    skipped.add(download, body)
        except ServiceError as error:
            kept = (
                " What came is kept for a day, and the same sync goes on from there." if len(partial) else ""
            )
            raise ServiceError(f"{error}{kept}", error.retry_after) from None
    partial.discard()
    skipped.check(host, sum(len(reading.catalog) for reading in readings))
    with database.writing() as session:
        last = catalogs.latest(session, name)
        stored = catalogs.load(session, last) if last else Catalog.of([], [], [], [])
        reading = _merged(host, readings, feed, start, end, set(stored.event_id))
        wanted = feed.wants(stored) & (stored.time >= to_numpy(start)) & (stored.time < to_numpy(end))
        wanted &= ~skipped.mentions(stored.event_id, set(reading.catalog.event_id))
        if not request.allow_removals:
            _check_not_silent(host, stored[wanted & ~_is_accounted_for(stored, reading)], reading.catalog)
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
        feeds.add_sync(session, result.version, feed, (start, end), now, replies)
        doubts = [*skipped.doubts(host), *_quiet(host, reading.catalog, start, end)]
        if doubts:
            incidents.add(session, [incidents.Incident(now, "catalog", name, " ".join(doubts))])
    return replace(result, notes=(*result.notes, *skipped.describe(host), *doubts))


class _Skipped:
    """What the replies held beside earthquakes. One odd row is passed over, and a changed format is not."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._causes: list[str] = []
        self._unreadable = 0
        self._with_bad_rows: list[Blob] = []

    def add(self, download: fdsn.Download, body: Blob) -> None:
        left_out = download.reading.left_out if download.reading else {}
        if download.unreadable or left_out.get(_BAD):
            self._with_bad_rows.append(body)
        if download.repeat:
            return
        self._counts.update({what: count for what, count in left_out.items() if what != "repeated"})
        if download.unreadable:
            self._unreadable += 1
            self._counts[_BAD] += 1
            self._causes.append(download.unreadable)
        if download.reading:
            self._causes += (fault_of(problem.cause) for problem in download.reading.skipped)

    def check(self, host: str, events: int) -> None:
        bad = self._counts[_BAD]
        if (bad and not events) or self._unreadable > _ODD_ROWS or bad > max(_ODD_ROWS, events / 100):
            raise ServiceError(
                f"{host} sent too many rows that cannot be read, so nothing was changed. The first: "
                f"{self._causes[0]} Try another format in the URL of --service, such as ?format=xml."
            )

    def mentions(self, stored_ids: np.ndarray, given: set[str]) -> Mask:
        """The stored events that are gone only because their row is bad."""
        mentioned = np.zeros(len(stored_ids), dtype=bool)
        for body in self._with_bad_rows:
            text = body.content().decode(errors="replace")
            words = set(re.findall(r"[\w.-]+", text))
            words |= set(re.findall(r'smi:[^"<|\s]+', text))
            mentioned |= np.array([name not in given and name in words for name in stored_ids], dtype=bool)
        return mentioned

    def describe(self, host: str) -> list[str]:
        left_out = ", ".join(f"{count:,} {what}" for what, count in self._counts.items())
        return [f"left out of what {host} sent: {left_out}."] if left_out else []

    def doubts(self, host: str) -> list[str]:
        bad = counted(self._counts[_BAD], "row")
        return [f"{bad} from {host} could not be read. The first: {cause}" for cause in self._causes[:1]]


def _quiet(host: str, events: Catalog, start: datetime, end: datetime) -> list[str]:
    """A note if the catalog ends in a long silence. The import itself notices silences between events."""
    ticks = events.time[(events.time >= to_numpy(start)) & (events.time < to_numpy(end))]
    since = from_numpy(ticks[-1]) if len(ticks) else start
    longest = np.diff(ticks).max().item() if len(ticks) > 1 else timedelta()
    if end - since <= max(_LONG_QUIET, 3 * longest) or 0 < len(ticks) < _SUSPICIOUS_RUN:
        return []
    return [
        f"{host} has no event from {short(since)} to {short(end)}, so those rounds would count as quiet. "
        "Check that the service covers this --box and --min-magnitude, and is up to date."
    ]


def _plan(session: Session, name: str, request: Request, now: datetime) -> tuple[Feed, datetime, datetime]:
    """The feed from now on, and the time to download."""
    old, last = feeds.all_feeds(session).get(name), catalogs.latest(session, name)
    changes = {key: getattr(request, key) for key in ("service", "box", "min_magnitude")}
    changes = {key: value for key, value in changes.items() if value is not None}
    if old is not None:
        feed = replace(old, **changes, since=min(old.since, request.since or old.since))
    elif request.service is None:
        raise InputError(
            f"{quote(name)} was never synced. Pass --service: {', '.join(fdsn.PRESETS)} or a URL."
        )
    elif request.service.lower() in fdsn.PRESETS and len(changes) == 1 and request.since is None:
        raise InputError("that would download millions of events. Pass --box, --min-magnitude or --since.")
    else:
        feed = Feed(**changes, since=request.since or (last and last.since) or _EARLIEST)
    fdsn.query_url(feed.service)
    changed = old is not None and replace(old, since=feed.since) != feed
    start = request.since if request.since and not changed else feed.since
    end = request.through or now
    if end > now:
        raise InputError(f"--through {short(end)} is still to come.")
    if end <= start:
        raise InputError(f"there is no time to sync from {short(start)} to {short(end)}.")
    for experiment in experiments.with_catalogs(session):
        if experiment.catalog == name and (lack := feed.lacks(experiment)):
            raise InputError(f"the experiment {quote(experiment.name)} needs {lack}.")
    return feed, start, end


def _merged(
    host: str, readings: Sequence[Reading], feed: Feed, start: datetime, end: datetime, known: set[str]
) -> Reading:
    """One row for each event, from the last reply that had it. Of the margins, only known events are kept."""
    rows = pa.concat_tables([EVENTS.empty_table(), *(one.rows.select(EVENTS.names) for one in readings)])
    last_rows = {event_id: row for row, event_id in enumerate(rows["event_id"].to_pylist())}
    given = rows.take(np.array(list(last_rows.values()), np.int64)).sort_by("time")
    events = Catalog.from_arrow(given).with_extra(extra_for(given, [reading.catalog for reading in readings]))
    updated = given["updated"].to_numpy()
    inside = feed.wants(events) & (events.time >= to_numpy(start)) & (events.time < to_numpy(end))
    keep = inside | np.array([event_id in known for event_id in events.event_id], dtype=bool)
    removals = pa.concat_tables([REMOVALS.empty_table(), *(reading.removals for reading in readings)])
    id_lists = latest_lists([reading.id_lists for reading in readings])
    # The service may delete or rename an event between two replies.
    keep &= ~overruled(given, removals) & ~among(given, former_ids(id_lists, [given]))
    removals = in_force(removals, given.filter(keep))
    return Reading(host, "FDSN", events[keep], np.arange(keep.sum()), updated[keep], removals, id_lists)


def _is_accounted_for(stored: Catalog, reading: Reading) -> Mask:
    """The stored events that the service says are deleted, no earthquakes, or under another id now."""
    rows = stored.to_arrow()
    return among(rows, reading.removals) | among(rows, every_id(with_other_ids(reading.id_lists)))


def _check_not_silent(host: str, stored: Catalog, given: Catalog) -> None:
    """Raises if many stored events are gone: a service whose database is down may answer "no events"."""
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
