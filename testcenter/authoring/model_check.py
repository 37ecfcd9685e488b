"""Trying a model on a sample round, the way a center would run it, to tell its author what is wrong."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from testcenter import bundled
from testcenter.core.catalog import Catalog
from testcenter.core.errors import CenterError, InputError, quote
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.model import Model, ModelFolder
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.output import UNREPEATABLE, describe_events, describe_rates, describe_zones
from testcenter.core.packing import sha256
from testcenter.core.schedule import Round
from testcenter.core.target import gutenberg_richter
from testcenter.core.times import from_numpy, short, utc
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models.ensemble_input import PeerHistory, current_files
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import local_steps, stored_model
from testcenter.rounds.hosting import Host
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Record, Steps
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.running.question import Question, Trial
from testcenter.sandbox import isolation
from testcenter.sandbox.faults import HostFault
from testcenter.scoring.zones import zone_probabilities
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Database

_FIRST_RUN_SECONDS = 60


def check_model(
    trials: Sequence[Callable[[Host, Entrant], Trial]],
    folder: ModelFolder,
    options: Mapping[str, Any],
    *,
    data: Collection[str],
    allow_unsandboxed: bool,
    progress: Progress,
) -> Trial:
    """Runs the `trials` until one fails. `data` names the further inputs that their samples have."""
    manifest = folder.manifest
    isolation.require(isolation.available(), manifest.name, allow_unsandboxed=allow_unsandboxed)
    if lacking := set(manifest.data) - set(data):
        raise InputError(
            f"the sample round has no data {quote(min(lacking))}. Name an experiment that has it, with "
            "--experiment, or run `testcenter model try` in one."
        )

    def run_all(host: Host, entrant: Entrant) -> Trial:
        whole = Trial(None, (), "")
        for run in trials:
            if whole.ok:
                trial = run(host, entrant)
                whole = Trial(trial.problem, (*whole.remarks, *trial.remarks), whole.log + trial.log)
        return whole

    return _sample(run_all, folder, options, progress)


def first_run(
    kind: type[Question],
    database: Database,
    folder: ModelFolder,
    *,
    allow_unsandboxed: bool,
    progress: Progress,
) -> None:
    """Warns if a model that the center holds fails the sample round. It gets a minute at most."""
    manifest = folder.manifest
    if manifest.data or (isolation.available() == "none" and not allow_unsandboxed):
        lack = "the sample round lacks its data" if manifest.data else "there is no sandbox"
        progress.note(f"{manifest.name} was not run, since {lack}.")
        return
    limits = replace(
        manifest.limits, timeout_seconds=min(manifest.limits.timeout_seconds, _FIRST_RUN_SECONDS)
    )
    hurried = replace(folder, manifest=replace(manifest, limits=limits))

    def run_for_a_minute(host: Host, entrant: Entrant) -> Trial:
        trial = kind.run_once(host, entrant)
        if host.timed_out and limits != manifest.limits:  # within its own limit it might have finished
            progress.note(
                f"{manifest.name} had not finished the sample round after a minute, and was stopped."
            )
            return replace(trial, problem=None)
        return trial

    try:
        problem = _sample(run_for_a_minute, hurried, {}, progress, database).problem
    except HostFault as fault:
        progress.note(f"warning: {manifest.name} was not run, since this machine cannot run it: {fault}")
        return
    if problem:
        progress.note(
            f"warning: {manifest.name} failed the sample round: {problem}\n"
            "`testcenter model check` shows what it printed, and `model try` runs it on your own rounds."
        )


def _sample(
    run: Callable[[Host, Entrant], Trial],
    folder: ModelFolder,
    options: Mapping[str, Any],
    progress: Progress,
    database: Database | None = None,
) -> Trial:
    """With a `database`, the model is one that this center holds, and runs on what was pinned for it."""
    model = Model(folder.manifest, sha256(folder.packed))
    packed, pinned = stored_model(database, model) if database else (folder.packed, "")
    entrant = Entrant(model.manifest.name, model, model.manifest.with_defaults(options), utc("2000-01-01"))
    with (
        scratch_folder() as work,
        closing(Host(Workspace.of(database, work) if database else Workspace.for_trial(work))) as host,
    ):
        try:
            host.prepare(model, packed, pinned=pinned, note=progress.note)
            return run(host, entrant)
        except CenterError as error:
            if isinstance(error, HostFault) or (isinstance(error, InputError) and database is None):
                raise
            return Trial(str(error), (), "")


def demo_steps(experiment: Experiment, host: Host) -> tuple[Steps, Catalog, CatalogVersion]:
    """Steps whose inputs are cut from the demo's catalog, with that catalog."""
    catalog = read_catalog(bundled.DEMO_CATALOG).catalog
    since, through = map(from_numpy, catalog.time[[0, -1]])
    version = CatalogVersion(experiment.catalog, 1, through, since, through, 0, 0, 0, "", "")
    inputs = InputMaker(experiment, lambda _: catalog, host.workspace.work)
    return Steps(experiment, host, inputs, lambda _: {experiment.catalog: version}), catalog, version


