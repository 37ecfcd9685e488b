"""Which tasks are due, worked out from the store alone, so that a restart at any moment loses nothing."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby

from testcenter.core.feed import Feed
from testcenter.core.schedule import Period, Round
from testcenter.health import notices
from testcenter.health.notices import Notice
from testcenter.outlook.renewal import DAILY, is_live, least_shock, renewal_after
from testcenter.rounds.campaign import ENSEMBLES_WAIT, Campaign
from testcenter.rounds.triggers import LAPSES_AFTER, is_put_off
from testcenter.running import agenda
from testcenter.store import feeds, queries, restorations, stamps
from testcenter.store.database import Database

_REVISITED, _WHOLE_EVERY = timedelta(days=90), timedelta(days=30)
_LONGEST_WAIT = timedelta(hours=1)
_FRESH_ENOUGH = timedelta(minutes=10)  # is a catalog, for a round whose cut-off moves with the clock


@dataclass(frozen=True)
class Task:
    """`kind` is `sync`, `run`, `timestamp`, `publish`, `backup` or `notify`.

    A task with a `state` is due whenever that differs from the one in which it last succeeded. A sync with a
    `watched` magnitude first asks for events of that size alone, and goes on only if one of them is news.
    """

    kind: str
    subject: str = ""
    state: Hashable = None
    since: datetime | None = None
    longest_wait: timedelta = _LONGEST_WAIT  # before it is tried again
    has_deadline: bool = False
    notices: Sequence[Notice] = ()
    watched: float | None = None

    @property
    def name(self) -> str:
        return f"{self.kind} {self.subject}".strip()


@dataclass(frozen=True)
class Plan:
    database: Database
    now: datetime
    campaigns: Sequence[Campaign]
    feeds: Mapping[str, Feed]
    is_held: bool  # after a restore

    @classmethod
    def load(cls, database: Database, now: datetime) -> "Plan":
        with database.reading() as session:
            known, is_held = feeds.all_feeds(session), restorations.hold(session) is not None
        campaigns = [c for c in agenda.kept(database) if not agenda.obstacle(c.experiment, now)]
        return cls(database, now, campaigns, known, is_held)

    @cached_property
    def renewals(self) -> dict[str, datetime]:
        """By experiment, when its outlook is due again. A sync renews it."""
        return {
            c.experiment.name: renewal_after(c, c.catalog.through or self.now)
            for c in self.campaigns
            if is_live(c.experiment, self.now)
        }

    def syncs(self, every: Period, watch_every: Period) -> Iterator[Task]:
        """For revisions, recent time is fetched again at each sync, and all time once a month."""
        for name, feed in self.feeds.items():
            users = [c for c in self.campaigns if name in c.versions and agenda.is_open(c)]
            if not users:
                continue
            through = users[0].versions[name][-1].through or feed.since
            needed = [moment.at for c in users for moment in agenda.moments(c, self.now)[0]]
            open_rounds = [(c, r) for c in users for r in agenda.due(c, self.now) if r.start > self.now]
            if any(is_put_off(c.experiment.schedule, round_) for c, round_ in open_rounds):
                needed.append(self.now - _FRESH_ENOUGH)
            renewals = [self.renewals[c.experiment.name] for c in _with_outlook(name, users, self.now)]
            needed += [renewal for renewal in renewals if renewal <= self.now]
            lately = max(through - LAPSES_AFTER, feed.since)
            wait = min(_longest_wait(c, [round_ for _, round_ in open_rounds]) for c in users)
            if max([*needed, through]) == through and self.now < every.after(through):
                if (least := _least_watched(name, users, self.now)) is not None:
                    turn = watch_every.count(feed.since, self.now)
                    yield Task("sync", name, turn, lately, _FRESH_ENOUGH, watched=least)
                continue
            if open_rounds and all(round_.trigger for _, round_ in open_rounds):
                yield Task("sync", name, None, lately, wait, True)
                continue
            with self.database.reading() as session:
                whole = feeds.last_synced(session, name, reaching_back_to=feed.since)
            since = min([through - _REVISITED, *filter(None, map(agenda.unsettled_since, users))])
            # A round or an outlook after a shock waits for this sync, so the long one is left for later.
            is_urgent = open_rounds or any(renewal < through + DAILY / 2 for renewal in renewals)
            if not is_urgent and (whole is None or self.now - whole >= _WHOLE_EVERY):
                since = feed.since
            yield Task("sync", name, None, max(since, feed.since), wait, True)

    def runs(self, syncing: Collection[str]) -> Iterator[Task]:
        """`syncing` names the catalogs that are being downloaded now."""
        for campaign in self.campaigns:
            due, prospective = agenda.due(campaign, self.now), campaign.experiment.mode == "prospective"
            open_rounds = [round_ for round_ in due if self.now < round_.start]
            if not open_rounds or self.now < open_rounds[0].into_lead(agenda.WAITS_FOR_CATALOG):
                synced = {name: own[-1] for name, own in campaign.versions.items() if name in self.feeds}
                cutoffs = [r.cutoff for r in open_rounds if not is_put_off(campaign.experiment.schedule, r)]
                behind = any(not last.reaches(cutoff) for last in synced.values() for cutoff in cutoffs)
                if (prospective and behind) or any(name in syncing for name in synced):
                    continue
            state = None if due else (campaign.catalog.version, len(campaign.seals))
            wait = _longest_wait(campaign, open_rounds)
            yield Task("run", campaign.experiment.name, state, None, wait, prospective)

    def timestamps(self) -> Iterator[Task]:
        with self.database.reading() as session:
            if stamps.wanted(session):
                waits = (
                    _longest_wait(c, [r for r in c.issued if r.start > self.now]) for c in self.campaigns
                )
                yield Task("timestamp", longest_wait=min(waits, default=_LONGEST_WAIT))

    def notifications(self) -> Iterator[Task]:
        """One for each team, so that a webhook that is down holds up no other."""
        with self.database.reading() as session:
            owed = list(notices.owed(session, self.campaigns, self.now))
        for hook, own in groupby(owed, lambda notice: notice.hook):
            yield Task("notify", f"{hook.entrant} in {hook.experiment}", notices=tuple(own))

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
        times = [moment.at for c in self.campaigns for moment in agenda.moments(c, self.now)[1]]
        times += self.renewals.values()
        for round_ in (round_ for campaign in self.campaigns for round_ in campaign.issuable(self.now)[-2:]):
            times += (round_.into_lead(share) for share in (agenda.WAITS_FOR_CATALOG, ENSEMBLES_WAIT, 1))
        return min((time for time in times if time > self.now), default=None)


def _with_outlook(catalog: str, users: Sequence[Campaign], now: datetime) -> list[Campaign]:
    return [c for c in users if c.experiment.catalog == catalog and is_live(c.experiment, now)]


def _least_watched(catalog: str, users: Sequence[Campaign], now: datetime) -> float | None:
    """The least magnitude at which an event of this catalog starts a round, or calls for a new outlook."""
    return min((least_shock(c.experiment) for c in _with_outlook(catalog, users, now)), default=None)


def _longest_wait(campaign: Campaign, open_rounds: Sequence[Round] = ()) -> timedelta:
    """A twentieth of the shortest lead leaves room for many tries before the deadline."""
    lead = min(round_.start - round_.cutoff for round_ in (campaign.experiment.schedule[0], *open_rounds))
    return min(_LONGEST_WAIT, lead / 20 or _LONGEST_WAIT)
