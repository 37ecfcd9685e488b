"""A center at a glance: what is next, what failed, and how fresh its catalogs are."""

import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

from testcenter.core.times import short
from testcenter.operations import agenda
from testcenter.operations.presence import running_service
from testcenter.rounds.campaign import Campaign
from testcenter.store import catalogs, feeds, incidents, ledger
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
    live = [c for c in campaigns if c.experiment.mode == "prospective" and agenda.is_open(c)]
    problems = [problem for campaign in live for problem in _problems(campaign, now)]
    if live and service is None:
        problems.append("no service is running, so nothing is issued unless `run` is called in time.")
    for row in (row for row in fresh if any(row["catalog"] in campaign.versions for campaign in live)):
        failed = next((i for i in logged if (i.kind, i.subject) == ("sync", row["catalog"])), None)
        if failed and row["synced_at"] and failed.happened_at > row["synced_at"]:
            problems.append(f"the last sync of {row['catalog']} failed: {failed.message}")
    if (free_mb := shutil.disk_usage(database.folder).free // 2**20) < _LOW_DISK_MB:
        problems.append(f"the disk has {free_mb} MB left.")
    coming = [
        {"experiment": campaign.experiment.name, **asdict(moment)}
        for campaign in campaigns
        if agenda.is_open(campaign)
        for moment in agenda.moments(campaign, now)[1]
    ]
    # An incident that recurs is shown once, as it last happened.
    failures = [
        asdict(i) for i in {(i.kind, i.subject, i.entrant, i.round_start): i for i in logged[::-1]}.values()
    ]
    failures += (
        asdict(
            incidents.Incident(s.sealed_at, i.status, i.experiment, i.reason or "", i.entrant, i.round_start)
        )
        for campaign in campaigns
        for s in campaign.seals.values()
        if (i := s.issue).status != "sealed"
    )
    failures.sort(key=lambda row: row["happened_at"], reverse=True)
    return Status(
        now,
        problems,
        service,
        sorted(coming, key=lambda row: row["at"]),
        fresh,
        failures[:_SHOWN],
        seals,
        head,
        free_mb,
    )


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
