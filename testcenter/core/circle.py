"""All places within some distance of one, on the sphere."""

import math
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.grid import EARTH_RADIUS_KM, Grid
from testcenter.core.shapes import Box

_STRIPS = 32


@dataclass(frozen=True)
class Circle:
    longitude: float
    latitude: float
    radius_km: float

    @property
    def area_km2(self) -> float:
        return 4 * math.pi * (EARTH_RADIUS_KM * self._half_chord) ** 2

    @property
    def bounds(self) -> Box:
        reach = math.degrees(self.radius_km / EARTH_RADIUS_KM)
        west = (self.longitude - self._widest()) % 360 - 360
        east = west + min(2 * self._widest(), 360 - 1e-10)
        return Box(west, east, max(self.latitude - reach, -90), min(self.latitude + reach, 90))

    def contains(self, longitude: Floats, latitude: Floats) -> Mask:
        north = np.radians(latitude - self.latitude)
        east = np.radians(longitude - self.longitude)
        narrowing = math.cos(math.radians(self.latitude)) * np.cos(np.radians(latitude))
        return np.asarray(np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2 <= self._half_chord**2)

    def overlap(self, grid: Grid) -> tuple[Ints, Floats]:
        """The cells that it meets, and the share of each (in square degrees) that lies inside it.

        The part of a cell at the circle's latitudes is cut into strips from west to east. So a circle of
        100 m is measured as well as one of 1,000 km.
        """
        reach = math.degrees(self.radius_km / EARTH_RADIUS_KM)
        lowest, highest = self.latitude - reach, self.latitude + reach
        west, east, south, north = grid.edges
        cells = np.flatnonzero((north > lowest) & (south < highest))
        half_cell = (east[cells] - west[cells]) / 2
        apart = np.abs((west[cells] + half_cell - self.longitude + 180) % 360 - 180)
        is_near = apart - half_cell < self._widest()
        cells = cells[is_near]
        half_cell = half_cell[is_near]
        apart = apart[is_near]

        bottom = np.maximum(south[cells], lowest)
        height = np.minimum(north[cells], highest) - bottom
        half_width = self._half_width(bottom + height * (np.arange(_STRIPS)[:, None] + 0.5) / _STRIPS)
        widths = np.zeros(len(cells))
        for middle in (apart, apart - 360):  # near a pole, it can enter a cell from both sides
            inside = np.minimum(middle + half_cell, half_width) - np.maximum(middle - half_cell, -half_width)
            widths += np.maximum(inside, 0).sum(axis=0)
        shares = widths / (_STRIPS * 2 * half_cell) * height / (north[cells] - south[cells])
        return cells[shares > 0], shares[shares > 0]

    def _half_width(self, latitude: Floats) -> Floats:
        """Its reach to the east at each latitude, in degrees of longitude."""
        room = self._half_chord**2 - np.sin(np.radians(latitude - self.latitude) / 2) ** 2
        narrowing = math.cos(math.radians(self.latitude)) * np.cos(np.radians(latitude))
        return np.asarray(2 * np.degrees(np.arcsin(np.sqrt(np.clip(room / narrowing, 0, 1)))))

    def _widest(self) -> float:
        """The most that `_half_width` can be."""
        angle = self.radius_km / EARTH_RADIUS_KM
        latitude = math.radians(abs(self.latitude))
        if latitude + angle >= math.pi / 2:
            return 180.0
        return math.degrees(math.asin(math.sin(angle) / math.cos(latitude)))

    @property
    def _half_chord(self) -> float:
        return math.sin(min(self.radius_km / EARTH_RADIUS_KM, math.pi) / 2)
