"""An experiment's settings, and its entrants."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.grid import Grid, grid_from_dict
from testcenter.core.model import Model
from testcenter.core.names import check_name
from testcenter.core.packing import digest
from testcenter.core.schedule import Period, Schedule
from testcenter.core.target import Target, Zone
from testcenter.core.times import iso, utc

Mode = Literal["retrospective", "prospective"]
Engine = Literal["fast", "pycsep"]
DEFAULT_TESTS = ("N", "L", "CL", "S", "M", "PL", "T", "calibration")
NOTHING_LISTED = 10.0  # the magnitude of a step of completeness that stands for a gap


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


@dataclass(frozen=True, order=True)
class Completeness:
    """From `since` until the next such step, the catalog holds every event of this magnitude or more."""

    since: datetime
    magnitude: float

    def to_dict(self) -> dict[str, Any]:
        return {"since": iso(self.since), "magnitude": self.magnitude}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Completeness":
        return cls(utc(data["since"]), data["magnitude"])

    @property
    def is_gap(self) -> bool:
        return self.magnitude >= NOTHING_LISTED


def without_open_gap(steps: Sequence[Completeness]) -> Sequence[Completeness]:
    """Of the steps before a cut-off. A gap that has not ended would give away that a round lists nothing."""
    while steps and steps[-1].is_gap:
        steps = steps[:-1]
    return steps


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything that freezes at the first seal, but for what `core.changes` lists.

    A copy draws its models' seeds as the experiment `seeded_as` does. One that has changed keeps its first
    settings in `sealed_settings`.
    """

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
    data: tuple[str, ...] = ()
    completeness: tuple[Completeness, ...] = ()
    seeded_as: str | None = None
    sealed_settings: Mapping[str, Any] | None = field(default=None, repr=False)
    question: ClassVar[str] = "forecast"

    def __post_init__(self) -> None:
        check_name(self.name, "an experiment")
        if self.mode == "prospective" and not self.schedule.lead:
            raise InputError(
                'a prospective experiment needs time to run models: set lead under [rounds], like "1 day".'
            )
        if self.mode == "prospective" and not self.schedule.triggered_lead:
            raise InputError(
                "a prospective experiment needs time to run models: "
                'set after_lead above zero, like "5 minutes".'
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
        """As JSON values. Optional keys are left out when empty, so that earlier hashes hold."""
        optional = {
            "data": list(self.data),
            "completeness": [step.to_dict() for step in self.completeness],
            "seeded_as": self.seeded_as,
        }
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
            **{key: value for key, value in optional.items() if value},
        }

    @cached_property
    def sha256(self) -> str:
        """Of the settings that the store keeps and the seals cover."""
        return digest(self.sealed_settings or self.settings)

    @property
    def added_tests(self) -> tuple[str, ...]:
        """Those that were asked for after the first seal."""
        first = (self.sealed_settings or self.settings)["scoring"]["tests"]
        return tuple(test for test in self.scoring.tests if test not in first)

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
            data=tuple(data.get("data", ())),
            completeness=tuple(map(Completeness.from_dict, data.get("completeness", ()))),
            seeded_as=data.get("seeded_as"),
        )


@dataclass(frozen=True)
class ForecastFiles:
    """A file, a folder of dated files or an archive. `per` is the time that one file's rates are for."""

    path: Path
    per: Period | None = None
    simulations: int | None = None


@dataclass(frozen=True)
class Entry:
    """A request to enter a model, named `name` or `name@version`, before the center has looked it up.

    With `files`, those take the place of a model.
    """

    model: str
    name: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    files: ForecastFiles | None = None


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

    @property
    def imported(self) -> bool:
        """Whether its forecasts came as files, so that the center cannot vouch for when they were made."""
        return self.model.manifest.imported


def check_entrant(experiment: str, entrants: Sequence[Entrant], name: str) -> Entrant:
    """Returns the entrant of this name. Raises `InputError`, with the nearest name, if there is none."""
    by_name = {entrant.name: entrant for entrant in entrants}
    if name not in by_name:
        raise InputError(f"{quote(experiment)} has no entrant {quote(name)}. {suggest(name, by_name)}")
    return by_name[name]
