"""Bringing a restored center up to its published site, so that it goes on with the chain that others saw."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from datetime import datetime
from typing import Any

from testcenter.core.chain import Link, Restoration, Trust, is_prospective
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.packing import pack, sha256, unpack
from testcenter.core.seal import Seal
from testcenter.core.signing import Key
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import proof
from testcenter.formats.proofs.rfc3161 import read_stamp
from testcenter.operations.site_check import Published, read_site
from testcenter.rounds import uploads
from testcenter.sources.sites import opened_site
from testcenter.store import blobs, enrolments, experiments, ledger, models, restorations, signatures, stamps
from testcenter.store.database import Database, Session


def site_files(session: Session, chain: Sequence[Seal], now: datetime) -> dict[str, bytes]:
    """What a site holds about restorations, and for one. The last is encrypted with the center's key."""
    files = {}
    if restored := restorations.all_restorations(session):
        files[proof.RESTORATIONS] = json.dumps([asdict(r) for r in restored], indent=2).encode()
        settings = blobs.intact(session, {seal.issue.experiment_sha256 for seal in chain})
        files |= {proof.CONTENT + digest: text for digest, text in settings.items()}
    key = signatures.read_key(session.folder)
    if key is not None and experiments.prospective_names(session):
        hidden = [seal for seal in chain if not seal.is_public(now)]
        hashes = [
            h for s in hidden for h in (s.issue.sha256, s.issue.explain_sha256, s.issue.log_sha256) if h
        ]
        uploaders = [model.manifest for model in models.all_models(session) if model.manifest.upload]
        about = {
            "seals": {seal.hash: seal.record for seal in hidden},
            "uploaders": [[manifest.name, manifest.kind, manifest.authors] for manifest in uploaders],
            "enrolments": json.loads(json.dumps(enrolments.rows(session), default=iso)),
        }
        content = blobs.Blob.of(pack(blobs.get(session, hashes), about))
        files[proof.PRIVATE] = key.encrypt(content.size.to_bytes(8) + content.compressed)
    return files


def recover(database: Database, place: str | None, gap: str | None, now: datetime) -> list[str]:
    """Takes the later seals from the site at `place`, or declares a `gap`, or both. Returns notes."""
    if gap is not None and not gap.strip():
        raise InputError("--declare-gap takes the reason, which is published.")
    with database.reading() as session:
        hold, key = restorations.hold(session), signatures.read_key(database.folder)
        length, head = ledger.head(session)
        trust = Trust(key=hold.public_key if hold else signatures.public_key(session))
    with ExitStack() as stack:
        site = None if place is None else read_site(place, stack.enter_context(opened_site(place)), trust)
        later = site.links[length:] if site else []
        if site is not None:
            _check_same_chain(database, site, place)
        if hold is None and not later:
            raise InputError("this center was not restored, or was recovered already.", database.folder)
        hold = hold or restorations.Hold(iso(now), length, trust.key)
        is_newer = site is not None and (bool(later) or utc(site.head.published_at) > utc(hold.archived_at))
        contents, private = _private(site, key) if site and is_newer else ({}, None)
        records = [Link((private or {"seals": {}})["seals"].get(k.seal, k.record), k.seal) for k in later]
        contents |= _public(site, records, contents) if site else {}
    with database.writing() as session:
        if ledger.head(session) != (length, head):
            raise InputError("the center sealed something meanwhile. Try again.")
        signatures.check_head(session, length, head)
        notes = _enrol(session, private, now) if private else []
        taken, obstacle = _take(session, records, contents)
        if obstacle and gap is None:
            raise InputError(
                f"{obstacle} Or add --declare-gap WHY, to go on without the last "
                f"{counted(len(later) - taken, 'seal')}."
            )
        end = length + taken
        known = restorations.all_restorations(session)
        earlier = [r for r in (site.restorations if site else ()) if r not in known and r.recovered <= end]
        for restoration in (*earlier, Restoration(iso(now), hold.archived_at, length, end, gap)):
            restorations.add(session, restoration)
            signatures.sign(session, "restoration", restoration.sha256)
        for sequence, reply in site.stamps.items() if site else ():
            if site and sequence <= end:
                seal = site.links[sequence - 1].seal
                stamps.add(session, sequence, seal, read_stamp(reply, seal))
        restorations.set_hold(session, None)
    if site is not None:
        notes.append(f"Recovered {counted(taken, 'seal')} from the site of {site.head.published_at}.")
    if not private:
        notes.append(
            "Entrants and tokens are as in the backup: withdraw and revoke again what you had since."
        )
    return notes + [f"The gap after seal {end:,} is on the record."] * (gap is not None)


