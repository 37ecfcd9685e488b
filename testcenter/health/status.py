"""A center at a glance: what is next, what failed, and how fresh its catalogs are."""

import errno
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from testcenter.archives import backup_failure, private_files
from testcenter.core.errors import CenterError
from testcenter.core.times import short
from testcenter.health.presence import last_run_once, running_service
from testcenter.rounds.campaign import Campaign
from testcenter.running import agenda
from testcenter.store import catalogs, feeds, incidents, ledger, restorations, signatures
from testcenter.store.database import Database, Session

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
    campaigns, service = agenda.kept(database), running_service(database.folder)
    with database.reading() as session:
        fresh, (seals, head) = list(_catalogs(session, now)), ledger.head(session)
        logged = incidents.latest(session, 20 * _SHOWN)
        key, is_held = signatures.public_key(session), restorations.hold(session) is not None
    problems = [restorations.HELD] * is_held
    stuck = {c.experiment.name: cause for c in campaigns if (cause := agenda.obstacle(c.experiment, now))}
    problems += (f"{name} cannot run: {cause}" for name, cause in stuck.items())
    running = [c for c in campaigns if c.experiment.name not in stuck and agenda.is_open(c)]
    live = [c for c in running if c.experiment.mode == "prospective"]
    problems += (problem for campaign in live for problem in _problems(campaign, now))
    if live and service is None and not _cron_keeps_up(live, last_run_once(database.folder), now):
        problems.append("no service is running, so nothing is issued unless `run` is called in time.")
    if key is not None and (live or service is not None):
        problems += _key_problems(database.folder, key)
    for row in (row for row in fresh if any(row["catalog"] in campaign.versions for campaign in live)):
        failed = next((i for i in logged if (i.kind, i.subject) == ("sync", row["catalog"])), None)
        if failed and row["synced_at"] and failed.happened_at > row["synced_at"]:
            problems.append(f"the last sync of {row['catalog']} failed: {failed.message}")
    problems += backup_failure.problems(database.folder)
    problems += private_files.problems(database.folder)
    problems += (
        f"the disk of {path} has {mb} MB left." for path, mb in _low_disks([database.folder]).items()
    )
    coming = [
        {"experiment": campaign.experiment.name, **asdict(moment)}
        for campaign in running
        for moment in agenda.moments(campaign, now)[1]
    ]
    failures = logged[::-1] + [
        incidents.Incident(s.sealed_at, i.status, i.experiment, i.reason or "", i.entrant, i.round_start)
        for campaign in campaigns
        for s in campaign.seals.values()
        if (i := s.issue).status != "sealed"
    ]
    # A failure that recurs is shown once, as it last happened. An entrant's attempts end in its seal.
    once = {(i.entrant is None and i.kind, i.subject, i.entrant, i.round_start): i for i in failures}
    latest = sorted(once.values(), key=lambda incident: incident.happened_at, reverse=True)[:_SHOWN]
    return Status(
        now,
        problems,
        service,
        sorted(coming, key=lambda row: row["at"]),
        fresh,
        [asdict(incident) for incident in latest],
        seals,
        head,
        shutil.disk_usage(database.folder).free // 2**20,
        {c.experiment.name: _statuses(c) for c in campaigns},
    )


def with_full_disks(cause: str, *folders: str | Path) -> str:
    """The system's "No space left on device" often names no path, so this adds those that are full."""
    if not any(os.strerror(number) in cause for number in (errno.ENOSPC, errno.EDQUOT)):
        return cause
    low = _low_disks([Path(folder).absolute() for folder in folders])
    places = " and ".join(map(str, low)) or f"{Path(folders[0]).absolute()} or {tempfile.gettempdir()}"
    return f"{cause.rstrip('.')}. Make room on the disk of {places}."


def _low_disks(folders: list[Path]) -> dict[Path, int]:
    """The free megabytes of these folders' disks and of the temporary files', where there are few."""
    by_disk: dict[int, tuple[Path, int]] = {}
    for folder in (*folders, Path(tempfile.gettempdir())):
        with suppress(OSError):
            by_disk.setdefault(folder.stat().st_dev, (folder, shutil.disk_usage(folder).free // 2**20))
    return {folder: free_mb for folder, free_mb in by_disk.values() if free_mb < _LOW_DISK_MB}


def _statuses(campaign: Campaign) -> dict[str, int]:
    return {"sealed": 0, "failed": 0, "late": 0, **Counter(s.issue.status for s in campaign.seals.values())}


def _cron_keeps_up(live: list[Campaign], last: datetime | None, now: datetime) -> bool:
    """`serve --once` must run at least once in every lead."""
    firsts = (campaign.experiment.schedule[0] for campaign in live)
    return last is not None and now - last < min(round_.start - round_.cutoff for round_ in firsts)


def _key_problems(folder: Path, public: str) -> Iterator[str]:
    """An account that may not read the key cannot judge it."""
    path = folder / signatures.KEY_FILE
    try:
        if os.access(path, os.R_OK) or not path.exists():
            signatures.matching_key(folder, public)
    except CenterError as error:
        yield str(error).replace(str(folder), "the center")


def _catalogs(session: Session, now: datetime) -> Iterator[dict[str, Any]]:
    known = feeds.all_feeds(session)
    for name in catalogs.names(session):
        last = catalogs.versions(session, name)[-1]
        yield {
            "catalog": name,
            "version": last.version,
            "through": last.through,
            "hours_behind": last.through and round((now - last.through) / timedelta(hours=1), 1),
            "service": known[name].service if name in known else None,
            "synced_at": feeds.last_synced(session, name),
        }


def _problems(campaign: Campaign, now: datetime) -> Iterator[str]:
    name, baseline = campaign.experiment.name, campaign.entrants[0]
    due = agenda.due(campaign, now)
    if overdue := [round_ for round_ in due if round_.start + _GRACE < now]:
        yield f"{name}: the round from {short(overdue[0].start)} has begun, and is not issued."
    for round_ in due:
        if round_.into_lead(0.75) < now < round_.start and campaign.is_due(baseline, round_):
            yield f"{name}: the baseline has no forecast yet for the round from {short(round_.start)}."
    for moment in agenda.moments(campaign, now - _GRACE)[0][-1:]:
        if not campaign.catalog.reaches(moment.at):
            yield f"{name}: its catalog does not reach {short(moment.at)}, so scores or inputs are behind."
