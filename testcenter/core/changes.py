"""What may change in an experiment after its first seal. None of it reaches a model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from testcenter.core.experiment import Experiment
from testcenter.core.times import short, utc
from testcenter.core.warning import AnyExperiment

ChangeKind = Literal["tests", "description", "end", "closed", "hidden"]


@dataclass(frozen=True)
class Change:
    """`value` is the setting from `changed_at` on, as a JSON value."""

    kind: ChangeKind
    value: Any
    changed_at: datetime

    def __str__(self) -> str:
        match self.kind:
            case "tests":
                return f"Its tests became {', '.join(self.value)}."
            case "end":
                return f"It was extended to {short(utc(self.value))}."
            case "closed":
                return f"It was closed: its last round ends by {short(utc(self.value))}."
            case "hidden":
                return "It was hidden." if self.value else "It was shown again."
        return "Its description changed."


def amended(experiment: AnyExperiment, changes: Iterable[Change]) -> AnyExperiment:
    """The experiment as it now stands. Its `sha256` stays that of the settings which its seals name."""
    latest = {change.kind: change.value for change in changes}
    if not latest:
        return experiment
    dates: dict[str, Any] = {key: utc(latest[key]) for key in ("end", "closed") if key in latest}
    schedule = replace(experiment.schedule, **dates)
    if not isinstance(experiment, Experiment):
        return replace(experiment, schedule=schedule)
    return replace(
        experiment,
        schedule=schedule,
        scoring=replace(experiment.scoring, tests=latest.get("tests", experiment.scoring.tests)),
        description=latest.get("description", experiment.description),
        sealed_settings=experiment.settings,
    )


def is_hidden(changes: Iterable[Change]) -> bool:
    return bool({change.kind: change.value for change in changes}.get("hidden"))
