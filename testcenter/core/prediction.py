"""One row of a list of predictions: a place, a window and a range of magnitudes."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.forecast import Simulations
from testcenter.core.shapes import Box, Shape
from testcenter.core.target import strong_events_in
from testcenter.core.times import to_numpy

# An alarm that follows a shock often bears that shock's time, cut down to one of these units.
TO_THE_SECOND = timedelta(seconds=1)
TO_THE_MINUTE = timedelta(minutes=1)
TO_THE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Prediction:
    """It is about at least one earthquake in `[start, end)`, from `min_magnitude` to `max_magnitude`.

    `alarm` is True for "there will be one", False for "there will be none", and None if the row gives only a
    `probability`. `line` is the row's line in its file. It was made within one `issue_unit` of `issued`.
    """

    shape: Circle | Shape
    start: datetime
    end: datetime
    issued: datetime
    min_magnitude: float
    max_magnitude: float | None = None
    alarm: bool | None = True
    probability: float | None = None
    line: int = 0
    name: str = ""
    issue_unit: timedelta = TO_THE_SECOND

    @property
    def cutoff(self) -> datetime:
        """What happened before this may have been known to its author."""
        return self.issued + self.issue_unit

    @property
    def opens(self) -> datetime:
        """When it begins to count: at its start, or at its cut-off if that is later."""
        return max(self.start, self.cutoff)

    @property
    def counts_from(self) -> datetime:
        """`opens`, as it is shown to people: without the second or the minute of its issue."""
        return self.opens if self.issue_unit == TO_THE_DAY else max(self.start, self.issued)

    @property
    def days(self) -> float:
        return (self.end - self.opens) / timedelta(days=1)

    @cached_property
    def bounds(self) -> Box:
        return self.shape.bounds

    @cached_property
    def window(self) -> tuple[np.datetime64, np.datetime64]:
        """When it opens and when it ends, as a catalog holds times."""
        return to_numpy(self.opens), to_numpy(self.end)

    def holds(self, events: Catalog | Simulations) -> Mask:
        """Which events would make it come true. They may be in any order."""
        inside = strong_events_in(self.shape, events, self.min_magnitude)
        opens, end = self.window
        inside &= (events.time >= opens) & (events.time < end)
        if self.max_magnitude is not None:
            inside &= events.magnitude - EDGE_TOLERANCE <= self.max_magnitude
        return inside

    def rows_in(self, catalog: Catalog) -> Ints:
        """The rows of the earthquakes that make it come true."""
        first, last = np.searchsorted(catalog.time, self.window)
        return np.asarray(first + np.flatnonzero(self.holds(catalog[first:last])))
