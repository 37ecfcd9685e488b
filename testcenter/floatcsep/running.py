"""Putting a plan into a center, and running it there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from testcenter.core import times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Entrant, Entry, Experiment, Scoring
from testcenter.core.model import Model
from testcenter.floatcsep.hosted import authors_files, is_hosted
from testcenter.floatcsep.observed import in_play, tested
from testcenter.floatcsep.plan import STEM_LENGTH, Part, Plan
from testcenter.floatcsep.results import Outcome, gather
from testcenter.formats.catalogs import Reading
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.rounds import enrolment
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.catalog_checks import catalog_warnings
from testcenter.rounds.file_entrants import store_stand_in
from testcenter.rounds.progress import Progress
from testcenter.scoring.suite import TESTS
from testcenter.seismology.silences import watched_around
from testcenter.store import blobs, catalogs, experiments, imported, imports
from testcenter.store.blobs import Blob
from testcenter.store.database import Database, Session
from testcenter.store.imported import ImportedForecast

_DESCRIPTION = "Imported from floatCSEP."
_COMPATIBLE_DESCRIPTION = "Imported from floatCSEP, with its way to count events."


class Host(Protocol):
    """What is needed of a `Center`."""

    folder: Path

    def add_model(self, folder: Path, *, allow_unsandboxed: bool, check: bool) -> Model: ...

    def run(self, experiment: str, *, jobs: int | None, allow_unsandboxed: bool) -> object: ...


@dataclass(frozen=True)
class _Joiner:
    """A model that is about to enter. If it has no command, `files` are its stored forecasts."""

    model: Model
    options: Mapping[str, Any]
    files: list[ImportedForecast]


def carry_out(
    plan: Plan, center: Host, *, jobs: int | None, allow_unsandboxed: bool, progress: Progress
) -> Outcome:
    """What the center already holds of the plan is kept, and nothing else in it is changed."""
    database = Database(center.folder)
    models = {
        name: center.add_model(folder, allow_unsandboxed=allow_unsandboxed, check=False)
        for name, folder in plan.folders.items()
    }
    with database.writing() as session:
        now = times.now()
        for name, ready_made in plan.files.items():
            models[name] = store_stand_in(session, ready_made.folder, now)
        names = [_add_part(session, plan, part, models, now, progress) for part in plan.parts]
    for name in names:
        center.run(name, jobs=jobs, allow_unsandboxed=allow_unsandboxed)
    outcome = gather(plan, [Campaign.load(database, name) for name in names], jobs=jobs)
    for failure in outcome.failures:
        progress.note(f"error: {failure}")
    return outcome


def _add_part(
    session: Session, plan: Plan, part: Part, models: Mapping[str, Model], now: datetime, progress: Progress
) -> str:
    """Returns its experiment's name: the first of NAME, NAME-2, ... that is free or holds this part."""
    config = plan.config
    hosted = any(map(is_hosted, part.models))
    whole, scored = _add_catalogs(session, plan, part, now)
    members = [model.name for model in part.models]
    references = (
        name for test in config.evaluations if not test.last_window_only for name in test.references
    )
    baseline = next((name for name in references if name in members), members[0])
    experiment = Experiment(
        name=config.name,
        catalog=scored,
        baseline=baseline,
        grid=part.layout.grid,
        target=part.layout.target(None if plan.compatible else config.target.max_depth_km),
        schedule=part.series.schedule,
        extra_catalogs=(whole,) if hosted and whole != scored else (),
        scoring=_scoring(plan),
        description=_COMPATIBLE_DESCRIPTION if plan.compatible else _DESCRIPTION,
    )
    joiners = {
        model.name: _Joiner(
            models[model.name], _options(plan, model), _store_files(session, plan, part, model, experiment)
        )
        for model in sorted(part.models, key=lambda model: model.name != baseline)
    }
    stem = config.name[:STEM_LENGTH] if len(plan.parts) > 1 else config.name
    ending = f"-part{plan.parts.index(part) + 1}" if len(plan.parts) > 1 else ""
    taken = experiments.texts(session)
    for number in count(1):
        name = (stem if number == 1 else f"{stem[:STEM_LENGTH]}-{number}") + ending
        experiment = replace(experiment, name=name)
        if name not in taken:
            experiments.save(session, experiment, now)
            if number > 1:
                progress.note(f"The center has another experiment {stem}{ending}, so this one is {name}.")
            for note in catalog_warnings(session, experiment, needs_past=hosted):
                progress.note(note)
            break
        if _is_held(session, experiment, joiners):
            break
    for entrant in experiments.entrants(session, name):
        joiners.pop(entrant.name, None)
    for entrant_name, joiner in joiners.items():
        entry = Entry(joiner.model.manifest.name, entrant_name, joiner.options)
        enrolment.enter(session, experiment, entry, now, joiner.model)
        imported.add(session, name, entrant_name, joiner.files)
    return name


