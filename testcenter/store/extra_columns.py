"""A catalog's extra columns. Each version keeps those of its own events in a blob, outside its hash.

`catalog_files` holds the link, as the entry "extra VERSION SHA256".
"""

import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.catalog import Catalog
from testcenter.formats.catalogs.extra_columns import stacked
from testcenter.store import blobs, catalogs
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.session import Session


def load(session: Session, version: CatalogVersion) -> Catalog:
    """As `catalogs.load`, with the extra columns."""
    events = catalogs.load(session, version)
    return events.with_extra(of_events(session, version, events.to_arrow()["event_id"]))


def of_events(session: Session, version: CatalogVersion, ids: pa.ChunkedArray) -> pa.Table | None:
    """A row for each id, as it stood in that version. None if no event has a value."""
    if not (hashes := stored(session, version)):
        return None
    contents = blobs.get(session, hashes)
    rows = stacked([pa.ipc.open_stream(contents[digest]).read_all() for digest in reversed(hashes)])
    rows = rows.take(pc.index_in(ids, rows["event_id"].combine_chunks())).drop_columns("event_id")
    names = [name for name in rows.column_names if rows[name].null_count < len(rows)]
    return rows.select(names) if names else None


def stored(session: Session, version: CatalogVersion) -> list[str]:
    """The hashes of the blobs, up to that version and oldest first."""
    query = "SELECT fingerprint FROM catalog_files WHERE catalog = ? AND fingerprint LIKE 'extra %'"
    links = sorted((int(link.split()[1]), link.split()[2]) for link in session.column(query, version.catalog))
    return [digest for number, digest in links if number <= version.version]


def put(session: Session, version: CatalogVersion, ids: pa.ChunkedArray, extra: pa.Table | None) -> None:
    """With no `extra`, these events lose the values that they had."""
    rows = pa.table({"event_id": ids}) if extra is None else extra.append_column("event_id", ids)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_table(rows)
    blob = blobs.Blob.of(sink.getvalue().to_pybytes())
    blobs.put(session, [blob])
    link = f"extra {version.version} {blob.sha256}"
    session.execute("INSERT INTO catalog_files VALUES (?, ?)", version.catalog, link)
