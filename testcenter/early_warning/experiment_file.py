"""The TOML file that describes a warning experiment."""

from typing import Literal

from pydantic import Field

from testcenter.core.experiment import Entry
from testcenter.core.warning import WarningExperiment
from testcenter.formats.experiments.experiment_file import (
    EntrantTable,
    RoundsTable,
    read_entries,
    read_schedule,
)
from testcenter.formats.text.toml_file import Section, TomlFile


class _Target(Section):
    min_magnitude: float = Field(WarningExperiment.min_magnitude, ge=-5, le=10)


class _File(Section):
    name: str
    question: Literal["warning"]
    records: str
    baseline: str | None = None
    description: str = ""
    mode: Literal["retrospective"] = "retrospective"
    miss_cost: float = Field(WarningExperiment.miss_cost, gt=0, le=1e6)
    alpha: float = Field(WarningExperiment.alpha, gt=0, lt=0.5)
    target: _Target = Field(default_factory=_Target.model_construct)
    rounds: RoundsTable
    entrants: list[EntrantTable] = Field(min_length=1)


def read_warning_experiment(toml: TomlFile) -> tuple[WarningExperiment, tuple[Entry, ...]]:
    file = toml.parse(_File)
    entries, baseline = read_entries(toml, file.entrants, file.baseline)
    schedule = read_schedule(toml, file.rounds)
    plain = file.model_dump(include={"name", "records", "miss_cost", "alpha", "description"})
    with toml.at("name"):
        experiment = WarningExperiment(
            **plain, baseline=baseline, schedule=schedule, min_magnitude=file.target.min_magnitude
        )
    return experiment, entries
