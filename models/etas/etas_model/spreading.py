"""Integrating many radial kernels over the cells of a grid.

Sources are grouped by place. A distant cell sees a group as one source; a near one is split, for each
source, until the kernel is smooth across every part.
"""

import numba
import numpy as np

from etas_model import sphere
from testcenter.core.arrays import Floats, Ints
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.shapes import Box

# Squared distances at which kernels are tabulated: the single-precision numbers whose last 19 bits are 0,
# less the first. The bits of a squared distance then give its place in the table, with no logarithm.
_SHIFT, _LEAST_KM2 = 19, np.float32(2**-12)
_FIRST = int(_LEAST_KM2.view(np.int32)) >> _SHIFT
NODES_KM2 = ((_FIRST + np.arange(41 * 16, dtype=np.int32)) << _SHIFT).view(np.float32).astype(
    float
) - _LEAST_KM2

_DIAMETER_KM = sphere.DIAMETER_KM
_FAR = 3.0  # times the radius of the group and the width of the cell
_WHOLE = 4.0  # times its radius, and a cell's width: beyond this a group is integrated as one source
_WIDEST_PART = 1.0  # times its distance
_NEGLIGIBLE = 1e-4  # of all the counts
_compiled = numba.njit(fastmath=True, error_model="numpy", cache=True)


def spread(
    grid: Grid,
    longitude: Floats,
    latitude: Floats,
    counts: Floats,
    cores: Floats,
    kernel: Ints,
    kernels: Floats,
) -> Floats:
    """The sum in each cell of `counts` times `kernels[kernel]`, which are densities at `NODES_KM2`.

    `cores` are the squared distances within which the kernels are about flat.
    """
    # The weakest sources, often most of them, hand their counts to the others in proportion.
    rising = np.sort(counts)
    kept = counts >= rising[np.searchsorted(np.cumsum(rising), _NEGLIGIBLE * rising.sum())]
    counts = counts * (counts.sum() / counts[kept].sum() if counts.any() else 1)
    longitude, latitude, counts, cores, kernel = (
        x[kept] for x in (longitude, latitude, counts, cores, kernel)
    )

    points = sphere.points_km(longitude, latitude)
    width = np.sqrt(grid.area_km2.mean())
    cubes = np.floor((points + _DIAMETER_KM) / max(width / 2, 0.05)).astype(np.int64) @ [1, 2**20, 2**40]
    order = np.argsort(cubes, kind="stable")
    starts = np.append(np.flatnonzero(np.diff(cubes[order], prepend=-1)), len(order))
    sources = np.column_stack([np.radians(longitude), np.radians(latitude), counts + 1e-300, cores])[order]
    weighted = np.add.reduceat(points[order] * sources[:, 2:3], starts[:-1])
    middles = weighted / np.add.reduceat(sources[:, 2:3], starts[:-1])
    offsets = np.linalg.norm(points[order] - np.repeat(middles, np.diff(starts), axis=0), axis=1)
    x, y, z = middles.T
    angles = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    groups = np.column_stack([middles, np.maximum.reduceat(offsets, starts[:-1]), *angles])

    west, east, south, north = np.radians(grid.edges)
    boxes = np.column_stack([(west + east) / 2, (south + north) / 2, (east - west) / 2, (north - south) / 2])
    widths = _DIAMETER_KM * np.maximum(boxes[:, 2] * np.cos(boxes[:, 1]), boxes[:, 3])
    cells = np.array([*sphere.points_km(grid.longitude, grid.latitude).T, widths, grid.area_km2])
    rates = np.zeros(len(grid))
    work = np.empty(len(NODES_KM2)), np.empty((200, 4)), np.empty(len(grid))
    _spread(rates, cells, boxes, groups, starts, sources, kernel[order], kernels, *work)
    return rates


def power_law(
    grid: Grid, longitude: Floats, latitude: Floats, counts: Floats, cores: Floats, rho: float
) -> Floats:
    """`spread` for densities like (1 + r^2 / core)^-(1 + rho). The cores are rounded by up to 5%."""
    steps, kernel = np.unique(np.rint(10 * np.log(cores)), return_inverse=True)
    rounded = np.exp(steps / 10)[:, None]
    kernels = rho / (np.pi * rounded) * (1 + NODES_KM2 / rounded) ** (-1 - rho)
    return spread(grid, longitude, latitude, counts, cores / (1 + rho), kernel, kernels)


