"""The paper's screen: a record is an outlier if k-means parts it from nearly all the rest of its network."""

import numpy as np
from scipy.cluster import vq

from testcenter.core.arrays import Floats, Mask


def find_outliers(points: Floats, networks: np.ndarray, most_share: float, seed: int) -> Mask:
    """Two clusters, on columns scaled to their range. A network's smaller part goes if it is small enough."""
    outliers = np.zeros(len(points), dtype=bool)
    if len(points) * most_share < 1:
        return outliers
    spread = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / np.where(spread > 0, spread, 1)
    cluster = vq.vq(scaled, vq.kmeans(scaled, 2, iter=10, seed=seed)[0])[0]
    for network in np.unique(networks):
        in_network = networks == network
        for part in (in_network & (cluster == 0), in_network & (cluster == 1)):
            if part.sum() <= most_share * in_network.sum():
                outliers |= part
    return outliers
