"""Putting a plan into a center, and running it there."""

from collections.abc import Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from testcenter.core import times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Entry, Experiment, Scoring
from testcenter.core.model import Model
from testcenter.floatcsep.hosted import is_hosted
from testcenter.floatcsep.observed import in_play, tested
from testcenter.floatcsep.plan import STEM_LENGTH, Part, Plan
from testcenter.floatcsep.results import Outcome, gather
from testcenter.formats.catalogs import Reading
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.rounds import enrolment
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.catalog_checks import catalog_warnings
from testcenter.rounds.progress import Progress
from testcenter.scoring.suite import TESTS
from testcenter.seismology.silences import watched_around
from testcenter.store import catalogs, experiments, imports
from testcenter.store.database import Database, Session


class Host(Protocol):
    """What is needed of a `Center`."""

    folder: Path

    def add_model(self, folder: Path, *, allow_unsandboxed: bool, check: bool) -> Model: ...

    def run(self, experiment: str, *, jobs: int | None, allow_unsandboxed: bool) -> object: ...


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
        names = [_add_part(session, plan, part, models, now, progress) for part in plan.parts]
        entered = [entrant for name in names for entrant in experiments.entrants(session, name)]
    # A ready-made model runs no code but our adapter, so it needs no sandbox.
    ours = {models[model.name].sha256 for model in plan.config.models if not is_hosted(model)}
    trusted = all(entrant.model.sha256 in ours for entrant in entered)
    for name in names:
        center.run(name, jobs=jobs, allow_unsandboxed=allow_unsandboxed or trusted)
    outcome = gather(plan, [Campaign.load(database, name) for name in names], jobs=jobs)
    for failure in outcome.failures:
        progress.note(f"error: {failure}")
    return outcome


def _add_part(
    session: Session, plan: Plan, part: Part, models: Mapping[str, Model], now: datetime, progress: Progress
) -> str:
    """Returns the name of its experiment: the first that is free, or that already means this very one."""
    config, hosted = plan.config, any(map(is_hosted, part.models))
    whole, scored = _add_catalogs(session, plan, part, now)
    own = [model.name for model in part.models]
    references = (
        name for test in config.evaluations if not test.last_window_only for name in test.references
    )
    baseline = next((name for name in references if name in own), own[0])
    entries = {
        model.name: Entry(
            f"{models[model.name].manifest.name}@{models[model.name].manifest.version}",
            model.name,
            _options(plan, model),
        )
        for model in sorted(part.models, key=lambda model: model.name != baseline)
    }
    stem = config.name[:STEM_LENGTH] if len(plan.parts) > 1 else config.name
    ending = f"-part{plan.parts.index(part) + 1}" * (len(plan.parts) > 1)
    taken = experiments.texts(session)
    for number in count(1):
        name = (stem if number == 1 else f"{stem[:STEM_LENGTH]}-{number}") + ending
        experiment = Experiment(
            name=name,
            catalog=scored,
            baseline=baseline,
            grid=part.layout.grid,
            target=part.layout.target(None if plan.compatible else config.target.max_depth_km),
            schedule=part.series.schedule,
            extra_catalogs=(whole,) * (hosted and whole != scored),
            scoring=_scoring(plan),
            description="Imported from floatCSEP" + ", with its way to count events" * plan.compatible + ".",
        )
        if name not in taken:
            experiments.save(session, experiment, now)
            if number > 1:
                progress.note(f"The center has another experiment {stem}{ending}, so this one is {name}.")
            for note in catalog_warnings(session, experiment):
                if hosted or "no past to learn from" not in note:  # ready-made files learn nothing
                    progress.note(note)
            break
        if _is_held(session, experiment, entries, models):
            break
    for entrant in experiments.entrants(session, name):
        entries.pop(entrant.name, None)
    for entry in entries.values():
        enrolment.enter(session, experiment, entry, now)
    return name


def _is_held(
    session: Session, experiment: Experiment, entries: Mapping[str, Entry], models: Mapping[str, Model]
) -> bool:
    """Whether the stored experiment of its name is the same, but for entrants that either one lacks."""
    if experiment.name not in experiments.names(session):
        return False
    return experiments.load(session, experiment.name).settings == experiment.settings and all(
        (entrant.model.sha256, entrant.options)
        == (models[entrant.name].sha256, entries[entrant.name].options)
        for entrant in experiments.entrants(session, experiment.name)
        if entrant.name in entries
    )


def _add_catalogs(session: Session, plan: Plan, part: Part, now: datetime) -> tuple[str, str]:
    """The names of the whole catalog, and of the one that is scored: a cut copy, if the cut matters."""
    events, stored = plan.observed.events, plan.observed.stored
    start, end = min(part.series.schedule.start, now), min(part.series.schedule.end or now, now)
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
    """What the adapter of a hosted model needs to know of the experiment."""
    if not is_hosted(model):
        return {}
    config = plan.config
    options = {"compatible": plan.compatible, "mag_min": config.mag_min}
    if plan.compatible:
        return options | {"mag_max": config.mag_max}
    return options | ({"depth_min": config.depth_min} if config.depth_min > 0 else {})


def _scoring(plan: Plan) -> Scoring:
    """The experiment's tests, at the first one's level. Without any, the center's usual ones."""
    asked = [test.scoring for test in plan.config.evaluations]
    tests = tuple(test for scoring in asked for test in scoring.tests if test in TESTS)
    if not tests:
        return Scoring()
    return Scoring(tests, simulations=max(scoring.simulations for scoring in asked), alpha=asked[0].alpha)
