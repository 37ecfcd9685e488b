"""One forecast beside what happened, in the form that every test reads.

Events are filtered and binned once, here, so no two tests can disagree about what was observed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import Grid


@dataclass(frozen=True, eq=False)
class Events:
    """The cell and the magnitude bin of each event."""

    cells: Ints
    bins: Ints

    @classmethod
    def of(cls, catalog: Catalog | Simulations, grid: Grid, magnitudes: Floats) -> "Events":
        """Those of `catalog` that fall in a cell and a bin."""
        _, cells, bins = grid.bin_events(catalog.longitude, catalog.latitude, catalog.magnitude, magnitudes)
        return cls(cells, bins)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Mask | Ints | slice) -> "Events":
        return Events(self.cells[rows], self.bins[rows])


@dataclass(frozen=True, eq=False)
class Simulated:
    """The events of `count` simulated catalogs, and the catalog of each."""

    count: int
    simulation: Ints
    events: Events

    @classmethod
    def of(cls, simulations: Simulations, grid: Grid, magnitudes: Floats) -> "Simulated":
        inside, cells, bins = grid.bin_events(
            simulations.longitude, simulations.latitude, simulations.magnitude, magnitudes
        )
        return cls(simulations.count, simulations.simulation[inside], Events(cells, bins))

    def halves(self) -> tuple["Simulated", "Simulated"]:
        """The catalogs with even numbers, and those with odd ones."""
        number, odd = np.divmod(self.simulation, 2)
        return (
            Simulated((self.count + 1) // 2, number[odd == 0], self.events[odd == 0]),
            Simulated(self.count // 2, number[odd == 1], self.events[odd == 1]),
        )

    def estimated_mean(self, grid: Grid, magnitudes: Floats) -> Rates:
        events = self.events
        return Rates.estimated(self.simulation, events.cells, events.bins, self.count, grid, magnitudes)

    def mean_rates(self, cells: int, bins: int) -> Rates:
        return Rates.from_events(self.events.cells, self.events.bins, (cells, bins), self.count)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.simulation, minlength=self.count)


@dataclass(frozen=True, eq=False)
class Paired:
    """Two forecasts' rates in the bin of each event, and their totals.

    `first` marks the first event in each bin, for the tests that count a bin once.
    """

    rates: Floats
    baseline: Floats
    total: float
    baseline_total: float
    first: Mask

    @classmethod
    def of(cls, events: Events, rates: Rates, baseline: Rates) -> "Paired":
        first = np.zeros(len(events), dtype=bool)
        first[np.unique(events.cells * rates.shape[1] + events.bins, return_index=True)[1]] = True
        bins = (events.cells, events.bins)
        return cls(rates.at(*bins), baseline.at(*bins), rates.total, baseline.total, first)

    @classmethod
    def join(cls, rounds: Sequence["Paired"]) -> "Paired":
        return cls(
            np.concatenate([part.rates for part in rounds]),
            np.concatenate([part.baseline for part in rounds]),
            sum(part.total for part in rounds),
            sum(part.baseline_total for part in rounds),
            np.concatenate([part.first for part in rounds]),
        )


@dataclass(frozen=True, eq=False)
class Case:
    """All that the consistency tests need to judge one forecast in one window.

    If the forecast is made of catalogs, `simulated` holds them and `rates` is their mean. `paired` sets the
    forecast beside the baseline. `variance` is that of the number of events in such a window, for NBN.

    With a `grid`, the catalog tests use the mean that is estimated from the catalogs. Without one they use
    `rates` as they are, which gives pyCSEP's results if those are the plain mean.
    """

    events: Events
    rates: Rates
    area_km2: Floats
    magnitudes: Floats
    simulated: Simulated | None = None
    paired: Paired | None = None
    variance: float | None = None
    grid: Grid | None = None
    mean_is_stated: bool = False  # whether the model gave `rates` itself, beside its catalogs

    @classmethod
    def of(
        cls,
        events: Events,
        rates: Rates,
        grid: Grid,
        magnitudes: Floats,
        *,
        simulations: Simulations | None = None,
        baseline: Rates | None = None,
        variance: float | None = None,
        mean_is_stated: bool = False,
    ) -> "Case":
        simulated = Simulated.of(simulations, grid, magnitudes) if simulations else None
        paired = Paired.of(events, rates, baseline) if baseline else None
        return cls(
            events, rates, grid.area_km2, magnitudes, simulated, paired, variance, grid, mean_is_stated
        )

    @cached_property
    def catalog_mean(self) -> Rates:
        """The mean that the catalog tests use. They judge the catalogs, so they ignore a stated mean."""
        if self.mean_is_stated and self.simulated is not None and self.grid is not None:
            return self.simulated.estimated_mean(self.grid, self.magnitudes)
        return self.rates

    @cached_property
    def held_out(self) -> list[tuple[Simulated, Rates]]:
        """Each half of the catalogs, with the mean that is estimated from the other half."""
        assert self.simulated is not None
        if self.grid is None or self.simulated.count < 2:
            return [(self.simulated, self.catalog_mean)]
        even, odd = self.simulated.halves()
        return [
            (even, odd.estimated_mean(self.grid, self.magnitudes)),
            (odd, even.estimated_mean(self.grid, self.magnitudes)),
        ]
