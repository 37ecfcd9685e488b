"""The cells of a region: on a regular lattice, or the tiles of a quadtree."""

import base64
import math
import re
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.areas import areas_inside
from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints, Mask, bin_index, degrees_east_of, frozen
from testcenter.core.errors import InputError, quote
from testcenter.core.shapes import Box, Shape

EARTH_RADIUS_KM = 6371.0
MAX_CELLS = 30_000_000


class Grid(ABC):
    """Cells numbered from 0. Each holds its west and south edges; `west` is from -180 up to 180."""

    @property
    @abstractmethod
    def edges(self) -> tuple[Floats, Floats, Floats, Floats]:
        """West, east, south and north of every cell."""

    @property
    @abstractmethod
    def bounds(self) -> Box: ...

    @abstractmethod
    def locate(self, longitude: ArrayLike, latitude: ArrayLike) -> Ints:
        """The cell of each point, or -1 outside the region."""

    @abstractmethod
    def part(self, kept: Mask) -> "Grid":
        """The grid of those cells that `kept` marks, in the same order."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def __len__(self) -> int: ...

    @cached_property
    def longitude(self) -> Floats:
        """Of the cell centres."""
        return frozen((self.edges[0] + self.edges[1]) / 2)

    @cached_property
    def latitude(self) -> Floats:
        """Of the cell centres."""
        return frozen((self.edges[2] + self.edges[3]) / 2)

    @cached_property
    def area_km2(self) -> Floats:
        west, east, south, north = (np.radians(edge) for edge in self.edges)
        return frozen(EARTH_RADIUS_KM**2 * (east - west) * (np.sin(north) - np.sin(south)))

    def bin_events(
        self, longitude: Floats, latitude: Floats, magnitude: Floats, left_edges: Floats
    ) -> tuple[Mask, Ints, Ints]:
        """Which events fall in a cell and a magnitude bin, and the cell and the bin of each of those."""
        cells = self.locate(longitude, latitude)
        bins = bin_index(magnitude, left_edges)
        inside = (cells >= 0) & (bins >= 0)
        return inside, cells[inside], bins[inside]

    def columns(self) -> dict[str, np.ndarray]:
        """The table of `cells.csv`."""
        edges = dict(zip(("west", "east", "south", "north"), self.edges, strict=True))
        return {"cell": np.arange(len(self)), **edges, "area_km2": self.area_km2}

    def overlap(self, shape: Shape) -> tuple[Ints, Floats]:
        """The cells that meet `shape`, and the share of each (in square degrees) that lies inside it."""
        west, east, south, north = self.edges
        frame = shape.bounds
        share = np.zeros(len(self))
        for turn in (-360, 0, 360):
            width = np.minimum(east + turn, frame.east) - np.maximum(west + turn, frame.west)
            height = np.minimum(north, frame.north) - np.maximum(south, frame.south)
            near = np.flatnonzero((width > EDGE_TOLERANCE) & (height > EDGE_TOLERANCE))
            if isinstance(shape, Box):
                inside = width[near] * height[near]
            else:
                box_edges = west[near] + turn, east[near] + turn, south[near], north[near]
                inside = areas_inside(shape.geometry, *box_edges)
            share[near] += inside / ((east[near] - west[near]) * (north[near] - south[near]))
        cells = np.flatnonzero(share > EDGE_TOLERANCE)
        return cells, np.round(share[cells], 9)


@dataclass(frozen=True, eq=False)
class RegularGrid(Grid):
    """Square cells of `cell` degrees in `box`, numbered south to north within each column, from the west.

    `active`, in that same order, picks the cells that belong to the region; None means all.
    """

    box: Box
    cell: float
    active: Mask | None = None

    def __post_init__(self) -> None:
        columns, rows = self.lattice
        if self.active is not None:
            object.__setattr__(self, "active", frozen(self.active, bool))
            if self.active.shape != (columns * rows,) or not self.active.any():
                raise InputError("the region holds no cell centre. Use smaller cells.")

    @classmethod
    def inside(cls, shape: Shape, cell: float) -> "RegularGrid":
        """The cells, aligned to multiples of `cell`, whose centres lie in `shape`."""
        _check_cell(cell)
        frame = shape.bounds
        west, south = (math.floor(edge / cell + 1e-6) * cell for edge in (frame.west, frame.south))
        east, north = (math.ceil(edge / cell - 1e-6) * cell for edge in (frame.east, frame.north))
        full = cls(Box(west, min(east, west + 360), round(south, 10), round(north, 10)), cell)
        return cls(full.box, cell, shape.contains(full.longitude, full.latitude))

    @classmethod
    def from_corners(cls, west: Floats, south: Floats, cell: float) -> "RegularGrid":
        """The cells with these south-west corners, given in any order."""
        _check_cell(cell)
        meridians = np.unique(np.round((west + 180) % 360 - 180, 8))
        gaps = np.round(np.diff(meridians, prepend=meridians[-1] - 360), 6)
        start = float(meridians[np.argmax(gaps)])
        bottom = round(float(south.min()), 8)
        across = ((west - start + cell / 2) % 360 - cell / 2) / cell
        up = (south - bottom) / cell
        column = np.rint(across).astype(np.int64)
        row = np.rint(up).astype(np.int64)
        if max(np.abs(across - column).max(), np.abs(up - row).max()) > 1e-3:
            raise InputError(f"the cells do not lie on one lattice of {cell:g} degrees.")
        columns, rows = int(column.max()) + 1, int(row.max()) + 1
        full = cls(Box(start, start + columns * cell, bottom, round(bottom + rows * cell, 8)), cell)
        active = np.zeros(len(full), dtype=bool)
        active[column * rows + row] = True
        return full if active.all() else cls(full.box, cell, active)

    @cached_property
    def lattice(self) -> tuple[int, int]:
        """The columns and rows of the box."""
        _check_cell(self.cell)
        width = self.box.east - self.box.west
        height = self.box.north - self.box.south
        columns, rows = width / self.cell, height / self.cell
        if columns * rows > MAX_CELLS:
            raise InputError(f"the region has {columns * rows:,.0f} cells; the limit is {MAX_CELLS:,}.")
        if any(abs(count - round(count)) > 1e-6 or count < 0.5 for count in (columns, rows)):
            raise InputError(
                f"a box must hold whole cells, but {width:g} by {height:g} degrees makes "
                f"{columns:g} by {rows:g} cells of {self.cell:g}."
            )
        return round(columns), round(rows)

    @cached_property
    def sites(self) -> Ints:
        """Each cell's place in the lattice: column * rows + row."""
        return np.arange(math.prod(self.lattice)) if self.active is None else np.flatnonzero(self.active)

    def __len__(self) -> int:
        return math.prod(self.lattice) if self.active is None else len(self.sites)

    @property
    def bounds(self) -> Box:
        return self.box

    @cached_property
    def edges(self) -> tuple[Floats, Floats, Floats, Floats]:
        column, row = np.divmod(self.sites, self.lattice[1])
        west = np.round(self.box.west + column * self.cell, 10)
        west = np.where(west >= 180, west - 360, west)
        south = self.box.south + row * self.cell
        west, east, south, north = (
            frozen(np.round(edge, 10) + 0.0) for edge in (west, west + self.cell, south, south + self.cell)
        )
        return west, east, south, north

    def locate(self, longitude: ArrayLike, latitude: ArrayLike) -> Ints:
        columns, rows = self.lattice
        column = np.floor(degrees_east_of(self.box.west, longitude) / self.cell)
        row = np.floor((np.asarray(latitude, dtype=np.float64) - self.box.south + EDGE_TOLERANCE) / self.cell)
        inside = (column < columns) & (row >= 0) & (row < rows)
        site = np.where(inside, column * rows + row, 0).astype(np.int64)
        if self.active is None:
            return np.where(inside, site, -1)
        return np.where(inside & self.active[site], np.searchsorted(self.sites, site), -1)

    def part(self, kept: Mask) -> "RegularGrid":
        active = np.zeros(math.prod(self.lattice), dtype=bool)
        active[self.sites[kept]] = True
        return RegularGrid(self.box, self.cell, active)

    def to_dict(self) -> dict[str, Any]:
        data = {**self.box.to_dict(), "cell": self.cell}
        if self.active is not None:
            data["active"] = base64.b64encode(zlib.compress(np.packbits(self.active).tobytes())).decode()
        return data


