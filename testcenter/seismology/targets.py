"""The events that an experiment counts. Models and scores share this one definition."""

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid
from testcenter.core.target import Target
from testcenter.seismology.declustering import mainshocks


def target_events(catalog: Catalog, grid: Grid, target: Target) -> Catalog:
    """The events in the region that meet the target's magnitude and depth.

    Declustering comes first, so that a mainshock outside the region still removes its aftershocks inside.
    """
    events = catalog.at_least(target.min_magnitude)
    if target.decluster:
        events = events[mainshocks(events)]
    return events[
        (grid.locate(events.longitude, events.latitude) >= 0) & target.within_depth(events.depth_km)
    ]


def nearby_events(
    catalog: Catalog,
    grid: Grid,
    target: Target,
    min_magnitude: float,
    *,
    margin_degrees: float,
    since: np.datetime64 | None = None,
) -> Catalog:
    """What may trigger a target: events at target depths within a margin of the region's bounds, with no ids.

    With no margin they lie in the region itself. Where only mainshocks count, these are mainshocks too.
    """
    first = 0 if since is None or target.decluster else int(np.searchsorted(catalog.time, since))
    time = catalog.time[first:]
    columns = (catalog.longitude, catalog.latitude, catalog.depth_km, catalog.magnitude)
    east, north, depth, size = (column[first:] for column in columns)
    near = (
        grid.bounds.widened(margin_degrees).contains(east, north)
        if margin_degrees
        else grid.locate(east, north) >= 0
    )
    kept = near & target.within_depth(depth) & (size + EDGE_TOLERANCE >= min_magnitude)
    events = Catalog(
        time[kept], east[kept], north[kept], depth[kept], size[kept], np.empty(kept.sum(), object)
    )
    if target.decluster:
        events = events[mainshocks(events)]
    return events if since is None else events[int(np.searchsorted(events.time, since)) :]
