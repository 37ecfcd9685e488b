"""Ways to estimate each cell's share of the events from simulated catalogs."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal, spatial

from testcenter.core.arrays import Floats, Ints
from testcenter.core.grid import RegularGrid
from testcenter.core.simulated_mean import cell_shares

# Takes the catalog and the cell of each simulated event.
Method = Callable[[Ints, Ints, RegularGrid], Floats]
CHOSEN = "multiscale"
_EVEN_SHARE = 0.03
# Each kernel's width in cells, its stretch along a strike, and that strike.
_KERNELS = [(width, 1, 0.0) for width in (0.3, 0.7, 1.5, 3, 8)] + [
    (width, 2, sixth * np.pi / 6) for width in (1, 3) for sixth in range(6)
]
_KERNEL_REACH = 40
_BLENDING_STEPS = 60


def _with_even_share(counts: Floats, grid: RegularGrid, share: float = _EVEN_SHARE) -> Floats:
    even = grid.area_km2 / grid.area_km2.sum()
    return (1 - share) * counts / counts.sum() + share * even if counts.any() else even


def plain_with_floor(_: Ints, cells: Ints, grid: RegularGrid) -> Floats:
    """The plain mean. The share of events that are alone in their cell is spread evenly, after Good."""
    counts = np.bincount(cells, minlength=len(grid))
    unseen = (np.count_nonzero(counts == 1) + 1) / (len(cells) + 1)
    return _with_even_share(counts.astype(np.float64), grid, unseen)


def fixed_kernel(_: Ints, cells: Ints, grid: RegularGrid) -> Floats:
    """A Gaussian kernel whose standard deviation is one cell."""
    counts = np.bincount(cells, minlength=len(grid)).astype(np.float64).reshape(grid.lattice)
    return _with_even_share(ndimage.gaussian_filter(counts, 1.0).ravel(), grid)


def adaptive_kernel(catalog: Ints, cells: Ints, grid: RegularGrid) -> Floats:
    """A power-law kernel, whose width follows the distance to the second nearest neighbour."""
    places = np.column_stack(np.divmod(np.arange(len(grid)), grid.lattice[1])).astype(np.float32)
    reached, counts = np.unique(cells, return_counts=True)
    once_a_catalog = np.unique(catalog * len(grid) + cells) % len(grid)
    distances = spatial.KDTree(places[once_a_catalog]).query(places[reached], [3])[0]
    widths = np.clip(0.7 * distances, 0.4, max(grid.lattice)).astype(np.float32)
    across, up = ((places[:, axis] - places[reached, axis, None]) / widths for axis in (0, 1))
    squared = 1 + across**2 + up**2
    kernels = 1 / (squared * np.sqrt(squared))
    return _with_even_share((counts / kernels.sum(axis=1)) @ kernels, grid)


def oracle_blend(catalog: Ints, cells: Ints, grid: RegularGrid, *, exact: Floats) -> Floats:
    """The blend of 20 maps that comes nearest to the `exact` mean, which no real method can know.

    The maps are the multiscale one, the adaptive kernel's, an even one, and 17 of round and stretched
    kernels. The weights are fitted by expectation-maximization.
    """
    counts = np.bincount(cells, minlength=len(grid)).reshape(grid.lattice)
    smoothed = [signal.fftconvolve(counts, _kernel(*shape), "same").ravel() for shape in _KERNELS]
    estimates = [cell_shares(catalog, cells, grid), adaptive_kernel(catalog, cells, grid), grid.area_km2]
    maps = np.maximum([*estimates, *smoothed], 1e-14)
    maps /= maps.sum(axis=1, keepdims=True)
    weights = np.full(len(maps), 1 / len(maps))
    for _ in range(_BLENDING_STEPS):
        weights *= maps @ (exact / exact.sum() / (weights @ maps))
    return weights @ maps


def _kernel(width: float, stretch: float, strike: float) -> Floats:
    east, north = np.mgrid[-_KERNEL_REACH : _KERNEL_REACH + 1, -_KERNEL_REACH : _KERNEL_REACH + 1]
    along = (east * np.cos(strike) + north * np.sin(strike)) / stretch
    across = (north * np.cos(strike) - east * np.sin(strike)) * stretch
    return (1 + (along**2 + across**2) / width**2) ** -2.0


METHODS: dict[str, Method] = {
    "plain mean with a floor": plain_with_floor,
    "fixed kernel": fixed_kernel,
    "adaptive kernel": adaptive_kernel,
    CHOSEN: cell_shares,
}
