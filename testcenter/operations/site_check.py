"""Verifying a published site with nothing from its center."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime

from testcenter.core.chain import Link, Trust, Verification, check_links
from testcenter.core.errors import InputError
from testcenter.core.packing import sha256
from testcenter.core.schedule import Schedule
from testcenter.core.seal import GENESIS
from testcenter.core.signing import is_signed, statement
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import proof
from testcenter.formats.proofs.rfc3161 import check_stamps
from testcenter.sources.sites import Fetch, opened_site


def verify_site(place: str, trust: Trust) -> Verification:
    """`place` is a folder or a URL."""
    with opened_site(place) as fetch:
        if (text := fetch(proof.HEAD)) is None:
            raise InputError(f"this is not a center's site: it has no {proof.HEAD}.", place)
        try:
            checked = _check(proof.Head.read(text), fetch, trust)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            checked = Verification(0, GENESIS, ("the files in proof/ are damaged, or were edited.",))
        if not checked.ok and fetch(proof.HEAD) != text:
            raise InputError("the site was published anew while it was read. Verify it again.", place)
    return checked


def _check(head: proof.Head, fetch: Fetch, trust: Trust) -> Verification:
    key, listing = trust.key or head.public_key or "", fetch(proof.FILES) or b"{}"
    problems, kept = [], {}
    if trust.key not in (None, head.public_key):
        problems.append(f"the site is signed with another key: {head.public_key}.")
    if not is_signed(key, proof.site_statement(head.published_at, listing), head.site_signature):
        problems.append("the center did not sign this list of the site's files.")
    hashes = json.loads(listing)
    for name, digest in hashes.items():
        if (content := fetch(name)) is None or sha256(content) != digest:
            problems.append(f"{name} is missing or was edited.")
        if content is not None and name.startswith((proof.CHAIN, proof.STAMPS)):
            kept[name] = content
    links = proof.read_chain(kept[proof.CHAIN])
    last = links[-1].seal if links else GENESIS
    if links and not is_signed(key, statement("seal", len(links), last), head.signature):
        problems.append("the center did not sign the last seal.")
    if (head.seals, head.head) != (len(links), last):
        problems.append(f"{proof.HEAD} names another head than the chain has.")
    prospective: set[str] = set()
    problems += _settings(links, fetch, prospective)
    problems += check_links(links, prospective, trust.head)
    problems += _contents(links, hashes, prospective, utc(head.published_at))
    replies = {
        int(name.removeprefix(proof.STAMPS).removesuffix(".tsr")): content
        for name, content in kept.items()
        if name != proof.CHAIN
    }
    bad_stamps, notes = check_stamps(links, replies, prospective, trust)
    if hidden := sum(link.hidden for link in links):
        notes.append(f"Uploads hidden until their deadline, and so not checked yet: {hidden:,}.")
    if trust.key is None:
        notes.append("Anyone can make a key. Compare this one with the center's, or pass --key.")
    return Verification(
        len(links), last, tuple(dict.fromkeys(problems + bad_stamps)), head.public_key, tuple(notes)
    )


def _settings(links: Sequence[Link], fetch: Fetch, prospective: set[str]) -> Iterator[str]:
    """Also fills `prospective`."""
    known: dict[str, tuple[str, Schedule | None]] = {}
    for link in (link for link in links if not link.hidden):
        name, digest = link.record["experiment"], link.record["experiment_sha256"]
        if name not in known:
            text = fetch(proof.CONTENT + digest) or b""
            settings = json.loads(text) if sha256(text) == digest else None
            known[name] = digest, settings and Schedule.from_dict(settings["rounds"])
            prospective |= {name} if settings and settings.get("mode") == "prospective" else set()
        first, schedule = known[name]
        if schedule is None or digest != first:
            yield f"the settings of {name} are not those that its forecasts were sealed under."
            continue
        round_ = schedule[schedule.index_of(link.time("round_start"))]
        if (round_.start, round_.end, round_.cutoff) != tuple(
            map(link.time, ("round_start", "round_end", "cutoff"))
        ):
            yield f"{link} is for no round of its experiment."


def _contents(
    links: Sequence[Link], hashes: dict[str, str], prospective: set[str], published: datetime
) -> Iterator[str]:
    for link in links:
        if link.hidden and link.time("hidden_until") <= published:
            yield f"{link} is still hidden, though its deadline passed before {iso(published)}."
        digest = link.record.get("sha256") if link.record.get("experiment") in prospective else None
        if digest and hashes.get(proof.CONTENT + digest) != digest:
            yield f"{link}: its forecast is missing or was edited."
