"""The area of a polygon inside each of many boxes, in square degrees."""

from typing import Any

import numpy as np

from testcenter.core.arrays import Floats

# Shapely's time for one box grows with the polygon's corners. Up to this many, it is quick enough.
_FEW_CORNERS = 500
_PAIRS_AT_ONCE = 1_000_000


def areas_inside(geometry: Any, west: Floats, east: Floats, south: Floats, north: Floats) -> Floats:
    """`geometry` is a Shapely polygon, or several."""
    import shapely

    if shapely.get_num_coordinates(geometry) <= _FEW_CORNERS:
        return shapely.area(shapely.intersection(shapely.box(west, south, east, north), geometry))
    edges = _edges(geometry)
    areas = np.zeros(len(west))
    order = np.lexsort((east, west))
    new_column = (np.diff(west[order]) != 0) | (np.diff(east[order]) != 0)
    for boxes in np.split(order, 1 + np.flatnonzero(new_column)) if len(order) else ():
        widths, low, high = _within_column(edges, west[boxes[0]], east[boxes[0]])
        step = 1 + _PAIRS_AT_ONCE // (1 + len(widths))
        for start in range(0, len(boxes), step):
            some = boxes[start : start + step]
            areas[some] = (_mean_heights(low, high, south[some, None], north[some, None]) * widths).sum(
                axis=1
            )
    return areas


def _edges(geometry: Any) -> Floats:
    """The rows x0, y0, x1 and y1, running clockwise round each outer ring and anticlockwise round each hole.

    The area is then the sum of the areas below the edges, where one that runs west counts as negative.
    """
    import shapely

    edges = []
    for polygon in shapely.get_parts(geometry):
        for number, ring in enumerate(shapely.get_rings(polygon)):
            corners = shapely.get_coordinates(ring)
            if ring.is_ccw == (number == 0):
                corners = corners[::-1]
            edges.append(np.hstack([corners[:-1], corners[1:]]))
    return np.concatenate(edges).T.copy()


def _within_column(edges: Floats, west: float, east: float) -> tuple[Floats, Floats, Floats]:
    """The signed width, the lowest latitude and the highest of each edge's piece between two meridians."""
    left, right = np.clip(edges[0], west, east), np.clip(edges[2], west, east)
    inside = left != right
    x0, y0, x1, y1 = edges[:, inside]
    left, right = left[inside], right[inside]
    first, last = (y0 + (y1 - y0) * ((x - x0) / (x1 - x0)) for x in (left, right))
    return right - left, np.minimum(first, last), np.maximum(first, last)


def _mean_heights(low: Floats, high: Floats, south: Floats, north: Floats) -> Floats:
    """For each box and each piece of an edge, the mean height of the box's part that lies below the piece."""
    bottom, top = np.clip(low, south, north), np.clip(high, south, north)
    rise = np.where(high > low, high - low, 1.0)
    share_within = (top - bottom) / rise
    share_above = np.where(low >= north, 1.0, np.maximum(high - north, 0) / rise)
    heights = share_within * ((bottom + top) / 2 - south) + share_above * (north - south)
    return np.where(high > low, heights, bottom - south)
