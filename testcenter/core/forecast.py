"""What a model says about one round."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask, Times, frozen
from testcenter.core.errors import InputError
from testcenter.core.grid import Grid
from testcenter.core.packing import pack, unpack

MAX_EXPECTED_EVENTS = 1e12
MAX_SIMULATIONS = 10_000_000
_EVENTS_IF_NONE = 0.5


@dataclass(frozen=True, eq=False)
class Rates:
    """Expected events in each cell and magnitude bin.

    With `magnitude_shares`, `values` holds one rate a cell, spread the same way everywhere. Without,
    it is the whole table of cells by bins.
    """

    values: Floats
    magnitude_shares: Floats | None = None

    def __post_init__(self) -> None:
        # Adding zero turns -0.0 into 0.0, so that equal forecasts have equal hashes.
        object.__setattr__(self, "values", frozen(np.asarray(self.values, dtype=np.float64) + 0.0))
        if self.magnitude_shares is not None:
            object.__setattr__(self, "magnitude_shares", frozen(self.magnitude_shares))
            if (self.magnitude_shares < 0).any() or not abs(self.magnitude_shares.sum() - 1) < 1e-9:
                raise InputError("magnitude shares must add up to 1, and none may be negative.")
        if self.values.ndim != (2 if self.magnitude_shares is None else 1):
            raise InputError("rates are a table of cells by bins, or a rate a cell with magnitude shares.")
        if not (self.values >= 0).all() or not self.values.max() <= MAX_EXPECTED_EVENTS:
            raise InputError(f"every rate must be a number from 0 to {MAX_EXPECTED_EVENTS:g}.")

    @classmethod
    def from_table(cls, table: Floats) -> "Rates":
        """Two vectors if their product gives back every rate to 12 digits, or else the whole table."""
        whole = cls(table)
        if whole.total > 0:
            shares = whole.by_magnitude / whole.by_magnitude.sum()
            if (np.abs(np.outer(whole.by_cell, shares) - table) <= 1e-12 * table).all():
                return cls(whole.by_cell, shares)
        return whole

    @classmethod
    def from_events(cls, cells: Ints, bins: Ints, shape: tuple[int, int], catalogs: int) -> "Rates":
        """The mean counts of so many catalogs."""
        return cls(
            np.bincount(cells * shape[1] + bins, minlength=shape[0] * shape[1]).reshape(shape) / catalogs
        )

    @classmethod
    def estimated(
        cls, catalog: Ints, cells: Ints, bins: Ints, count: int, grid: Grid, magnitudes: Floats
    ) -> "Rates":
        """The mean that `count` catalogs were drawn from, by the catalog, cell and bin of each event.

        Catalogs that are all empty are taken to hold half an event between them.
        """
        from testcenter.core.simulated_mean import cell_shares, magnitude_shares  # which loads SciPy

        total = (len(cells) or _EVENTS_IF_NONE) / count
        return cls(total * cell_shares(catalog, cells, grid), magnitude_shares(bins, magnitudes))

    @property
    def shape(self) -> tuple[int, int]:
        shares = self.magnitude_shares
        return len(self.values), self.values.shape[1] if shares is None else len(shares)

    @cached_property
    def by_cell(self) -> Floats:
        return self.values.sum(axis=1) if self.magnitude_shares is None else self.values

    @cached_property
    def by_magnitude(self) -> Floats:
        shares = self.magnitude_shares
        return self.values.sum(axis=0) if shares is None else self.total * shares

    @cached_property
    def total(self) -> float:
        return float(self.by_cell.sum())

    def at(self, cells: Ints, bins: Ints) -> Floats:
        shares = self.magnitude_shares
        return self.values[cells, bins] if shares is None else self.values[cells] * shares[bins]

    def weighted(self, bin_weights: Floats, cells: Ints | None = None) -> Floats:
        """The rate of every cell, or of these `cells`, counting each magnitude bin by its weight."""
        values = self.values if cells is None else self.values[cells]
        if self.magnitude_shares is None:
            return (values * bin_weights).sum(axis=1)
        return values * (self.magnitude_shares * bin_weights).sum()

    def table(self) -> Floats:
        return self.values if self.magnitude_shares is None else np.outer(self.values, self.magnitude_shares)


@dataclass(frozen=True, eq=False)
class Simulations:
    """`count` simulated catalogs, as one list of events. A simulation with no row had no event."""

    count: int
    simulation: Ints
    time: Times
    longitude: Floats
    latitude: Floats
    depth_km: Floats
    magnitude: Floats

    def __post_init__(self) -> None:
        if self.count < 1 or ((self.simulation < 0) | (self.simulation >= self.count)).any():
            raise InputError("simulations are numbered from 0 to one less than their count.")

    def select(self, rows: Mask | Ints) -> "Simulations":
        return Simulations(self.count, *(getattr(self, column.name)[rows] for column in fields(self)[1:]))

    def mean_rates(self, grid: Grid, magnitudes: Floats) -> Rates:
        """The plain mean, which is zero in every bin that no catalog reached."""
        _, cells, bins = grid.bin_events(self.longitude, self.latitude, self.magnitude, magnitudes)
        return Rates.from_events(cells, bins, (len(grid), len(magnitudes)), self.count)

    def estimated_mean(self, grid: Grid, magnitudes: Floats) -> Rates:
        """The mean that these catalogs were drawn from, as far as they show it. No bin is empty."""
        inside, cells, bins = grid.bin_events(self.longitude, self.latitude, self.magnitude, magnitudes)
        return Rates.estimated(self.simulation[inside], cells, bins, self.count, grid, magnitudes)


@dataclass(frozen=True, eq=False)
class ZoneAnswers:
    """The probability of at least one event in each zone, and the model's own alarms if it gives any."""

    probability: Floats
    alarm: Mask | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "probability", frozen(np.asarray(self.probability, dtype=np.float64) + 0.0))
        if not ((self.probability >= 0) & (self.probability <= 1)).all():
            raise InputError("every probability must be from 0 to 1.")


