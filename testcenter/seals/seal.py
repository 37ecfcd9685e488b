"""The record that fixes one forecast, and links it to the one before."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal

from testcenter.core.packing import digest
from testcenter.core.schedule import Round, Trigger
from testcenter.core.times import iso, utc

Status = Literal["sealed", "failed", "late"]
GENESIS = "0" * 64
UPLOADED = "upload"  # stands for the isolation of a forecast that was made elsewhere
WALK = "walk"
_TIMES = ("round_start", "round_end", "cutoff", "sealed_at")


@dataclass(frozen=True)
class Issue:
    """What happened when an entrant was asked for a round. Every `sha256` names stored content."""

    experiment: str
    entrant: str
    round_start: datetime
    round_end: datetime
    cutoff: datetime
    status: Status
    reason: str | None
    sha256: str | None
    experiment_sha256: str
    model_sha256: str
    options: str
    seed: int
    inputs: str  # JSON: the hash of each file that the model was given
    catalog_versions: str  # JSON: the version of each catalog that those were cut from
    fit_sha256: str | None
    explain_sha256: str | None
    log_sha256: str | None
    isolation: str
    release: str
    trigger: str | None = None  # JSON: the earthquake that started the round, if one did
    step: str | None = None  # `WALK`, for the answers of a model that was sealed before its round

    @property
    def round(self) -> Round:
        trigger = Trigger.from_json(self.trigger) if self.trigger else None
        return Round(self.round_start, self.round_end, self.cutoff, trigger)


@dataclass(frozen=True)
class Seal:
    """`replaces` is the seal of an upload that this one supersedes.

    The first seal after a restoration from a backup holds the hash of that `restoration`.
    """

    sequence: int
    previous: str
    sealed_at: datetime
    issue: Issue
    replaces: str | None = None
    restoration: str | None = None

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Seal":
        """The inverse of `record`. Times may be text or datetimes."""
        values = {**record, **{name: utc(record[name]) for name in _TIMES}}
        issue = Issue(*(values.get(field.name) for field in fields(Issue)))  # type: ignore[arg-type]
        place = values["sequence"], values["previous"], values["sealed_at"]
        return cls(*place, issue, values.get("replaces"), values.get("restoration"))

    def is_public(self, now: datetime) -> bool:
        """An upload stays hidden until its deadline, or a rival could copy it."""
        return self.issue.isolation != UPLOADED or self.issue.cutoff <= now

    @property
    def record(self) -> dict[str, Any]:
        """As JSON values. Empty fields are left out, so that adding a field changes no older hash."""
        values = {**vars(self.issue), **vars(self), "issue": None}
        return {
            key: iso(value) if isinstance(value, datetime) else value
            for key, value in values.items()
            if value is not None
        }

    @property
    def hash(self) -> str:
        return digest(self.record)


def of_entrant(seals: Iterable[Seal], entrant: str) -> list[Seal]:
    return [seal for seal in seals if seal.issue.entrant == entrant]


def seal_at(seals: Sequence[Seal], when: datetime) -> Seal | None:
    """Of one entrant's seals, that of the round which holds `when`. If several do, the last to begin."""
    holding = (seal for seal in seals if seal.issue.round_start <= when < seal.issue.round_end)
    return max(holding, key=lambda seal: seal.issue.round_start, default=None)
