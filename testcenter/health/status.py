"""A center at a glance: what is next, what failed, and how fresh its catalogs are."""

import errno
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

from testcenter.archives import backup_failure, private_files
from testcenter.core.errors import CenterError
from testcenter.core.schedule import Schedule
from testcenter.core.times import short
from testcenter.health.presence import last_run_once, running_service
from testcenter.rounds.campaign import Campaign
from testcenter.running import agenda
from testcenter.seals.seal import Seal
from testcenter.store import catalogs, feeds, incidents, ledger, restorations, signatures
from testcenter.store.database import Database, Session
from testcenter.store.incidents import Incident

_SHOWN = 10
_LOW_DISK_MB = 200
_GRACE = timedelta(hours=1)


@dataclass(frozen=True)
class Status:
    """`problems` are the operator's to see to. A model's failure is its author's, and is in `failures`."""

    now: datetime
    problems: list[str]
    service: dict[str, Any] | None
    next: list[dict[str, Any]]
    catalogs: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    seals: int
    head: str
    free_mb: int
    forecasts: dict[str, dict[str, int]]  # by experiment and status

    @property
    def healthy(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"healthy": self.healthy, **asdict(self)}


def status(database: Database, now: datetime) -> Status:
    folder = database.folder
    campaigns = agenda.kept(database)
    service = running_service(folder)
    with database.reading() as session:
        catalog_rows = list(_catalogs(session, now))
        seals, head = ledger.head(session)
        logged = incidents.latest(session, 20 * _SHOWN)
        key = signatures.public_key(session)
        problems = [restorations.HELD] if restorations.hold(session) else []
    running = []
    for campaign in campaigns:
        if cause := agenda.obstacle(campaign.experiment, now):
            problems.append(f"{campaign.experiment.name} cannot run: {cause}")
        elif agenda.is_open(campaign):
            running.append(campaign)
    live = [campaign for campaign in running if campaign.experiment.mode == "prospective"]
    problems += (problem for campaign in live for problem in _round_problems(campaign, now))
    schedules = [campaign.experiment.schedule for campaign in live]
    if live and service is None and not _cron_keeps_up(schedules, last_run_once(folder), now):
        problems.append("no service is running, so nothing is issued unless `run` is called in time.")
    if key is not None and (live or service is not None):
        problems += _key_problems(folder, key)
    live_catalogs = {name for campaign in live for name in campaign.versions}
    problems += _sync_problems([row for row in catalog_rows if row["catalog"] in live_catalogs], logged)
    problems += backup_failure.problems(folder)
    problems += private_files.problems(folder)
    problems += (f"the disk of {path} has {mb} MB left." for path, mb in _low_disks([folder]).items())
    coming = [
        {"experiment": campaign.experiment.name, **asdict(moment)}
        for campaign in running
        for moment in agenda.moments(campaign, now)[1]
    ]
    outcomes = {campaign.experiment.name: campaign.outcomes.values() for campaign in campaigns}
    return Status(
        now=now,
        problems=problems,
        service=service,
        next=sorted(coming, key=lambda row: row["at"]),
        catalogs=catalog_rows,
        failures=_latest_failures(logged, chain.from_iterable(outcomes.values())),
        seals=seals,
        head=head,
        free_mb=shutil.disk_usage(folder).free // 2**20,
        forecasts={name: _count_by_status(last_seals) for name, last_seals in outcomes.items()},
    )


def with_full_disks(cause: str, *folders: str | Path) -> str:
    """The system's "No space left on device" often names no path, so this adds those that are full."""
    if not any(os.strerror(number) in cause for number in (errno.ENOSPC, errno.EDQUOT)):
        return cause
    low = _low_disks([Path(folder).absolute() for folder in folders])
    places = " and ".join(map(str, low)) or f"{Path(folders[0]).absolute()} or {tempfile.gettempdir()}"
    return f"{cause.rstrip('.')}. Make room on the disk of {places}."


