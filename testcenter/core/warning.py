"""The warning question: is the earthquake that has just begun a large one?"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Experiment
from testcenter.core.model import Manifest
from testcenter.core.names import check_name
from testcenter.core.packing import digest
from testcenter.core.schedule import Schedule


@dataclass(frozen=True, eq=False)
class WarningExperiment:
    """Everything that freezes at the first seal. `miss_cost` is in false alarms."""

    name: str
    records: str
    baseline: str
    schedule: Schedule
    min_magnitude: float = 5.0
    miss_cost: float = 11.6
    alpha: float = 0.05
    description: str = ""
    question: ClassVar[str] = "warning"
    # An answer needs its record, so it cannot be sealed before the earthquake.
    mode: ClassVar[str] = "retrospective"

    def __post_init__(self) -> None:
        check_name(self.name, "an experiment")

    @cached_property
    def settings(self) -> dict[str, Any]:
        """As JSON values. This is what the store keeps and the seals cover."""
        return {
            "question": self.question,
            "mode": self.mode,
            "rounds": self.schedule.to_dict(),
            **{key: getattr(self, key) for key in _PLAIN},
        }

    @cached_property
    def sha256(self) -> str:
        return digest(self.settings)

    def __str__(self) -> str:
        return f"warnings of magnitude {self.min_magnitude:g} or more"

    @classmethod
    def from_settings(cls, data: dict[str, Any]) -> "WarningExperiment":
        return cls(schedule=Schedule.from_dict(data["rounds"]), **{key: data[key] for key in _PLAIN})


AnyExperiment = Experiment | WarningExperiment
_PLAIN = ("name", "records", "baseline", "min_magnitude", "miss_cost", "alpha", "description")


class Answer(NamedTuple):
    """What an entrant said of one record. `probability` is that of a large earthquake."""

    event: str
    station: str
    probability: float
    alarm: bool


def check_classifier(manifest: Manifest) -> None:
    """Raises unless the model can answer the warning question."""
    name = quote(manifest.name)
    if manifest.kind != "warning":
        raise InputError(f'{name} is of kind "{manifest.kind}"; a warning experiment needs "warning".')
    if manifest.reads_forecasts or manifest.upload:
        raise InputError(f"{name} sets reads_forecasts or upload, and a warning model can do neither.")
    if manifest.fit and (manifest.fit.every != 1 or manifest.fit.warm_start):
        raise InputError(f"{name} is fitted afresh for each round: under [fit], set every = 1 and no more.")


def least_cost_threshold(miss_cost: float) -> float:
    """Above this probability p a warning, which costs 1 - p, is cheaper than silence: p * `miss_cost`."""
    return 1 / (1 + miss_cost)
