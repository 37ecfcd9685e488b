"""Which earthquakes an experiment forecasts: the target's magnitudes and depths, and the zones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Mask, frozen
from testcenter.core.chronology import Chronology
from testcenter.core.circle import Circle
from testcenter.core.errors import InputError
from testcenter.core.names import check_name
from testcenter.core.shapes import Shape, shape_from_dict

MAX_MAGNITUDE_BINS = 1000


@dataclass(frozen=True)
class Target:
    """Bins run from `min_magnitude` in steps. The last starts at or below `max_magnitude` and is open."""

    min_magnitude: float
    magnitude_step: float = 0.1
    max_magnitude: float = 9.0
    max_depth_km: float | None = None
    decluster: bool = False

    def __post_init__(self) -> None:
        if not -5 <= self.min_magnitude <= self.max_magnitude <= 12:
            raise InputError(
                f"min_magnitude must be from -5 to max_magnitude ({self.max_magnitude:g}, at most 12), "
                f"not {self.min_magnitude:g}."
            )
        span = self.max_magnitude - self.min_magnitude
        if not self.magnitude_step > span / MAX_MAGNITUDE_BINS:
            raise InputError(f"magnitude_step must be positive and make at most {MAX_MAGNITUDE_BINS} bins.")
        if self.max_depth_km is not None and not self.max_depth_km >= 0:
            raise InputError("max_depth_km cannot be negative.")

    @cached_property
    def magnitudes(self) -> Floats:
        """The left edges of the bins."""
        bins = int((self.max_magnitude - self.min_magnitude) / self.magnitude_step + 1e-6) + 1
        return frozen(np.round(self.min_magnitude + self.magnitude_step * np.arange(bins), 10))

    def within_depth(self, depth_km: Floats) -> Mask:
        """The limit itself counts as within, and so does an unknown depth."""
        return ~(depth_km > (np.inf if self.max_depth_km is None else self.max_depth_km))


class Events(Protocol):
    """A catalog, or simulated catalogs."""

    @property
    def longitude(self) -> Floats: ...

    @property
    def latitude(self) -> Floats: ...

    @property
    def magnitude(self) -> Floats: ...


def strong_events_in(shape: Circle | Shape, events: Events, min_magnitude: float) -> Mask:
    """Which events lie in the shape and reach the magnitude."""
    is_strong = events.magnitude + EDGE_TOLERANCE >= min_magnitude
    return is_strong & shape.contains(events.longitude, events.latitude)


@dataclass(frozen=True)
class Zone:
    """An area with a question: will it have at least one target event of `min_magnitude` or more?

    It may stand for a fault, whose ruptures `chronology` dates. Some of those may be a round's future.
    """

    name: str
    shape: Shape
    min_magnitude: float
    chronology: Chronology | None = None

    def __post_init__(self) -> None:
        check_name(self.name, "a zone")

    def holds(self, catalog: Events) -> Mask:
        """Which events lie in the zone and reach its magnitude."""
        return strong_events_in(self.shape, catalog, self.min_magnitude)

    def to_dict(self) -> dict[str, Any]:
        dates = {"chronology": self.chronology.years.tolist()} if self.chronology else {}
        return {"name": self.name, "min_magnitude": self.min_magnitude, **self.shape.to_dict(), **dates}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Zone":
        chronology = Chronology(data["chronology"]) if "chronology" in data else None
        return cls(data["name"], shape_from_dict(data), data["min_magnitude"], chronology)


def gutenberg_richter(left_edges: Floats, b_value: float = 1.0) -> Floats:
    """The share of events in each bin when log10 N(>= m) = a - b m. The last bin is open."""
    above = 10.0 ** (-b_value * (left_edges - left_edges[0]))
    return above - np.append(above[1:], 0.0)


def share_above(left_edges: Floats, magnitude: float) -> Floats:
    """The share of each bin's events that reach `magnitude`, with b = 1 inside the bin that it splits."""
    right_edges = np.append(left_edges[1:], np.inf)
    start, stop = 10.0**-left_edges, 10.0**-right_edges
    return np.round(np.clip((10.0**-magnitude - stop) / (start - stop), 0.0, 1.0), 12)
