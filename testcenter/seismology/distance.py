"""Distances on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats
from testcenter.core.grid import EARTH_RADIUS_KM


def unit_vectors(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    """Points on the unit sphere, with x, y and z along a new last axis."""
    east, north = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def distance_km(
    longitude: ArrayLike, latitude: ArrayLike, to_longitude: ArrayLike, to_latitude: ArrayLike
) -> Floats:
    """Great-circle distance. The arguments broadcast."""
    apart = unit_vectors(longitude, latitude) - unit_vectors(to_longitude, to_latitude)
    return _arc_km(np.linalg.norm(apart, axis=-1))


def neighbour_distance_km(longitude: Floats, latitude: Floats, k: int) -> Floats:
    """From each point to its k-th nearest other point, or to the farthest if there are fewer."""
    from scipy.spatial import KDTree

    if len(longitude) < 2:
        return np.zeros(len(longitude))
    points = unit_vectors(longitude, latitude)
    chord, _ = KDTree(points).query(points, k=[min(k + 1, len(points))])
    return _arc_km(chord[:, 0])


def narrowest_arc(longitude: Floats) -> tuple[float, float]:
    """The western end, from -180 to 180, and the width of the least span that holds all the longitudes."""
    around = np.sort(longitude % 360)
    gaps = np.diff(around, append=around[0] + 360)
    west = around[(np.argmax(gaps) + 1) % len(around)]
    return float(west - 360 if west >= 180 else west), float(360 - gaps.max())


def _arc_km(chord: Floats) -> Floats:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1.0))
