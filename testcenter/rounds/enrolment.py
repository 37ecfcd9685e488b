"""Adding an experiment, and the coming and going of its entrants."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import datetime

from testcenter.core.changes import Change
from testcenter.core.data import DataVersion, version_at
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, Entry, Experiment
from testcenter.core.model import Model
from testcenter.core.next_event import NEXT_EVENT, check_walker
from testcenter.core.sweep import variants
from testcenter.core.times import iso, short
from testcenter.core.warning import AnyExperiment, WarningExperiment, check_classifier
from testcenter.formats.experiments.experiment_file import ExperimentFile
from testcenter.formats.text.toml_file import TomlFile
from testcenter.rounds.catalog_checks import catalog_warnings
from testcenter.scoring.suite import check_names
from testcenter.seismology.history import HALF_A_BIN
from testcenter.store import catalogs, changes, data, experiments, feeds, ledger, models
from testcenter.store.database import Session


def add_experiment(file: ExperimentFile, session: Session, now: datetime) -> list[str]:
    """Returns notes for the user."""
    experiment, toml = file.experiment, file.toml
    check_sources(session, experiment, toml.at)
    return [
        *register(session, experiment, file.entries, toml, now),
        *file.notes,
        *warnings(session, experiment),
    ]


def check_sources(
    session: Session,
    experiment: Experiment,
    at: Callable[[str], AbstractContextManager[None]] = lambda _: nullcontext(),
) -> None:
    """Raises unless its tests, catalogs and data exist. `at` adds the line of a key to an error."""
    with at("tests"):
        check_names(experiment.scoring.tests)
    for key, names, versions in (
        ("catalog", [experiment.catalog], catalogs.versions),
        ("extra_catalogs", experiment.extra_catalogs, catalogs.versions),
        ("data", experiment.data, data.versions),
    ):
        with at(key):
            for name in names:
                versions(session, name)
    if (feed := feeds.all_feeds(session).get(experiment.catalog)) and (lack := feed.lacks(experiment)):
        with at("catalog"):
            raise InputError(f"{quote(experiment.catalog)} must be synced again with {lack}.")


def warnings(session: Session, experiment: Experiment) -> list[str]:
    doubts = [*_below_stated_completeness(experiment), *_late_data(session, experiment)]
    return [*catalog_warnings(session, experiment), *(f"warning: {note}" for note in doubts)]


def _below_stated_completeness(experiment: Experiment) -> Iterator[str]:
    schedule = experiment.schedule
    steps = experiment.completeness
    target = experiment.target.min_magnitude
    for step, following in zip(steps, (*steps[1:], None), strict=False):
        over = following is not None and following.since <= schedule.start
        has_rounds = not over and (schedule.end is None or step.since < schedule.end)
        span = f"from {short(step.since)}" + (f" to {short(following.since)}" if following else " on")
        if has_rounds and step.is_gap:
            yield f"the stated completeness has a gap {span}. Its rounds are scored, but marked."
        elif has_rounds and target + HALF_A_BIN < step.magnitude:
            yield (
                f"the target's magnitude of {target:g} is below the stated completeness of "
                f"{step.magnitude:g} {span}. Events that the catalog missed would count against every "
                "forecast."
            )


def _late_data(session: Session, experiment: Experiment) -> Iterator[str]:
    cutoff = experiment.schedule[0].cutoff
    for name in experiment.data if experiment.mode == "retrospective" else ():
        version = version_at(data.versions(session, name), cutoff, as_known=experiment.as_known)
        if version is None or _begins_after(version, cutoff):
            cure = " If it was, import it again with --known-at." if version is None else ""
            yield (
                f"nothing of the data {quote(name)} was known at the first cut-off, {short(cutoff)}, so the "
                f"first rounds go without it.{cure}"
            )


def _begins_after(version: DataVersion, cutoff: datetime) -> bool:
    """Whether no row is early enough. A row that is known ahead of its time may be."""
    is_known_ahead = version.cutting is not None and version.cutting.known is not None
    return version.since is not None and version.since >= version.rows_before(cutoff) and not is_known_ahead


def register(
    session: Session,
    experiment: AnyExperiment,
    entries: Sequence[Entry],
    toml: TomlFile,
    now: datetime,
) -> list[str]:
    """Stores the experiment and its entrants, and returns notes for the user.

    Until the first seal, the file replaces a stored experiment. Later it can only amend it, or add entrants.
    """
    notes = []
    if ledger.has_seals(session, experiment.name):
        for change in _amend(experiments.load_any(session, experiment.name), experiment, toml, now):
            changes.add(session, experiment.name, change)
            notes.append(str(change))
        experiment = experiments.load_any(session, experiment.name)
    else:
        invited = [e.name for e in experiments.entrants(session, experiment.name) if e.model.manifest.upload]
        notes = [f"the file replaces the experiment, so {quote(name)} needs a new token." for name in invited]
        experiments.save(session, experiment, now)
    present = {entrant.name: entrant for entrant in experiments.entrants(session, experiment.name)}
    # The baseline joins first: the others are checked against it.
    for number, given in sorted(enumerate(entries), key=lambda item: item[1].name != experiment.baseline):
        with toml.at("entrants", number, "model"):
            if given.files is not None:
                raise InputError("this kind of experiment takes models, and no files.")
            held = present.get(given.name or "")
            manifest = (held.model if held else models.find(session, given.model)).manifest
        with toml.at("entrants", number, "options" if given.options else "model"):
            swept = variants(given, manifest)
            if len(swept) > 1 and given.name == experiment.baseline:
                raise InputError("the baseline is one forecast, so its options take one value each.")
            for entry in swept:
                entrant = present.pop(entry.name or "", None)
                if entrant is None:
                    enter(session, experiment, entry, now)
                elif not _is_the_same(entrant, entry):
                    raise InputError(
                        f"{quote(entrant.name)} has sealed forecasts with another model or other options. "
                        "Enter the new one under another name."
                    )
    absent = [name for name, e in present.items() if e.withdrawn_at is None and not e.model.manifest.upload]
    return notes + [
        f"{quote(n)} is not in the file, but stays entered until it is withdrawn." for n in absent
    ]


def _amend(stored: AnyExperiment, wanted: AnyExperiment, toml: TomlFile, now: datetime) -> list[Change]:
    """More tests, another description and a later end change no forecast. All else is refused."""
    changed = []
    if isinstance(stored, Experiment) and isinstance(wanted, Experiment):
        old, new = stored.schedule.end, wanted.schedule.end
        if set(wanted.scoring.tests) > set(stored.scoring.tests):
            changed.append(Change("tests", list(wanted.scoring.tests), now))
        elif set(wanted.scoring.tests) != set(stored.scoring.tests):
            with toml.at("tests"):
                raise InputError(
                    f"tests can be added, but not dropped: keep {', '.join(stored.scoring.tests)}."
                )
        if wanted.description != stored.description:
            changed.append(Change("description", wanted.description, now))
        if stored.mode == "retrospective" and old and new and new > old:
            changed.append(Change("end", iso(new), now))
            wanted = replace(wanted, schedule=replace(wanted.schedule, end=old))
        wanted = _with_stored_triggered_lead(wanted, stored, toml)
        scoring = replace(wanted.scoring, tests=stored.scoring.tests)
        wanted = replace(wanted, scoring=scoring, description=stored.description, seeded_as=stored.seeded_as)
    for key in ("question", *stored.settings, *wanted.settings):
        if stored.settings.get(key) != wanted.settings.get(key):
            with toml.at(key):
                raise InputError(
                    f"{quote(stored.name)} has sealed forecasts, so its {key} cannot change. "
                    "Give the new experiment another name, or make a variant with `experiment copy`."
                )
    return changed


def _with_stored_triggered_lead(wanted: Experiment, stored: Experiment, toml: TomlFile) -> Experiment:
    """`wanted`, with the stored `after_lead` if the file gives none. The default may differ from it."""
    triggering = wanted.schedule.triggering
    if triggering is None or stored.schedule.triggering is None or "after_lead" in toml.data["rounds"]:
        return wanted
    triggering = replace(triggering, lead=stored.schedule.triggering.lead)
    return replace(wanted, schedule=replace(wanted.schedule, triggering=triggering))


def enter(
    session: Session,
    experiment: AnyExperiment,
    entry: Entry,
    now: datetime,
    model: Model | None = None,
    *,
    first_round: datetime | None = None,
) -> Entrant:
    """`model` is the very version to enter, in place of the one that `entry` names."""
    model = model or models.find(session, entry.model)
    others = experiments.entrants(session, experiment.name)
    name = model.manifest.name if entry.name is None else entry.name
    if any(other.name == name for other in others):
        raise InputError(
            f"{quote(experiment.name)} already has an entrant {quote(name)}. "
            "Give this one another, with --name or the key name."
        )
    if isinstance(experiment, WarningExperiment):
        check_classifier(model.manifest)
    elif experiment.question == NEXT_EVENT:
        check_walker(model.manifest)
    elif model.manifest.kind == NEXT_EVENT:
        raise InputError(f'{quote(model.manifest.name)} needs an experiment with question = "next-event".')
    elif model.manifest.kind == "warning":
        raise InputError(f"{quote(model.manifest.name)} judges records, so it needs a warning experiment.")
    elif model.manifest.kind == "zones" and not experiment.zones:
        raise InputError(f"{quote(model.manifest.name)} forecasts zones, and this experiment has none.")
    if lacking := set(model.manifest.data) - set(experiment.settings.get("data", ())):
        raise InputError(
            f"{quote(model.manifest.name)} needs the data {quote(min(lacking))}, which the experiment lacks."
        )
    if model.manifest.upload and experiment.mode != "prospective":
        raise InputError(
            "an upload could be made with hindsight, so only a prospective experiment takes them."
        )
    if name == experiment.baseline and (model.manifest.reads_forecasts or model.manifest.upload):
        raise InputError(
            "the baseline stands in for failed forecasts, so it cannot be an ensemble or an upload."
        )
    if model.manifest.kind != "zones" and others and others[0].model.manifest.kind == "zones":
        raise InputError(
            f"a grid needs a grid to be compared with, and {quote(experiment.baseline)} is none."
        )
    schedule = experiment.schedule
    first = schedule.first_open(now) if experiment.mode == "prospective" else 0
    if schedule.count is not None and first >= schedule.count:
        raise InputError(
            f"this experiment's last cut-off was on {short(schedule[schedule.count - 1].cutoff)}."
        )
    options = model.manifest.with_defaults(entry.options)
    entrant = Entrant(name, model, options, first_round or schedule[first].start)
    experiments.enter(session, experiment.name, entrant, now)
    return entrant


def withdraw(session: Session, experiment: AnyExperiment, name: str, now: datetime) -> Entrant:
    entrant = experiments.entrant(session, experiment.name, name)
    if name == experiment.baseline:
        raise InputError(f"{quote(name)} is the baseline, which every round needs.")
    experiments.withdraw(session, experiment.name, name, now)
    return replace(entrant, withdrawn_at=entrant.withdrawn_at or now)


def _is_the_same(entrant: Entrant, entry: Entry) -> bool:
    manifest = entrant.model.manifest
    return manifest.is_named(entry.model) and manifest.with_defaults(entry.options) == entrant.options