def _low_disks(folders: list[Path]) -> dict[Path, int]:
    """The disks that are nearly full, among these folders' and the temporary folder's, with their MB free."""
    by_disk: dict[int, tuple[Path, int]] = {}
    for folder in (*folders, Path(tempfile.gettempdir())):
        with suppress(OSError):
            by_disk.setdefault(folder.stat().st_dev, (folder, shutil.disk_usage(folder).free // 2**20))
    return {folder: free_mb for folder, free_mb in by_disk.values() if free_mb < _LOW_DISK_MB}


def _latest_failures(logged: Sequence[Incident], seals: Iterable[Seal]) -> list[dict[str, Any]]:
    """A failure that recurs is shown once, as it last happened. `logged` has the newest first."""
    failures = list(reversed(logged))
    for seal in seals:
        issue = seal.issue
        if issue.status != "sealed":
            what = issue.status, issue.experiment, issue.reason or "", issue.entrant, issue.round_start
            failures.append(Incident(seal.sealed_at, *what))
    distinct = {}
    for failure in failures:
        # An entrant's attempts at a round, and the seal that ends them, are one failure.
        kind = failure.kind if failure.entrant is None else None
        distinct[kind, failure.subject, failure.entrant, failure.round_start] = failure
    latest = sorted(distinct.values(), key=lambda failure: failure.happened_at, reverse=True)
    return [asdict(failure) for failure in latest[:_SHOWN]]


def _count_by_status(seals: Iterable[Seal]) -> dict[str, int]:
    return {"sealed": 0, "failed": 0, "late": 0, **Counter(seal.issue.status for seal in seals)}


def _cron_keeps_up(schedules: Sequence[Schedule], last_run: datetime | None, now: datetime) -> bool:
    """`serve --once` must run at least once in every lead."""
    shortest_lead = min(schedule[0].start - schedule[0].cutoff for schedule in schedules)
    return last_run is not None and now - last_run < shortest_lead


def _sync_problems(catalog_rows: Sequence[dict[str, Any]], logged: Sequence[Incident]) -> Iterator[str]:
    for row in catalog_rows:
        failed = next((i for i in logged if (i.kind, i.subject) == ("sync", row["catalog"])), None)
        if failed and row["synced_at"] and failed.happened_at > row["synced_at"]:
            yield f"the last sync of {row['catalog']} failed: {failed.message}"


def _key_problems(folder: Path, public: str) -> Iterator[str]:
    """An account that may not read the key cannot check it, and is told of no problem."""
    path = folder / signatures.KEY_FILE
    try:
        if os.access(path, os.R_OK) or not path.exists():
            signatures.matching_key(folder, public)
    except CenterError as error:
        yield str(error).replace(str(folder), "the center")


def _catalogs(session: Session, now: datetime) -> Iterator[dict[str, Any]]:
    synced = feeds.all_feeds(session)
    for name in catalogs.names(session):
        last = catalogs.versions(session, name)[-1]
        yield {
            "catalog": name,
            "version": last.version,
            "through": last.through,
            "hours_behind": last.through and round((now - last.through) / timedelta(hours=1), 1),
            "service": synced[name].service if name in synced else None,
            "synced_at": feeds.last_synced(session, name),
        }


def _round_problems(campaign: Campaign, now: datetime) -> Iterator[str]:
    name = campaign.experiment.name
    baseline = campaign.entrants[0]
    due = agenda.due(campaign, now)
    if overdue := [round_ for round_ in due if round_.start + _GRACE < now]:
        yield f"{name}: the round from {short(overdue[0].start)} has begun, and is not issued."
    for round_ in due:
        if round_.into_lead(0.75) < now < round_.start and campaign.is_due(baseline, round_):
            yield f"{name}: the baseline has no forecast yet for the round from {short(round_.start)}."
    for moment in agenda.moments(campaign, now - _GRACE)[0][-1:]:
        if not campaign.catalog.reaches(moment.at):
            yield f"{name}: its catalog does not reach {short(moment.at)}, so scores or inputs are behind."
