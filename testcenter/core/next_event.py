"""The next-event question: when will the next target come, and where?"""

from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar

from testcenter.core.arrays import Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Experiment
from testcenter.core.grid import RegularGrid
from testcenter.core.model import Manifest
from testcenter.core.schedule import Period, Schedule
from testcenter.core.shapes import Shape, shape_from_dict
from testcenter.core.target import Target, strong_events_in
from testcenter.core.times import short

NEXT_EVENT = "next-event"
_CELLS_DEGREES = (0.0001, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_MOST_CELLS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class NextEventExperiment(Experiment):
    """Its region is the exact `shape`. No score uses the `grid`, which is there for models' maps."""

    shape: Shape
    question: ClassVar[str] = NEXT_EVENT

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {**super().settings, "question": self.question, "shape": self.shape.to_dict()}

    def __str__(self) -> str:
        return f"the next event of magnitude {self.target.min_magnitude:g} or more"

    @classmethod
    def from_settings(cls, data: dict[str, Any]) -> "NextEventExperiment":
        return cls.of(Experiment.from_settings(data), shape_from_dict(data["shape"]))

    @classmethod
    def of(cls, common: Experiment, shape: Shape) -> "NextEventExperiment":
        return cls(**{field.name: getattr(common, field.name) for field in fields(common)}, shape=shape)


def is_target(events: Catalog, shape: Shape, target: Target) -> Mask:
    return strong_events_in(shape, events, target.min_magnitude) & target.within_depth(events.depth_km)


def grid_for(shape: Shape) -> RegularGrid:
    """The finest round cells, of which the shape's bounds hold a number that any model can handle."""
    bounds = shape.bounds
    square_degrees = (bounds.east - bounds.west) * (bounds.north - bounds.south)
    cell = next(cell for cell in _CELLS_DEGREES if square_degrees / cell**2 <= _MOST_CELLS)
    return RegularGrid.inside(shape, cell)


def one_round(start: datetime, end: datetime, lead: Period, wait: Period) -> Schedule:
    if (end - start).total_seconds() < 1:
        raise InputError(f"the end, {short(end)}, must come after the start, {short(start)}.")
    length = Period(months=Period(months=1).count(start, end))
    if length.after(start) != end:
        length = Period(seconds=int((end - start).total_seconds()))
    return Schedule(start, length, end, lead, wait)


def check_walker(manifest: Manifest) -> None:
    """Raises unless the model can answer the next-event question."""
    name = quote(manifest.name)
    if not manifest.walks:
        raise InputError(
            f"{name} does not answer the next-event question. One that does has "
            'kind = "next-event" or next_event = true in its model.toml.'
        )
    if manifest.reads_forecasts:
        raise InputError(f"{name} sets reads_forecasts, and a next-event experiment has none to give it.")
