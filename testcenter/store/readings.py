"""Which files a catalog has had and how they were read, so that a second reading can replace the first.

A reading is known by the fingerprint of its content. To find a file's earlier reading, the file is read
again with the options that it may have had then. If the catalog has that fingerprint, it had that reading.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Times
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError
from testcenter.core.times import from_numpy, to_numpy
from testcenter.formats.catalogs import MAX_CATALOG_BYTES, Reading, ReadOptions, read_source
from testcenter.formats.catalogs.id_lists import with_other_ids
from testcenter.formats.files import Source
from testcenter.formats.times.timestamps import DateOrder
from testcenter.seismology.silences import AT_A_FILES_END, silences
from testcenter.store import catalogs, revisions
from testcenter.store.session import Session

_ZONES_APART = timedelta(days=1)


@dataclass(frozen=True)
class File:
    """A file's `reading`, and its `other_readings` with the options that an earlier import may have had.

    `options` and `size` are None for events that came from no file.
    """

    reading: Reading
    options: ReadOptions | None = None
    size: int | None = None
    other_readings: Sequence[Reading] = ()

    @property
    def name(self) -> str:
        return _label(Path(self.reading.source))


@dataclass(frozen=True)
class PastOptions:
    """The name, size and options of the files that a catalog has had. Of some it may have no record."""

    files: Sequence[tuple[str, int, ReadOptions]]
    has_unrecorded: bool

    @classmethod
    def of(cls, session: Session, catalog: str) -> "PastOptions":
        rows = session.rows(
            "SELECT DISTINCT file, size, options FROM catalog_readings WHERE catalog = ?", catalog
        )
        unrecorded = session.value(
            "SELECT count(*) FROM catalog_files ANTI JOIN catalog_readings USING (catalog, fingerprint) "
            "WHERE catalog = ? AND fingerprint NOT LIKE 'extra %'",
            catalog,
        )
        files = [(row["file"], row["size"], ReadOptions(**json.loads(row["options"]))) for row in rows]
        return cls(files, bool(unrecorded))

    def read(self, path: Path, options: ReadOptions) -> File:
        source = Source.open(path, max_bytes=MAX_CATALOG_BYTES)
        reading = read_source(source, options)
        size = len(source.data)
        present = _meaning(options)
        earlier = [past for name, length, past in self.files if name == _label(path) or length == size]
        if self.has_unrecorded:
            earlier += _guesses(present)
        others = []
        for other in dict.fromkeys(past for past in earlier if past != present):
            with suppress(InputError):  # then the file was never imported that way
                others.append(read_source(source, replace(other, sheet=options.sheet, skip_bad_rows=True)))
        return File(reading, present, size, others)


def _label(path: Path) -> str:
    """The file's name, with a question mark for each byte that is not UTF-8."""
    return path.name.encode(errors="replace").decode()


def _meaning(options: ReadOptions) -> ReadOptions:
    """Only the options that change what a row means."""
    return replace(options, skip_bad_rows=False, sheet=None, keep=None)


def _guesses(options: ReadOptions) -> Iterator[ReadOptions]:
    """What a user who now passes `options` is likely to have passed before."""
    orders = (None, "dmy", "mdy", "ymd") if options.date_order else (None,)
    for timezone, columns, order in product((options.timezone, None), (options.columns, None), orders):
        yield replace(options, timezone=timezone, columns=columns, date_order=cast(DateOrder | None, order))


def fingerprint(reading: Reading) -> str:
    """A hash of what was read from a file.

    Stores hold fingerprints from earlier releases, which knew no removals without an id and no lists of ids.
    Those enter the hash only if the file has some, so that any other file keeps its fingerprint.
    """
    nameless = reading.removals.filter(pc.equal(reading.removals["event_id"], ""))
    more = {"removals": nameless, "id_lists": with_other_ids(reading.id_lists)}
    about = {key: catalogs.table_hash(table, {}) for key, table in more.items() if len(table)}
    rows = pa.concat_tables([revisions.of_events(reading.rows), revisions.of_removals(reading.removals)])
    return catalogs.table_hash(rows, about)


def remember(session: Session, catalog: str, file: File) -> tuple[bool, list[Reading]]:
    """Records that the catalog has had this reading of the file.

    Returns whether the reading is new, and the earlier readings of the same file that it replaces. Those are
    forgotten, so that the user can import the file that way again.
    """
    present = fingerprint(file.reading)
    replaced = []
    for other in file.other_readings:
        earlier = fingerprint(other)
        if earlier != present and _forget(session, catalog, earlier):
            replaced.append(other)
    is_new = bool(session.value("INSERT OR IGNORE INTO catalog_files VALUES (?, ?)", catalog, present))
    if file.options is not None:
        session.execute(
            "INSERT INTO catalog_readings SELECT ?, ?, ?, ?, ? EXCEPT FROM catalog_readings",
            *(catalog, present, file.name, file.size, json.dumps(asdict(file.options))),
        )
    return is_new, replaced


def _forget(session: Session, catalog: str, earlier: str) -> bool:
    where = "WHERE catalog = ? AND fingerprint = ?"
    session.execute(f"DELETE FROM catalog_readings {where}", catalog, earlier)
    return bool(session.value(f"DELETE FROM catalog_files {where}", catalog, earlier))


def coverage_without(coverage: Coverage, misread: Times, times: Times) -> Coverage:
    """Gives up the time that was covered only because events were `misread` to lie there.

    `times` are those of all the catalog's events now, in order.
    """
    if not len(misread):
        return coverage
    misread = misread[np.searchsorted(times, misread) == np.searchsorted(times, misread, side="right")]
    spans = []
    for start, end in coverage.spans:
        inside = times[(times >= to_numpy(start)) & (times <= to_numpy(end))]
        starts_wrongly, ends_wrongly = np.isin([to_numpy(start), to_numpy(end)], misread)
        if len(inside):
            first = from_numpy(inside[0]) if starts_wrongly else start
            spans.append((first, from_numpy(inside[-1]) if ends_wrongly else end))
        elif not starts_wrongly and not ends_wrongly:
            spans.append((start, end))
    emptied = [
        (start, end)
        for start, end in silences(times, AT_A_FILES_END)
        if ((misread > to_numpy(start + _ZONES_APART)) & (misread < to_numpy(end - _ZONES_APART))).any()
    ]
    return Coverage.of(spans).without(emptied)
