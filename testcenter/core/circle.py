"""All places within some distance of one, on the sphere."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.shapes import Polygon

_POINTS = 20_000
_CORNERS = 120
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Circle:
    longitude: float
    latitude: float
    radius_km: float

    @property
    def area_km2(self) -> float:
        return 4 * math.pi * (EARTH_RADIUS_KM * self._half_chord) ** 2

    def contains(self, longitude: Floats, latitude: Floats) -> Mask:
        north, east = np.radians(latitude - self.latitude), np.radians(longitude - self.longitude)
        narrowing = math.cos(math.radians(self.latitude)) * np.cos(np.radians(latitude))
        return np.asarray(np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2 <= self._half_chord**2)

    def points(self) -> tuple[Floats, Floats]:
        """Longitudes and latitudes that fill it evenly, on a sunflower's spiral."""
        steps = np.arange(_POINTS, dtype=np.float64)
        return self._places(np.sqrt((steps + 0.5) / _POINTS), np.multiply(steps, _GOLDEN_ANGLE))

    def outline(self) -> Polygon:
        """It must not hold a pole."""
        bearings = np.linspace(0, math.tau, _CORNERS, endpoint=False, dtype=np.float64)
        east, north = self._places(np.ones(_CORNERS), bearings)
        return Polygon(((tuple(zip(east.tolist(), north.tolist(), strict=True)),),))

    def _places(self, reach: Floats, bearing: Floats) -> tuple[Floats, Floats]:
        """`reach` is 0 at the centre and 1 on the rim."""
        latitude = math.radians(self.latitude)
        angle = 2 * np.arcsin(self._half_chord * reach)
        sine = math.sin(latitude) * np.cos(angle) + math.cos(latitude) * np.sin(angle) * np.cos(bearing)
        across = np.sin(bearing) * np.sin(angle) * math.cos(latitude)
        east = np.arctan2(across, np.cos(angle) - math.sin(latitude) * sine)
        return self.longitude + np.degrees(east), np.degrees(np.arcsin(np.clip(sine, -1, 1)))

    def shares(self, locate: Callable[[Floats, Floats], Ints], area_km2: Floats) -> Floats:
        """The share of each cell that it holds. `locate` gives the cell of a place, or -1."""
        cells = locate(*self.points())
        inside = np.bincount(cells[cells >= 0], minlength=len(area_km2))
        return np.asarray(inside * (self.area_km2 / _POINTS) / area_km2)

    @property
    def _half_chord(self) -> float:
        return math.sin(min(self.radius_km / EARTH_RADIUS_KM, math.pi) / 2)
