"""A cheap look at a catalog's service, for the large shocks that start a round. It stores nothing."""

from contextlib import closing

from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.triggers import LAPSES_AFTER
from testcenter.rounds.workspace import scratch_folder
from testcenter.sources import fdsn
from testcenter.sources.http import Client
from testcenter.sources.partial import Partial
from testcenter.store import catalogs, feeds, history
from testcenter.store.database import Database


def has_news(database: Database, name: str, min_magnitude: float, clock: Clock, progress: Progress) -> bool:
    """Whether the last day has an event of that size which the catalog lacks, or has at another magnitude."""
    now = clock()
    with database.reading() as session:
        feed = feeds.all_feeds(session)[name]
        stored = history.strong_events(session, catalogs.versions(session, name)[-1], min_magnitude - 1)
    known = set(zip(stored.event_id, stored.magnitude.round(2), strict=True))
    since = max(now - LAPSES_AFTER, feed.since)
    with scratch_folder() as work, closing(Client(None, progress.pause)) as client:
        partial = Partial(work / "replies", name, now, now)
        for got in fdsn.download(client, feed.service, since, now, feed.box, min_magnitude, partial, clock):
            if got.reading:
                events = got.reading.catalog.between(since, now).at_least(min_magnitude)
                events = events[feed.wants(events)]
                if set(zip(events.event_id, events.magnitude.round(2), strict=True)) - known:
                    return True
    return False
