"""How often borders cross. Mending or joining them takes time that grows faster than that number."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_PAIRS_AT_ONCE = 50_000


def cross_more_than(limit: int, polygons: Sequence[Any]) -> bool:
    """Whether the edges of these Shapely polygons cross more than `limit` times. Stops once they do.

    Edges that only touch or run along each other, as the borders of neighbours do, do not count.
    """
    import shapely

    corners, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    ends = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
    edges = shapely.linestrings(ends)
    tree = shapely.STRtree(edges)
    crossings, start, step = 0, 0, 1
    while start < len(edges):
        asked, near = tree.query(edges[start : start + step])
        asked += start
        first, second = ends[asked[near > asked]], ends[near[near > asked]]
        crossings += int(np.count_nonzero(_straddles(first, second) & _straddles(second, first)))
        if crossings > limit:
            return True
        start += step
        step = min(2 * step, 256) if len(near) < _PAIRS_AT_ONCE else max(1, step // 2)
    return False


def _straddles(edges: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether the ends of each of `edges` lie on either side of the line through the other edge."""
    along = others[:, 1:] - others[:, :1]
    away = edges - others[:, :1]
    sides = along[..., 0] * away[..., 1] - along[..., 1] * away[..., 0]
    return sides[:, 0] * sides[:, 1] < 0
