"""Files that show a team what an experiment gives and takes.

The earthquakes in them are made up. So they tell nothing of the future, and no catalog's licence is at stake.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.dialogue import QUESTIONS_FILE
from testcenter.core.experiment import Experiment
from testcenter.core.model import Manifest
from testcenter.core.next_event import NextEventExperiment
from testcenter.core.schedule import Round
from testcenter.core.target import gutenberg_richter
from testcenter.core.times import to_numpy
from testcenter.formats.models import model_input
from testcenter.formats.text.csv_text import iso_times, quoted, render_columns
from testcenter.next_event.course import Course, questions_file

MOST_CELLS = 100_000  # a larger grid's files would outweigh the rest of the site
_MOST_ROWS = 400_000  # of a forecast by cell and magnitude
_PAST_EVENTS, _PAST = 300, timedelta(days=3652)
_SIMULATIONS = 100
_WALK_EVENTS = 10
_MODEL = Manifest("sample", "1", "grid", (), uses_sdk=True)


def sample_files(experiment: Experiment, round_: Round) -> dict[str, bytes]:
    """By name. Each forecast is valid for `round_`."""
    if isinstance(experiment, NextEventExperiment):
        return {"input.zip": _zipped(_walk_input(experiment, round_))}
    grid = experiment.grid
    files = {"catalogs.zip": _simulated_catalogs(experiment, round_)}
    if experiment.zones:
        names = quoted([zone.name for zone in experiment.zones])
        files["zones.csv"] = render_columns({"zone": names, "probability": np.full(len(names), 0.1)})[0]
    if len(grid) <= MOST_CELLS:
        cells = np.arange(len(grid))
        files["cells.csv"] = model_input.cells_file(grid, "csv")
        files["grid.csv"] = render_columns({"cell": cells, "rate": np.full(len(grid), 0.001)})[0]
        files["input.zip"] = _zipped(_input(experiment, round_, files["cells.csv"]))
    if len(grid) * len(experiment.target.magnitudes) <= _MOST_ROWS:
        files["grid-by-magnitude.zip"] = _grid_by_magnitude(experiment)
    return files


def _input(experiment: Experiment, round_: Round, cells: bytes) -> dict[str, bytes | memoryview]:
    """What a model is given, with one made-up catalog in the place of each real one."""
    since = round_.cutoff - _PAST
    watched = Coverage.of([(since, round_.cutoff)])
    job = model_input.job_file(
        experiment,
        _MODEL,
        round_,
        step="forecast",
        seed=1,
        options={},
        catalog_through=round_.cutoff,
        watched=(watched, watched),
    )
    files: dict[str, bytes | memoryview] = {"job.json": job, "cells.csv": cells}
    catalog = model_input.CatalogFiles(_made_up(experiment, since, round_.cutoff, _PAST_EVENTS))
    for stem in ("catalog", *map(model_input.extra_catalog_stem, experiment.extra_catalogs)):
        files |= catalog.files(stem, round_.cutoff, _MODEL)
    return files


def _walk_input(experiment: NextEventExperiment, round_: Round) -> dict[str, bytes | memoryview]:
    """A walk is given the past up to its start, and then its questions."""
    files = _input(
        experiment, replace(round_, cutoff=round_.start), model_input.cells_file(experiment.grid, "csv")
    )
    events = _made_up(experiment, round_.start, round_.end, _WALK_EVENTS)
    course = Course(experiment, events, round_, round_.end, salt="")
    return {**files, QUESTIONS_FILE: questions_file(course.turns())}


def _grid_by_magnitude(experiment: Experiment) -> bytes:
    cells, magnitudes = len(experiment.grid), experiment.target.magnitudes
    rates = [float(f"{0.001 * share:.2g}") for share in gutenberg_richter(magnitudes)]
    columns = {
        "cell": np.repeat(np.arange(cells), len(magnitudes)),
        "magnitude": np.tile(magnitudes, cells),
        "rate": np.tile(rates, cells),
    }
    return _zipped({"forecast.csv": render_columns(columns)[0]})


def _simulated_catalogs(experiment: Experiment, round_: Round) -> bytes:
    events = _made_up(experiment, round_.start, round_.end, _SIMULATIONS)
    columns = {
        "simulation": np.random.default_rng(0).integers(_SIMULATIONS, size=len(events)),
        "time": iso_times(events.time),
        **{name: getattr(events, name) for name in ("longitude", "latitude", "depth_km", "magnitude")},
    }
    stated = json.dumps({"simulations": _SIMULATIONS}).encode()
    return _zipped({"forecast.csv": render_columns(columns)[0], "forecast.json": stated})


def _made_up(experiment: Experiment, start: datetime, end: datetime, count: int) -> Catalog:
    """Earthquakes that would count, spread evenly over the region and the time."""
    rng = np.random.default_rng(0)
    grid, target = experiment.grid, experiment.target
    seconds = np.sort(rng.integers(int((end - start).total_seconds()), size=count))
    cells = rng.integers(len(grid), size=count)
    magnitudes = rng.choice(target.magnitudes, count, p=gutenberg_richter(target.magnitudes))
    depth_km = 10.0 if target.max_depth_km is None else min(10.0, target.max_depth_km)
    return Catalog.of(
        to_numpy(start) + seconds.astype("timedelta64[s]"),
        grid.longitude[cells].round(6),
        grid.latitude[cells].round(6),
        magnitudes,
        depth_km,
        [f"made-up-{number}" for number in range(count)],
    )


def _zipped(files: Mapping[str, bytes | memoryview]) -> bytes:
    """The members carry no date, so every build gives the same bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), bytes(content), zipfile.ZIP_DEFLATED, compresslevel=3)
    return packed.getvalue()
