"""All that a floatCSEP experiment will become, read and checked before the center gets any of it."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from os import PathLike
from pathlib import Path

import numpy as np

from testcenter.core.errors import quote
from testcenter.core.names import MAX_LENGTH
from testcenter.core.schedule import Schedule
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.hosted import check_apart, is_hosted, write_hosted
from testcenter.floatcsep.layouts import Layout, group_models
from testcenter.floatcsep.observed import Observed, doubt_coverage, in_play, read_observed, tell_of_cuts
from testcenter.floatcsep.queries import Sync, queried
from testcenter.floatcsep.ready_made import ReadyMade
from testcenter.floatcsep.schedules import Series, choose_windows, series_for
from testcenter.formats.floatcsep.config import Config, read_config
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.floatcsep.windows import Window
from testcenter.rounds.progress import Progress
from testcenter.store import experiments
from testcenter.store.database import FILE_NAME, Database

MAX_EXPERIMENTS = 100
STEM_LENGTH = MAX_LENGTH - 20  # of a name, which leaves room for endings


@dataclass(frozen=True)
class Part:
    """What one experiment of the center can hold."""

    layout: Layout
    series: Series
    models: Sequence[ModelSpec]


@dataclass(frozen=True)
class Plan:
    """By name, `folders` holds the folder of each model with a command, and `files` every other model."""

    config: Config
    compatible: bool
    observed: Observed
    windows: Sequence[Window]
    folders: Mapping[str, Path]
    files: Mapping[str, ReadyMade]
    parts: Sequence[Part]
    differences: Differences


@contextmanager
def planned(
    path: Path,
    center: Path,
    catalog: str | PathLike[str] | None,
    *,
    sync: Sync,
    compatible: bool,
    progress: Progress,
) -> Iterator[Plan]:
    """The model folders and the copies of files last as long as the block."""
    config = read_config(path)
    differences = Differences()
    hosted = [model for model in config.models if is_hosted(model)]
    ready = [model for model in config.models if model not in hosted]
    finished = [model for model in ready if model.time_dependent]
    windows = choose_windows(config, finished, differences, compatible=compatible)
    series = series_for(windows, steady=not hosted and not finished, split=True)
    if not _holds(center, config, series[0].schedule):
        series = series_for(windows, steady=not hosted and not finished)
    _check_count(config, len(series))
    catalog = catalog or queried(
        config, windows, center, sync, differences, learning=bool(hosted), compatible=compatible
    )
    observed = read_observed(config, center, catalog)
    for note in (*config.notes, *observed.notes, *doubt_coverage(observed, windows), *_notes(config, series)):
        progress.note(note)
    with tempfile.TemporaryDirectory(prefix="testcenter-") as work:
        folders = {model.name: Path(work, str(number)) for number, model in enumerate(config.models)}
        for model in hosted:
            check_apart(model, center)
            write_hosted(folders[model.name], config, model, observed.file, differences)
        files = [ReadyMade(config, model, compatible=compatible) for model in ready]
        if files:
            progress.begin("Reading forecasts", len(files))
        for ready_made in files:
            ready_made.read(folders[ready_made.model.name], windows)
            ready_made.tell(differences, progress.note)
            progress.advance()
        layouts = {ready_made.model.name: ready_made.layout for ready_made in files if ready_made.layout}
        groups = group_models(config, layouts, differences, compatible=compatible)
        _check_count(config, len(series) * len(groups))
        playing = reduce(np.logical_or, (in_play(observed.events, layout, windows) for layout, _ in groups))
        tell_of_cuts(config, observed.events, playing, max(windows).start if hosted else None, differences)
        differences.lasting.extend(_unheeded(config))
        parts = [Part(layout, one, models) for layout, models in groups for one in series]
        yield Plan(
            config,
            compatible,
            observed,
            windows,
            {model.name: folders[model.name] for model in hosted},
            {ready_made.model.name: ready_made for ready_made in files},
            parts,
            differences,
        )


def _holds(center: Path, config: Config, schedule: Schedule) -> bool:
    """Whether the center has a first part of this experiment with these rounds, which it then keeps."""
    if not (center / FILE_NAME).is_file():
        return False
    with Database(center).reading() as session:
        names = (name for name in experiments.names(session) if name.endswith("-part1"))
        first_parts = (name for name in names if name.startswith(config.name[:STEM_LENGTH]))
        return any(experiments.load(session, name).schedule == schedule for name in first_parts)


def _notes(config: Config, series: Sequence[Series]) -> Iterator[str]:
    if len(series) > 1:
        yield f"The windows make {len(series)} series of rounds."
    for model in config.models:
        if model.time_dependent and model.gridded and not model.options["forecast_unit"]:
            yield (
                f"{model.name}: its rates are taken as yearly, as floatCSEP takes them. If they are for "
                "the window, set `forecast_unit: window`."
            )


def _unheeded(config: Config) -> Iterator[str]:
    """What floatCSEP accepts in the files, but does not act on."""
    for test in (test for test in config.evaluations if test.skipped_by_floatcsep):
        yield f"{quote(test.name)} is run. floatCSEP passes over it."
    for model in config.models:
        if model.time_dependent and model.gridded and model.unit_years != 1:
            yield f"{quote(model.name)} has its forecast_unit heeded. floatCSEP takes its rates as yearly."


def _check_count(config: Config, experiments: int) -> None:
    if experiments > MAX_EXPERIMENTS:
        raise config.root["time_config"].error(
            f"an experiment has evenly spaced rounds of one length, on one grid. These windows and models "
            f"would need {experiments:,} experiments, and the limit is {MAX_EXPERIMENTS}."
        )
