"""Each catalog's feed, and the downloads that came from it."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from testcenter.core.coverage import Span
from testcenter.core.feed import Feed
from testcenter.store import blobs
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.session import Session, json_text


def all_feeds(session: Session) -> dict[str, Feed]:
    rows = session.rows("SELECT * FROM catalog_feeds ORDER BY catalog")
    return {row["catalog"]: Feed.from_dict(json.loads(row["settings"])) for row in rows}


def add_sync(
    session: Session,
    version: CatalogVersion,
    feed: Feed,
    span: Span,
    synced_at: datetime,
    replies: Sequence[tuple[dict[str, Any], blobs.Blob]],
) -> None:
    """Records a whole download of the `span`, after which the catalog was at `version`.

    Each reply comes as its `url`, `fetched_at` and `status`, and its body.
    """
    settings = json_text(feed.to_dict())
    session.execute("INSERT OR REPLACE INTO catalog_feeds VALUES (?, ?)", version.catalog, settings)
    key = {"catalog": version.catalog, "version": version.version}
    session.insert("sync_runs", [{**key, "synced_at": synced_at, "since": span[0], "through": span[1]}])
    blobs.put(session, (body for _, body in replies))
    session.insert("sync_replies", [{**key, **about, "sha256": body.sha256} for about, body in replies])


def last_synced(
    session: Session, catalog: str, *, reaching_back_to: datetime | None = None
) -> datetime | None:
    synced_at: datetime | None = session.value(
        "SELECT max(synced_at) FROM sync_runs WHERE catalog = $1 AND since <= coalesce($2, since)",
        catalog,
        reaching_back_to,
    )
    return synced_at