def _store_files(
    session: Session, plan: Plan, part: Part, model: ModelSpec, experiment: Experiment
) -> list[ImportedForecast]:
    """Stores the content of a model's files for these rounds, unless the center already holds it."""
    if model.name not in plan.files:
        return []
    stored = []
    for start, source, forecast in plan.files[model.name].forecasts(experiment, part.series.windows):
        blob = Blob.of(forecast.to_bytes())
        blobs.put(session, [blob])
        stored.append(ImportedForecast(start, blob.sha256, source, stamp=""))
    return stored


def _is_held(session: Session, experiment: Experiment, joiners: Mapping[str, _Joiner]) -> bool:
    """Whether the stored experiment of its name is the same, but for entrants that either one lacks."""
    if experiment.name not in experiments.names(session):
        return False
    files = imported.of(session, experiment.name)
    return experiments.load(session, experiment.name).settings == experiment.settings and all(
        _is_the_same(session, entrant, files.get(entrant.name, {}), joiners[entrant.name])
        for entrant in experiments.entrants(session, experiment.name)
        if entrant.name in joiners
    )


def _is_the_same(
    session: Session, entrant: Entrant, files: Mapping[datetime | None, ImportedForecast], joiner: _Joiner
) -> bool:
    held = entrant.model
    wanted = joiner.model
    if entrant.options != joiner.options or files != {file.round_start: file for file in joiner.files}:
        return False
    if held.sha256 == wanted.sha256:
        return True
    if replace(held.manifest, version=wanted.manifest.version) != wanted.manifest:
        return False
    held_files, wanted_files = (
        authors_files(blobs.get_one(session, model.sha256)) for model in (held, wanted)
    )
    return held_files == wanted_files


def _add_catalogs(session: Session, plan: Plan, part: Part, now: datetime) -> tuple[str, str]:
    """The names of the whole catalog and of the one that is scored.

    They differ only if `tested` removes an event that would otherwise count.
    """
    events = plan.observed.events
    stored = plan.observed.stored
    start = min(part.series.schedule.start, now)
    end = min(part.series.schedule.end or now, now)
    if stored:
        covered = stored.coverage
    elif plan.compatible:
        covered = Coverage.of([(min([start, *map(times.from_numpy, events.time[:1])]), end)])
    else:
        covered = watched_around(events.time, start, end).between(None, end) or Coverage.of([(start, start)])
    whole = stored.catalog if stored else _add_catalog(session, plan, events, covered, now)
    kept = tested(plan.config, events, compatible=plan.compatible)
    if (in_play(events, part.layout, plan.windows) & ~kept).any():
        return whole, _add_catalog(session, plan, events[kept], covered, now)
    return whole, whole


def _add_catalog(session: Session, plan: Plan, events: Catalog, covered: Coverage, now: datetime) -> str:
    """Its name holds a hash of its events, so that it never revises a catalog that others rely on."""
    content = catalogs.table_hash(events.to_arrow(), {})
    name = f"{plan.config.name[:STEM_LENGTH]}-{content[:8]}"
    never = np.full(len(events), np.datetime64("NaT", "us"))
    source = str(plan.observed.file or name)
    reading = Reading(source, "floatCSEP", events, np.arange(1, len(events) + 1), never)
    for since, through in covered.spans:
        imports.add(session, name, [reading], known_at=now, since=since, through=through)
    return name


def _options(plan: Plan, model: ModelSpec) -> dict[str, Any]:
    """What the center needs to know of a model's files, or a hosted model's adapter of the experiment."""
    if model.name in plan.files:
        return plan.files[model.name].options
    config = plan.config
    options = {"compatible": plan.compatible, "mag_min": config.mag_min}
    if plan.compatible:
        return options | {"mag_max": config.mag_max}
    return options | ({"depth_min": config.depth_min} if config.depth_min > 0 else {})


def _scoring(plan: Plan) -> Scoring:
    """The config's tests, all with the first one's `alpha`. With no tests, the center's defaults."""
    asked = [test.scoring for test in plan.config.evaluations]
    tests = tuple(test for scoring in asked for test in scoring.tests if test in TESTS)
    if not tests:
        return Scoring()
    return Scoring(tests, simulations=max(scoring.simulations for scoring in asked), alpha=asked[0].alpha)
