"""Which tasks are due, worked out from the store alone, so that a restart at any moment loses nothing."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby

from testcenter.core.feed import Feed
from testcenter.core.schedule import Period, Round, Schedule
from testcenter.health import notices
from testcenter.health.notices import Notice
from testcenter.outlook.renewal import DAILY, is_live, least_shock, renewal_after
from testcenter.rounds.campaign import ENSEMBLES_WAIT, Campaign
from testcenter.rounds.triggers import LAPSES_AFTER, is_put_off
from testcenter.running import agenda
from testcenter.store import feeds, queries, restorations, stamps
from testcenter.store.database import Database

_REVISITED = timedelta(days=90)  # each sync fetches this much again, to find revisions
_WHOLE_EVERY = timedelta(days=30)
_LONGEST_WAIT = timedelta(hours=1)
_FRESH_ENOUGH = timedelta(
    minutes=10
)  # a catalog's greatest age, for a round whose cut-off moves with the clock


@dataclass(frozen=True)
class Task:
    """`kind` is `sync`, `run`, `timestamp`, `publish`, `backup` or `notify`.

    A task with a `state` is due whenever that differs from its state when it last succeeded.
    A sync with a `watched` magnitude first asks for events of that size alone, and goes on if they changed.
    """

    kind: str
    subject: str = ""
    state: Hashable = None
    since: datetime | None = None  # the start of the time that a sync fetches
    longest_wait: timedelta = _LONGEST_WAIT  # before it is tried again
    has_deadline: bool = False
    notices: Sequence[Notice] = ()
    watched: float | None = None

    @property
    def name(self) -> str:
        return f"{self.kind} {self.subject}".strip()


@dataclass(frozen=True)
class Plan:
    """The store as one look saw it. Each method yields the tasks of one kind that are due `now`."""

    database: Database
    now: datetime
    campaigns: Sequence[Campaign]
    feeds: Mapping[str, Feed]
    is_held: bool  # restored from a backup, and not yet allowed to seal

    @classmethod
    def load(cls, database: Database, now: datetime) -> "Plan":
        with database.reading() as session:
            all_feeds = feeds.all_feeds(session)
            is_held = restorations.hold(session) is not None
        campaigns = [c for c in agenda.kept(database) if not agenda.obstacle(c.experiment, now)]
        return cls(database, now, campaigns, all_feeds, is_held)

    @cached_property
    def renewals(self) -> dict[str, datetime]:
        """When each live experiment's outlook is due again. A sync renews it."""
        return {
            c.experiment.name: renewal_after(c, c.catalog.through or self.now)
            for c in self.campaigns
            if is_live(c.experiment, self.now)
        }

    def syncs(self, every: Period, watch_every: Period) -> Iterator[Task]:
        """A catalog is synced when a round or an outlook needs it, and else `every` so often.

        Between syncs, its agency is asked `watch_every` so often for shocks that start a round or an outlook.
        """
        for name in self.feeds:
            users = [c for c in self.campaigns if name in c.versions and agenda.is_open(c)]
            if users and (task := self._sync(name, users, every, watch_every)):
                yield task

    def _sync(self, name: str, users: Sequence[Campaign], every: Period, watch_every: Period) -> Task | None:
        feed = self.feeds[name]
        through = users[0].versions[name][-1].through or feed.since
        open_rounds = [
            (c.experiment.schedule, r) for c in users for r in agenda.due(c, self.now) if r.start > self.now
        ]
        rounds = [round_ for _, round_ in open_rounds]
        with_outlook = [
            c.experiment for c in users if c.experiment.catalog == name and c.experiment.name in self.renewals
        ]
        renewals = [self.renewals[experiment.name] for experiment in with_outlook]
        last_day = max(through - LAPSES_AFTER, feed.since)

        must_reach = [moment.at for c in users for moment in agenda.moments(c, self.now)[0]]
        must_reach += [renewal for renewal in renewals if renewal <= self.now]
        if any(is_put_off(schedule, round_) for schedule, round_ in open_rounds):
            must_reach.append(self.now - _FRESH_ENOUGH)
        if all(time <= through for time in must_reach) and self.now < every.after(through):
            if not with_outlook:
                return None
            turn = watch_every.count(feed.since, self.now)
            magnitude = min(map(least_shock, with_outlook))
            return Task(
                "sync", name, state=turn, since=last_day, longest_wait=_FRESH_ENOUGH, watched=magnitude
            )

        if rounds and all(round_.trigger for round_ in rounds):
            since = last_day
        elif (
            rounds
            or any(renewal < through + DAILY / 2 for renewal in renewals)
            or not self._is_whole_due(name)
        ):
            # A round, or an outlook after a shock, may be waiting. Then the long sync is left for later.
            unsettled = filter(None, map(agenda.unsettled_since, users))
            since = max(min([through - _REVISITED, *unsettled]), feed.since)
        else:
            since = feed.since
        wait = min(_longest_wait(c.experiment.schedule, rounds) for c in users)
        return Task("sync", name, since=since, longest_wait=wait, has_deadline=True)

    def _is_whole_due(self, name: str) -> bool:
        """Whether it is time to fetch all of the catalog again."""
        with self.database.reading() as session:
            last = feeds.last_synced(session, name, reaching_back_to=self.feeds[name].since)
        return last is None or self.now - last >= _WHOLE_EVERY

    def runs(self, syncing: Collection[str]) -> Iterator[Task]:
        """`syncing` names the catalogs that are being downloaded now."""
        for campaign in self.campaigns:
            experiment = campaign.experiment
            due = agenda.due(campaign, self.now)
            open_rounds = [round_ for round_ in due if self.now < round_.start]
            if self._waits_for_catalog(campaign, open_rounds, syncing):
                continue
            yield Task(
                "run",
                experiment.name,
                state=None if due else (campaign.catalog.version, len(campaign.seals)),
                longest_wait=_longest_wait(experiment.schedule, open_rounds),
                has_deadline=experiment.mode == "prospective",
            )

    def _waits_for_catalog(
        self, campaign: Campaign, open_rounds: Sequence[Round], syncing: Collection[str]
    ) -> bool:
        """A run waits for its catalogs to reach the cut-off, but only for part of the lead."""
        if open_rounds and self.now >= open_rounds[0].into_lead(agenda.WAITS_FOR_CATALOG):
            return False
        latest = {name: versions[-1] for name, versions in campaign.versions.items() if name in self.feeds}
        cutoffs = [r.cutoff for r in open_rounds if not is_put_off(campaign.experiment.schedule, r)]
        is_behind = any(not version.reaches(cutoff) for version in latest.values() for cutoff in cutoffs)
        return (is_behind and campaign.experiment.mode == "prospective") or any(
            name in syncing for name in latest
        )

    def timestamps(self) -> Iterator[Task]:
        with self.database.reading() as session:
            if stamps.wanted(session):
                waits = (
                    _longest_wait(c.experiment.schedule, [r for r in c.issued if r.start > self.now])
                    for c in self.campaigns
                )
                yield Task("timestamp", longest_wait=min(waits, default=_LONGEST_WAIT))

    def notifications(self) -> Iterator[Task]:
        """One for each team, so that a webhook that is down holds up no other."""
        with self.database.reading() as session:
            owed = list(notices.owed(session, self.campaigns, self.now))
        for hook, teams_notices in groupby(owed, lambda notice: notice.hook):
            yield Task("notify", f"{hook.entrant} in {hook.experiment}", notices=tuple(teams_notices))

    def publication(self) -> Task:
        """The site also changes with time alone: as deadlines and rounds pass, and as an outlook ages."""
        with self.database.reading() as session:
            content = queries.fingerprint(session)
        times = tuple(
            (
                *agenda.moments(c, self.now)[0],
                c.experiment.schedule.index_of(self.now),
                sum(round_.start <= self.now for round_ in c.issued),
                max(self.now - (c.catalog.through or self.now), timedelta()).days,
            )
            for c in self.campaigns
            if agenda.is_open(c)
        )
        return Task("publish", state=(content, times))

    def next_moment(self) -> datetime | None:
        """The next time at which something falls due by the clock alone."""
        times = [moment.at for c in self.campaigns for moment in agenda.moments(c, self.now)[1]]
        times += self.renewals.values()
        for round_ in (round_ for campaign in self.campaigns for round_ in campaign.issuable(self.now)[-2:]):
            times += (round_.into_lead(share) for share in (agenda.WAITS_FOR_CATALOG, ENSEMBLES_WAIT, 1))
        return min((time for time in times if time > self.now), default=None)


def _longest_wait(schedule: Schedule, open_rounds: Sequence[Round]) -> timedelta:
    """A twentieth of the shortest lead leaves room for many tries before the deadline."""
    lead = min(round_.start - round_.cutoff for round_ in (schedule[0], *open_rounds))
    return min(_LONGEST_WAIT, lead / 20) if lead else _LONGEST_WAIT
