"""Copying, closing, hiding and removing experiments. Nothing that is sealed is touched."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from testcenter.core.changes import Change, is_hidden
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import Entrant, Entry, Experiment
from testcenter.core.times import iso, short
from testcenter.formats.experiments.experiment_file import vary
from testcenter.rounds import enrolment
from testcenter.store import changes, experiments, imported, ledger
from testcenter.store.database import Session


def copy(
    session: Session,
    name: str,
    new_name: str,
    settings: Mapping[str, Any],
    without: Collection[str],
    now: datetime,
) -> list[str]:
    """Stores a variant with the same entrants, except those that withdrew or upload. Returns notes."""
    original = experiments.load(session, name)
    if new_name in experiments.texts(session):
        raise InputError(f"there is an experiment {quote(new_name)} already. Choose another name.")
    variant = vary(original, new_name, settings)
    enrolment.check_sources(session, variant)
    for left_out in without:
        experiments.entrant(session, name, left_out)
    entrants = [e for e in experiments.entrants(session, name) if e.name not in without]
    files = imported.of(session, name)
    notes = []
    experiments.save(session, variant, now)
    for entrant in sorted(entrants, key=lambda entrant: entrant.name != variant.baseline):
        forecasts = list(files.get(entrant.name, {}).values())
        if reason := _why_not(entrant, original, variant, dated=any(f.round_start for f in forecasts)):
            notes.append(f"{quote(entrant.name)} is left out: {reason}.")
            continue
        entry = Entry(entrant.model.manifest.name, entrant.name, entrant.options)
        enrolment.enter(session, variant, entry, now, entrant.model)
        imported.add(session, new_name, entrant.name, forecasts)
    names = [entrant.name for entrant in experiments.entrants(session, new_name)]
    if variant.baseline not in names:
        raise InputError(
            f"the baseline {quote(variant.baseline)} is no entrant of the copy, so set another. "
            f"{suggest(variant.baseline, names)}"
        )
    return notes + enrolment.warnings(session, variant)


def _why_not(entrant: Entrant, original: Experiment, variant: Experiment, *, dated: bool) -> str | None:
    if entrant.withdrawn_at is not None:
        return "it has withdrawn"
    if entrant.model.manifest.upload:
        return "it uploads its forecasts"
    first = original.schedule[original.schedule.index_of(variant.schedule.start)]
    same_rounds = replace(first, cutoff=first.start) == replace(variant.schedule[0], cutoff=first.start)
    same_bins = all(original.settings[key] == variant.settings[key] for key in ("region", "target"))
    dates_fit = not dated or (same_rounds and variant.mode == original.mode)
    if entrant.imported and not (same_bins and dates_fit):
        return "its files were read for other bins or rounds. `experiment enter --files` reads them anew"
    return None


def close(session: Session, name: str, at: datetime | None, now: datetime) -> datetime:
    """Ends the experiment at `at`, or as soon as it can. Returns the start of the first round dropped."""
    schedule = experiments.load_any(session, name).schedule
    if (end := schedule.closed or schedule.end) is not None:
        raise InputError(f"{quote(name)} is not open: it ends by {short(end)}.")
    issues = (seal.issue for seal in ledger.seals(session, name))
    # A triggered round ends after the scheduled one that it began in.
    sealed = (schedule.index_of(issue.round_start) + (2 if issue.trigger else 1) for issue in issues)
    earliest = max(1, schedule.first_open(now), *sealed)
    if schedule[earliest].cutoff <= now:
        earliest += 1
    index = earliest if at is None else schedule.index_of(at)
    if at is not None and schedule[index].start < at:
        index += 1
    if index < earliest:
        raise InputError(
            f"a round that has passed its cut-off or has a forecast must be held, so {quote(name)} can close "
            f"on {short(schedule[earliest].start)} at the earliest."
        )
    changes.add(session, name, Change("closed", iso(schedule[index - 1].end), now))
    return schedule[index].start


def hide(session: Session, name: str, now: datetime, *, hidden: bool) -> None:
    if experiments.load_any(session, name).mode == "prospective":
        raise InputError(
            f"{quote(name)} is prospective, so it cannot be hidden: a record shows its bad results too. "
            "`experiment close` ends it."
        )
    if is_hidden(changes.of(session, name)) != hidden:
        changes.add(session, name, Change("hidden", hidden, now))


def remove(session: Session, name: str) -> None:
    experiment = experiments.load_any(session, name)
    if ledger.has_seals(session, name):
        other = (
            "`experiment close` ends it" if experiment.mode == "prospective" else "`experiment hide` hides it"
        )
        raise InputError(f"{quote(name)} has sealed forecasts, which are never deleted. {other}.")
    experiments.remove(session, name)
