"""Which rows of a file are the same event."""

from binascii import hexlify
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints, Mask
from testcenter.core.catalog import COLUMNS
from testcenter.core.errors import InputError, quote
from testcenter.formats.errors import advised
from testcenter.seismology.distance import distance_km

SECOND = 1_000_000  # in the ticks of times
MINUTE = 60 * SECOND
DAY = 24 * 60 * MINUTE
# The columns that every table of events begins with. `updated` is when the agency last revised the event.
EVENTS = pa.schema(
    [
        ("event_id", pa.string()),
        ("time", pa.timestamp("us")),
        *((name, pa.float64()) for name in ("longitude", "latitude", "depth_km", "magnitude")),
        ("updated", pa.timestamp("us")),
    ]
)
_MAX_PACKED_ID = 48
_DERIVED_LENGTH = 18


def distinct_events(rows: pa.Table, error: Callable[[int, str], InputError]) -> pa.Table:
    """One row an event, by time and id. Of rows with one id, the last revised wins, then the last listed.

    Rows with one id that cannot be one earthquake are an error.
    """
    nameless = pc.equal(rows["event_id"], "")
    if pc.any(nameless).as_py():
        rows = pa.concat_tables([rows.filter(pc.invert(nameless)), _with_derived_ids(rows.filter(nameless))])
    earlier = superseded(rows, "line")
    standing = without(rows, earlier)
    if len(earlier):
        _check_one_event(rows.take(earlier), standing, error)
    return _in_time_order(standing, ["event_id"])


def _check_one_event(outdated: pa.Table, standing: pa.Table, error: Callable[[int, str], InputError]) -> None:
    standing = counterparts(outdated, standing.filter(among(standing, outdated)))
    for pair in np.flatnonzero(_are_distinct(outdated, standing))[:1].tolist():
        first, second = sorted(table["line"][pair].as_py() for table in (outdated, standing))
        cause = (
            f"the id {quote(outdated['event_id'][pair])} also names the event of line {first}, at another "
            "time or place. If the two are one event, delete the one that is out of date."
        )
        advice = "If this column does not identify events, pass --columns event_id=none."
        raise error(second, advised(cause, advice))


def superseded(rows: pa.Table, tiebreak: str) -> Ints:
    """The rows that another with the same id outdates.

    The row that was `updated` last stands, then that with the highest `tiebreak`.
    """
    ids = rows["event_id"].combine_chunks()
    suspects = np.arange(len(ids))
    if (words := _packed(ids)) is not None:
        keys = reduce(lambda key, word: _mix(key) ^ word, words)
        ordered = np.sort(keys)
        suspects = np.flatnonzero(np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]]))
    revised = rows["updated"].take(suspects).cast(pa.int64()).fill_null(np.iinfo(np.int64).min)
    revisions = pa.table(
        {"id": ids.take(suspects), "revised": revised, "rank": rows[tiebreak].take(suspects)}
    )
    order = suspects[
        pc.sort_indices(revisions, [(name, "ascending") for name in revisions.column_names]).to_numpy()
    ]
    in_order = ids.take(order)
    same = pc.equal(in_order[:-1], in_order[1:]).to_numpy(zero_copy_only=False)
    return order[:-1][same]


def _are_distinct(rows: pa.Table, others: pa.Table) -> Mask:
    """Whether two rows lie too far apart to be solutions for one earthquake.

    A new solution trades origin time against place, at about the speed of seismic waves. Rows that were
    updated at different times are likely to be revisions, and get more room. None gets over a minute.
    """
    time, other_time = ticks(rows), ticks(others)
    km = distance_km(
        *(table[axis].to_numpy() for table in (rows, others) for axis in ("longitude", "latitude"))
    )
    km = np.hypot(km, np.nan_to_num(rows["depth_km"].to_numpy() - others["depth_km"].to_numpy()))
    updated, other_updated = rows["updated"].to_numpy(), others["updated"].to_numpy()
    revised = (updated < other_updated) | (updated > other_updated)
    seconds = np.where(revised, 16, 5) + km / 4
    seconds[(time % MINUTE == 0) | (other_time % MINUTE == 0)] = 60  # a list may drop the seconds
    return (np.abs(time - other_time) > np.minimum(seconds, 60) * SECOND) | ((km > 500) & ~revised)


def ticks(rows: pa.Table) -> Ints:
    return rows["time"].to_numpy().view(np.int64)


def among(rows: pa.Table, others: pa.Table) -> Mask:
    """Which rows have the id of one of the others."""
    if not len(rows) or not len(others):
        return np.zeros(len(rows), dtype=bool)
    return pc.is_in(rows["event_id"], others["event_id"].combine_chunks()).to_numpy()


