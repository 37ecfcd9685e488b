"""The region, the cells and the target on which the references work, chosen to suit the predictions."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box, Shape

MOST_CELLS = 260_000  # the globe, in cells of half a degree
_CELL_DEGREES = (2.0, 1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.002, 0.001)
_USUAL_CELL_DEGREES = 0.5  # coarser cells are only to save time on a wide area
_QUICK_CELLS = 20_000
_CELLS_ACROSS = 4
_FEWEST_CELLS_ACROSS = 1.95
_MARGINS_IN_CELLS = (0, 1, 2, 4, 8, 16, 32, 64)
_EVENTS_TO_LEARN = 1000
_TARGETS_TO_LEARN = 100
_LEAST_DEGREES = 1e-6


def enclosing(boxes: Iterable[Box]) -> Box:
    """The smallest box that holds them all. It may cross the date line."""
    return _enclosing(*np.array([(box.west, box.east, box.south, box.north) for box in boxes]).T)


def extent(catalog: Catalog) -> Box:
    """The smallest box that holds all the events."""
    longitude = (catalog.longitude + 180) % 360 - 180
    return _enclosing(longitude, longitude, catalog.latitude, catalog.latitude)


def _enclosing(west: Floats, east: Floats, south: Floats, north: Floats) -> Box:
    order = np.argsort(west)
    reached = np.maximum.accumulate(np.append(east.max() - 360, east[order]))[:-1]
    gaps = west[order] - reached
    start = float(west[order][gaps.argmax()])
    width = max(360 - float(gaps.max()), _LEAST_DEGREES)
    if width >= 360:
        start, width = -180.0, 360.0
    bottom = min(float(south.min()), 90 - _LEAST_DEGREES)
    return Box(start, start + width, bottom, max(float(north.max()), bottom + _LEAST_DEGREES))


def meet(one: Box, other: Box) -> bool:
    """Whether two boxes have any area in common."""
    starts_in_one = (other.west - one.west) % 360 < one.east - one.west
    starts_in_other = (one.west - other.west) % 360 < other.east - other.west
    return (starts_in_one or starts_in_other) and one.south < other.north and other.south < one.north


def grid_for(shapes: Sequence[Circle | Shape], area: Box, earlier: Catalog) -> RegularGrid:
    """The coarsest cells that resolve every shape, or else the finest that stay within `MOST_CELLS`.

    They cover the `area`, and as much around it as the references need to find 1,000 of the `earlier` events.
    """
    cell = _CELL_DEGREES[0]
    for finer in _CELL_DEGREES[1:]:
        count = _count_cells(_on_lattice(area, finer), finer)
        may_stop = cell <= _USUAL_CELL_DEGREES or count > _QUICK_CELLS
        if may_stop and all(_resolves(cell, shape, _CELLS_ACROSS) for shape in shapes):
            break
        if count <= MOST_CELLS:
            cell = finer
    box = _on_lattice(area, cell)
    wanted = min(_EVENTS_TO_LEARN, 0.9 * len(earlier))
    for margin in _MARGINS_IN_CELLS:
        wider = _on_lattice(area.widened(margin * cell), cell)
        if _count_cells(wider, cell) > MOST_CELLS:
            break
        box = wider
        if box.contains(earlier.longitude, earlier.latitude).sum() >= wanted:
            break
    return RegularGrid(box, cell)


def is_resolved(shape: Circle | Shape, grid: RegularGrid) -> bool:
    """A cell's rate is spread evenly over it, so aftershocks in a much smaller place would look unlikely."""
    return _resolves(grid.cell, shape, _FEWEST_CELLS_ACROSS)


def _resolves(cell: float, shape: Circle | Shape, cells_across: float) -> bool:
    """Whether the shape is so many cells across, or is made of whole cells."""
    box = shape.bounds
    edges = np.array([box.west, box.east, box.south, box.north]) / cell
    if isinstance(shape, Box) and np.abs(edges - np.rint(edges)).max() < 1e-6:
        return True
    return bool(min(edges[1] - edges[0], edges[3] - edges[2]) >= cells_across)


def _on_lattice(box: Box, cell: float) -> Box:
    west, south = (round(cell * math.floor(edge / cell + 1e-6), 8) for edge in (box.west, box.south))
    east, north = (round(cell * math.ceil(edge / cell - 1e-6), 8) for edge in (box.east, box.north))
    if east - west >= 360:
        west, east = -180, 180
    return Box(west, east, south, north)


def _count_cells(box: Box, cell: float) -> int:
    return round((box.east - box.west) * (box.north - box.south) / cell**2)


def target_magnitude(least_predicted: float, earlier: Floats) -> float:
    """The least magnitude that the references forecast.

    It is lowered in steps of 0.1 until about 100 of the `earlier` magnitudes reach it, since a few large
    earthquakes would give a poor rate.
    """
    common = float(np.sort(earlier)[-_TARGETS_TO_LEARN:][0]) if len(earlier) else least_predicted
    steps = max(0, math.floor((least_predicted - common) * 10 + 1e-6))
    return min(round(least_predicted - steps / 10, 6), 9.0)
