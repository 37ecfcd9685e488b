"""Declustering by single-link clusters in space and time."""

import math

import numpy as np

from testcenter.core.arrays import Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.times import DAY
from testcenter.seismology.distance import unit_vectors

# A dense sequence links nearly every pair of its events, so the links are never all held at once.
_EVENTS_AT_ONCE = 512


def single_link_clusters(catalog: Catalog, *, link_km: float = 20.0, km_per_day: float = 1.0) -> Ints:
    """For each event, the index of the first event of its cluster.

    Two events are linked when sqrt(d^2 + (km_per_day t)^2) is at most `link_km`, for epicentres d km apart in
    a straight line and origins t days apart. A cluster is all that a chain of links joins. The default
    `link_km` is about the Gardner-Knopoff radius of magnitude 3; a sparser catalog needs a longer one.

    This is the single-link cluster analysis of Frohlich and Davis (1990).
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if not (0 < link_km < math.inf and 0 < km_per_day < math.inf):
        raise InputError(f"link_km and km_per_day must be above 0, not {link_km:g} and {km_per_day:g}.")
    count = len(catalog)
    first = np.arange(count)
    time_km = km_per_day * ((catalog.time - catalog.time[:1]) / DAY)
    points = np.column_stack([EARTH_RADIUS_KM * unit_vectors(catalog.longitude, catalog.latitude), time_km])
    for start in range(0, count, _EVENTS_AT_ONCE):
        stop = min(start + _EVENTS_AT_ONCE, count)
        reach = int(np.searchsorted(time_km, time_km[start] - link_km))
        links = KDTree(points[start:stop]).sparse_distance_matrix(
            KDTree(points[reach:stop]), link_km, output_type="ndarray"
        )
        ends = first[start + links["i"]], first[reach + links["j"]]
        graph = coo_array((np.ones(len(links), dtype=bool), ends), shape=(stop, stop))
        component = connected_components(graph, directed=False)[1]
        earliest = np.unique(component, return_index=True)[1]
        first[:stop] = earliest[component[first[:stop]]]
    return first


def single_link_mainshocks(catalog: Catalog, *, link_km: float = 20.0, km_per_day: float = 1.0) -> Mask:
    """Which events are the largest of their `single_link_clusters`; of equals, the earliest.

    Foreshocks go too, and a later event can join two clusters, so the answer may change as a catalog grows.
    """
    cluster = single_link_clusters(catalog, link_km=link_km, km_per_day=km_per_day)
    largest_first = np.argsort(-catalog.magnitude, kind="stable")
    independent = np.zeros(len(catalog), dtype=bool)
    independent[largest_first[np.unique(cluster[largest_first], return_index=True)[1]]] = True
    return independent