def counterparts(rows: pa.Table, others: pa.Table) -> pa.Table:
    """For each row, the other with its id, or nulls."""
    return others.take(pc.index_in(rows["event_id"], others["event_id"].combine_chunks()))


def last_of_each_id(rows: pa.Table) -> pa.Table:
    """The row that was `updated` last, or else comes last."""
    if not len(rows):
        return rows
    return without(rows, superseded(rows.append_column("place", pa.array(np.arange(len(rows)))), "place"))


def without(rows: pa.Table, positions: Ints) -> pa.Table:
    return rows.take(np.delete(np.arange(len(rows)), positions)) if len(positions) else rows


def in_id_order(rows: pa.Table) -> pa.Table:
    """By UTF-8 bytes, as the store sorts."""
    if (words := _packed(rows["event_id"].combine_chunks())) is None:
        return rows.sort_by("event_id")
    order = np.argsort(words[0])
    if len(words) > 1:
        tied = _tied(words[0][order])
        order[tied] = order[tied][np.lexsort(words[::-1, order[tied]])]
    return rows.take(order)


def _packed(ids: pa.Array) -> np.ndarray | None:
    """Each id as a column of integers that sort as the ids do. None if the ids are few or long.

    Sorting these in place of text saves a fifth to a third of a large import.
    """
    shortest, width = (value.as_py() or 0 for value in pc.min_max(pc.binary_length(ids)).values())
    if len(ids) < 1000 or not 0 < width <= _MAX_PACKED_ID:
        return None
    padded = ids if shortest == width else pc.ascii_rpad(ids, width, "\0")
    _, offsets, content = padded.buffers()
    start = np.frombuffer(offsets, np.int32)[padded.offset]
    letters = np.frombuffer(content, np.uint8, len(ids) * width, start).reshape(-1, width)
    shared = 0
    while shared < width - 1 and (letters[:, shared] == letters[0, shared]).all():
        shared += 1
    packed = np.zeros((len(ids), -((shared - width) // 8) * 8), np.uint8)
    packed[:, : width - shared] = letters[:, shared:]
    return packed.view(">u8").T.astype(np.uint64, order="C")


def _in_time_order(rows: pa.Table, then: Sequence[str]) -> pa.Table:
    time = ticks(rows)
    order = np.argsort(time, kind="stable")  # which is quick on rows that are sorted either way
    tied = _tied(time[order])
    keys = [(name, "ascending") for name in ("time", *then, "line")]
    order[tied] = order[tied][pc.sort_indices(rows.take(order[tied]), keys).to_numpy()]
    return rows if (order == np.arange(len(rows))).all() else rows.take(order)


def _tied(ordered: np.ndarray) -> Ints:
    """The positions whose value a neighbour has too."""
    same = ordered[1:] == ordered[:-1]
    return np.flatnonzero(np.append(same, False) | np.append(False, same)) if len(ordered) else np.arange(0)


def is_derived(ids: pa.ChunkedArray) -> Mask:
    return pc.and_(pc.starts_with(ids, "tc"), pc.equal(pc.binary_length(ids), _DERIVED_LENGTH)).to_numpy()


def _with_derived_ids(rows: pa.Table) -> pa.Table:
    """Names events by their time and place, so that a new magnitude or depth counts as a revision.

    Stored catalogs hold these ids: the formula must never change.
    """
    rows = _in_time_order(rows, COLUMNS[1:-1])
    time, longitude, latitude, depth, magnitude = (rows[name].to_numpy() for name in COLUMNS[:-1])
    key = np.zeros(rows.num_rows, dtype=np.uint64)
    for part in (time, np.rint(longitude * 1e6), np.rint(latitude * 1e6)):
        key = _mix(key ^ part.astype(np.int64).view(np.uint64))
    # Old catalogs give different shocks one day and one place, so those are numbered.
    first = np.append(True, key[1:] != key[:-1])
    depth = np.nan_to_num(depth, nan=np.inf)
    count = np.cumsum(np.append(True, (depth[1:] != depth[:-1]) | (magnitude[1:] != magnitude[:-1])))
    ordinal = count - np.maximum.accumulate(np.where(first, count, 0))
    letters = np.empty((rows.num_rows, 9), dtype="S2")
    letters[:, 0] = b"tc"
    letters[:, 1:] = np.frombuffer(
        hexlify(_mix(key + ordinal.astype(np.uint64)).astype(">u8").data), "S2"
    ).reshape(-1, 8)
    offsets = np.arange(rows.num_rows + 1, dtype=np.int32) * _DERIVED_LENGTH
    ids = pa.StringArray.from_buffers(rows.num_rows, pa.py_buffer(offsets), pa.py_buffer(letters))
    return rows.set_column(rows.column_names.index("event_id"), "event_id", ids)


def _mix(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 output function."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
