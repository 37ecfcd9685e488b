"""A region's cells as the pixels of an image whose size is bounded, however many cells there are."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats, Ints
from testcenter.core.grid import EARTH_RADIUS_KM, Grid, RegularGrid

_MOST_PIXELS = 360  # a side


@dataclass(frozen=True, eq=False)
class Raster:
    """Cells are pooled in patches, and each pixel shows one patch, or -1 outside the region.

    `extent` is west, east, south and north, with an east beyond 180 across the date line.
    """

    extent: tuple[float, float, float, float]
    patch_of_cell: Ints
    patch_of_pixel: Ints  # rows from the north
    area_km2: Floats  # of each patch

    @classmethod
    def of(cls, grid: Grid) -> "Raster":
        return _pooled(grid) if isinstance(grid, RegularGrid) else _sampled(grid)

    @property
    def coarsened(self) -> bool:
        return len(self.area_km2) < len(self.patch_of_cell)

    def patch_at(self, longitude: ArrayLike, latitude: ArrayLike) -> Ints:
        """The patch that holds each place, or -1 outside the region."""
        west, east, south, north = self.extent
        rows, columns = self.patch_of_pixel.shape
        column = np.floor((np.asarray(longitude) - west) % 360 / (east - west) * columns).astype(int)
        row = np.floor((north - np.asarray(latitude)) / (north - south) * rows).astype(int)
        inside = (column < columns) & (row >= 0) & (row < rows)
        patch = self.patch_of_pixel[np.where(inside, row, 0), np.where(inside, column, 0)]
        return np.where(inside, patch, -1)

    def sums(self, by_cell: Floats) -> Floats:
        return np.bincount(self.patch_of_cell, by_cell, len(self.area_km2)).astype(np.float64)


def _pooled(grid: RegularGrid) -> Raster:
    """Each patch is a square of whole cells.

    The cells' edges are not asked for, since for the globe they take 200 MB.
    """
    columns, rows = grid.lattice
    box = grid.box
    side = math.ceil(max(columns, rows) / _MOST_PIXELS)
    width, height = math.ceil(columns / side), math.ceil(rows / side)
    pixel = np.add.outer(np.arange(columns) // side * height, np.arange(rows) // side).ravel()
    parallels = np.sin(np.radians(box.south + grid.cell * np.arange(rows + 1)))
    area = np.tile(EARTH_RADIUS_KM**2 * math.radians(grid.cell) * np.diff(parallels), columns)
    if grid.active is not None:
        pixel, area = pixel[grid.active], area[grid.active]
    areas = np.bincount(pixel, area, width * height).astype(np.float64)
    patch = np.where(areas > 0, np.cumsum(areas > 0) - 1, -1)
    step = side * grid.cell
    extent = (box.west, box.west + width * step, box.south, box.south + height * step)
    return Raster(extent, patch[pixel], patch.reshape(width, height).T[::-1], areas[areas > 0])


def _sampled(grid: Grid) -> Raster:
    """A cell that is larger than a pixel is a patch. Smaller ones are pooled by the pixel of their centre."""
    box = grid.bounds
    step = max(box.east - box.west, box.north - box.south) / _MOST_PIXELS
    width, height = (max(1, round(span / step)) for span in (box.east - box.west, box.north - box.south))
    across, down = (box.east - box.west) / width, (box.north - box.south) / height
    column = np.minimum(((grid.longitude - box.west) / across).astype(int), width - 1)
    row = np.minimum(((box.north - grid.latitude) / down).astype(int), height - 1)
    pixels, patch_of_cell = np.unique(row * width + column, return_inverse=True)
    east, north = np.meshgrid(
        box.west + across * (np.arange(width) + 0.5), box.north - down * (np.arange(height) + 0.5)
    )
    cells = grid.locate(east.ravel(), north.ravel())
    shown = np.where(cells >= 0, patch_of_cell[cells], -1)
    shown[pixels] = np.arange(len(pixels))
    extent = (box.west, box.east, box.south, box.north)
    areas = np.bincount(patch_of_cell, grid.area_km2, len(pixels)).astype(np.float64)
    return Raster(extent, patch_of_cell, shown.reshape(height, width), areas)
