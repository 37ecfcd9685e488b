"""What teams with a webhook are to be told: a deadline that nears with no upload, and a failure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from testcenter.core.schedule import Round, Schedule
from testcenter.core.times import iso, short
from testcenter.rounds.campaign import Campaign
from testcenter.store import incidents, notices
from testcenter.store.database import Session
from testcenter.store.notices import Webhook

_REMIND_BEFORE = timedelta(days=2)
_STALE = timedelta(days=7)


@dataclass(frozen=True)
class Notice:
    """`event` is `reminder`, `retrying`, `failed` or `late`."""

    hook: Webhook
    round_start: datetime
    event: str
    message: str


def owed(session: Session, campaigns: Sequence[Campaign], now: datetime) -> Iterator[Notice]:
    """The notices that have not been sent yet. After a week, one of a failure is no longer owed."""
    by_name = {campaign.experiment.name: campaign for campaign in campaigns}
    hooks = [hook for hook in notices.webhooks(session) if hook.experiment in by_name]
    attempts = [i for i in incidents.latest(session, 1000) if i.kind == "forecast"] if hooks else []
    for hook in hooks:
        sent = notices.sent(session, hook)
        for notice in _all(by_name[hook.experiment], hook, attempts, now):
            if (notice.round_start, notice.event) not in sent:
                sent.add((notice.round_start, notice.event))
                yield notice


def _all(
    campaign: Campaign, hook: Webhook, attempts: Sequence[incidents.Incident], now: datetime
) -> Iterator[Notice]:
    """All that this webhook should have been told by now. `attempts` are models' failed attempts."""
    who = f"{hook.entrant} in {hook.experiment}"
    since = max(hook.since, now - _STALE)
    for (name, start), seal in campaign.seals.items():
        if name == hook.entrant and seal.issue.status != "sealed" and seal.sealed_at >= since:
            text = f"{who}, round from {short(start)}, {seal.issue.status}: {seal.issue.reason}"
            yield Notice(hook, start, seal.issue.status, text)
    for attempt in attempts:
        is_this_teams = (attempt.subject, attempt.entrant) == (hook.experiment, hook.entrant)
        begins = attempt.round_start
        if is_this_teams and begins and now < begins and (hook.entrant, begins) not in campaign.seals:
            text = f"{who} failed, and is tried again until {iso(begins)}: {attempt.message}"
            yield Notice(hook, begins, "retrying", text)
    round_ = _round_to_remind_of(campaign.experiment.schedule, now)
    uploaders = [e for e in campaign.entrants if e.name == hook.entrant and e.model.manifest.upload]
    if round_ and any(campaign.is_due(entrant, round_) for entrant in uploaders):
        text = f"{who} has no upload yet for the round from {short(round_.start)}."
        yield Notice(hook, round_.start, "reminder", f"{text} The deadline is {iso(round_.cutoff)}.")


def _round_to_remind_of(schedule: Schedule, now: datetime) -> Round | None:
    """The round whose cut-off comes next, once that is near."""
    if (round_ := schedule.next_round(now)) is None:
        return None
    between_cutoffs = round_.cutoff - schedule[schedule.index_of(round_.start) - 1].cutoff
    return round_ if round_.cutoff - now <= min(_REMIND_BEFORE, between_cutoffs / 4) else None
