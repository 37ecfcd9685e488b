"""The numbers that the store keeps of each scored round, from which rankings and audits are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class GridEvidence:
    """A gridded forecast in one round. The three scores are penalties, so lower is better.

    `bounds` holds, for each rival, the least and the most that could have been gained on it in Brier score.
    """

    events: int
    expected: float
    poisson: float
    magnitude: float
    brier: float
    bounds: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class ZoneEvidence:
    """One round, with an entry for each zone. `reference` is the zone's share of positive past windows."""

    events: int
    probability: Sequence[float]
    alarm: Sequence[bool]
    outcome: Sequence[bool]
    reference: Sequence[float]


@dataclass(frozen=True)
class Evidence:
    """Of one round; or, with the last three fields, the curves of `GridDiagnostics` over all rounds."""

    failed: bool | None = None
    grid: GridEvidence | None = None
    zones: ZoneEvidence | None = None
    molchan: Mapping[str, Mapping[str, Any]] | None = None
    murphy: Sequence[float] | None = None
    reliability: Mapping[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(part, "__dict__", part) for key, part in vars(self).items() if part is not None}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Evidence":
        kinds = {"grid": GridEvidence, "zones": ZoneEvidence}
        return cls(**{key: kinds[key](**part) if key in kinds else part for key, part in data.items()})
