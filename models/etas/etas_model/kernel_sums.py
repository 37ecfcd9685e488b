"""The sum of many power-law kernels at a few places. A far group of kernels counts as one, at its centre.

The kernel is a power of r^2 + core. That is the squared distance to a source which is lifted off the ground
by the root of its core, so kernels of all widths are grouped alike, with the lift as a fourth coordinate.
"""

import numpy as np
from numpy import float32
from scipy.spatial import KDTree

from etas_model import pairs
from testcenter.core.arrays import Floats

_GROUP = 64
# A group counts as one kernel where that cannot fall short by more than this share of the sum.
_TOLERANCE = 0.01


class KernelSum:
    """`points` has the columns x, y and z in km. Each kernel integrates to its weight over the plane."""

    def __init__(self, points: Floats, cores_km2: Floats, rho: float) -> None:
        """There must be at least one kernel. Call `weigh` next."""
        self._origin = points[0]
        self._rho = rho
        lifted = np.column_stack([points - self._origin, np.sqrt(cores_km2)])
        # SciPy's tree splits at medians, so halving its order again and again gives compact groups.
        ends = np.array([0, len(points)])
        while len(points) > _GROUP * (len(ends) - 1):
            ends = np.union1d(ends, (ends[:-1] + ends[1:]) // 2)
        slots = ends[:-1, None] + np.arange(_GROUP)
        # A group that is not full repeats its last member, with no weight.
        self._members = KDTree(lifted).indices[np.minimum(slots, ends[1:, None] - 1)]
        self._scales = (rho / np.pi * cores_km2**rho)[self._members] * (slots < ends[1:, None])
        self._kernels = np.empty((len(slots), 5, _GROUP), float32)
        self._kernels[:, :4] = lifted[self._members].transpose(0, 2, 1)
        self._groups = np.empty((5, len(slots)), float32)
        self._boxes = np.array(
            [self._kernels[:, :4].min(axis=2).T, self._kernels[:, :4].max(axis=2).T], order="C"
        )

    def weigh(self, weights: Floats) -> None:
        strengths = weights[self._members] * self._scales + 1e-200  # so that every group has a centre
        totals = strengths.sum(axis=1)
        self._kernels[:, 4] = np.log2(strengths)
        self._groups[:4] = np.einsum("gak,gk->ag", self._kernels[:, :4], strengths) / totals
        self._groups[4] = np.log2(totals)

    def added_to(self, density: Floats, points: Floats) -> Floats:
        """`density` plus the sum, at `points`. The more is there already, the less exact the sum need be."""
        sums = density.copy()
        places = np.ascontiguousarray(points - self._origin, float32)
        power = float32(1 + self._rho)
        pairs.add_groups(places, self._groups, self._boxes, self._kernels, power, _TOLERANCE, sums)
        return sums
