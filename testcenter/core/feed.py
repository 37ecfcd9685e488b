"""Where a catalog is downloaded from, and which of the service's events it wants."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError
from testcenter.core.experiment import Experiment
from testcenter.core.shapes import Box
from testcenter.core.times import iso, utc


@dataclass(frozen=True)
class Feed:
    """`service` is a preset's name or a URL. From `since` on, the catalog follows the service."""

    service: str
    since: datetime
    box: Box | None = None
    min_magnitude: float | None = None

    def __post_init__(self) -> None:
        if self.min_magnitude is not None and not -5 <= self.min_magnitude <= 12:
            raise InputError(f"--min-magnitude must be from -5 to 12, not {self.min_magnitude:g}.")

    def wants(self, events: Catalog) -> Mask:
        wanted = np.ones(len(events), dtype=bool)
        if self.box is not None:
            wanted &= self.box.contains(events.longitude, events.latitude)
        if self.min_magnitude is not None:
            wanted &= events.magnitude + EDGE_TOLERANCE >= self.min_magnitude
        return wanted

    def lacks(self, experiment: Experiment) -> str | None:
        """Which of the experiment's target events the feed would miss, and so take for quiet."""
        lowest, region, box = experiment.target.min_magnitude, experiment.grid.bounds, self.box
        if self.min_magnitude is not None and self.min_magnitude > lowest + EDGE_TOLERANCE:
            return f"magnitudes from {lowest:g}: pass --min-magnitude {lowest:g} or lower"
        if box is not None and not _covers(box, region):
            edges = ",".join(f"{edge:g}" for edge in region.to_dict()["box"])
            return f"its whole region: pass --box={edges} or wider"
        return None

    def to_dict(self) -> dict[str, Any]:
        box = self.box.to_dict() if self.box else {"box": None}
        return {"service": self.service, "since": iso(self.since), "min_magnitude": self.min_magnitude, **box}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Feed":
        return cls(
            data["service"], utc(data["since"]), data["box"] and Box(*data["box"]), data["min_magnitude"]
        )


def _covers(outer: Box, inner: Box) -> bool:
    slack = 1e-6
    width = outer.east - outer.west
    reach = (inner.west - outer.west + slack) % 360 + inner.east - inner.west
    across = width >= 360 - slack or reach <= width + 2 * slack
    return across and outer.south - slack <= inner.south and inner.north <= outer.north + slack
