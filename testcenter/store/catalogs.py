"""Reading catalogs back, as they are or as they were."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.coverage import Coverage, Span
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.packing import packed_sha256
from testcenter.core.times import iso
from testcenter.store.session import Session

if TYPE_CHECKING:
    import pyarrow as pa

# Each event's last revision, up to a version of a catalog.
LATEST = """
    SELECT * FROM event_revisions WHERE catalog = $1 AND version <= $2
    QUALIFY row_number() OVER (PARTITION BY event_id ORDER BY version DESC) = 1
"""


@dataclass(frozen=True)
class CatalogVersion:
    """The catalog claims to hold every event from `since` to `through`, except in its `holes`."""

    catalog: str
    version: int
    known_at: datetime
    since: datetime | None
    through: datetime | None
    added: int
    revised: int
    removed: int
    sources: str
    sha256: str
    holes: tuple[Span, ...] = ()

    @property
    def coverage(self) -> Coverage:
        return Coverage.of([(self.since, self.through)] if self.since and self.through else []).without(
            self.holes
        )

    def tells_of(self, start: datetime, end: datetime) -> bool:
        """Whether it reaches `end`, with no hole since `start`. A round in a hole would look quiet."""
        return self.reaches(end) and not any(first < end and start < last for first, last in self.holes)

    def reaches(self, when: datetime) -> bool:
        return self.through is not None and when <= self.through

    def known_through(self, cutoff: datetime) -> datetime:
        """The cut-off, or where the coverage last stopped before it."""
        in_hole = (start for start, end in self.holes if start < cutoff <= end)
        return min(next(in_hole, cutoff), self.through or cutoff)


def names(session: Session) -> list[str]:
    return session.column("SELECT DISTINCT catalog FROM catalog_versions ORDER BY 1")


def versions(session: Session, name: str, *, required: bool = True) -> list[CatalogVersion]:
    rows = session.rows("SELECT * FROM catalog_versions WHERE catalog = ? ORDER BY version", name)
    if required and not rows:
        raise InputError(
            f"there is no catalog {quote(name)}. {suggest(name, names(session))} "
            "`testcenter catalog import NAME FILE` adds one."
        )
    holes: defaultdict[int, list[Span]] = defaultdict(list)
    for hole in session.rows("SELECT * FROM coverage_holes WHERE catalog = ? ORDER BY since", name):
        holes[hole["version"]].append((hole["since"], hole["until"]))
    return [CatalogVersion(**row, holes=tuple(holes[row["version"]])) for row in rows]


def latest(session: Session, name: str) -> CatalogVersion | None:
    """None if there is no such catalog yet."""
    return next(reversed(versions(session, name, required=False)), None)


def add(session: Session, version: CatalogVersion) -> None:
    session.insert("catalog_versions", [{k: value for k, value in vars(version).items() if k != "holes"}])
    key = {"catalog": version.catalog, "version": version.version}
    session.insert("coverage_holes", [{**key, "since": start, "until": end} for start, end in version.holes])


def choose(session: Session, name: str, number: int | None, as_of: datetime | None) -> CatalogVersion:
    """The last version that has this number and was known by then."""
    every = versions(session, name)
    fitting = [v for v in every if number in (None, v.version) and (as_of is None or v.known_at <= as_of)]
    if not fitting:
        raise InputError(
            f"{quote(name)} has the versions 1 to {len(every)} only, known from {iso(every[0].known_at)} on."
        )
    return fitting[-1]


def load(session: Session, version: CatalogVersion) -> Catalog:
    query = f"SELECT {', '.join(COLUMNS)} FROM ({LATEST}) WHERE NOT removed ORDER BY time, event_id"
    return Catalog.from_arrow(session.arrow(query, version.catalog, version.version))


def version_hash(session: Session, version: CatalogVersion, previous: str) -> str:
    """The hash of the version's revisions and dates, and through `previous` of all the versions before it."""
    rows = session.arrow(
        "SELECT * EXCLUDE (catalog, version) FROM event_revisions WHERE catalog = ? AND version = ? "
        "ORDER BY event_id",
        version.catalog,
        version.version,
    )
    return revisions_hash(rows, version, previous)


def revisions_hash(rows: "pa.Table", version: CatalogVersion, previous: str) -> str:
    """As `version_hash`, from the revisions in order of id."""
    about: dict[str, Any] = {
        name: iso(value) if isinstance(value, datetime) else value for name, value in vars(version).items()
    }
    if holes := about.pop("holes"):  # left out when empty, so that older versions keep their hashes
        about["holes"] = [[iso(start), iso(end)] for start, end in holes]
    return table_hash(rows, {**about, "sha256": previous})


def table_hash(table: "pa.Table", about: dict[str, Any]) -> str:
    import pyarrow as pa
    import pyarrow.compute as pc

    parts: dict[str, Any] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            texts = column.combine_chunks()
            joined = pc.binary_join(
                pa.ListArray.from_arrays([0, len(texts)], texts), pa.scalar("\0", texts.type)
            )
            parts[name] = memoryview(joined[0].as_buffer())
        else:
            values = column.to_numpy()
            parts[name] = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8).data
    return packed_sha256(parts, about)