@dataclass(frozen=True, eq=False)
class QuadtreeGrid(Grid):
    """Web Mercator tiles named by their quadkeys, numbered in the order given."""

    quadkeys: tuple[str, ...]

    def __post_init__(self) -> None:
        if not self.quadkeys:
            raise InputError("the region holds no tile.")
        for key in self.quadkeys:
            if not re.fullmatch(r"[0-3]{1,24}", key):
                raise InputError(f"{quote(key)} is not a quadkey: 1 to 24 digits from 0 to 3.")
        for outer, inner in pairwise(sorted(self.quadkeys)):
            if inner.startswith(outer):
                raise InputError(f"the tiles {outer} and {inner} overlap.")

    def __len__(self) -> int:
        return len(self.quadkeys)

    @cached_property
    def _tiles(self) -> tuple[Ints, Ints, Ints]:
        """Column from the west, row from the north, and tiles a side at that zoom."""
        columns = str.maketrans("0123", "0101")
        rows = str.maketrans("0123", "0011")
        return (
            np.array([int(key.translate(columns), 2) for key in self.quadkeys]),
            np.array([int(key.translate(rows), 2) for key in self.quadkeys]),
            np.array([2 ** len(key) for key in self.quadkeys]),
        )

    @cached_property
    def edges(self) -> tuple[Floats, Floats, Floats, Floats]:
        column, row, side = self._tiles
        west, east = (frozen(x / side * 360 - 180) for x in (column, column + 1))
        south, north = (
            frozen(np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * y / side))))) for y in (row + 1, row)
        )
        return west, east, south, north

    @property
    def bounds(self) -> Box:
        west, east, south, north = self.edges
        return Box(float(west.min()), float(east.max()), float(south.min()), float(north.max()))

    def locate(self, longitude: ArrayLike, latitude: ArrayLike) -> Ints:
        north = np.clip(np.asarray(latitude, dtype=np.float64) + EDGE_TOLERANCE, -89.0, 89.0)
        across = degrees_east_of(-180, longitude) / 360
        down = (1 - np.arcsinh(np.tan(np.radians(north))) / np.pi) / 2
        column, row, side = self._tiles
        located = np.full(across.shape, -1)
        for size in np.unique(side):
            tiles = np.flatnonzero(side == size)
            tiles = tiles[np.argsort(row[tiles] * size + column[tiles])]
            keys = row[tiles] * size + column[tiles]
            wanted = np.floor(down * size) * size + np.floor(across * size)
            nearest = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            located = np.where(keys[nearest] == wanted, tiles[nearest], located)
        return located

    def part(self, kept: Mask) -> "QuadtreeGrid":
        return QuadtreeGrid(tuple(np.array(self.quadkeys)[kept].tolist()))

    def to_dict(self) -> dict[str, Any]:
        return {"quadkeys": list(self.quadkeys)}


def grid_from_dict(data: dict[str, Any]) -> Grid:
    if "quadkeys" in data:
        return QuadtreeGrid(tuple(data["quadkeys"]))
    full = RegularGrid(Box(*data["box"]), data["cell"])
    if "active" not in data:
        return full
    bits = np.frombuffer(zlib.decompress(base64.b64decode(data["active"])), dtype=np.uint8)
    return RegularGrid(full.box, full.cell, np.unpackbits(bits, count=len(full)).astype(bool))


def _check_cell(cell: float) -> None:
    if not 1e-4 <= cell <= 180:
        raise InputError(f"the cell size must be from 0.0001 to 180 degrees, not {cell:g}.")
