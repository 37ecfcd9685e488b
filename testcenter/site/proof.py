"""The part of the site that lets an outsider check it."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from testcenter.archives import recovery_files
from testcenter.core.errors import InputError
from testcenter.core.packing import sha256
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import proof
from testcenter.sandbox.folders import link
from testcenter.seals.seal import GENESIS
from testcenter.store import blobs, experiments, ledger, restorations, signatures, stamps
from testcenter.store.database import Database


def check_can_replace(database: Database, site: Path) -> None:
    """Refuses to replace a site that is later than a restored backup, or whose signing key is missing."""
    try:
        published = proof.Head.read((site / proof.HEAD).read_bytes())
    except (OSError, ValueError, KeyError, TypeError):
        return
    with database.reading() as session:
        public_key = signatures.public_key(session)
        hold = restorations.hold(session)
        has_later_seals = not ledger.has_had_head(session, published.head)
    is_later = hold and (has_later_seals or utc(published.published_at) > utc(hold.archived_at))
    if is_later and not (site / proof.UNFINISHED).exists():
        raise InputError(
            "this site is later than the backup that the center was restored from, so it is not replaced. "
            "Finish the restoration first: run `testcenter restore --site` with this folder.",
            site,
        )
    if published.site_signature and public_key:
        signatures.matching_key(database.folder, public_key)


def write_proof(
    database: Database,
    root: Path,
    earlier: Path | None,
    now: datetime,
    pages: Mapping[str, str],
    forecasts: Collection[str],
) -> None:
    """Fills `root/proof`, and signs the list of all the site's files. `pages` gives the others' hashes.

    The proof holds every public prospective forecast, and those whose hashes are in `forecasts`. A forecast
    that the `earlier` site has is linked from there.
    """
    with database.reading() as session:
        chain = ledger.chain(session)
        replies = stamps.replies(session)
        settings = experiments.texts(session)
        public_key = signatures.public_key(session)
        signature = signatures.of_seal(session, len(chain))
        prospective = experiments.prospective_names(session)
        files = recovery_files.for_site(session, [seal for seal, _ in chain], now)
    files |= {proof.CHAIN: "".join(proof.chain_line(seal, claimed, now) for seal, claimed in chain).encode()}
    files |= {f"{proof.STAMPS}{sequence}.tsr": reply for sequence, reply in replies.items()}
    files |= {proof.CONTENT + sha256(text.encode()): text.encode() for text in settings.values()}
    for name, content in files.items():
        _write(root / name, content)
    hashes = {**pages, **{name: sha256(content) for name, content in files.items()}}
    issues = (seal.issue for seal, _ in chain if seal.is_public(now))
    live = {issue.sha256 for issue in issues if issue.sha256 and issue.experiment in prospective}
    new = []
    for digest in live.union(forecasts):
        name = proof.CONTENT + digest
        hashes[name] = digest
        if earlier is not None and (earlier / name).is_file():
            link(str(earlier / name), str(root / name))
        else:
            new.append(digest)
    for contents in blobs.in_batches(database, new):
        for digest, content in contents.items():
            _write(root / (proof.CONTENT + digest), content)
    listing = proof.files_text(hashes)
    key = signatures.read_key(database.folder)
    head = chain[-1][1] if chain else GENESIS
    site_signature = None
    if key and key.public == public_key:
        site_signature = key.sign(proof.site_statement(iso(now), listing))
    _write(root / proof.FILES, listing)
    about = proof.Head(iso(now), len(chain), head, public_key, signature, site_signature)
    _write(root / proof.HEAD, json.dumps(asdict(about), indent=2).encode())


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
