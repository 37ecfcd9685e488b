"""Checking a chain of seals from its records alone, as a store and a published site both hold them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.packing import digest
from testcenter.core.seal import GENESIS, UPLOADED
from testcenter.core.times import short, utc

_SHORTEST_HEAD = 16


@dataclass(frozen=True)
class Verification:
    """`notes` say what was shown beyond that, and what was not."""

    seals: int
    head: str
    problems: tuple[str, ...]
    public_key: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems


@dataclass(frozen=True)
class Trust:
    """What the one who verifies knows from elsewhere: an earlier seal, the key, authorities' certificates."""

    head: str | None = None
    key: str | None = None
    certificates: Sequence[Any] = ()
    require_timestamps: bool = False

    def __post_init__(self) -> None:
        for name, what, shortest in (("head", "a seal", _SHORTEST_HEAD), ("key", "a public key", 64)):
            if (given := getattr(self, name)) is not None:
                text = given.strip().lower()
                if not shortest <= len(text) <= 64 or text.strip("0123456789abcdef"):
                    digits = "64" if shortest == 64 else f"{shortest} to 64"
                    raise InputError(f"{quote(given)} is not {what}: give {digits} hex digits.")
                object.__setattr__(self, name, text)
        if self.require_timestamps and not self.certificates:
            raise InputError("a timestamp counts only with its authority's certificate: pass --certificate.")


@dataclass(frozen=True)
class Link:
    """A seal's record, and the hash claimed for it. A hidden upload's has only its place in the chain."""

    record: Mapping[str, Any]
    seal: str

    @property
    def sequence(self) -> int:
        return int(self.record["sequence"])

    @property
    def hidden(self) -> bool:
        return "hidden_until" in self.record

    def time(self, name: str) -> datetime:
        return utc(self.record[name])

    def __str__(self) -> str:
        if self.hidden:
            return f"seal {self.sequence}"
        which = f"{self.record['experiment']}, {self.record['entrant']}, {short(self.time('round_start'))}"
        return f"seal {self.sequence} ({which})"


def check_links(
    links: Sequence[Link], prospective: Collection[str], earlier_head: str | None
) -> Iterator[str]:
    """`prospective` names the experiments that have deadlines."""
    sequence, previous, seen = 0, GENESIS, set()
    latest: datetime | None = None
    for link in links:
        if link.sequence != sequence + 1:
            yield f"the chain has a gap: {link.sequence - sequence - 1:,} missing before {link}."
        elif link.record["previous"] != previous:
            yield f"{link} does not follow from the seal before it."
        sequence, previous = link.sequence, link.seal
        if link.hidden:
            continue
        if digest(link.record) != link.seal:
            yield f"{link}: the record was edited."
            continue
        if (key := (link.record["experiment"], link.record["entrant"], link.time("round_start"))) in seen:
            yield f"{link} is a second forecast for that round."
        seen.add(key)
        latest = max(latest or link.time("sealed_at"), link.time("sealed_at"))
        if _counts(link, prospective) and latest >= _deadline(link):
            yield f"{link} counts as on time, but it entered the chain after its deadline."
    if earlier_head and not any(
        seal.startswith(earlier_head) for seal in (GENESIS, *(k.seal for k in links))
    ):
        yield f"the seal {earlier_head} is not in the chain, which was cut or rewritten since."


def unproven(
    links: Sequence[Link], prospective: Collection[str], stamped_at: Mapping[int, datetime]
) -> tuple[list[Link], int]:
    """The prospective forecasts with no timestamp from before their round, and how many there are in all."""
    unstamped, count = [], 0
    earliest: datetime | None = None
    for link in reversed(links):
        earliest = min(filter(None, (earliest, stamped_at.get(link.sequence))), default=None)
        if not link.hidden and _counts(link, prospective):
            count += 1
            unstamped += [link] * (earliest is None or earliest >= link.time("round_start"))
    return unstamped[::-1], count


def _counts(link: Link, prospective: Collection[str]) -> bool:
    return link.record["experiment"] in prospective and link.record["status"] == "sealed"


def _deadline(link: Link) -> datetime:
    return link.time("cutoff" if link.record["isolation"] == UPLOADED else "round_start")