def _check_same_chain(database: Database, site: Published, place: str | None) -> None:
    with database.reading() as session:
        own = ledger.chain(session)
    for link, (_, claimed) in zip(site.links, own, strict=False):
        if link.seal != claimed:
            raise InputError(f"its seal {link.sequence} is not this center's, so the chains differ.", place)


def _private(site: Published, key: Key | None) -> tuple[dict[str, bytes], dict[str, Any] | None]:
    """Nothing if the site is of an earlier release, or of a key that is lost."""
    if key is None or (plain := key.decrypt(site.file(proof.PRIVATE) or b"")) is None:
        return {}, None
    return unpack(blobs.Blob("", int.from_bytes(plain[:8]), plain[8:]).content())


def _public(site: Published, links: Sequence[Link], known: Mapping[str, bytes]) -> dict[str, bytes]:
    hashes = {link.record.get(name) for link in links for name in ("sha256", "experiment_sha256")}
    fetched = {digest: site.file(proof.CONTENT + digest) for digest in hashes - known.keys() if digest}
    return {digest: content for digest, content in fetched.items() if content is not None}


def _enrol(session: Session, private: Mapping[str, Any], now: datetime) -> list[str]:
    for name, kind, authors in private["uploaders"]:
        uploads.add_uploader(session, name, kind, authors, now)
    lacking = enrolments.update(session, private["enrolments"])
    return [f"The backup lacks the model or the experiment of {', '.join(lacking)}."] * bool(lacking)


def _take(session: Session, links: Sequence[Link], contents: Mapping[str, bytes]) -> tuple[int, str | None]:
    """Adds seals until one cannot be. Returns how many it added, and why the next could not be."""
    settings = {name: sha256(text.encode()) for name, text in experiments.texts(session).items()}
    entered = {
        (name, e.name): e.model.sha256 for name in settings for e in experiments.entrants(session, name)
    }
    seals: list[Seal] = []
    lost, obstacle = set(), None
    for link in links:
        if link.hidden:
            obstacle = f"{link} is a hidden upload, which only the key that published the site can recover."
            break
        issue = (seal := Seal.from_record(link.record)).issue
        if seal.hash != link.seal:
            obstacle = f"{link} was made by a newer testcenter. Upgrade it."
        elif not is_prospective(contents.get(issue.experiment_sha256)):
            lost.add(seal.sequence)
        elif settings.get(issue.experiment) != issue.experiment_sha256:
            obstacle = f"the backup lacks the experiment {quote(issue.experiment)}. Add it, and try again."
        elif entered.get((issue.experiment, issue.entrant)) != issue.model_sha256:
            obstacle = f"the backup lacks the model of {link}. Add it with `model add`, and try again."
        elif issue.sha256 and issue.sha256 not in contents:
            obstacle = f"the site lacks the forecast of {link}."
        if obstacle:
            break
        seals.append(seal)
    issues = [(seal.issue, seal.sequence in lost) for seal in seals]
    wanted = {h for i, gone in issues for h in (i.sha256, i.explain_sha256, i.log_sha256) if h and not gone}
    wanted |= {issue.experiment_sha256 for issue, gone in issues if gone}
    blobs.put(session, (blobs.Blob.of(contents[digest]) for digest in sorted(wanted & contents.keys())))
    ledger.append(session, seals, lost)
    return len(seals), obstacle
