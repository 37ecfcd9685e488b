"""Why no event counts, or nearly none: which cut removes them, and which common mix-up would explain it."""

from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import counted
from testcenter.core.forecast import Simulations
from testcenter.core.grid import Grid
from testcenter.core.times import from_numpy, short, to_numpy
from testcenter.formats.notes import doubt_of

# A mix-up is named only if undoing it gives this many times as many events.
_TELLING = 10
_Move = Callable[[Floats, Floats], tuple[Floats, Floats]]
_MOVES: dict[str, _Move] = {
    "the axes were swapped, longitude for latitude": lambda x, y: (y, x),
    "the longitudes had the other sign": lambda x, y: (-x, y),
    "the latitudes had the other sign": lambda x, y: (x, -y),
    "longitudes and latitudes both had the other sign": lambda x, y: (-x, -y),
    "the longitudes were shifted by 180 degrees": lambda x, y: (x + 180, y),
}


def place_mix_ups(events: Catalog | Simulations, grid: Grid, wanted: Mask | bool = True) -> Iterator[str]:
    """Clauses like "4 would if the axes were swapped".

    All events decide whether a mix-up is named, but only the `wanted` ones are counted in its clause.
    """
    inside = int((grid.locate(events.longitude, events.latitude) >= 0).sum())
    if _TELLING * inside > len(events.longitude):
        return
    moved = {
        mix_up: grid.locate(*move(events.longitude, events.latitude)) >= 0 for mix_up, move in _MOVES.items()
    }
    for mix_up, there in moved.items():
        if there.sum() >= max(1, _TELLING * inside) and (count := int((there & wanted).sum())):
            yield f"{count:,} would if {mix_up}"


def _depth_mix_ups(depth_km: Floats, within_depth: Callable[[Floats], Mask]) -> Iterator[str]:
    """Clauses, for events of which nearly none lies within the depths."""
    if not within_depth(np.array([0.5]))[0] and within_depth(-depth_km).any():
        yield "the forecast's depths may be negative downward"
    elif np.nanmin(depth_km) >= 100 and within_depth(depth_km / 1000).all():
        yield "if the catalog's depths are in metres, pass --columns depth_m=HEADER"


def why_so_few(
    events: Catalog,
    start: datetime,
    end: datetime,
    grid: Grid,
    min_magnitude: float,
    within_depth: Callable[[Floats], Mask],
) -> Iterator[str]:
    """A note for each cut that leaves no event, or under a tenth of those that it is given."""
    during = (events.time >= to_numpy(start)) & (events.time < to_numpy(end))
    if not during.any():
        yield doubt_of(f"the catalog has no event at all in the window{_span(events)}")
    inside = grid.locate(events.longitude, events.latitude) >= 0
    large = events.magnitude + EDGE_TOLERANCE >= min_magnitude
    shallow = within_depth(events.depth_km)
    given = during if during.any() else np.ones(len(events), dtype=bool)
    if _is_few(given & inside, given):
        clauses = list(place_mix_ups(events, grid, given & large & shallow))
        kept = int((given & inside).sum())
        share = f"only {kept:,} of {given.sum():,} events lie" if kept else "no event lies"
        edges = ", ".join(f"{edge:g}" for edge in grid.bounds.to_dict()["box"])
        place = f"{share} in the region (west, east, south, north: {edges})"
        note = ", and ".join([place, *clauses])
        yield doubt_of(note) if clauses or not kept else note
    given = given & inside
    if _is_few(given & large, given):
        yield (
            f"{(given & ~large).sum():,} of the {counted(int(given.sum()), 'event')} in the region are below "
            f"magnitude {min_magnitude:g}; the largest is {events.magnitude[given].max():g}"
        )
    given = given & large
    if _is_few(given & shallow, given):
        depths = events.depth_km[given]
        cause = (
            f"{(given & ~shallow).sum():,} of {counted(len(depths), 'event')} are left out for "
            f"their depth: they lie from {np.nanmin(depths):g} to {np.nanmax(depths):g} km"
        )
        yield doubt_of("; ".join([cause, *_depth_mix_ups(depths, within_depth)]))


def _is_few(kept: Mask, given: Mask) -> bool:
    return bool(_TELLING * kept.sum() < given.sum())


def _span(events: Catalog) -> str:
    if not len(events):
        return ""
    first, last = (short(from_numpy(time)) for time in events.time[[0, -1]])
    return f"; its events run from {first} to {last}"
