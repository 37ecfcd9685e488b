"""Checking that nothing sealed was edited, removed or rewritten."""

import json
from collections.abc import Collection, Iterator

from testcenter.core.packing import sha256
from testcenter.core.times import short
from testcenter.formats.proofs.rfc3161 import check_stamps
from testcenter.seals.chain import Link, Trust, Verification, check_links, lost_forecasts
from testcenter.seals.seal import GENESIS, Seal
from testcenter.store import (
    blobs,
    catalogs,
    changes,
    data,
    experiments,
    ledger,
    records,
    restorations,
    signatures,
    stamps,
    warnings,
)
from testcenter.store.session import Session


def verify(
    session: Session, trust: Trust, published_head: str | None = None, *, signed: bool = True
) -> Verification:
    """Works out every hash and signature in the store again, and lists what does not match.

    Whoever holds the key can make a whole new chain. Only an earlier head of the chain, or timestamps, can
    show that.
    """
    chain = ledger.chain(session)
    prospective = experiments.prospective_names(session)
    seals = [seal for seal, _ in chain]
    links = [Link(seal.record, claimed) for seal, claimed in chain]
    bad_stamps, notes = check_stamps(links, stamps.replies(session), prospective, trust)
    restored = restorations.all_restorations(session)
    recovered = restorations.recovered(session)
    lost = lost_forecasts(links, restored, lambda digest: blobs.intact(session, [digest]).get(digest))
    whole = [seal for seal in seals if seal.sequence not in lost]
    notes += map(str, restored)
    problems = [
        *check_links(links, prospective, trust.head, restored, lost),
        *_counted(session, links, lost),
        *_contents(session, whole, recovered),
        *_settings(session, whole),
        *_catalogs(session, [seal for seal in seals if seal.sequence not in recovered]),
        *_orphans(session),
        *data.problems(session, [seal for seal in seals if seal.sequence not in recovered]),
        *changes.problems(session),
        *records.problems(session, whole),
        *warnings.problems(session, whole),
        *bad_stamps,
    ]
    if published_head not in (None, GENESIS, *(link.seal for link in links)):
        problems.append(
            f"the site was published with the seal {published_head}, which is no longer in the chain."
        )
    stored = signatures.public_key(session)
    if signed:
        private = signatures.read_key(session.folder)
        key = trust.key or (private.public if private else stored)
        if key is None:
            notes.append("Nothing is signed yet. The center makes its key when it next stores something.")
        elif key != stored:
            problems.append(f"the store is not signed with the key {key}.")
        else:
            problems += signatures.problems(session, key)
    head = links[-1].seal if links else GENESIS
    return Verification(len(seals), head, tuple(dict.fromkeys(problems)), stored, tuple(notes))


def _name(seal: Seal) -> str:
    return str(Link(seal.record, ""))


def _counted(session: Session, links: list[Link], lost: Collection[int]) -> Iterator[str]:
    counted = set(session.column("SELECT seal FROM seals UNION SELECT seal FROM walk_seals"))
    replaced = {link.record.get("replaces") for link in links}
    for link in links:
        if (link.seal in counted) == (link.seal in replaced or link.sequence in lost):
            yield f"{link} {'counts, and should not' if link.seal in counted else 'was set aside'}."


def _contents(session: Session, seals: list[Seal], recovered: Collection[int]) -> Iterator[str]:
    users = {
        digest: f"{_name(seal)}: its {what}"
        for seal in reversed(seals)
        for what, digest in (
            ("forecast", seal.issue.sha256),
            ("model", seal.issue.model_sha256),
            ("fit", seal.issue.fit_sha256),
            ("explanation", seal.issue.explain_sha256),
            ("log", seal.issue.log_sha256),
        )
        if digest and (what in ("forecast", "model") or seal.sequence not in recovered)
    }
    users |= dict.fromkeys(session.column("SELECT sha256 FROM sync_replies"), "a raw catalog download")
    sizes = blobs.sizes(session)
    for batch in blobs.batches({**sizes, **users}, sizes):
        for digest in sorted(set(batch) - blobs.intact(session, batch).keys()):
            yield f"{users.get(digest, f'the stored content {digest[:16]}')} is missing or was edited."


def _settings(session: Session, seals: list[Seal]) -> Iterator[str]:
    settings = {name: sha256(text.encode()) for name, text in experiments.texts(session).items()}
    entries = {
        (row["experiment"], row["entrant"]): (row["model_sha256"], row["options"])
        for row in session.rows(
            "SELECT * FROM entries WHERE model_sha256 IN (SELECT sha256 FROM model_versions)"
        )
    }
    for issue in (seal.issue for seal in seals):
        if settings.get(issue.experiment) != issue.experiment_sha256:
            yield f"the settings of {issue.experiment} are not those that its forecasts were sealed under."
        if entries.get((issue.experiment, issue.entrant)) != (issue.model_sha256, issue.options):
            yield f"the entrant {issue.entrant} of {issue.experiment} was removed or edited."


def _catalogs(session: Session, seals: list[Seal]) -> Iterator[str]:
    stored = {}
    for name in catalogs.names(session):
        previous = ""
        for version in catalogs.versions(session, name):
            if catalogs.version_hash(session, version, previous) != version.sha256:
                yield f"version {version.version} of the catalog {name} was edited."
            stored[name, version.version] = previous = version.sha256
    for used in {seal.issue.catalog_versions: seal for seal in seals}.values():
        try:
            for name, (number, digest) in json.loads(used.issue.catalog_versions).items():
                if stored.get((name, number)) != digest:
                    yield f"version {number} of the catalog {name} is not the one that models were given."
        except (ValueError, TypeError, AttributeError):
            yield f"{_name(used)}: the record was edited."
    for name in session.column(
        "SELECT DISTINCT catalog FROM event_revisions ANTI JOIN catalog_versions USING (catalog, version)"
    ):
        yield f"the catalog {name} holds events that belong to none of its versions."


def _orphans(session: Session) -> Iterator[str]:
    for row in session.rows(
        "SELECT DISTINCT experiment, entrant, round_start FROM scorings ANTI JOIN seals "
        "USING (experiment, entrant, round_start) WHERE round_start IS NOT NULL ORDER BY ALL"
    ):
        which = f"{row['experiment']}, {row['entrant']}, {short(row['round_start'])}"
        yield f"{which} was scored, but its seal is gone."
