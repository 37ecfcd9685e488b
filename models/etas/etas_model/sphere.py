"""Geometry by chords. A cap of chord r has the area pi r^2, so a planar kernel keeps its mass."""

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.seismology.distance import unit_vectors

DIAMETER_KM = 2 * EARTH_RADIUS_KM


def points_km(longitude: Floats, latitude: Floats) -> Floats:
    return EARTH_RADIUS_KM * unit_vectors(longitude, latitude)


def displaced(
    longitude: Floats, latitude: Floats, chord_km: ArrayLike, azimuth: Floats
) -> tuple[Floats, Floats]:
    """The longitude and latitude reached from a point. The arguments broadcast; `azimuth` is in radians."""
    half = np.asarray(chord_km) / DIAMETER_KM
    along = 1 - 2 * half**2
    across = 2 * half * np.sqrt(1 - half**2)
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    north = across * np.cos(azimuth)
    turn = np.arctan2(across * np.sin(azimuth), cosine * along - sine * north)
    height = np.clip(sine * along + cosine * north, -1, 1)
    return longitude + np.degrees(turn), np.degrees(np.arcsin(height))
