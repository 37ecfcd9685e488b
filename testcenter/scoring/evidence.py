"""The numbers that the store keeps of each scored round, from which rankings and audits are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

BUSIEST_WINDOWS = 20
# Earlier releases stored these with a grid. Stored scores are signed, so the keys cannot be taken out.
_RETIRED = ("brier", "bounds")


@dataclass(frozen=True)
class GridEvidence:
    """A gridded forecast in one round. The scores are penalties, so lower is better.

    `poisson` is the Poisson score. `magnitude` is minus the log-likelihood of the events' magnitudes, given
    their cells. `binary` is minus the binary log-likelihood, and `active` counts the cells with an event. A
    long round is cut into blocks of time, each with its `block_events` and `block_poisson`.

    The next fields size the stakes of the ranking's bet. Of the `past_windows` before the round, the busiest
    are replayed: `past_events` holds the count of each, and `past_logs` the sum of ln(rate) at its events.
    `moments` holds `log_ratio_moments` against each rival that entered earlier.

    Where rounds can overlap, `times` holds the events' POSIX times, so that each can be counted once.
    """

    events: int
    expected: float
    poisson: float
    magnitude: float
    binary: float | None = None
    active: int = 0
    block_events: Sequence[int] = ()
    block_poisson: Sequence[float] = ()
    past_windows: int = 0
    past_events: Sequence[int] = ()
    past_logs: Sequence[float] = ()
    moments: Mapping[str, Sequence[float]] = field(default_factory=dict)
    times: Sequence[float] = ()


@dataclass(frozen=True)
class ZoneEvidence:
    """A forecast for the zones in one round. Each sequence but `times` has a value for each zone.

    `reference` is the usual chance: the zone's share of past windows that had an event. `alarm_by` is "model"
    if the model stated its alarms, and "multiple" if they were raised where its chance is a multiple of the
    usual one. Format 4 raised them above the usual chance itself ("reference"), and format 3 did not say.
    """

    events: int
    probability: Sequence[float]
    alarm: Sequence[bool]
    outcome: Sequence[bool]
    reference: Sequence[float]
    alarm_by: Literal["model", "multiple", "reference"] | None = None
    times: Sequence[float] = ()


@dataclass(frozen=True)
class Evidence:
    """What is kept of an entrant's round, or of all its rounds together.

    A round has `failed`, `grid` and `zones`. All rounds together have the curves of `GridDiagnostics`, and
    `magnitudes`: the "expected" and "observed" events in each magnitude bin.
    """

    failed: bool | None = None
    grid: GridEvidence | None = None
    zones: ZoneEvidence | None = None
    molchan: Mapping[str, Mapping[str, Any]] | None = None
    murphy: Sequence[float] | None = None
    reliability: Mapping[str, Any] | None = None
    magnitudes: Mapping[str, Sequence[float]] | None = None

    @property
    def is_of_format_3(self) -> bool:
        """Whether it lacks what rankings need today, which only the sealed forecasts can give."""
        return bool((self.grid and self.grid.binary is None) or (self.zones and self.zones.alarm_by is None))

    @property
    def is_outdated(self) -> bool:
        """Whether format 3 stored it, or format 4 raised its alarms."""
        return self.is_of_format_3 or (self.zones is not None and self.zones.alarm_by == "reference")

    def to_dict(self) -> dict[str, Any]:
        parts = {key: part for key, part in vars(self).items() if part is not None}
        for key in parts.keys() & {"grid", "zones"}:
            parts[key] = {name: value for name, value in vars(parts[key]).items() if value != ()}
        return parts

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Evidence":
        parts = dict(data)
        if grid := data.get("grid"):
            parts["grid"] = GridEvidence(**{key: grid[key] for key in grid if key not in _RETIRED})
        if zones := data.get("zones"):
            parts["zones"] = ZoneEvidence(**zones)
        return cls(**parts)
