"""Adding to a catalog. An import makes one new version, or changes nothing."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError
from testcenter.core.names import check_name
from testcenter.core.times import from_numpy, iso, short, to_numpy
from testcenter.formats.catalogs import Reading
from testcenter.formats.catalogs.duplicates import in_id_order
from testcenter.formats.catalogs.extra_columns import extra_for, stacked
from testcenter.store import catalogs, coverage, extra_columns, reconciling
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.readings import File, coverage_without
from testcenter.store.session import Session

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
    given: Sequence[Reading | File],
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
    files = [one if isinstance(one, File) else File(one) for one in given]
    readings = [file.reading for file in files]
    last = catalogs.latest(session, name)
    times = np.concatenate([reading.catalog.time for reading in readings])
    notes = []
    if future := int((times > to_numpy(known_at)).sum()):
        notes.append(f"{future:,} events are dated after {short(known_at)}; they do not extend the coverage.")
    claim = coverage.Claim.of([reading.catalog.time for reading in readings], since, through, known_at)
    past = times[times <= to_numpy(known_at)]
    since = since or (from_numpy(times.min()) if len(times) else None)
    through = through or (from_numpy(past.max()) if len(past) else None)
    _check_dates(last, known_at, since, through)

    span = (since, through) if replace_span and since and through else None
    changes = reconciling.Import(session, name, replacing=span).changes(files, spared)
    notes += changes.notes
    described = changes.rows.filter(pc.invert(changes.rows["removed"])) if changes.removed else changes.rows
    all_times = coverage.event_times(session, last, changes.rows["event_id"], described["time"].to_numpy())
    was_covered = last.coverage if last else Coverage()
    covered = coverage.extended(coverage_without(was_covered, changes.misread, all_times), claim, all_times)
    notes += coverage.notes(was_covered, covered, all_times)
    if last is not None and renew_extra and (renewed := _renewed(session, last, changes.rows, readings)):
        described = pa.concat_tables([described, renewed], promote_options="default")
        notes.append(f"{len(renewed):,} stored events get other extra columns.")
    changed = last is None or len(described) > 0 or changes.removed > 0 or covered != was_covered
    if changed:
        sources = json.dumps([file.name for file in files])
        number = last.version + 1 if last else 1
        previous = last.sha256 if last else ""
        dates = (known_at, covered.since, covered.through)
        draft = CatalogVersion(
            name, number, *dates, changes.added, changes.revised, changes.removed, sources, "", covered.holes
        )
        last = _store(session, draft, previous, changes.rows)
        _store_extra(session, last, described, readings)
    assert last is not None
    total = session.value("SELECT events FROM catalogs WHERE catalog = ? AND version = ?", name, last.version)
    return ImportResult(last, changed, total, tuple(notes))


def _store_extra(
    session: Session, version: CatalogVersion, events: pa.Table, readings: Sequence[Reading]
) -> None:
    """A revision with no extra columns is stored too, or it would inherit those of an earlier one."""
    extra = extra_for(events, [reading.catalog for reading in readings])
    if len(events) and (extra is not None or extra_columns.stored(session, version)):
        extra_columns.put(session, version, events["event_id"], extra)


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


def _store(session: Session, draft: CatalogVersion, previous: str, changes: pa.Table) -> CatalogVersion:
    if len(changes) > _BATCH:  # trying these compressions takes a fifth of the time, and saves little
        session.configure("SET disabled_compression_methods = 'fsst,dict_fsst,alprd'")
    with session.lending("changes", pa.Table.from_batches(changes.to_batches(_BATCH), changes.schema)):
        session.execute(
            "INSERT INTO event_revisions BY NAME SELECT ? AS catalog, ? AS version, * FROM changes",
            draft.catalog,
            draft.version,
        )
    version = replace(draft, sha256=catalogs.revisions_hash(in_id_order(changes), draft, previous))
    catalogs.add(session, version)
    return version
