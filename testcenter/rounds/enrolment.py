"""Adding an experiment, and the coming and going of its entrants."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, Entry
from testcenter.core.sweep import variants
from testcenter.core.times import short
from testcenter.core.warning import AnyExperiment, WarningExperiment, check_classifier
from testcenter.formats.experiments.experiment_file import ExperimentFile
from testcenter.formats.text.toml_file import TomlFile
from testcenter.rounds.catalog_checks import catalog_warnings
from testcenter.scoring.suite import check_names
from testcenter.store import catalogs, experiments, feeds, ledger, models
from testcenter.store.database import Session


def add_experiment(file: ExperimentFile, session: Session, now: datetime) -> list[str]:
    """Returns notes for the user."""
    experiment, toml = file.experiment, file.toml
    with toml.at("tests"):
        check_names(experiment.scoring.tests)
    for key, name in (
        ("catalog", experiment.catalog),
        *(("extra_catalogs", n) for n in experiment.extra_catalogs),
    ):
        with toml.at(key):
            catalogs.versions(session, name)
    if (feed := feeds.all_feeds(session).get(experiment.catalog)) and (lack := feed.lacks(experiment)):
        with toml.at("catalog"):
            raise InputError(f"{quote(experiment.catalog)} must be synced again with {lack}.")
    return [
        *register(session, experiment, file.entries, toml, now),
        *file.notes,
        *catalog_warnings(session, experiment),
    ]


def register(
    session: Session,
    experiment: AnyExperiment,
    entries: Sequence[Entry],
    toml: TomlFile,
    now: datetime,
) -> list[str]:
    """Until its first seal the file replaces the experiment. After that it can only bring new entrants."""
    notes = []
    if ledger.has_seals(session, experiment.name):
        stored = experiments.load_any(session, experiment.name).settings
        for key in (key for key in ("question", *stored) if stored.get(key) != experiment.settings.get(key)):
            with toml.at(key):
                raise InputError(
                    f"{quote(experiment.name)} has sealed forecasts, so its {key} cannot change. "
                    "Give the new experiment another name."
                )
    else:
        invited = [e.name for e in experiments.entrants(session, experiment.name) if e.model.manifest.upload]
        notes = [f"the file replaces the experiment, so {quote(name)} needs a new token." for name in invited]
        experiments.save(session, experiment, now)
    present = {entrant.name: entrant for entrant in experiments.entrants(session, experiment.name)}
    # The baseline joins first: the others are checked against it.
    for number, given in sorted(enumerate(entries), key=lambda item: item[1].name != experiment.baseline):
        with toml.at("entrants", number, "model"):
            held = present.get(given.name or "")
            manifest = (held.model if held else models.find(session, given.model)).manifest
        with toml.at("entrants", number, "options" if given.options else "model"):
            if len(swept := variants(given, manifest)) > 1 and given.name == experiment.baseline:
                raise InputError("the baseline is one forecast, so its options take one value each.")
            for entry in swept:
                if (entrant := present.pop(entry.name or "", None)) is None:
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


def enter(session: Session, experiment: AnyExperiment, entry: Entry, now: datetime) -> Entrant:
    model = models.find(session, entry.model)
    others = experiments.entrants(session, experiment.name)
    name = model.manifest.name if entry.name is None else entry.name
    if any(other.name == name for other in others):
        raise InputError(
            f"{quote(experiment.name)} already has an entrant {quote(name)}. Choose another name."
        )
    if isinstance(experiment, WarningExperiment):
        check_classifier(model.manifest)
    elif model.manifest.kind == "warning":
        raise InputError(f"{quote(model.manifest.name)} judges records, so it needs a warning experiment.")
    elif model.manifest.kind == "zones" and not experiment.zones:
        raise InputError(f"{quote(model.manifest.name)} forecasts zones, and this experiment has none.")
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
    entrant = Entrant(name, model, model.manifest.with_defaults(entry.options), schedule[first].start)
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
