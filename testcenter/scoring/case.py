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

    @classmethod
    def join(cls, parts: Sequence["Events"]) -> "Events":
        return cls(
            np.concatenate([part.cells for part in parts]), np.concatenate([part.bins for part in parts])
        )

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

    def first(self, count: int) -> "Simulated":
        kept = self.simulation < count
        return Simulated(min(count, self.count), self.simulation[kept], self.events[kept])

    @classmethod
    def join(cls, rounds: Sequence["Simulated"]) -> "Simulated":
        """Longer catalogs, each made of the catalogs that have its number in every round."""
        count = min(part.count for part in rounds)
        parts = [part.first(count) for part in rounds]
        simulation = np.concatenate([part.simulation for part in parts])
        return cls(count, simulation, Events.join([part.events for part in parts]))

    def mean_rates(self, cells: int, bins: int) -> Rates:
        return Rates.from_events(self.events.cells, self.events.bins, (cells, bins), self.count)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.simulation, minlength=self.count)


@dataclass(frozen=True, eq=False)
class Paired:
    """Two forecasts' rates in the bin of each event, and their totals. `first` marks one event a bin."""

    rates: Floats
    baseline: Floats
    total: float
    baseline_total: float
    first: Mask

    @classmethod
    def of(cls, events: Events, rates: Rates, baseline: Rates) -> "Paired":
        first = np.zeros(len(events), dtype=bool)
        first[np.unique(events.cells * rates.shape[1] + events.bins, return_index=True)[1]] = True
        own, other = (forecast.at(events.cells, events.bins) for forecast in (rates, baseline))
        return cls(own, other, rates.total, baseline.total, first)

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
    """`rates` are the mean of `simulated`, if that is given. `variance` is of the count in such a window."""

    events: Events
    rates: Rates
    area_km2: Floats
    magnitudes: Floats
    simulated: Simulated | None = None
    paired: Paired | None = None
    variance: float | None = None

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
    ) -> "Case":
        simulated = Simulated.of(simulations, grid, magnitudes) if simulations else None
        paired = Paired.of(events, rates, baseline) if baseline else None
        return cls(events, rates, grid.area_km2, magnitudes, simulated, paired, variance)