def compile_loops() -> None:
    """Compiles the Numba loops, before a worker forks for its rounds."""
    one = np.ones(1)
    spread(
        RegularGrid(Box(0, 1, 0, 1), 1), one, one, one, one, np.zeros(1, int), np.ones((1, len(NODES_KM2)))
    )


@_compiled
def _spread(
    rates: Floats,
    cells: Floats,
    boxes: Floats,
    groups: Floats,
    starts: Ints,
    sources: Floats,
    kernel: Ints,
    kernels: Floats,
    joint: Floats,
    stack: Floats,
    apart: Floats,
) -> None:
    for group in range(len(groups)):
        members = range(starts[group], starts[group + 1])
        for node in range(len(joint)):
            joint[node] = 0.0
        for source in members:
            for node in range(len(joint)):
                joint[node] += sources[source, 2] * kernels[kernel[source], node]
        x, y, z, radius = groups[group, 0], groups[group, 1], groups[group, 2], groups[group, 3]
        for cell in range(len(rates)):
            km2 = (cells[0, cell] - x) ** 2 + (cells[1, cell] - y) ** 2 + (cells[2, cell] - z) ** 2
            apart[cell] = km2 if km2 > (_FAR * (radius + cells[3, cell])) ** 2 else -km2
        for cell in range(len(rates)):
            if apart[cell] > 0:
                rates[cell] += cells[4, cell] * _look_up(joint, apart[cell])
                continue
            whole = -apart[cell] > (_WHOLE * radius + cells[3, cell]) ** 2
            for source in range(starts[group], starts[group] + 1 if whole else starts[group + 1]):
                for column in range(4):
                    stack[0, column] = boxes[cell, column]
                east, north, core = sources[source, 0], sources[source, 1], sources[source, 3]
                if whole:
                    rates[cell] += _integrate(joint, groups[group, 4], groups[group, 5], core, stack)
                else:
                    rates[cell] += sources[source, 2] * _integrate(
                        kernels[kernel[source]], east, north, core, stack
                    )


@_compiled
def _integrate(table: Floats, east: float, north: float, core: float, stack: Floats) -> float:
    """Integrates a kernel by 2 x 2 Gauss points over the first box of `stack`.

    A box is given by its middle and its half sides, in radians.
    """
    total, depth, cosine = 0.0, 1, _cos(north)
    while depth:
        depth -= 1
        x, y, half_x, half_y = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        turn = x - east
        turn -= 2 * np.pi * np.rint(turn / (2 * np.pi))
        squeeze = _cos(y)
        apart = _haversine(y - north) + cosine * squeeze * _haversine(turn)
        width = max(half_x * squeeze, half_y)
        if width * width > _WIDEST_PART**2 * (apart + core / _DIAMETER_KM**2) and depth + 4 <= len(stack):
            for part in range(4):
                stack[depth, 0], stack[depth, 1] = (
                    x + half_x * (part % 2 - 0.5),
                    y + half_y * (part // 2 - 0.5),
                )
                stack[depth, 2], stack[depth, 3] = half_x / 2, half_y / 2
                depth += 1
            continue
        left, right = _haversine(turn - half_x * 3**-0.5), _haversine(turn + half_x * 3**-0.5)
        for row in (y - half_y * 3**-0.5, y + half_y * 3**-0.5):
            rise, squeeze = _haversine(row - north), _cos(row)
            density = _look_up(table, _DIAMETER_KM**2 * (rise + cosine * squeeze * left))
            density += _look_up(table, _DIAMETER_KM**2 * (rise + cosine * squeeze * right))
            total += density * squeeze * half_x * half_y
    return total * _DIAMETER_KM**2 / 4


@_compiled
def _look_up(table: Floats, km2: float) -> float:
    bits = np.float32(abs(km2) + _LEAST_KM2).view(np.int32)
    node, part = np.uint32((bits >> _SHIFT) - _FIRST), (bits & (2**_SHIFT - 1)) * 2.0**-_SHIFT
    return table[node] + part * (table[node + np.uint32(1)] - table[node])


@_compiled
def _haversine(angle: float) -> float:
    """sin(angle / 2)^2, by a series that holds to 1e-7 up to half a turn and costs far less than a sine."""
    s = angle * angle / 4
    return s * (1 - s / 6 * (1 - s / 20 * (1 - s / 42 * (1 - s / 72 * (1 - s / 110))))) ** 2


@_compiled
def _cos(angle: float) -> float:
    return 1 - 2 * _haversine(angle)
