"""An experiment's settings, and its entrants."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints
from testcenter.core.errors import InputError, quote
from testcenter.core.grid import Grid, grid_from_dict
from testcenter.core.model import Model
from testcenter.core.names import check_name
from testcenter.core.packing import digest
from testcenter.core.schedule import Schedule
from testcenter.core.target import Target, Zone

Mode = Literal["retrospective", "prospective"]
Engine = Literal["fast", "pycsep"]
DEFAULT_TESTS = ("N", "L", "CL", "S", "M", "PL", "T", "calibration")


@dataclass(frozen=True)
class Scoring:
    """Which tests judge each forecast, and how."""

    tests: tuple[str, ...] = DEFAULT_TESTS
    engine: Engine = "fast"
    simulations: int = 1000
    alpha: float = 0.05
    miss_cost: float = 1.0  # in false alarms

    def __post_init__(self) -> None:
        object.__setattr__(self, "tests", tuple(dict.fromkeys(self.tests)))
        if self.engine not in get_args(Engine):
            raise InputError(f"the engine is fast or pycsep, not {quote(self.engine)}.")
        if not 100 <= self.simulations <= 1_000_000:
            raise InputError("simulations must be from 100 to 1,000,000.")
        if not 0 < self.alpha < 0.5:
            raise InputError("alpha must be above 0 and below 0.5.")
        if not self.miss_cost >= 0:
            raise InputError("miss_cost cannot be negative.")


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything that freezes at the first seal."""

    name: str
    catalog: str
    baseline: str
    grid: Grid
    target: Target
    schedule: Schedule
    zones: tuple[Zone, ...] = ()
    mode: Mode = "retrospective"
    as_known: bool = False
    extra_catalogs: tuple[str, ...] = ()
    scoring: Scoring = Scoring()
    description: str = ""

    def __post_init__(self) -> None:
        check_name(self.name, "an experiment")
        if self.mode == "prospective" and not self.schedule.lead:
            raise InputError(
                'a prospective experiment needs time to run models: set lead under [rounds], like "1 day".'
            )
        names = [zone.name for zone in self.zones]
        for zone in self.zones:
            if names.count(zone.name) > 1:
                raise InputError(f'two zones are named "{zone.name}".')
            if zone.min_magnitude + EDGE_TOLERANCE < self.target.min_magnitude:
                raise InputError(
                    f'zone "{zone.name}" asks for magnitude {zone.min_magnitude:g}, below the target\'s '
                    f"{self.target.min_magnitude:g}, where grids say nothing. Lower the target."
                )

    @cached_property
    def zone_cells(self) -> tuple[tuple[Ints, Floats], ...]:
        """For each zone, its cells and the share of each inside it."""
        return tuple(self.grid.overlap(zone.shape) for zone in self.zones)

    def zone_coverage(self) -> Floats:
        """The share of each zone that lies in the region."""
        west, east, south, north = self.grid.edges
        square_degrees = (east - west) * (north - south)
        return np.array(
            [
                (square_degrees[cells] * shares).sum() / zone.shape.geometry.area
                for zone, (cells, shares) in zip(self.zones, self.zone_cells, strict=True)
            ]
        )

    @cached_property
    def settings(self) -> dict[str, Any]:
        """As JSON values. This is what the store keeps and the seals cover."""
        return {
            "name": self.name,
            "catalog": self.catalog,
            "baseline": self.baseline,
            "region": self.grid.to_dict(),
            "target": asdict(self.target),
            "rounds": self.schedule.to_dict(),
            "zones": [zone.to_dict() for zone in self.zones],
            "mode": self.mode,
            "as_known": self.as_known,
            "extra_catalogs": list(self.extra_catalogs),
            "scoring": {**asdict(self.scoring), "tests": list(self.scoring.tests)},
            "description": self.description,
        }

    @cached_property
    def sha256(self) -> str:
        return digest(self.settings)

    def __str__(self) -> str:
        return f"cells: {len(self.grid):,}; zones: {len(self.zones)}"

    @classmethod
    def from_settings(cls, data: dict[str, Any]) -> "Experiment":
        return cls(
            name=data["name"],
            catalog=data["catalog"],
            baseline=data["baseline"],
            grid=grid_from_dict(data["region"]),
            target=Target(**data["target"]),
            schedule=Schedule.from_dict(data["rounds"]),
            zones=tuple(Zone.from_dict(zone) for zone in data["zones"]),
            mode=data["mode"],
            as_known=data["as_known"],
            extra_catalogs=tuple(data["extra_catalogs"]),
            scoring=Scoring(**data["scoring"]),
            description=data["description"],
        )


@dataclass(frozen=True)
class Entry:
    """A request to enter a model, named `name` or `name@version`, before the center has looked it up."""

    model: str
    name: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Entrant:
    """A model version with all its options, taking part from the round that begins at `first_round`."""

    name: str
    model: Model
    options: Mapping[str, Any]
    first_round: datetime
    withdrawn_at: datetime | None = None

    def __post_init__(self) -> None:
        check_name(self.name, "an entrant")
