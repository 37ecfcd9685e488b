"""Checking a chain of seals from its records alone, as a store and a published site both hold them."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from testcenter.core.errors import InputError, counted, printable, quote
from testcenter.core.packing import digest
from testcenter.core.times import short, utc
from testcenter.seals.seal import GENESIS, UPLOADED, WALK

_SHORTEST_HEAD = 16


@dataclass(frozen=True)
class Verification:
    """The result of a check. `notes` say what else it showed, and what it could not show."""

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
    """What the verifier knows from elsewhere: an earlier seal, the key, and authorities' certificates."""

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
    """A seal's record, and the hash claimed for it. A hidden upload's record has only its place."""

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


@dataclass(frozen=True)
class Restoration:
    """A center was restored from an archive with `archived` seals, and its site brought that to `recovered`.

    `gap` is its operator's reason why later seals may be lost.
    """

    restored_at: str
    archived_at: str
    archived: int
    recovered: int
    gap: str | None = None

    @property
    def sha256(self) -> str:
        return digest(asdict(self))

    @property
    def sequences(self) -> range:
        return range(self.archived + 1, self.recovered + 1)

    def __str__(self) -> str:
        day = short(utc(self.restored_at))[:10]
        text = f"On {day} the center was restored from a backup that had {counted(self.archived, 'seal')}."
        if self.sequences:
            text += (
                f" Seals {self.archived + 1} to {self.recovered} came from its site, without their logs, "
                "fits and catalog versions, so they cannot be made again."
            )
        if self.gap is not None:
            text += f" Its operator declared any seals after {self.recovered} lost: {printable(self.gap)}"
        return text


def is_prospective(settings: bytes | None) -> bool:
    """Settings that are missing excuse nothing, so they count as prospective."""
    return settings is None or json.loads(settings).get("mode") == "prospective"


def lost_forecasts(
    links: Sequence[Link], restorations: Sequence[Restoration], settings: Callable[[str], bytes | None]
) -> set[int]:
    """The recovered seals that no longer count: a site holds no retrospective forecast to recover."""
    shown = (link for link in links if not link.hidden)
    recovered = [link for link in shown if any(link.sequence in r.sequences for r in restorations)]
    hashes = {link.record["experiment_sha256"] for link in recovered}
    retrospective = {digest_ for digest_ in hashes if not is_prospective(settings(digest_))}
    return {link.sequence for link in recovered if link.record["experiment_sha256"] in retrospective}


def check_links(
    links: Sequence[Link],
    prospective: Collection[str],
    earlier_head: str | None,
    restorations: Sequence[Restoration] = (),
    lost: Collection[int] = (),
) -> Iterator[str]:
    """Yields each problem of the chain: a gap, an edit, a second forecast for a round, a missed deadline.

    `prospective` names the experiments that have deadlines, and `lost` is from `lost_forecasts`.
    """
    sequence, previous = 0, GENESIS
    seen: dict[tuple[object, ...], Link] = {}
    declared = {None, *(restoration.sha256 for restoration in restorations)}
    latest: datetime | None = None  # a seal was made no earlier than any seal before it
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
        if link.record.get("restoration") not in declared:
            yield f"{link} follows a restoration whose record was edited or removed."
        latest = max(latest or link.time("sealed_at"), link.time("sealed_at"))
        if link.sequence in lost:
            continue
        key: tuple[object, ...] = link.record["experiment"], link.record["entrant"], link.time("round_start")
        if link.record.get("step") == WALK:
            if not _is_of_the_sealed_model(link, seen.get(key)):
                yield f"{link} is a walk of another model or fit than was sealed for its round."
            key += (link.record["catalog_versions"], link.record["inputs"])  # a revision is walked again
        if key in seen and not _replaces(link, seen[key], prospective):
            yield f"{link} is a second forecast for that round."
        elif key not in seen and "replaces" in link.record:
            yield f"{link} replaces no earlier upload for its round."
        seen[key] = link
        if _counts(link, prospective) and latest >= _deadline(link):
            yield f"{link} counts as on time, but it entered the chain after its deadline."
    heads = [GENESIS, *(link.seal for link in links)]
    if earlier_head and not any(head.startswith(earlier_head) for head in heads):
        gaps = "".join(f" {restoration}" for restoration in restorations if restoration.gap is not None)
        yield f"the seal {earlier_head} is not in the chain, which was cut or rewritten since.{gaps}"


def unproven(
    links: Sequence[Link], prospective: Collection[str], stamped_at: Mapping[int, datetime]
) -> tuple[list[Link], int]:
    """The prospective forecasts with no timestamp from before their round, and how many there are in all."""
    unstamped = []
    count = 0
    earliest: datetime | None = None  # a timestamp covers its own seal and every seal before it
    for link in reversed(links):
        earliest = min(filter(None, (earliest, stamped_at.get(link.sequence))), default=None)
        if not link.hidden and _counts(link, prospective):
            count += 1
            if earliest is None or earliest >= link.time("round_start"):
                unstamped.append(link)
    return unstamped[::-1], count


def _replaces(link: Link, earlier: Link, prospective: Collection[str]) -> bool:
    """Only an upload can be replaced, by one that is itself held to the deadline."""
    uploads = all(k.record["isolation"] == UPLOADED and _counts(k, prospective) for k in (link, earlier))
    return uploads and link.record.get("replaces") == earlier.seal


def _counts(link: Link, prospective: Collection[str]) -> bool:
    """Whether it had a deadline, and claims to have met it. A walk has none: its model had."""
    record = link.record
    return record["experiment"] in prospective and record["status"] == "sealed" and "step" not in record


def _is_of_the_sealed_model(walk: Link, sealed: Link | None) -> bool:
    if sealed is None or sealed.record["status"] != "sealed":
        return False
    fixed = ("experiment_sha256", "model_sha256", "options", "fit_sha256", "seed")
    return all(walk.record.get(key) == sealed.record.get(key) for key in fixed)


def _deadline(link: Link) -> datetime:
    return link.time("cutoff" if link.record["isolation"] == UPLOADED else "round_start")