@dataclass(frozen=True, eq=False)
class Forecast:
    """Rates or simulations, which answer both questions, or zone answers, alone or beside them.

    Rates beside simulations are the model's own word on their mean.
    """

    rates: Rates | None = None
    simulations: Simulations | None = None
    zones: ZoneAnswers | None = None

    def gridded(self, grid: Grid, magnitudes: Floats) -> Rates | None:
        """The rates that are scored: the model's own, or else those estimated from its simulations."""
        if self.rates is None and self.simulations is not None:
            return self.simulations.estimated_mean(grid, magnitudes)
        return self.rates

    def plain_rates(self, grid: Grid, magnitudes: Floats) -> Rates | None:
        """The model's own rates, or else the plain mean of its simulations, as pyCSEP takes it."""
        if self.rates is None and self.simulations is not None:
            return self.simulations.mean_rates(grid, magnitudes)
        return self.rates

    def to_bytes(self) -> bytes:
        """The content alone, as little-endian arrays. A forecast's `sha256` is the hash of this."""
        parts: dict[str, bytes] = {}
        about: dict[str, Any] = {}
        for name in _PARTS:
            for column in fields(part) if (part := getattr(self, name)) else ():
                key = f"{name}.{column.name}"
                value = getattr(part, column.name)
                if isinstance(value, np.ndarray):
                    little = value.astype(value.dtype.newbyteorder("<"), copy=False)
                    parts[key] = little.tobytes()
                    about[key] = [little.dtype.str, little.shape]
                elif value is not None:
                    about[key] = value
        return pack(parts, about)

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Forecast":
        parts, about = unpack(packed)
        decoded: dict[str, dict[str, Any]] = {}
        for key, value in about.items():
            name, column = key.split(".")
            if key in parts:
                value = np.frombuffer(parts[key], dtype=value[0]).reshape(value[1])
            decoded.setdefault(name, {})[column] = value
        return cls(**{name: _PARTS[name](**columns) for name, columns in decoded.items()})


_PARTS: dict[str, Any] = {"rates": Rates, "simulations": Simulations, "zones": ZoneAnswers}
