"""Dividing a catalog by place. Longitudes here run on past 180, so that a region is in one piece."""

from collections.abc import Iterator

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box

_MARGIN_DEGREES = 0.005


def cells_of(events: Catalog, degrees: float, offset: float = 0.0) -> Ints:
    """A number for each event's square cell. `offset` moves the grid by that share of a cell."""
    column = np.floor(events.longitude / degrees + offset).astype(np.int64)
    row = np.floor(events.latitude / degrees + offset).astype(np.int64)
    row -= row.min()
    return (column - column.min()) * (row.max() + 1) + row


def box_around(longitude: Floats, latitude: Floats) -> Box:
    west = float(longitude.min()) - _MARGIN_DEGREES
    east = min(float(longitude.max()) + _MARGIN_DEGREES, west + 360)
    south = max(float(latitude.min()) - _MARGIN_DEGREES, -90.0)
    north = min(float(latitude.max()) + _MARGIN_DEGREES, 90.0)
    turn = 360 if west >= 180 else 0
    return Box(west - turn, east - turn, south, north)


def box_of(events: Catalog) -> Box:
    return box_around(events.longitude, events.latitude)


def tiles(events: Catalog, rows: Ints, *, halvings: int, fewest: int) -> Iterator[Ints]:
    """The halves of these rows, their halves, and so on. Each is cut across its longer side, at the median.

    A tile has its rows in order, and at least `fewest` of them.
    """
    if not halvings or len(rows) < 2 * fewest:
        return
    east, north = events.longitude[rows], events.latitude[rows]
    along = east if east.std() * np.cos(np.radians(north.mean())) > north.std() else north
    is_first = along < np.median(along)
    for half in (rows[is_first], rows[~is_first]):
        if fewest <= len(half) < len(rows):
            yield half
            yield from tiles(events, half, halvings=halvings - 1, fewest=fewest)


def tile_numbers(events: Catalog, *, halvings: int, fewest: int) -> Ints:
    """A number for the smallest tile that holds each event."""
    numbers = np.zeros(len(events), dtype=np.int64)
    parts = tiles(events, np.arange(len(events)), halvings=halvings, fewest=fewest)
    for number, rows in enumerate(parts, 1):  # a tile's halves come after it
        numbers[rows] = number
    return numbers


def overlap(first: Box | None, second: Box | None) -> bool:
    """Whether they have a point in common. None is everywhere."""
    if first is None or second is None:
        return True
    share_latitudes = first.south <= second.north and second.south <= first.north
    return share_latitudes and (
        (second.west - first.west) % 360 <= first.east - first.west
        or (first.west - second.west) % 360 <= second.east - second.west
    )
