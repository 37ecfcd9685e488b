"""The TOML file that describes a next-event experiment."""

from typing import Literal

from pydantic import Field

from testcenter.core.errors import InputError
from testcenter.core.experiment import Experiment, Mode, Scoring
from testcenter.core.names import check_name
from testcenter.core.next_event import NextEventExperiment, grid_for, one_round
from testcenter.core.schedule import Schedule
from testcenter.core.target import Target
from testcenter.formats.experiments.experiment_file import (
    AreaTable,
    CompletenessTable,
    EntrantTable,
    ExperimentFile,
    RoundsTable,
    read_completeness,
    read_entries,
    read_period,
    read_schedule,
    read_shape,
)
from testcenter.formats.text.toml_file import Section, TomlFile

_PROSPECTIVE_ROUNDS = {"every": "1 month", "lead": "1 day"}


class _Target(Section):
    min_magnitude: float
    max_depth_km: float | None = None


class _Rounds(RoundsTable):
    every: str = ""


class _File(Section):
    name: str
    question: Literal["next-event"]
    catalog: str
    baseline: str | None = None
    description: str = ""
    mode: Mode = "retrospective"
    data: list[str] = Field(default_factory=list)
    completeness: list[CompletenessTable] = Field(default_factory=list)
    alpha: float = Field(Scoring.alpha, gt=0, lt=0.5)
    region: AreaTable
    target: _Target
    rounds: _Rounds
    entrants: list[EntrantTable] = Field(min_length=1)


def read_next_event_experiment(toml: TomlFile) -> ExperimentFile:
    file = toml.parse(_File)
    entries, baseline = read_entries(toml, file.entrants, file.baseline)
    with toml.at("name"):
        check_name(file.name, "an experiment")
    with toml.at("region"):
        shape = read_shape(file.region, toml.path)
        grid = grid_for(shape)
    with toml.at("target"):
        target = Target(**file.target.model_dump())
    schedule = _schedule(toml, file)
    with toml.at("rounds", "lead"):
        common = Experiment(
            name=file.name,
            catalog=file.catalog,
            baseline=baseline,
            grid=grid,
            target=target,
            schedule=schedule,
            mode=file.mode,
            scoring=Scoring(tests=(), alpha=file.alpha),
            description=file.description,
            data=tuple(dict.fromkeys(file.data)),
            completeness=read_completeness(toml, file.completeness),
        )
    return ExperimentFile(NextEventExperiment.of(common, shape), entries, toml)


def _schedule(toml: TomlFile, file: _File) -> Schedule:
    """Without `every`, a retrospective experiment is one round, so that each model is fitted once."""
    rounds = file.rounds
    if file.mode == "prospective":
        unstated = _PROSPECTIVE_ROUNDS.keys() - rounds.model_fields_set
        rounds = rounds.model_copy(update={key: _PROSPECTIVE_ROUNDS[key] for key in unstated})
    if rounds.every:
        return read_schedule(toml, rounds)
    lead, wait = (read_period(toml, rounds, key) for key in ("lead", "wait"))
    with toml.at("rounds", "end"):
        if rounds.end is None:
            raise InputError("the rounds need an end, or else every.")
        return one_round(rounds.start, rounds.end, lead, wait)
