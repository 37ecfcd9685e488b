"""Statistical seismology on plain arrays and catalogs, for the center and for models."""

from testcenter.seismology.blindness import blind_days
from testcenter.seismology.completeness_estimates import (
    completeness_by_ks,
    completeness_by_stability,
    completeness_interval,
)
from testcenter.seismology.declustering import mainshocks, sequence_sizes, window
from testcenter.seismology.distance import distance_km, neighbour_distance_km
from testcenter.seismology.magnitudes import (
    b_positive,
    b_value,
    completeness,
    least_true_magnitude,
    magnitude_precision,
    usable_magnitude,
)
from testcenter.seismology.scaling import rupture_length_km
from testcenter.seismology.single_link import single_link_clusters, single_link_mainshocks
from testcenter.seismology.small_events import SmallEvents, complete_span
from testcenter.seismology.smoothing import condensed, fineness, smooth, with_floor
from testcenter.seismology.targets import nearby_events, target_events
from testcenter.seismology.visibility import visibility

__all__ = [
    "SmallEvents",
    "b_positive",
    "b_value",
    "blind_days",
    "complete_span",
    "completeness",
    "completeness_by_ks",
    "completeness_by_stability",
    "completeness_interval",
    "condensed",
    "distance_km",
    "fineness",
    "least_true_magnitude",
    "magnitude_precision",
    "mainshocks",
    "nearby_events",
    "neighbour_distance_km",
    "rupture_length_km",
    "sequence_sizes",
    "single_link_clusters",
    "single_link_mainshocks",
    "smooth",
    "target_events",
    "usable_magnitude",
    "visibility",
    "window",
    "with_floor",
]
