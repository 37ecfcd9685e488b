"""Each catalog's feed, and the downloads that came from it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from testcenter.core.feed import Feed
from testcenter.store import blobs
from testcenter.store.session import Session, json_text


@dataclass(frozen=True)
class Sync:
    """A whole download of the time from `since` to `through`, after which the catalog was at `version`."""

    catalog: str
    version: int
    synced_at: datetime
    since: datetime
    through: datetime


@dataclass(frozen=True)
class RawReply:
    url: str
    fetched_at: datetime
    status: int
    body: blobs.Blob


def all_feeds(session: Session) -> dict[str, Feed]:
    rows = session.rows("SELECT * FROM catalog_feeds ORDER BY catalog")
    return {row["catalog"]: Feed.from_dict(json.loads(row["settings"])) for row in rows}


def add_sync(session: Session, sync: Sync, feed: Feed, replies: Sequence[RawReply]) -> None:
    session.execute(
        "INSERT OR REPLACE INTO catalog_feeds VALUES (?, ?)", sync.catalog, json_text(feed.to_dict())
    )
    session.insert("sync_runs", [asdict(sync)])
    blobs.put(session, (reply.body for reply in replies))
    key = {"catalog": sync.catalog, "version": sync.version}
    session.insert(
        "sync_replies",
        [
            {
                **key,
                "url": reply.url,
                "fetched_at": reply.fetched_at,
                "status": reply.status,
                "sha256": reply.body.sha256,
            }
            for reply in replies
        ],
    )


def last_synced(
    session: Session, catalog: str, *, reaching_back_to: datetime | None = None
) -> datetime | None:
    synced_at: datetime | None = session.value(
        "SELECT max(synced_at) FROM sync_runs WHERE catalog = $1 AND since <= coalesce($2, since)",
        catalog,
        reaching_back_to,
    )
    return synced_at
