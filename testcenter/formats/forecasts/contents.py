"""What a forecast file holds, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from testcenter.core.arrays import Floats, Mask
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import Grid

# The formats must state a depth range. This one stands for no limit.
ANY_DEPTH_KM = (0.0, 1000.0)
_RATES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class GriddedFile:
    """`magnitudes` are left edges, and the last bin is open. `window` is the file's own, if it states one.

    `masked` marks, by cell and magnitude, the bins of which the forecast says nothing. Their rates are 0.
    """

    grid: Grid
    magnitudes: Floats
    rates: Rates
    depth_km: tuple[float, float] = ANY_DEPTH_KM
    window: tuple[datetime, datetime] | None = None
    notes: tuple[str, ...] = ()
    masked: Mask | None = None
    cells_left_out: int = 0  # that the file masks at every magnitude

    def within_depth(self, depth_km: Floats) -> Mask:
        """A range that starts at the surface takes events above sea level too. Unknown depths count."""
        top, bottom = self.depth_km
        return ~((depth_km > bottom) | ((depth_km < top) & (top > 0)))

    @property
    def edges(self) -> tuple[Floats, Floats, Floats, Floats]:
        """As the grid's, but running on past 180 degrees, because pyCSEP does not wrap longitudes."""
        west, east, south, north = self.grid.edges
        turn = np.where(west < self.grid.bounds.west - 1e-9, 360.0, 0.0)
        return np.round(west + turn, 10), np.round(east + turn, 10), south, north

    @property
    def magnitude_step(self) -> float:
        """The width of the first bin; 0.1 if there is only one."""
        return round(float(np.diff(self.magnitudes)[0]), 10) if len(self.magnitudes) > 1 else 0.1

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Runs of cells with their rows of rates, so that a large grid is written in little memory."""
        step, shares = max(1, _RATES_AT_ONCE // len(self.magnitudes)), self.rates.magnitude_shares
        for start in range(0, len(self.grid), step):
            values = self.rates.values[start : start + step]
            yield slice(start, start + step), values if shares is None else np.outer(values, shares)


@dataclass(frozen=True, eq=False)
class CatalogsFile:
    """Simulated catalogs. No format states a region or magnitude bins.

    Unless the file `states_count`, the count is one more than the highest id, and misses empty ones after it.
    """

    simulations: Simulations
    notes: tuple[str, ...] = ()
    states_count: bool = False
