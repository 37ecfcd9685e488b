"""The TOML file that describes a next-event experiment."""

from typing import Literal

from pydantic import Field

from testcenter.core.errors import InputError
from testcenter.core.experiment import Scoring
from testcenter.core.next_event import NextEventExperiment, grid_for, one_round
from testcenter.core.schedule import Schedule
from testcenter.formats.experiments.experiment_file import (
    AreaTable,
    EntrantTable,
    ExperimentFile,
    RoundsTable,
    SharedKeys,
    plain_experiment,
    read_entries,
    read_period,
    read_schedule,
    read_shape,
)
from testcenter.formats.text.toml_file import TomlFile

_PROSPECTIVE_ROUNDS = {"every": "1 month", "lead": "1 day"}


class _Rounds(RoundsTable):
    every: str = ""


class _File(SharedKeys):
    question: Literal["next-event"]
    alpha: float = Field(Scoring.alpha, gt=0, lt=0.5)
    region: AreaTable
    rounds: _Rounds
    entrants: list[EntrantTable] = Field(min_length=1)


def read_next_event_experiment(toml: TomlFile) -> ExperimentFile:
    file = toml.parse(_File)
    entries, baseline = read_entries(toml, file.entrants, file.baseline)
    with toml.at("region"):
        shape = read_shape(file.region, toml.path)
        grid = grid_for(shape)
    schedule = _schedule(toml, file)
    with toml.at("rounds", "lead"):
        plain = plain_experiment(toml, file, baseline, grid, schedule, Scoring(tests=(), alpha=file.alpha))
    return ExperimentFile(NextEventExperiment.of(plain, shape), entries, toml)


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
