"""The mean of a forecast that comes as simulated catalogs alone.

A thousand catalogs of a quiet day hold about a hundred events, so their plain mean is zero nearly everywhere.
`Rates.estimated` is the plain mean's total, times a share for each cell, times a share for each magnitude
bin. No share is zero. It uses nothing but the catalogs, and no random numbers.
`evaluations/simulated_means.py` sets it against other methods.

Ensembles are given this estimate, so a change to it changes their sealed inputs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse, special

from testcenter.core.arrays import Floats, Ints, degrees_east_of
from testcenter.core.grid import Grid
from testcenter.core.target import gutenberg_richter

# What a coarser map, or the Gutenberg-Richter law, may be worth, in events. The catalogs choose among these.
_MAP_STRENGTHS = np.array([0.25, 0.5, 1, 2, 4, 16, 64, 1000])
_LAW_STRENGTHS = 4.0 ** np.arange(11)
_B_VALUES = np.linspace(0.2, 3, 281)
_EVENTS_FOR_B_OF_ONE = 10
_MOST_CELLS_CACHED = 100_000
_TINY = 1e-12


def cell_shares(catalog: Ints, cells: Ints, grid: Grid) -> Floats:
    """Multiscale empirical Bayes: a map that is even by area is corrected at ever finer scales.

    Each scale is a lattice with half the spacing of the one before, and the last is the cells themselves.
    Around each node the map is multiplied by (simulated + a) / (mapped + a), the posterior mean of a
    Poisson rate's factor under a gamma prior of strength a. With many events it approaches the plain mean.
    """
    shares = grid.area_km2 / grid.area_km2.sum()
    if not len(cells):
        return shares
    by_catalog = sparse.csr_array(
        (np.ones(len(cells)), (catalog, cells)), shape=(int(catalog.max()) + 1, len(grid))
    )
    counts = np.bincount(cells, minlength=len(grid)).astype(np.float64)
    mapped = shares * len(cells)
    scales: Iterable[_Scale] = _cached_scales(grid) if len(grid) <= _MOST_CELLS_CACHED else _scales(grid)
    for scale in scales:
        before = mapped[scale.cells]
        after = before * _corrections(scale, by_catalog, counts, mapped)[scale.cells]
        mapped[scale.cells] = after * (before.sum() / after.sum())
    return mapped / mapped.sum()


def magnitude_shares(bins: Ints, magnitudes: Floats) -> Floats:
    """The simulated histogram, drawn towards the Gutenberg-Richter law that fits it best.

    The law is the mean of a Dirichlet prior, whose strength is the one that makes the histogram likeliest.
    So catalogs that follow another law keep it, once they hold enough events to show it.
    """
    counts = np.bincount(bins, minlength=len(magnitudes))
    laws = _laws(tuple(magnitudes.tolist()))
    steadied = counts + _EVENTS_FOR_B_OF_ONE * gutenberg_richter(magnitudes)
    law = laws[np.argmax((np.log(laws) * steadied).sum(axis=1))]
    priors = _LAW_STRENGTHS[:, None] * law
    likelihoods = (special.gammaln(counts + priors) - special.gammaln(priors)).sum(axis=1)
    likelihoods -= special.gammaln(len(bins) + _LAW_STRENGTHS) - special.gammaln(_LAW_STRENGTHS)
    posterior = counts + priors[_strongest_of_the_best(likelihoods)]
    return np.asarray(posterior / posterior.sum())


@dataclass(frozen=True, eq=False)
class _Scale:
    """`weights` has a row for each cell of the grid and a column for each node. Only `cells` have any."""

    cells: Ints
    weights: sparse.csr_array

    @cached_property
    def to_nodes(self) -> sparse.csc_array:
        return self.weights.T

    @cached_property
    def squared_to_nodes(self) -> sparse.csc_array:
        return self.weights.power(2).T


def _corrections(scale: _Scale, by_catalog: sparse.csr_array, counts: Floats, mapped: Floats) -> Floats:
    """The factor for each cell at one scale."""
    simulated = scale.to_nodes @ counts
    expected = scale.to_nodes @ mapped
    # A node's count varies by this many times its mean: less than 1 since events are shared between nodes,
    # and more where they come in bursts. So a hundred aftershocks in one catalog count as about one event.
    bursts = by_catalog @ scale.weights
    squares = np.bincount(bursts.indices, bursts.data**2, minlength=len(simulated))
    clustering = (squares + _TINY) / (scale.squared_to_nodes @ counts + _TINY)
    dispersion = clustering * (scale.squared_to_nodes @ mapped + _TINY) / (expected + _TINY)
    simulated /= dispersion
    expected /= dispersion
    strength = _likeliest_strength(simulated, expected)
    return np.asarray(scale.weights @ ((simulated + strength) / (expected + strength)))


def _likeliest_strength(simulated: Floats, expected: Floats) -> float:
    """By the negative-binomial likelihood of the nodes' counts, less the terms that all strengths share."""
    reached = simulated > 0
    counts = simulated[reached]
    means = expected[reached]
    likelihoods = [
        np.sum(
            special.gammaln(counts + strength) - special.gammaln(strength) - counts * np.log(means + strength)
        )
        - strength * np.log1p(expected / strength).sum()
        for strength in _MAP_STRENGTHS
    ]
    return float(_MAP_STRENGTHS[_strongest_of_the_best(np.array(likelihoods))])


