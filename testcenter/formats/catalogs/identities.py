"""From a file's rows to its earthquakes, each of them once."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Mask
from testcenter.core.errors import counted, quote
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.duplicates import among, distinct_events, ticks
from testcenter.formats.catalogs.headers import columns_headed
from testcenter.formats.catalogs.id_lists import ID_LISTS, former_ids, id_lists_of
from testcenter.formats.catalogs.magnitudes import SCALE_RULE, preference
from testcenter.formats.catalogs.reading import Convention
from testcenter.formats.catalogs.removals import (
    STATUS_HEADERS,
    in_force,
    overruled,
    removals_of,
    withdrawn_rows,
)
from testcenter.formats.catalogs.twins import close_events
from testcenter.formats.notes import doubt_of
from testcenter.formats.tables.table import Table, is_one_of

_AGENCY = "net|network|agency|agencyid|author|auth|source|catalog|contributor"


@dataclass(frozen=True)
class Verdicts:
    """What a table says of its rows beyond their values.

    `removed` are the rows that are no earthquake, and `counts` how many there are of each kind. `marks` are
    those among them that were withdrawn. `statuses` and `ids` are the columns of statuses and of id lists.
    """

    removed: Mask
    marks: dict[str, Mask]
    counts: Counter[str]
    statuses: list[int]
    ids: int | None
    ids_were_named: bool

    @classmethod
    def of(
        cls, table: Table, at: Mapping[str, int], asked: Columns, convention: Convention, *, all_types: bool
    ) -> "Verdicts":
        statuses = [at["status"]] if "status" in at else []
        if not asked.names("status"):
            statuses = columns_headed(table.names, STATUS_HEADERS)
        marks = withdrawn_rows(table, [*statuses, at["type"]] if "type" in at else statuses)
        removed = np.any([np.zeros(len(table), dtype=bool), *marks.values()], axis=0)
        counts = Counter({mark: int(rows.sum()) for mark, rows in marks.items()})
        if "type" in at and not all_types:
            kinds = table.text(at["type"])
            unwanted = [kind for kind in kinds.unique().to_pylist() if not convention.is_earthquake(kind)]
            other = is_one_of(kinds, unwanted) & ~removed
            for kind, count in Counter(kinds.filter(other).to_pylist()).items():
                counts[quote(kind.lower())[1:-1]] += count
            removed |= other
        listing = columns_headed(table.names, "(properties)?ids")
        ids = at.get("ids") if asked.names("ids") else next(iter(listing), None)
        return cls(removed, marks, counts, statuses, ids, "ids" in at)

    @property
    def columns(self) -> list[int]:
        return self.statuses if self.ids is None else [*self.statuses, self.ids]

    @property
    def has_other_types(self) -> bool:
        return bool(self.counts.keys() - self.marks.keys())


def identify(
    table: Table,
    rows: pa.Table,
    wanted: Mask,
    verdicts: Verdicts,
    magnitude_types: pa.Array | None,
    left_out: Counter[str],
    notes: list[str],
) -> tuple[pa.Table, pa.Table, pa.Table]:
    """The file's events in time order, its removals and its lists of ids.

    `rows` are the table's as events, with their position as `row`, and `wanted` the sound earthquakes. Those
    that are dropped here are counted in `left_out`.
    """
    events = distinct_events(rows if wanted.all() else rows.filter(wanted), table.error)
    if len(events) < wanted.sum() and magnitude_types is not None:
        events = distinct_events(_best_magnitudes(rows.filter(wanted), magnitude_types, notes), table.error)
    removals = removals_of(rows, verdicts.removed, verdicts.marks, events)
    if (gone := overruled(events, removals)).any():
        events = events.filter(~gone)
    left_out["repeated"] += int(wanted.sum()) - len(events)
    id_lists = ID_LISTS.empty_table()
    if verdicts.ids is not None:
        listing = wanted | verdicts.removed
        cells = table.text(verdicts.ids).filter(listing)
        id_lists = id_lists_of(rows.filter(listing), cells, trusted=verdicts.ids_were_named)
        renamed = among(events, former_ids(id_lists, [events]))
        left_out["under a former id"] += int(renamed.sum())
        events = events.filter(~renamed)
    return events, in_force(removals, events), id_lists


def doubles(table: Table, events: pa.Table, *, have_ids: bool) -> Iterator[str]:
    """Tells of events that may be in the file twice."""
    copies = _copies(events) if have_ids else 0
    if copies:
        yield (
            f"{copies:,} of the events share time, place and magnitude with another id, and are kept; "
            "--columns event_id=none merges them"
        )
    columns = columns_headed(table.names, _AGENCY)
    agencies = table.text(columns[0]).take(events["row"].to_numpy()) if columns else None
    if (close := close_events(events, agencies)) > copies:
        yield doubt_of(
            f"{counted(close, 'event')} within 0.3 degrees and 3 s of another of like size, with "
            "another id; all are kept, so if the file joins two agencies' lists, keep the rows of one"
        )


def _copies(events: pa.Table) -> int:
    tied = np.flatnonzero(np.diff(ticks(events)) == 0)
    columns = (events[name].to_numpy() for name in ("longitude", "latitude", "magnitude"))
    return int(np.all([column[tied] == column[tied + 1] for column in columns], axis=0).sum())


def _best_magnitudes(rows: pa.Table, types: pa.Array, notes: list[str]) -> pa.Table:
    """Some services give a row for each magnitude of one origin. The preferred scale is kept."""
    coded = types.cast(pa.string()).fill_null("").take(rows["row"].to_numpy()).dictionary_encode()
    ranks = np.array([preference(kind, "")[0] for kind in coded.dictionary.to_pylist()])[coded.indices]
    keys = ["event_id", "time", "longitude", "latitude", "updated"]
    origins = rows.select(keys).append_column("rank", pa.array(ranks)).to_pandas()
    best = origins.groupby(keys, dropna=False)["rank"].transform("min").to_numpy() == ranks
    if not best.all():
        notes.append(f"of an origin's rows with different magnitudes, taken is {SCALE_RULE}")
    return rows.filter(best)
