"""Content kept under its SHA-256: forecasts, fits, model folders and logs. Equal content is kept once."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from testcenter.core.errors import CenterError
from testcenter.core.packing import sha256
from testcenter.store.database import Database
from testcenter.store.session import Session

# Just under the size at which DuckDB moves a value out of its column's blocks.
_PART_BYTES = 4000
_BYTES_AT_ONCE = 64 * 2**20
_NOT_RECOVERED = """
    SELECT unnest([log_sha256, explain_sha256])
    FROM chain JOIN restoration_log ON sequence > archived AND sequence <= recovered
"""
_LOST = b'{"notes": ["This was lost when the center was restored from a backup."]}'


@dataclass(frozen=True)
class Blob:
    """Hashed and compressed ahead of the write, so that the store is held briefly."""

    sha256: str
    size: int
    compressed: bytes

    @classmethod
    def of(cls, content: bytes) -> "Blob":
        import pyarrow as pa

        return cls(sha256(content), len(content), pa.compress(content, "zstd", asbytes=True))

    def content(self) -> bytes:
        import pyarrow as pa

        return bytes(pa.decompress(self.compressed, self.size, "zstd", asbytes=True))


def put(session: Session, blobs: Iterable[Blob]) -> None:
    import pyarrow as pa

    new = {blob.sha256: blob for blob in blobs}
    for known in session.column("SELECT sha256 FROM blobs WHERE sha256 IN (SELECT unnest(?))", list(new)):
        del new[known]
    first = session.value("SELECT coalesce(max(id), 0) + 1 FROM blobs")
    index, parts = [], []
    for number, blob in enumerate(new.values(), first):
        index.append({"sha256": blob.sha256, "id": number, "size": blob.size})
        pieces = [
            blob.compressed[at : at + _PART_BYTES] for at in range(0, len(blob.compressed), _PART_BYTES)
        ]
        columns = {"blob": np.full(len(pieces), number), "part": np.arange(len(pieces))}
        parts.append(pa.table({**columns, "data": pa.array(pieces, pa.large_binary())}))
    session.insert("blobs", index)
    session.insert("blob_parts", pa.concat_tables(parts).combine_chunks() if parts else [])


def get(session: Session, hashes: Iterable[str]) -> dict[str, bytes]:
    """The content of each hash. Raises `CenterError` if any is missing or no longer matches its hash.

    A log or an explanation that a restoration lost comes back as a note that says so.
    """
    wanted = set(hashes)
    contents = intact(session, wanted)
    if len(contents) < len(wanted):
        not_recovered = wanted.intersection(session.column(_NOT_RECOVERED)) - contents.keys()
        contents |= dict.fromkeys(not_recovered, _LOST)
    if missing := wanted - contents.keys():
        raise CenterError(
            f"the stored content {min(missing)[:16]} is missing or was changed. Run `testcenter verify`."
        )
    return contents


def get_one(session: Session, digest: str) -> bytes:
    return get(session, [digest])[digest]


def in_batches(database: Database, hashes: Collection[str]) -> Iterator[dict[str, bytes]]:
    """As `get`, for any amount of content: each batch fits in memory, and takes one short visit."""
    if not hashes:
        return
    with database.reading() as session:
        size_of = sizes(session)
    for batch in batches(hashes, size_of):
        with database.reading() as session:
            contents = get(session, batch)
        yield contents


def batches(hashes: Iterable[str], size_of: Mapping[str, int]) -> Iterable[list[str]]:
    """Splits `hashes` into groups whose content fits in memory together."""
    groups: dict[int, list[str]] = {}
    total = 0
    for digest in hashes:
        total += size_of.get(digest, 0)
        groups.setdefault(total // _BYTES_AT_ONCE, []).append(digest)
    return groups.values()


def sizes(session: Session) -> dict[str, int]:
    return dict(session.execute("SELECT sha256, size FROM blobs").fetchall())


def intact(session: Session, hashes: Iterable[str]) -> dict[str, bytes]:
    """The content of those `hashes` that are stored and still match."""
    import pyarrow as pa

    index = session.rows("SELECT * FROM blobs WHERE sha256 IN (SELECT unnest(?))", list(hashes))
    if not index:
        return {}
    pieces: dict[int, list[tuple[int, bytes]]] = {entry["id"]: [] for entry in index}
    ids = ", ".join(str(int(number)) for number in pieces)  # as literals they let DuckDB skip row groups
    for number, part, data in session.execute(f"SELECT * FROM blob_parts WHERE blob IN ({ids})").fetchall():
        pieces[number].append((part, data))
    contents = {}
    for entry in index:
        try:
            compressed = b"".join(data for _, data in sorted(pieces.pop(entry["id"])))
            content = Blob(entry["sha256"], entry["size"], compressed).content()
        except (OSError, KeyError, TypeError, ValueError, MemoryError, pa.ArrowException):
            continue
        if sha256(content) == entry["sha256"]:
            contents[entry["sha256"]] = content
    return contents
