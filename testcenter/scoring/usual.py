"""The usual chance of an earthquake in a place: what its long past says, without any model."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.grid import Grid
from testcenter.core.times import from_numpy
from testcenter.scoring.chances import Place
from testcenter.scoring.counts import weight_of_trials
from testcenter.seismology import with_floor

_FEWEST_DAYS = 730
_FEWEST_PERIODS = 10
_MOST_EVENTS = 20_000
_EVEN_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Usual:
    """A region's past: the time `watched`, and the `targets` of `min_magnitude` or more in that time."""

    targets: Catalog
    watched: Coverage
    grid: Grid
    min_magnitude: float

    @classmethod
    def of(cls, targets: Catalog, watched: Coverage, grid: Grid, min_magnitude: float) -> "Usual":
        """Keeps only the latest targets, if there are more than a page can load."""
        targets = targets[watched.holds(targets.time)]
        if len(targets) > _MOST_EVENTS:
            targets = targets[-_MOST_EVENTS:]
            watched = watched.between(from_numpy(targets.time[0]), None)
        return cls(targets, watched, grid, min_magnitude)

    def is_known(self, days: float) -> bool:
        """Whether the past is long enough: two years, and ten periods of this length."""
        return self.watched.days >= max(_FEWEST_DAYS, _FEWEST_PERIODS * days)

    @cached_property
    def days_ago(self) -> Floats:
        return self.watched.days_since(self.targets.time)

    @cached_property
    def by_cell(self) -> Floats:
        """The past's events in each cell. A few are spread evenly, since no place is immune."""
        cells = self.grid.locate(self.targets.longitude, self.targets.latitude)
        shares = with_floor(np.bincount(cells, minlength=len(self.grid)), self.grid.area_km2, _EVEN_SHARE)
        return shares * max(len(self.targets), 0.5)

    def chance(self, place: Place, magnitude: float, days: float) -> float | None:
        """The usual chance of an earthquake of this magnitude or more in the place within `days`.

        It is the share of all past moments that such an earthquake followed within `days`. Every moment
        counts, so no earthquake is lost at the edge of a period. Where the place has had few, that share is
        blended with the Poisson chance from all its targets, scaled to the magnitude with b = 1. None if the
        past is too short.
        """
        if not self.is_known(days):
            return None
        past_days = self.watched.days
        ago = self.days_ago[place.holds(self.targets, magnitude)]
        gaps = -np.diff(ago, prepend=ago[-1:] + past_days)  # the past is taken as a ring
        share = float(np.minimum(gaps, days).sum()) / past_days
        count = float(self.by_cell[place.cells] @ place.shares) * 10 ** (self.min_magnitude - magnitude)
        by_rate = -math.expm1(-count * days / past_days)
        weight = weight_of_trials(past_days / days, by_rate)
        return weight * share + (1 - weight) * by_rate
