"""Giving a restored store the experiments, changes and entrants that its published site lists."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from testcenter.archives.recovery_files import Secrets, SiteExperiment
from testcenter.core.changes import Change
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Experiment
from testcenter.core.model import Manifest, ModelFolder
from testcenter.core.times import utc
from testcenter.rounds import enrolment, uploads
from testcenter.store import changes, enrolments, experiments, ledger, models, records
from testcenter.store.database import Session
from testcenter.store.enrolments import Row


@dataclass(frozen=True)
class Lack:
    """A note of something that cannot come back from the site, or that gave way to the site's version.

    If it `is_prospective`, it stops the recovery, unless the operator declares a gap.
    """

    text: str
    is_prospective: bool


def add_models(session: Session, secrets: Secrets, contents: Mapping[str, bytes], now: datetime) -> None:
    """`contents` has, by hash, the packed models that the store lacks and the site holds."""
    for name, kind, authors in secrets.uploaders:
        uploads.add_uploader(session, name, kind, authors, now)
    for row in secrets.models:
        if row["sha256"] in contents:
            folder = ModelFolder(Manifest.from_dict(json.loads(row["manifest"])), contents[row["sha256"]])
            details = {key: row[key] for key in ("bundled", "installed", "origin", "told_history")}
            models.add(session, folder, utc(row["added_at"]), **details)


def drop_removed(session: Session, on_site: Mapping[str, SiteExperiment], published_at: datetime) -> None:
    """Removes the experiments that were added before the site was published, and yet are not on it."""
    for name, added_at in experiments.times_added(session).items():
        if name not in on_site and added_at < published_at and not ledger.has_seals(session, name):
            experiments.remove(session, name)


def take_experiment(
    session: Session, name: str, on_site: SiteExperiment, archived_at: datetime | None, *, is_newer: bool
) -> list[Lack]:
    """Brings one experiment up to the site's version of it.

    `is_newer` says that the site is later than the backup, whose time is `archived_at` if that is known.
    Changes, entries and withdrawals are never undone, so those are taken from a site of any age.
    """
    settings = experiments.texts(session).get(name)
    added_at = experiments.times_added(session).get(name)
    if added_at is None:  # then it is new, unless it was removed between the site and the backup
        is_news = is_newer or archived_at is None or archived_at <= on_site.added_at
    else:
        is_news = added_at < on_site.added_at and not ledger.has_seals(session, name)
    if is_news:
        if lack := _lack_of(session, on_site):
            return [lack]
        experiments.save_text(session, name, on_site.settings, on_site.added_at)
    elif settings != on_site.settings or (added_at != on_site.added_at and not is_newer):
        return []
    return [*_take_changes(session, name, on_site.changes), *take_entries(session, name, on_site.entries)]


def take_entries(session: Session, name: str, on_site: Sequence[Row]) -> list[Lack]:
    """Merges the site's entrants with the store's, the site's first. A withdrawal in either one holds."""
    stored = {row["entrant"]: row for row in enrolments.entries(session, name)}
    has_sealed = {seal.issue.entrant for seal in ledger.seals(session, name)}
    is_prospective = name in experiments.prospective_names(session)
    merged: list[Row] = []
    lacks = []
    for row in on_site:
        in_store = stored.pop(row["entrant"], None)
        is_same = in_store is not None and all(
            in_store[key] == row[key] for key in ("model_sha256", "options")
        )
        if in_store is not None and is_same:
            merged.append({**row, "withdrawn_at": row["withdrawn_at"] or in_store["withdrawn_at"]})
        elif _can_enter(session, row) and row["entrant"] not in has_sealed:
            merged.append(row)
            if in_store is not None:
                text = f"{quote(row['entrant'])} in {quote(name)} is now the site's entrant of that name."
                lacks.append(Lack(text, is_prospective=False))
        else:
            if in_store is not None:
                merged.append(in_store)
            lacks.append(Lack(_entrant_lack(row), is_prospective))
    enrolments.set_entries(session, name, [*merged, *stored.values()])
    return lacks


def _take_changes(session: Session, name: str, on_site: Sequence[Change]) -> list[Lack]:
    """Merges the changes, the site's first since others have seen them. An experiment closes only once."""
    stored = changes.of(session, name)
    is_closed = any(change.kind == "closed" for change in on_site)
    merged = [*on_site, *(c for c in _beyond(stored, on_site) if not (is_closed and c.kind == "closed"))]
    if merged != stored:
        changes.forget(session, name)
        for change in merged:
            changes.add(session, name, change)
    if all(change in merged for change in stored):
        return []
    return [
        Lack(f"{quote(name)} is now closed as on the site, and not as it was here.", is_prospective=False)
    ]


def _beyond(stored: Sequence[Change], on_site: Sequence[Change]) -> Sequence[Change]:
    """The stored changes after the first that differs from the site's."""
    common = 0
    while common < min(len(stored), len(on_site)) and stored[common] == on_site[common]:
        common += 1
    return stored[common:]


def _lack_of(session: Session, on_site: SiteExperiment) -> Lack | None:
    """Why the experiment cannot be stored yet, if so. It needs its catalogs, data, records and baseline."""
    experiment = experiments.from_text(on_site.settings)
    is_prospective = experiment.mode == "prospective"
    cause = None
    try:
        if isinstance(experiment, Experiment):
            enrolment.check_sources(session, experiment)
        else:
            records.versions(session, experiment.records)
    except InputError as error:
        cause = error.cause
    if cause is None and not _can_enter(session, on_site.entries[0]):
        cause = "the site does not hold its baseline. Add the experiment from its file."
    if cause is None:
        return None
    return Lack(f"the experiment {quote(experiment.name)} cannot come back yet: {cause}", is_prospective)


def _can_enter(session: Session, row: Row) -> bool:
    """Whether the store has the entrant's model. One that came as files needs those, and a site has none."""
    return any(
        m.sha256 == row["model_sha256"] and not m.manifest.imported for m in models.all_models(session)
    )


def _entrant_lack(row: Row) -> str:
    return (
        f"the entrant {quote(row['entrant'])} of {quote(row['experiment'])} cannot come back yet: its "
        "model is not to be had from the site. Add it with `model add`, `token new` or "
        "`experiment enter --files`."
    )
