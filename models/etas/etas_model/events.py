"""A catalog in the model's terms."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from etas_model.completeness import Steps, after_shocks
from etas_model.laws import Magnitudes, Parameters, offspring
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid
from testcenter.core.times import DAY
from testcenter.seismology import least_true_magnitude

# Multiples of these fill the unit square evenly.
_EVEN_STEPS = np.array([[0.7548776662466927], [0.5698402909980532]])
# The fields of `Events` that have a value for each event.
COLUMNS = ("days", "longitude", "latitude", "excess", "inside", "visibility")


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
    """In time order. `excess` is the magnitude above the lowest. Those not `inside` only trigger.

    `blindness` is how far the threshold was raised at each time.
    `visibility` is how many events are listed there for each that the model's magnitude law would give.
    """

    days: Floats
    longitude: Floats
    latitude: Floats
    excess: Floats
    inside: Mask
    visibility: Floats
    blindness: Steps

    @classmethod
    def of(
        cls,
        catalog: Catalog,
        grid: Grid,
        scale: Scale,
        now: np.datetime64,
        *,
        blind: bool,
        history: Steps | None = None,
    ) -> "Events":
        """Leaves out the events under the `history` of thresholds, or with `blind` under a shock's."""
        catalog = catalog.at_least(scale.mc)
        days = np.minimum((catalog.time - now) / DAY, 0.0)
        excess = np.maximum(catalog.magnitude - scale.lowest, 0.0)
        blindness = after_shocks(days, excess) if blind else Steps.level(0)
        if history:
            blindness = blindness.raised_to(history)
        inside = grid.locate(catalog.longitude, catalog.latitude) >= 0
        kept = excess >= blindness.at(days)
        longitude, latitude = _unrounded(np.stack([catalog.longitude, catalog.latitude]))
        visibility = np.ones(kept.sum())
        return cls(
            days[kept], longitude[kept], latitude[kept], excess[kept], inside[kept], visibility, blindness
        )

    def seen_through(self, grid: Grid, visibility: Floats) -> "Events":
        """The same events, each with the `visibility` of its cell."""
        cells = grid.locate(self.longitude, self.latitude)
        return replace(self, visibility=np.where(cells >= 0, visibility[cells], 1.0))

    def offspring(self, parameters: Parameters, magnitudes: Magnitudes) -> tuple[Floats, Floats]:
        """As `laws.offspring`. Where small events are in surplus, each counts for less."""
        count, by_alpha = offspring(parameters, magnitudes, self.excess, self.threshold)
        return count / np.where(self.excess < magnitudes.knee, np.maximum(self.visibility, 1), 1), by_alpha

    def where(self, rows: Mask | Ints | slice) -> "Events":
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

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
