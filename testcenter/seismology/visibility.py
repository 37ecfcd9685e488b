"""Where a catalog holds more or fewer small events than its larger ones imply."""

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.grid import EARTH_RADIUS_KM, Grid
from testcenter.seismology.distance import unit_vectors

_LOG_RATIOS = np.linspace(-6, 2.5, 86)
# The prior of a place's log ratio mixes these normals, in the shares that suit the whole region best.
_NORMALS = np.exp(-0.5 * (_LOG_RATIOS / np.array([[0.1], [0.3], [1.0], [2.5]])) ** 2)
_NORMALS /= _NORMALS.sum(axis=1, keepdims=True)
_NEAR_KM, _NEAREST_CELLS, _ENOUGH_EVENTS = 8.0, 16, 8


def visibility(grid: Grid, cells: Ints, large: Mask) -> Floats:
    """For each cell: the events listed there for each `large` one, over the same ratio for the whole region.

    It is above 1 where the b-value is high, and below 1 where that is low or small events go unrecorded.
    `cells` are those of the events. A cell is judged with its neighbours, by a binomial likelihood and a
    prior that holds it near 1 unless the counts demand otherwise.
    """
    from scipy.spatial import KDTree

    if large.all() or not large.any():
        return np.ones(len(grid))
    occupied, index = np.unique(cells, return_inverse=True)
    points = EARTH_RADIUS_KM * unit_vectors(grid.longitude, grid.latitude)
    tree = KDTree(points[occupied])
    km, near = tree.query(points[occupied], k=np.arange(min(_NEAREST_CELLS, len(occupied))) + 1)
    events = np.bincount(index)[near]
    larger = np.bincount(index, large)[near]
    used = (km <= _NEAR_KM) | (np.cumsum(events, axis=1) - events < _ENOUGH_EVENTS)
    events = (events * used).sum(axis=1)[:, None]
    larger = (larger * used).sum(axis=1)[:, None]
    usual = large.mean()
    shares = usual / (usual + (1 - usual) * np.exp(_LOG_RATIOS))
    log = larger * np.log(shares) + (events - larger) * np.log1p(-shares)
    likelihood = np.exp(log - log.max(axis=1, keepdims=True))
    by_normal = likelihood @ _NORMALS.T
    mix = np.array([0.4, 0.4, 0.15, 0.05])
    for _ in range(50):
        mix *= (by_normal / (by_normal @ mix)[:, None]).mean(axis=0)
    posterior = likelihood * (mix @ _NORMALS)
    share = posterior @ shares / posterior.sum(axis=1)
    return (share[index].mean() / share)[tree.query(points)[1]]
