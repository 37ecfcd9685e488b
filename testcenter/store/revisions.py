"""Rows of `event_revisions`: finding the stored ones that an import may touch, and comparing with them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Mask
from testcenter.core.coverage import Span
from testcenter.core.times import from_numpy
from testcenter.formats.catalogs.duplicates import EVENTS
from testcenter.store.session import Session

_NUMBERS = ("longitude", "latitude", "depth_km", "magnitude")
REVISIONS = EVENTS.append(pa.field("removed", pa.bool_()))


def near(
    session: Session, name: str, given: Sequence[pa.Table], ids: pa.Table, span: Span | None
) -> pa.Table:
    """The last revision of each event among `given` or `ids`, or in the time of `given` or the `span`."""
    extremes = (pc.min_max(table["time"].cast(pa.int64())).as_py().values() for table in given)
    ends = [from_numpy(np.datetime64(end, "us")) for pair in extremes for end in pair if end is not None]
    ends += span or ()
    query = """
        SELECT event_id FROM given UNION ALL SELECT event_id FROM event_revisions
        WHERE catalog = $1 AND time BETWEEN CAST($2 AS TIMESTAMP) - INTERVAL 1 MINUTE
            AND CAST($3 AS TIMESTAMP) + INTERVAL 1 MINUTE
    """
    return _last(
        session, name, ids_of([*given, ids]), query, min(ends, default=None), max(ends, default=None)
    )


def alike(session: Session, name: str, events: pa.Table) -> pa.Table:
    """The stored events of any time that could be one of `events`, read in another way."""
    query = """
        SELECT event_id FROM event_revisions r SEMI JOIN given g ON r.magnitude = g.magnitude
            AND abs(r.longitude) + abs(r.latitude) = abs(g.longitude) + abs(g.latitude)
        WHERE catalog = $1
    """
    rows = _last(session, name, events.select(_NUMBERS), query)
    return rows.filter(pc.invert(rows["removed"]))


def _last(session: Session, name: str, given: pa.Table, ids: str, *parameters: object) -> pa.Table:
    """`ids` is a query, which may read `given`."""
    query = f"""
        SELECT {", ".join(REVISIONS.names)} FROM event_revisions WHERE catalog = $1 AND event_id IN ({ids})
        QUALIFY row_number() OVER (PARTITION BY event_id ORDER BY version DESC) = 1
    """
    with session.lending("given", given):
        return session.arrow(query, name, *parameters).cast(REVISIONS)


def of_events(events: pa.Table) -> pa.Table:
    return events.select(EVENTS.names).append_column("removed", pa.repeat(False, len(events)))


def of_removals(removals: pa.Table) -> pa.Table:
    """For those that have an id."""
    return removing(removals.select(["event_id", "updated"]).filter(pc.not_equal(removals["event_id"], "")))


def removing(rows: pa.Table) -> pa.Table:
    """`rows` have an `event_id`, and may have an `updated`."""
    columns = {field.name: pa.nulls(len(rows), field.type) for field in REVISIONS}
    columns |= {name: rows[name] for name in rows.column_names}
    return pa.table(columns | {"removed": pa.repeat(True, len(rows))})


def ids_of(tables: Sequence[pa.Table]) -> pa.Table:
    chunks = [chunk for table in tables for chunk in table["event_id"].chunks]
    return pa.table({"event_id": pa.chunked_array(chunks, pa.string())})


def differ(rows: pa.Table, others: pa.Table) -> Mask:
    """Row by row, in time, place, depth or magnitude."""
    differs = np.zeros(len(rows), dtype=bool)
    for name in ("time", *_NUMBERS):
        ours, theirs = rows[name].to_numpy(), others[name].to_numpy()
        differs |= (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    return differs
