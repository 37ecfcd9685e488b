"""The files by which an outsider checks a published site."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from testcenter.core.packing import canonical_json, sha256
from testcenter.core.times import iso
from testcenter.seals.chain import Link
from testcenter.seals.seal import Seal
from testcenter.seals.signing import statement

HEAD, FILES, CHAIN = "proof/head.json", "proof/files.json", "proof/chain.jsonl"
CONTENT, STAMPS = "proof/content/", "proof/timestamps/"
RESTORATIONS, PRIVATE = "proof/restorations.json", "proof/recovery.bin"
EXPERIMENTS, PRIVATE_CONTENT = "proof/experiments.json", "proof/recovery/"
UNFINISHED = "proof/unfinished-restoration.txt"  # on the site of a restored center that seals nothing yet


@dataclass(frozen=True)
class Head:
    """`signature` is on the last seal, and `site_signature` on the list of the site's files."""

    published_at: str
    seals: int
    head: str
    public_key: str | None
    signature: str | None
    site_signature: str | None

    @classmethod
    def read(cls, data: bytes) -> "Head":
        parsed = json.loads(data)
        head = cls(**{name: parsed[name] for name in cls.__annotations__})
        if not (
            isinstance(head.seals, int) and isinstance(head.head, str) and isinstance(head.published_at, str)
        ):
            raise ValueError("a field has the wrong type")
        return head


def site_statement(published_at: str, files: bytes) -> str:
    return statement("site", published_at, sha256(files))


def chain_line(seal: Seal, claimed: str, now: datetime) -> str:
    record = seal.record
    if not seal.is_public(now):
        record = {
            "sequence": seal.sequence,
            "previous": seal.previous,
            "hidden_until": iso(seal.issue.cutoff),
        }
    return canonical_json({**record, "seal": claimed}) + "\n"


def read_chain(data: bytes) -> list[Link]:
    records = [json.loads(line) for line in data.splitlines()]
    return [Link(record, record.pop("seal")) for record in records]


def files_text(hashes: Mapping[str, str]) -> bytes:
    return json.dumps(hashes, indent=0, sort_keys=True).encode()
