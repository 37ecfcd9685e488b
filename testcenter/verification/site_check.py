"""Verifying a published site with nothing from its center."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.errors import InputError
from testcenter.core.packing import sha256
from testcenter.core.schedule import Schedule, Trigger
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import proof
from testcenter.formats.proofs.rfc3161 import check_stamps
from testcenter.seals.chain import Link, Restoration, Trust, Verification, check_links, lost_forecasts
from testcenter.seals.seal import GENESIS
from testcenter.seals.signing import is_signed, statement
from testcenter.sources.sites import Fetch, opened_site

_ATTEMPTS = 5


@dataclass(frozen=True)
class Published:
    """A site's proof. `stamps` are by sequence number.

    `file` gives a file only as it was signed. It gives None for a file that the site never had, and raises
    if one has changed since the check.
    """

    head: proof.Head
    links: Sequence[Link]
    restorations: Sequence[Restoration]
    stamps: Mapping[int, bytes]
    file: Fetch


def verify_site(place: str, trust: Trust) -> Verification:
    """`place` is a folder or a URL."""
    with opened_site(place) as fetch:
        return _check_until_steady(place, fetch, trust, "")[0]


def read_site(place: str, fetch: Fetch, trust: Trust) -> Published:
    """Checks the proof, and not the pages."""
    checked, published = _check_until_steady(place, fetch, trust, "proof/")
    if published is None or not checked.ok:
        raise InputError(f"the site does not verify: {checked.problems[0]}", place)
    return published


def _check_until_steady(
    place: str, fetch: Fetch, trust: Trust, below: str
) -> tuple[Verification, Published | None]:
    """Checks the files whose names start with `below`. Starts again if the site is published meanwhile."""
    good: set[tuple[str, str]] = set()
    for _ in range(_ATTEMPTS):
        if (text := fetch(proof.HEAD)) is None:
            raise InputError(f"this is not a center's site: it has no {proof.HEAD}.", place)
        try:
            checked, published = _check(proof.Head.read(text), fetch, trust, below, good)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            checked = Verification(0, GENESIS, ("the files in proof/ are damaged, or were edited.",))
            published = None
        if checked.ok or fetch(proof.HEAD) == text:
            return checked, published
    raise InputError(f"the site was published anew each of the {_ATTEMPTS} times that it was read.", place)


def _check(
    head: proof.Head, fetch: Fetch, trust: Trust, below: str, good: set[tuple[str, str]]
) -> tuple[Verification, Published]:
    """`good` has the name and hash of each file that has passed, so that a second attempt can skip it."""
    key = trust.key or head.public_key or ""
    listing = fetch(proof.FILES) or b"{}"
    problems = []
    kept = {}  # the files that are parsed below
    if trust.key not in (None, head.public_key):
        problems.append(f"the site is signed with another key: {head.public_key}.")
    if not is_signed(key, proof.site_statement(head.published_at, listing), head.site_signature):
        problems.append("the center did not sign this list of the site's files.")
    hashes = json.loads(listing)

    def signed_file(name: str) -> bytes | None:
        if name not in hashes:
            return None
        if (content := fetch(name)) is None or sha256(content) != hashes[name]:
            raise InputError(f"the site's {name} changed while it was read. Try again.")
        return content

    for name, digest in hashes.items():
        is_kept = name.startswith((proof.CHAIN, proof.STAMPS, proof.RESTORATIONS))
        if not is_kept and ((name, digest) in good or not name.startswith(below)):
            continue
        if (content := fetch(name)) is None or sha256(content) != digest:
            problems.append(f"{name} is missing or was edited.")
        else:
            good.add((name, digest))
        if content is not None and is_kept:
            kept[name] = content
    links = proof.read_chain(kept.pop(proof.CHAIN))
    restorations = [Restoration(**record) for record in json.loads(kept.pop(proof.RESTORATIONS, b"[]"))]
    last = links[-1].seal if links else GENESIS
    if links and not is_signed(key, statement("seal", len(links), last), head.signature):
        problems.append("the center did not sign the last seal.")
    if (head.seals, head.head) != (len(links), last):
        problems.append(f"{proof.HEAD} names another head than the chain has.")

    def settings(digest: str) -> bytes | None:
        text = fetch(proof.CONTENT + digest)
        return text if text is not None and sha256(text) == digest else None

    lost = lost_forecasts(links, restorations, settings)
    whole = [link for link in links if link.sequence not in lost]
    prospective, bad_rounds = _check_rounds(whole, settings)
    problems += bad_rounds
    problems += check_links(links, prospective, trust.head, restorations, lost)
    problems += _content_problems(whole, hashes, prospective, utc(head.published_at))
    replies = {int(name.removeprefix(proof.STAMPS).removesuffix(".tsr")): kept[name] for name in kept}
    bad_stamps, notes = check_stamps(links, replies, prospective, trust)
    notes += map(str, restorations)
    if hidden := sum(link.hidden for link in links):
        notes.append(f"Uploads hidden until their deadline, and so not checked yet: {hidden:,}.")
    if trust.key is None:
        notes.append("Anyone can make a key. Compare this one with the center's, or pass --key.")
    checked = Verification(
        len(links), last, tuple(dict.fromkeys(problems + bad_stamps)), head.public_key, tuple(notes)
    )
    return checked, Published(head, links, restorations, replies, signed_file)


def _check_rounds(links: Sequence[Link], settings_by_hash: Fetch) -> tuple[set[str], list[str]]:
    """Checks each seal against its experiment. Returns the prospective experiments' names, and problems."""
    known: dict[str, tuple[str, Schedule | None]] = {}
    prospective, problems = set(), []
    for link in (link for link in links if not link.hidden):
        name, digest = link.record["experiment"], link.record["experiment_sha256"]
        if name not in known:
            settings = json.loads(settings_by_hash(digest) or b"null")
            known[name] = digest, Schedule.from_dict(settings["rounds"]) if settings else None
            if settings and settings.get("mode") == "prospective":
                prospective.add(name)
        first_digest, schedule = known[name]
        if schedule is None or digest != first_digest:
            problems.append(f"the settings of {name} are not those that its forecasts were sealed under.")
        elif not _is_a_round_of(schedule, link):
            problems.append(f"{link} is for no round of its experiment.")
    return prospective, problems


def _is_a_round_of(schedule: Schedule, link: Link) -> bool:
    start, end, cutoff = map(link.time, ("round_start", "round_end", "cutoff"))
    round_ = schedule[schedule.index_of(start)]
    if schedule.triggering and "trigger" in link.record:
        trigger = Trigger.from_json(link.record["trigger"])
        is_strong = trigger.magnitude + EDGE_TOLERANCE >= schedule.triggering.magnitude
        if is_strong and schedule.triggering.cutoff(trigger) <= cutoff:
            round_ = schedule.at_cutoff(cutoff)
    return (round_.start, round_.end, round_.cutoff) == (start, end, cutoff)


def _content_problems(
    links: Sequence[Link], hashes: dict[str, str], prospective: set[str], published: datetime
) -> Iterator[str]:
    for link in links:
        if link.hidden and link.time("hidden_until") <= published:
            yield f"{link} is still hidden, though its deadline passed before {iso(published)}."
        digest = link.record.get("sha256") if link.record.get("experiment") in prospective else None
        if digest and hashes.get(proof.CONTENT + digest) != digest:
            yield f"{link}: its forecast is missing or was edited."
