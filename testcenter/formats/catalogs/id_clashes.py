"""Ids that name one event in a file, and another in the catalog."""

import numpy as np
import pyarrow as pa

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.duplicates import DAY, MINUTE, among, counterparts, ticks


def check_ids(events: pa.Table, known: pa.Table, source: str, *, replacing: bool) -> None:
    """Ids that only number the rows would make one file's events overwrite another's.

    The sign is that most of the shared ids have moved by over a minute. An event that keeps its place and
    magnitude and moves by under a day only has its clock mended. One shared id is too few to go by, unless
    time, place and magnitude all differ. If the file is `replacing` the known events, only a day counts.
    """
    known = known.filter(among(known, events))
    events = events.filter(among(events, known))
    known = counterparts(events, known)
    east, north, size = (
        np.abs(events[name].to_numpy() - known[name].to_numpy())
        for name in ("longitude", "latitude", "magnitude")
    )
    elsewhere, resized = np.maximum(east, north) >= 0.01, size > 0.051
    apart = np.abs(ticks(events) - ticks(known))
    moved = apart > DAY
    far = moved.sum() > max(1, len(events) / 2)
    if not far and not replacing:
        moved |= (apart > MINUTE) & (elsewhere | resized)
        if len(events) == 1:
            moved &= elsewhere & resized
    if far or (not replacing and moved.sum() > len(events) / 2):
        first = events.filter(moved).sort_by("line").select(["event_id", "line"])[:1].to_pylist()[0]
        cause = f"the id {quote(first['event_id'])} already names an event at another time"
        if moved.sum() > 1:
            cause += f", as do {moved.sum() - 1:,} more"
        cause += ". If the ids only number the rows, pass --columns event_id=none."
        if not far:
            cause += " If the events were revised, pass --replace."
        raise InputError(cause, source, first["line"])