def _strongest_of_the_best(likelihoods: Floats) -> int:
    """Catalogs with one event or none tell no strength from another, and rounding must not decide."""
    return int(np.flatnonzero(likelihoods >= likelihoods.max() - 1e-6)[-1])


def _scales(grid: Grid) -> Iterator[_Scale]:
    """From the coarsest. A quadtree's large tiles sit out the lattices that are no coarser than they are."""
    west, east, _, _ = grid.edges
    smallest = float((east - west).min())
    widths = np.round((east - west) / smallest, 6)
    across = degrees_east_of(grid.bounds.west, grid.longitude)
    across = np.round((across - across.min()) / smallest, 6)
    up = np.round((grid.latitude - grid.latitude.min()) / smallest, 6)
    doublings = int(np.log2(max(across.max(), up.max(), 1)))
    for spacing in 2.0 ** np.arange(doublings, 0, -1):
        cells = np.flatnonzero(widths < spacing)
        yield _lattice(cells, across[cells] / spacing, up[cells] / spacing, len(grid))
    yield _Scale(np.arange(len(grid)), sparse.eye_array(len(grid), format="csr"))


def _lattice(cells: Ints, across: Floats, up: Floats, cell_count: int) -> _Scale:
    """Each cell is shared bilinearly among the four nodes around its centre. Nodes lie at whole numbers."""
    column, east = np.divmod(across, 1)
    row, north = np.divmod(up, 1)
    rows = int(row.max()) + 2
    corners = (column * rows + row).astype(np.int64)[:, None] + np.array([0, 1, rows, rows + 1])
    weights = np.column_stack(
        [(1 - east) * (1 - north), (1 - east) * north, east * (1 - north), east * north]
    )
    used, nodes = np.unique(corners.ravel(), return_inverse=True)
    return _Scale(
        cells,
        sparse.csr_array((weights.ravel(), (np.repeat(cells, 4), nodes)), shape=(cell_count, len(used))),
    )


@lru_cache(maxsize=2)
def _cached_scales(grid: Grid) -> tuple[_Scale, ...]:
    return tuple(_scales(grid))


@lru_cache(maxsize=2)
def _laws(magnitudes: tuple[float, ...]) -> Floats:
    """A row of shares for each b-value."""
    return np.array([gutenberg_richter(np.array(magnitudes), b_value) for b_value in _B_VALUES])
