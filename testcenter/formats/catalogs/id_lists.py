"""Events whose id changed. ComCat lists under `ids` every id that an event has had."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.formats.catalogs.duplicates import among, last_of_each_id

# `ids` are set apart by commas, and hold the event's present id too.
ID_LISTS = pa.schema([("event_id", pa.string()), ("ids", pa.string()), ("updated", pa.timestamp("us"))])
_UNDATED = np.iinfo(np.int64).min


def id_lists_of(rows: pa.Table, cells: pa.Array, *, trusted: bool) -> pa.Table:
    """The list of ids in each row's cell. Unless `trusted`, a cell without the row's id is no such list."""
    lists = []
    for event_id, cell in zip(rows["event_id"].to_pylist(), cells.to_pylist(), strict=True):
        ids = set(re.findall(r"""[^\s,;|'"\[\]]+""", cell))
        is_list = event_id in ids or (trusted and event_id)
        lists.append(",".join(sorted({event_id, *ids})) if is_list else None)
    table = pa.table([rows["event_id"], lists, rows["updated"]], schema=ID_LISTS)
    return latest_lists([table.filter(table["ids"].is_valid())])


def latest_lists(tables: Sequence[pa.Table]) -> pa.Table:
    """Each event's list that was updated last, or else comes last."""
    return last_of_each_id(pa.concat_tables([ID_LISTS.empty_table(), *tables]))


def with_other_ids(lists: pa.Table) -> pa.Table:
    return lists.filter(pc.not_equal(lists["ids"], lists["event_id"]))


def every_id(lists: pa.Table) -> pa.Table:
    """A row for each id in a list, as `event_id`."""
    return pa.table({"event_id": pc.list_flatten(pc.split_pattern(lists["ids"], ","))})


def former_ids(
    lists: pa.Table, events: Sequence[pa.Table], touching: Collection[str] | None = None
) -> pa.Table:
    """The ids that another has taken over from, as `event_id`. `events` tell when each was last updated.

    Of two ids that a list joins, the one that was updated later stands, or else the one with the longer list.
    An agency may part two events again. So a list no longer joins an id whose own, later list says otherwise,
    nor two ids that were both updated after it. With `touching`, one of the two ids must be among those.
    """
    joining = with_other_ids(lists)
    named = every_id(joining)
    listed: dict[str, tuple[int, list[str]]] = {}
    updated: defaultdict[str, int] = defaultdict(lambda: _UNDATED)
    if len(joining):
        lists = lists.filter(among(lists, named))
        for (event_id, when), ids in zip(_dates(lists), lists["ids"].to_pylist(), strict=True):
            listed[event_id] = (when, ids.split(","))
        for table in (lists, *events):
            for event_id, when in _dates(table.filter(among(table, named))):
                updated[event_id] = max(updated[event_id], when)

    def rank(event_id: str) -> tuple[int, int, str]:
        return updated[event_id], len(listed[event_id][1]) if event_id in listed else 0, event_id

    former = set()
    for event_id, (when, ids) in listed.items():
        for other in ids:
            if other == event_id or (
                touching is not None and event_id not in touching and other not in touching
            ):
                continue
            other_when, other_ids = listed.get(other, (_UNDATED, []))
            denied = other_when > when and event_id not in other_ids
            both_later = min(updated[event_id], updated[other]) > when and event_id not in other_ids
            if not denied and not both_later:
                former.add(min(event_id, other, key=rank))
    return pa.table({"event_id": pa.array(sorted(former), pa.string())})


def _dates(rows: pa.Table) -> list[tuple[str, int]]:
    ticks = rows["updated"].cast(pa.int64()).fill_null(_UNDATED)
    return list(zip(rows["event_id"].to_pylist(), ticks.to_pylist(), strict=True))
