"""Spreading epicentres over a grid."""

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats
from testcenter.core.errors import InputError
from testcenter.core.grid import EARTH_RADIUS_KM, Grid
from testcenter.seismology.distance import unit_vectors

_PAIRS_AT_ONCE = 200_000
# Beyond this many cell widths the kernel is so nearly flat across a cell that its centre will do.
_NEAR_CELLS = 5.0
_REGIONAL_CELL_KM = 4.0


def smooth(
    grid: Grid,
    longitude: Floats,
    latitude: Floats,
    bandwidth_km: Floats | float,
    weights: Floats | None = None,
) -> Floats:
    """The events' mass in each cell, under the power-law kernel d / (2 pi (r^2 + d^2)^1.5).

    Each event has its own bandwidth d and a mass of 1, or its weight; what falls outside the grid is lost.
    Near an event the kernel is integrated over the cell exactly, so d may be far smaller than a cell.

    With d from `neighbour_distance_km`, this is the adaptive smoothing of Helmstetter et al. (2007).
    """
    mass = np.ones(len(longitude)) if weights is None else weights
    bandwidth_km = np.broadcast_to(bandwidth_km, len(longitude))
    west, east, south, north = grid.edges
    centres = unit_vectors(grid.longitude, grid.latitude).T
    points = unit_vectors(longitude, latitude)
    km_per_degree = np.radians(EARTH_RADIUS_KM)
    near_km2 = (_NEAR_CELLS * km_per_degree * np.maximum(east - west, north - south)) ** 2
    total = np.zeros(len(grid))
    block = max(1, _PAIRS_AT_ONCE // len(grid))
    km_per_degree_east = km_per_degree * np.cos(np.radians(grid.latitude))
    area = grid.area_km2 / (2 * np.pi)
    # Fresh memory for each step would cost more than the arithmetic, so all of it is done in place.
    work = np.empty((2, min(block, len(points)), len(grid)))
    for start in range(0, len(points), block):
        rows = slice(start, start + block)
        d = bandwidth_km[rows, None]
        spread, share = work[:, : len(d)]
        np.subtract(1, np.matmul(points[rows], centres, out=spread), out=spread)
        spread *= 2 * EARTH_RADIUS_KM**2
        spread[spread < 0] = 0
        spread += d**2
        np.sqrt(spread, out=share)
        share *= spread
        np.divide(d, share, out=share)
        share *= area
        row, cell = np.divmod(np.flatnonzero(spread < near_km2), len(grid))
        event = start + row
        km_east = km_per_degree_east[cell]
        x = ((grid.longitude[cell] - longitude[event] + 180) % 360 - 180) * km_east
        half = (east[cell] - west[cell]) / 2 * km_east
        y0, y1 = ((edge[cell] - latitude[event]) * km_per_degree for edge in (south, north))
        share[row, cell] = _rectangle(x - half, x + half, y0, y1, bandwidth_km[event])
        total += mass[rows] @ share
    return total


def fineness(grid: Grid) -> float:
    """A factor for lengths that allow for errors of location: 1 on a regional grid, and less on a finer one.

    Whoever asks for cells of 100 m has locations to match, and a kernel of 2 km would blur the whole map.
    """
    return min(1.0, float(np.sqrt(np.median(grid.area_km2))) / _REGIONAL_CELL_KM)


def with_floor(mass: ArrayLike, area_km2: Floats, uniform_share: float) -> Floats:
    """Each cell's share of `mass`, with `uniform_share` of the whole spread by area."""
    if not 0 <= uniform_share <= 1:
        raise InputError(f"uniform_share must be from 0 to 1, not {uniform_share:g}.")
    values = np.asarray(mass, dtype=np.float64)
    even = area_km2 / area_km2.sum()
    return (1 - uniform_share) * values / values.sum() + uniform_share * even if values.any() else even


def condensed(
    longitude: Floats, latitude: Floats, bandwidth_km: Floats, weights: Floats, most: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """At most `most` events for `smooth`, with the same total weight and nearly the same map.

    Light events are merged within ever larger cubes. A merged one lies at their mean place, and its bandwidth
    allows for how far they were scattered.
    """
    kept = weights > 0
    points = EARTH_RADIUS_KM * unit_vectors(longitude[kept], latitude[kept])
    bandwidth = bandwidth_km[kept]
    weights = weights[kept]
    side_km = 1.0
    while len(weights) > most:
        cubes = np.floor((points + EARTH_RADIUS_KM) / side_km).astype(np.int64) @ [1, 2**20, 2**40]
        heavy = weights > 2 * weights.sum() / most
        _, group = np.unique(np.where(heavy, -1 - np.arange(len(cubes)), cubes), return_inverse=True)
        totals = np.asarray(np.bincount(group, weights), dtype=np.float64)
        shares = weights / totals[group]
        middles = np.column_stack([np.bincount(group, shares * axis) for axis in points.T])
        scatter = ((points - middles[group]) ** 2).sum(axis=1)
        bandwidth = np.exp(np.bincount(group, shares * np.log(bandwidth**2 + scatter / 2)) / 2)
        points = middles.astype(np.float64)
        weights = totals
        side_km *= 1.5
    x, y, z = points.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))), bandwidth, weights


def _rectangle(x0: Floats, x1: Floats, y0: Floats, y1: Floats, d: Floats) -> Floats:
    """The kernel's mass in a rectangle: the solid angle that it fills, seen from a height d, over 2 pi."""

    def corner(x: Floats, y: Floats) -> Floats:
        return np.arctan(x * y / (d * np.sqrt(x**2 + y**2 + d**2)))

    return (corner(x1, y1) - corner(x0, y1) - corner(x1, y0) + corner(x0, y0)) / (2 * np.pi)