def demo_round(host: Host) -> tuple[Steps, Round]:
    experiment = read_experiment(bundled.DEMO_EXPERIMENT).experiment
    return demo_steps(experiment, host)[0], experiment.schedule[0]


def sample_round(campaign: Campaign, host: Host) -> tuple[Steps, Round]:
    """The experiment's first round. If the catalog ends before that, a round like it at the catalog's end."""
    schedule = campaign.experiment.schedule
    through = campaign.catalog.through or schedule.start
    round_ = schedule[0 if through > schedule.start else schedule.index_of(through) - 1]
    latest = {name: versions[-1] for name, versions in campaign.versions.items()}
    return replace(local_steps(campaign, host), versions=lambda _: latest), round_


@dataclass(frozen=True)
class Tries:
    """How the last of a model's tries at one round went. `seconds` includes its fit."""

    record: Record
    log: str
    seconds: float
    is_repeatable: bool

    @property
    def failure(self) -> str | None:
        return self.record.issue.reason

    @property
    def answer(self) -> bytes:
        return self.record.content(self.record.issue.sha256)


def try_repeatedly(
    steps: Steps, round_: Round, entrant: Entrant, answer: Callable[[Fitted | None], Record], runs: int
) -> Tries:
    """Fits the model and has it `answer`, in a new sandbox each time. The first failure ends that."""
    hashes = set()
    for _ in range(runs):
        begun = time.monotonic()
        fitted = steps.fit(entrant, round_, None)[0] if entrant.model.manifest.fit else None
        record = answer(fitted)
        seconds = time.monotonic() - begun
        if record.issue.reason:
            break
        hashes.add(record.issue.sha256)
        steps.host.close()
    log = record.content(record.issue.log_sha256).decode()
    if fitted and fitted.packed:  # a failed fit's log is in the record already
        log = fitted.log + log
    return Tries(record, log, seconds, is_repeatable=len(hashes) <= 1)


def try_forecast(steps: Steps, round_: Round, entrant: Entrant, *, runs: int) -> Trial:
    experiment = steps.experiment
    manifest = entrant.model.manifest
    if manifest.kind in ("warning", NEXT_EVENT):
        raise InputError(f'{quote(manifest.name)} is of kind "{manifest.kind}", so it issues no forecast.')
    peers = _sample_peers(experiment) if manifest.reads_forecasts else {}
    tries = try_repeatedly(
        steps, round_, entrant, partial(steps.forecast, entrant, round_, peers=peers), runs
    )
    if tries.failure:
        zones = ", ".join(zone.name for zone in experiment.zones)
        with_zones = f"the zones {zones}" if zones else "no zones"
        return Trial(
            tries.failure, (f"The sample round is of {experiment.name}, with {with_zones}.",), tries.log
        )
    isolated_by = steps.host.isolation_of(entrant.model)
    how = "kept warm between rounds" if manifest.warm else "started afresh for each round"
    remarks = (
        f"Sample round: {experiment.name} from {short(round_.start)}, {len(experiment.grid):,} cells, "
        f"{len(experiment.zones)} zones.",
        f"It took {tries.seconds:.1f} s with start-up, under isolation {isolated_by}. It will be {how}.",
        *_remarks(Forecast.from_bytes(tries.answer), experiment),
    )
    return Trial(None if tries.is_repeatable else UNREPEATABLE.format("forecasts"), remarks, tries.log)


def _remarks(forecast: Forecast, experiment: Experiment) -> list[str]:
    rates = forecast.gridded(experiment.grid, experiment.target.magnitudes)
    remarks = [] if rates is None else describe_rates(rates, experiment.target)
    if forecast.simulations is not None:
        remarks += describe_events(forecast.simulations)
    if experiment.zones:
        names = [zone.name for zone in experiment.zones]
        remarks.append(describe_zones(names, zone_probabilities(forecast, experiment)))
    return remarks


def _sample_peers(experiment: Experiment) -> dict[str, bytes]:
    """Two made-up rivals, which expect one and two events spread evenly, and no finished round."""
    area, magnitudes = experiment.grid.area_km2, experiment.target.magnitudes
    rates = {f"sample-{n}": Rates(n * area / np.sum(area), gutenberg_richter(magnitudes)) for n in (1, 2)}
    chances = {
        name: zone_probabilities(Forecast(peer_rates), experiment) for name, peer_rates in rates.items()
    }
    zones = [zone.name for zone in experiment.zones]
    return {**current_files(rates, chances, magnitudes, zones), **PeerHistory(zones).files()}
