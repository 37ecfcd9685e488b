"""Adding to a catalog. An import makes one new version, or changes nothing."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Mask, Times
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError, quote
from testcenter.core.names import check_name
from testcenter.core.times import DAY, from_numpy, iso, short, to_numpy
from testcenter.formats.catalogs import Reading
from testcenter.formats.catalogs.duplicates import in_id_order, superseded, without
from testcenter.formats.catalogs.extra_columns import extra_for, stacked
from testcenter.formats.catalogs.merging import rows_of, twins
from testcenter.store import catalogs, coverage, extra_columns
from testcenter.store.blobs import Blob
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Session

_VALUES = ("time", "longitude", "latitude", "depth_km", "magnitude")
_STORED = ["event_id", *_VALUES, "updated", "removed"]
_BATCH = 2**16


@dataclass(frozen=True)
class ImportResult:
    """`version` is the catalog's latest, whether or not this import made it."""

    version: CatalogVersion
    changed: bool
    events: int
    notes: tuple[str, ...]


def add(
    session: Session,
    name: str,
    readings: Sequence[Reading],
    *,
    known_at: datetime,
    since: datetime | None = None,
    through: datetime | None = None,
    replace_span: bool = False,
    spared: Sequence[str] = (),
    renew_extra: bool = False,
) -> ImportResult:
    """With `replace_span`, stored events that the files lack are removed, within the time that they cover.

    `spared` are the ids of events that stay all the same. Extra columns are stored with each new revision of
    an event, and with `renew_extra` also for the events that are otherwise as they were.
    """
    check_name(name, "a catalog")
    last = next(reversed(catalogs.versions(session, name, required=False)), None)
    times = np.concatenate([reading.catalog.time for reading in readings])
    notes = []
    if future := int((times > to_numpy(known_at)).sum()):
        notes.append(f"{future:,} events are dated after {short(known_at)}; they do not extend the coverage.")
    claim = coverage.Claim.of([reading.catalog.time for reading in readings], since, through, known_at)
    past = times[times <= to_numpy(known_at)]
    since = since or (from_numpy(times.min()) if len(times) else None)
    through = through or (from_numpy(past.max()) if len(past) else None)
    _check_dates(last, known_at, since, through)

    tables = [_rows(reading, position) for position, reading in enumerate(readings)]
    fresh = [table for table in tables if _remember(session, name, table) or replace_span]
    given = pa.concat_tables(fresh or [tables[0][:0]])
    span = (since, through) if replace_span and since and through else None
    old = _stored_near(session, last, given, times, span) if last else given.select(_STORED)[:0]
    given = _without_twins(fresh, old, readings, notes, replacing=replace_span) if fresh else given
    distinct = len(fresh) == 1 and not pc.any(given["removed"]).as_py()  # as the events of one reading are
    new = (given if distinct else without(given, superseded(given, "precedence")[0])).select(_STORED)
    changes, counts = _changes(new, old, notes, keep_newer=not replace_span)
    if span and len(gone := _missing(old, new, span, spared)):
        changes = pa.concat_tables([changes, gone], promote_options="default")
        counts[2] += len(gone)

    described = _earthquakes(changes)
    all_times = coverage.event_times(session, last, changes["event_id"], described["time"].to_numpy())
    was_covered = last.coverage if last else Coverage()
    covered = coverage.extended(was_covered, claim, all_times)
    notes += coverage.notes(was_covered, covered, all_times)
    if last is not None and renew_extra and (renewed := _renewed(session, last, changes, readings)):
        described = pa.concat_tables([described, renewed], promote_options="default")
        notes.append(f"{len(renewed):,} stored events get other extra columns.")
    changed = last is None or len(described) > 0 or any(counts) or covered != was_covered
    if changed:
        sources = json.dumps([Path(reading.source).name for reading in readings])
        number, previous = (last.version + 1, last.sha256) if last else (1, "")
        dates = (known_at, covered.since, covered.through)
        draft = CatalogVersion(
            name, number, *dates, counts[0], counts[1], counts[2], sources, "", covered.holes
        )
        with ThreadPoolExecutor(1) as pool:
            blob = pool.submit(_packed_extra, described, readings, bool(extra_columns.stored(session, draft)))
            last = _store(session, draft, previous, changes)
        if (extra := blob.result()) is not None:
            extra_columns.put(session, last, extra)
    assert last is not None
    total = session.value("SELECT events FROM catalogs WHERE catalog = ? AND version = ?", name, last.version)
    return ImportResult(last, changed, total, tuple(notes))


