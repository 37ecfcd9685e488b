"""A catalog in the model's terms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etas_model.completeness import Blindness
from testcenter.core.arrays import Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid
from testcenter.core.times import DAY
from testcenter.seismology import least_true_magnitude

# Multiples of these fill the unit square evenly.
_EVEN_STEPS = np.array([[0.7548776662466927], [0.5698402909980532]])


class Scale(NamedTuple):
    """Magnitudes from `mc` up, as a catalog gives them: rounded to `step`, or not at all if that is 0."""

    mc: float
    step: float

    @property
    def lowest(self) -> float:
        return least_true_magnitude(self.mc, self.step)

    def excess(self, magnitude: float) -> float:
        """How far above the lowest an event must be to be listed at `magnitude` or more."""
        return least_true_magnitude(magnitude, self.step) - self.lowest

    def magnitude(self, excess: Floats) -> Floats:
        exact = self.lowest + excess
        return np.round(np.rint(exact / self.step) * self.step, 6) if self.step else exact


@dataclass(frozen=True, eq=False)
class Events:
    """In time order. `excess` is the magnitude above the lowest. Those not `inside` only trigger."""

    days: Floats
    longitude: Floats
    latitude: Floats
    excess: Floats
    inside: Mask
    blindness: Blindness

    @classmethod
    def of(cls, catalog: Catalog, grid: Grid, scale: Scale, now: np.datetime64, *, blind: bool) -> "Events":
        """With `blind`, the events under the raised threshold that follows a large shock are left out."""
        catalog = catalog.at_least(scale.mc)
        days = np.minimum((catalog.time - now) / DAY, 0.0)
        excess = np.maximum(catalog.magnitude - scale.lowest, 0.0)
        blindness = Blindness.after(days, excess) if blind else Blindness.none()
        inside = grid.locate(catalog.longitude, catalog.latitude) >= 0
        kept = excess >= blindness.at(days)
        longitude, latitude = _unrounded(np.stack([catalog.longitude, catalog.latitude]))
        return cls(days[kept], longitude[kept], latitude[kept], excess[kept], inside[kept], blindness)

    def __len__(self) -> int:
        return len(self.days)

    @property
    def threshold(self) -> Floats:
        """The excess that each event needed to be recorded."""
        return self.blindness.at(self.days)


def _unrounded(degrees: Floats) -> Floats:
    """Spreads epicentres given to 0.1 degrees over their squares, or the kernel would shrink to a point."""
    coarse = np.asarray((np.abs(degrees * 10 - np.rint(degrees * 10)) < 1e-6).all(axis=0))
    if coarse.sum() <= 0.05 * len(coarse):
        return degrees
    return degrees + coarse * 0.1 * ((_EVEN_STEPS * np.arange(len(coarse)) + 0.5) % 1 - 0.5)
