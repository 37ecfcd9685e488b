"""Several sheets, files or replies as one catalog."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError
from testcenter.formats.catalogs.duplicates import among, distinct_events
from testcenter.formats.catalogs.extra_columns import extra_for
from testcenter.formats.catalogs.id_lists import former_ids, latest_lists
from testcenter.formats.catalogs.reading import Reading
from testcenter.formats.catalogs.removals import in_force, overruled
from testcenter.formats.catalogs.twins import NO_TWIN, twins
from testcenter.formats.errors import advised
from testcenter.formats.notes import doubt_of


def merged(name: str, readings: Sequence[Reading]) -> Reading:
    """The sheets of a workbook, or the files of an archive, as one catalog."""
    if len(readings) == 1:
        return readings[0]
    parts = [reading.rows for reading in readings]
    removals = pa.concat_tables(reading.removals for reading in readings)
    id_lists = latest_lists([reading.id_lists for reading in readings])
    former = former_ids(id_lists, parts)
    rows, doubtful = parts[0][:0], 0
    for part in parts:
        part = part.filter(~among(part, former) & ~overruled(part, removals))
        twin, maybe = twins(part, rows)
        rows = pa.concat_tables([rows, part.filter(twin == NO_TWIN)])
        doubtful += int(maybe.sum())
    lines = rows["line"]
    rows = rows.drop_columns("line").append_column("line", pa.array(np.arange(len(rows))))

    clash = advised(
        "its parts give one id to different events.",
        "If the ids only number the rows, pass --columns event_id=none. If the events were revised, import "
        "the parts as files of their own.",
    )
    kept = distinct_events(rows, lambda line, cause: InputError(clash, name))
    left_out = sum((Counter(reading.left_out) for reading in readings), Counter[str]())
    left_out["repeated"] += sum(len(reading.catalog) for reading in readings) - len(kept)
    notes = [line for reading in readings for line in reading.report()]
    if doubtful:
        notes.append(
            doubt_of(
                f"{doubtful:,} events are close in time, place and size to others with another id, in "
                "another part; if they are the same, they count twice"
            )
        )
    return Reading(
        source=name,
        format=" and ".join(dict.fromkeys(reading.format for reading in readings)),
        catalog=Catalog.from_arrow(kept).with_extra(extra_for(kept, [one.catalog for one in readings])),
        lines=lines.take(kept["line"]).to_numpy(),
        updated=kept["updated"].to_numpy(),
        removals=in_force(removals, kept),
        id_lists=id_lists,
        left_out=dict(+left_out),
        notes=tuple(notes),
        skipped=tuple(problem for reading in readings for problem in reading.skipped),
    )