def _packed_extra(events: pa.Table, readings: Sequence[Reading], has_earlier: bool) -> Blob | None:
    """A revision with no extra columns must not inherit those of an earlier one."""
    extra = extra_for(events, [reading.catalog for reading in readings])
    wanted = len(events) and (extra is not None or has_earlier)
    return extra_columns.packed(events["event_id"], extra) if wanted else None


def _renewed(
    session: Session, last: CatalogVersion, changes: pa.Table, readings: Sequence[Reading]
) -> pa.Table:
    """The stored events that stay as they are, but to which the files give other extra values."""
    stored = catalogs.load(session, last).to_arrow()
    stored = stored.filter(pc.invert(pc.is_in(stored["event_id"], changes["event_id"].combine_chunks())))
    given = extra_for(stored, [reading.catalog for reading in readings]) or pa.table({})
    both = stacked([given, extra_columns.of_events(session, last, stored["event_id"]) or given[:0]])
    differs = np.zeros(len(stored), dtype=bool)
    for name in given.column_names:
        ours, theirs = both[name][: len(stored)], both[name][len(stored) :]
        unlike = pc.not_equal(ours, theirs).fill_null(True).to_numpy() if len(theirs) else True
        differs |= ours.is_valid().to_numpy() & unlike
    return stored.filter(differs)


def _check_dates(
    last: CatalogVersion | None, known_at: datetime, since: datetime | None, through: datetime | None
) -> None:
    if last is not None and known_at < last.known_at:
        raise InputError(
            f"version {last.version} became known at {iso(last.known_at)}, so the next cannot date from "
            f"{iso(known_at)}. Import downloads in the order in which they were made."
        )
    if through is not None and through > known_at:
        raise InputError(
            f"a catalog known on {short(known_at)} cannot cover the time up to {short(through)}."
        )
    if since is not None and through is not None and through < since:
        raise InputError(f"the coverage would end on {short(through)}, before it begins on {short(since)}.")


def _rows(reading: Reading, position: int) -> pa.Table:
    """The file's earthquakes, and a removal for each event that it says is none.

    Between rows of one id and one revision, the later file has `precedence`, and in a file the earthquake.
    """
    events = rows_of(reading)
    others = [(event_id, updated) for event_id, updated in reading.not_earthquakes if event_id]
    removals = pa.table(
        {
            "event_id": pa.array([event_id for event_id, _ in others], pa.string()),
            "updated": np.array([updated for _, updated in others], dtype="datetime64[us]"),
        }
    )
    table = pa.concat_tables([events, removals], promote_options="default") if others else events
    removed = np.arange(len(table)) >= len(events)
    return table.append_column("removed", pa.array(removed)).append_column(
        "precedence", pa.array(2 * position + ~removed)
    )


def _remember(session: Session, name: str, rows: pa.Table) -> bool:
    """Whether this content is new to the catalog. An old file, given again, must not undo later revisions."""
    fingerprint = catalogs.table_hash(rows.select(_STORED), {})
    return bool(session.value("INSERT OR IGNORE INTO catalog_files VALUES (?, ?)", name, fingerprint))


def _stored_near(
    session: Session,
    version: CatalogVersion,
    given: pa.Table,
    times: Times,
    span: tuple[datetime, datetime] | None,
) -> pa.Table:
    """The last revision of each event that has a given id, or lay in the given time."""
    ends = [*map(from_numpy, [times.min(), times.max()] if len(times) and len(given) else []), *(span or ())]
    with session.lending("given", given.select(["event_id"])):
        rows = session.arrow(
            f"""
            SELECT {", ".join(_STORED)} FROM event_revisions WHERE catalog = $1 AND event_id IN (
                SELECT event_id FROM given UNION ALL SELECT event_id FROM event_revisions
                WHERE catalog = $1 AND time BETWEEN CAST($2 AS TIMESTAMP) - INTERVAL 1 MINUTE
                    AND CAST($3 AS TIMESTAMP) + INTERVAL 1 MINUTE)
            QUALIFY row_number() OVER (PARTITION BY event_id ORDER BY version DESC) = 1
            """,
            version.catalog,
            min(ends, default=None),
            max(ends, default=None),
        )
    return rows.cast(given.select(_STORED).schema)


