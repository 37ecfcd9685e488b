"""Naming a point by the town near it, and finding the areas in which a map of gains is highest and lowest."""

import math
from collections.abc import Sequence

import numpy as np

from testcenter.core.arrays import Floats, degrees_east_of
from testcenter.formats.towns import Town
from testcenter.seismology import distance_km
from testcenter.site import wording
from testcenter.site.raster import Raster

_NEAR_KM, _FARTHEST_KM = 10, 400
_AREAS_A_SIDE = 8
_DIRECTIONS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_ROUNDING = 1e-9  # equal scores differ in their last digits
_LEAST_SHOWN = 0.005  # a smaller gain is shown as 0.00


def clear_top(values: Floats) -> int | None:
    """The place of the largest value, if it shows above zero and no other equals it. NaN counts as zero."""
    values = np.where(np.isnan(values), 0, values)
    if not len(values) or values.max() < _LEAST_SHOWN:
        return None
    return int(values.argmax()) if np.isclose(values, values.max(), atol=_ROUNDING).sum() == 1 else None


class Localities:
    def __init__(self, towns: Sequence[Town]) -> None:
        self._towns = towns
        self._longitude = np.array([town.longitude for town in towns])
        self._latitude = np.array([town.latitude for town in towns])
        # Readers know large towns, so one of a hundred times the people may lie twice as far away.
        self._fame = np.array([max(town.population, 1) for town in towns]) ** math.log(2, 100)

    def name(self, longitude: float, latitude: float) -> str:
        """Like "near Sendai", "about 90 km east of Sendai", or far from any town "near 17°S 179°E"."""
        distances = distance_km(longitude, latitude, self._longitude, self._latitude)
        if not (distances <= _FARTHEST_KM).any():
            return f"near {wording.latitude(round(latitude, 1))} {wording.longitude(round(longitude, 1))}"
        row = int(np.where(distances <= _FARTHEST_KM, (distances + _NEAR_KM) / self._fame, np.inf).argmin())
        town = self._towns[row]
        if distances[row] <= _NEAR_KM:
            return f"near {town.name}"
        east = float(degrees_east_of(town.longitude - 180, longitude)) - 180
        bearing = math.atan2(east * math.cos(math.radians(latitude)), latitude - town.latitude)
        direction = _DIRECTIONS[round(bearing / math.tau * len(_DIRECTIONS)) % len(_DIRECTIONS)]
        return f"about {round(distances[row], -1):.0f} km {direction} of {town.name}"


class Areas:
    """The region cut into a few dozen areas, since a single cell says little of where an entrant did well."""

    def __init__(self, raster: Raster, localities: Localities) -> None:
        self._localities = localities
        west, east, south, north = raster.extent
        height, width = raster.patch_of_pixel.shape
        rows, columns = np.nonzero(raster.patch_of_pixel >= 0)
        patches = raster.patch_of_pixel[rows, columns]
        pixels = np.bincount(patches)
        across = np.bincount(patches, columns + 0.5) / pixels / width
        down = np.bincount(patches, rows + 0.5) / pixels / height
        self._longitude = west + across * (east - west)
        self._latitude = north - down * (north - south)
        self._area = (across * _AREAS_A_SIDE).astype(int) * _AREAS_A_SIDE + (down * _AREAS_A_SIDE).astype(int)

    def highest(self, by_patch: Floats) -> str | None:
        """Names the best patch of the area with the highest sum. None if no area stands out above zero."""
        with np.errstate(invalid="ignore"):
            area = clear_top(np.bincount(self._area, by_patch).astype(np.float64))
        if area is None:
            return None
        patch = np.where(self._area == area, by_patch, -np.inf).argmax()
        return "in the area " + self._localities.name(
            float(self._longitude[patch]), float(self._latitude[patch])
        )
