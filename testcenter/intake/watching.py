"""A cheap look at a catalog's service, for the large shocks that start a round. It stores nothing."""

from contextlib import closing

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.triggers import LAPSES_AFTER
from testcenter.rounds.workspace import scratch_folder
from testcenter.sources import fdsn
from testcenter.sources.http import Client
from testcenter.sources.partial import Partial
from testcenter.store import catalogs, feeds, history
from testcenter.store.database import Database

_ROUNDING = 0.1  # a service may select by a magnitude that it then rounds up


def has_news(database: Database, name: str, min_magnitude: float, clock: Clock, progress: Progress) -> bool:
    """Whether the service's events of that size in the last day differ from the catalog's.

    A deletion or a lower magnitude is news too, since it can free another earthquake to start a round.
    """
    now = clock()
    with database.reading() as session:
        feed = feeds.all_feeds(session)[name]
        stored = history.strong_events(session, catalogs.versions(session, name)[-1], min_magnitude - 1)
    since = max(now - LAPSES_AFTER, feed.since)

    def origins(events: Catalog) -> set[tuple[float, ...]]:
        events = events.between(since, now).at_least(min_magnitude)
        events = events[feed.wants(events)]
        seconds = events.time.astype("datetime64[s]").astype(float)
        values = (seconds, events.longitude, events.latitude, events.depth_km, events.magnitude)
        return set(map(tuple, np.nan_to_num(np.column_stack(values)).round(2)))

    reported = set()
    least = round(min_magnitude - _ROUNDING, 2)
    with scratch_folder() as work, closing(Client(None, progress.pause)) as client:
        partial = Partial(work / "replies", name, now, now)
        for reply in fdsn.download(client, feed.service, since, now, feed.box, least, partial, clock):
            if reply.reading:
                reported |= origins(reply.reading.catalog)
    return reported != origins(stored)