def _without_twins(
    files: Sequence[pa.Table],
    old: pa.Table,
    readings: Sequence[Reading],
    notes: list[str],
    *,
    replacing: bool,
) -> pa.Table:
    """Drops the events that the store or an earlier file has under another id."""
    stored, kept = _earthquakes(old), []
    known = stored[:0]
    dropped = doubtful = 0
    for rows in files:
        events = _earthquakes(rows)
        before = pa.concat_tables([stored, known])
        if len(before) and len(events):
            _check_ids(events, before, readings[events["precedence"][0].as_py() // 2].source)
            sure, maybe = twins(events, known if replacing else before)
            dropped, doubtful = dropped + int(sure.sum()), doubtful + int(maybe.sum())
            rows = pa.concat_tables([events := events.filter(~sure), rows[len(sure) :]])
        known = pa.concat_tables([known, events.select(_STORED)])
        kept.append(rows)
    if dropped:
        notes.append(
            f"{dropped:,} events are left out: the catalog or an earlier file has them under another id. "
            "To take them in place of stored ones, import with --replace."
        )
    if doubtful:
        notes.append(
            f"{doubtful:,} new events are close in time, place and size to others with another id. "
            "If they are the same, they now count twice: import one source with --replace."
        )
    return pa.concat_tables(kept)


def _earthquakes(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.invert(rows["removed"])) if pc.any(rows["removed"]).as_py() else rows


def _check_ids(events: pa.Table, before: pa.Table, source: str) -> None:
    """Ids that are only row numbers would make one file's events overwrite another's."""
    before = before.filter(pc.is_in(before["event_id"], events["event_id"].combine_chunks()))
    apart = np.abs(events["time"].to_numpy() - _counterparts(events, before)["time"].to_numpy())
    moved = np.flatnonzero(apart > DAY)
    if len(moved) > max(1, (~np.isnat(apart)).sum() / 2):
        first = events.take(moved).sort_by("line")[:1].to_pylist()[0]
        raise InputError(
            f"the id {quote(first['event_id'])} already names an event more than a day away, as do "
            f"{len(moved) - 1:,} more. If the ids only number the rows, pass --columns event_id=none.",
            source,
            first["line"],
        )


def _counterparts(rows: pa.Table, others: pa.Table) -> pa.Table:
    """For each row, the other with its id, or nulls."""
    return others.take(pc.index_in(rows["event_id"], others["event_id"].combine_chunks()))


def _changes(
    new: pa.Table, old: pa.Table, notes: list[str], *, keep_newer: bool
) -> tuple[pa.Table, list[int]]:
    """The rows that differ from the stored ones, and how many add, revise and remove an event."""
    if not len(old):
        added = _earthquakes(new)
        return added, [len(added), 0, 0]
    old = _counterparts(new, old)
    removed: Mask = new["removed"].to_numpy()
    existed: Mask = ~old["removed"].fill_null(True).to_numpy()
    differs = removed == existed
    for name in _VALUES:
        ours, theirs = new[name].to_numpy(), old[name].to_numpy()
        differs |= (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    outdated = differs & (new["updated"].to_numpy() < old["updated"].to_numpy()) & keep_newer
    if outdated.any():
        notes.append(
            f"{outdated.sum():,} events are stored in a later revision than these files hold, and stay so."
        )
    differs &= ~outdated
    kinds = (~existed, existed & ~removed, removed)
    return new.filter(differs), [int((differs & kind).sum()) for kind in kinds]


def _missing(
    old: pa.Table, new: pa.Table, span: tuple[datetime, datetime], spared: Sequence[str]
) -> pa.Table:
    """A removal for each stored event of the span that is neither given nor spared."""
    time = old["time"].to_numpy()
    ids = old["event_id"].filter((time >= to_numpy(span[0])) & (time <= to_numpy(span[1])))
    staying = pa.concat_arrays([new["event_id"].combine_chunks(), pa.array(list(spared), pa.string())])
    ids = ids.filter(pc.invert(pc.is_in(ids, staying)))
    return pa.table({"event_id": ids, "removed": np.ones(len(ids), dtype=bool)})


def _store(session: Session, draft: CatalogVersion, previous: str, changes: pa.Table) -> CatalogVersion:
    """The version is hashed on one core while its rows are written on the others."""
    if len(changes) > _BATCH:  # trying these takes a fifth of the time, and saves little on such values
        session.configure("SET disabled_compression_methods = 'fsst,dict_fsst,alprd'")
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(lambda: catalogs.revisions_hash(in_id_order(changes), draft, previous))
        with session.lending("changes", pa.Table.from_batches(changes.to_batches(_BATCH), changes.schema)):
            session.execute(
                "INSERT INTO event_revisions BY NAME SELECT ? AS catalog, ? AS version, * FROM changes",
                draft.catalog,
                draft.version,
            )
    version = replace(draft, sha256=digest.result())
    catalogs.add(session, version)
    return version
