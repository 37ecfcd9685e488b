"""Rows that say an event is no earthquake: it was deleted or rejected, or it is a blast or the like.

Such a row removes the event wherever another row, file or version holds it.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Mask
from testcenter.formats.catalogs.duplicates import EVENTS, MINUTE, among, superseded, ticks, without
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.twins import NO_TWIN, twins
from testcenter.formats.tables.table import Table, as_mask

# A `withdrawn` event never happened. The id may be empty, and the time null.
REMOVALS = EVENTS.append(pa.field("withdrawn", pa.bool_()))
DELETED, REJECTED, DUPLICATE = "deleted", "rejected", "duplicate"
_WORDS = {
    DELETED: """deleted delete removed retracted withdrawn cancelled canceled eliminado borrado anulado
        eliminato cancellato annullato silindi iptal dihapus 删除 已删除 刪除 已刪除 削除 取消 삭제""",
    REJECTED: "rejected rechazado rigettato scartato",
    "not existing": "notexisting nonexistent fake",
    DUPLICATE: "duplicate duplicated",
}
_MARKS = {word: mark for mark, words in _WORDS.items() for word in words.split()}
_STATUS = r"(?!.*(mag|pick|station)).*status|quality|state|stato|estado|durum|状态|狀態|状態|상태"
_FLAG = re.compile(f"(?:is)?({DELETED}|{REJECTED})")
STATUS_HEADERS = f"{_STATUS}|{_FLAG.pattern}"  # like "status", or like "deleted" above yes or no
_YES = ("true", "t", "yes", "y", "1", "1.0")


def withdrawn_rows(table: Table, columns: Sequence[int]) -> dict[str, Mask]:
    """By mark, such as "deleted": the rows that bear it in one of `columns`. A row has one mark."""
    rows_by_mark: dict[str, Mask] = {}
    unmarked = np.ones(len(table), dtype=bool)
    for column in columns:
        flag = _FLAG.fullmatch(parse_header(table.names[column]).key)
        marks = _MARKS | dict.fromkeys(_YES, flag[1]) if flag else _MARKS
        text = table.text(column)
        spellings = text.unique()
        words = pc.replace_substring_regex(pc.utf8_lower(spellings), "[ _-]", "")
        for word in words.filter(pc.is_in(words, pa.array(list(marks)))).unique().to_pylist():
            rows = as_mask(pc.is_in(text, spellings.filter(pc.equal(words, word)))) & unmarked
            rows_by_mark[marks[word]] = rows_by_mark.get(marks[word], False) | rows
            unmarked &= ~rows
    return rows_by_mark


def is_withdrawn(word: str) -> bool:
    return re.sub("[ _-]", "", word.lower()) in _MARKS


def removals_of(rows: pa.Table, removed: Mask, marks: dict[str, Mask], events: pa.Table) -> pa.Table:
    """The `removed` ones among a file's `rows`, whose earthquakes are `events`."""
    if not removed.any():
        return REMOVALS.empty_table()
    removals = rows.filter(removed).select(EVENTS.names)
    marked = {mark: bearing[removed] for mark, bearing in marks.items()}
    withdrawn = np.any([np.zeros(len(removals), dtype=bool), *marked.values()], axis=0)
    if REJECTED in marked:  # beside a good origin of its event, a rejected one speaks only of itself
        withdrawn &= ~(marked[REJECTED] & among(removals, events))
    # A duplicate's time and place are those of a real event, so only its id may remove anything.
    findable = withdrawn & ~marked.get(DUPLICATE, np.zeros(len(removals), dtype=bool)) & _is_located(removals)
    findable[findable] = twins(removals.filter(findable), events)[0] == NO_TWIN
    removals = removals.set_column(1, "time", pc.if_else(findable, removals["time"], None))
    removals = removals.append_column("withdrawn", pa.array(withdrawn)).cast(REMOVALS)
    return removals.filter(findable | _has_id(removals))


def overruled(events: pa.Table, removals: pa.Table) -> Mask:
    """The events that a removal stands against.

    A withdrawal stands unless the event was updated after it. Any other removal must be the later of the two.
    """
    is_overruled = np.zeros(len(events), dtype=bool)
    if not len(removals) or not len(events):
        return is_overruled
    removals = pa.concat_tables([removals, under_ids_of(events, removals)])
    suspects = np.flatnonzero(among(events, removals))
    ours = events.select(["event_id", "updated"]).take(suspects).append_column("row", pa.array(suspects))
    pairs = ours.join(removals, "event_id", join_type="inner", right_suffix="_removal")
    listed, removed = pairs["updated"].to_numpy(), pairs["updated_removal"].to_numpy()
    stands = np.where(pairs["withdrawn"].to_numpy(), ~(listed > removed), removed > listed)
    is_overruled[pairs["row"].to_numpy()[stands]] = True
    return is_overruled


def under_ids_of(events: pa.Table, removals: pa.Table) -> pa.Table:
    """The withdrawals that name one of `events` by time and place alone, each with that event's id."""
    removals = removals.filter(removals["time"].is_valid())
    twin = twins(removals, events)[0]
    removals, events = removals.filter(twin != NO_TWIN), events.take(twin[twin != NO_TWIN])
    same_size = np.abs(removals["magnitude"].to_numpy() - events["magnitude"].to_numpy()) < 0.051
    same_instant = (ticks(removals) == ticks(events)) & (ticks(events) % MINUTE != 0)
    return removals.set_column(0, "event_id", events["event_id"]).filter(same_size | same_instant)


def in_force(removals: pa.Table, events: pa.Table) -> pa.Table:
    """The last removal of each event, unless that is among the `events` that stand."""
    if not len(removals):
        return removals
    outdated = superseded(removals, "withdrawn")
    removals = without(removals, outdated[_has_id(removals)[outdated]])
    return removals.filter(~among(removals, events.filter(among(events, removals))))


def _has_id(removals: pa.Table) -> Mask:
    return pc.not_equal(removals["event_id"], "").to_numpy()


def _is_located(rows: pa.Table) -> Mask:
    place = rows["longitude"].to_numpy() + rows["latitude"].to_numpy()
    return ~np.isnat(rows["time"].to_numpy()) & np.isfinite(place)
