"""Ways to tamper with a center or its site. Each is tried on a copy, and `verify` must fail on it.

The center needs a prospective experiment with an upload, a late forecast, scores, a sync and timestamps.
"""

import json
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from testcenter import Center, CenterError
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.packing import sha256
from testcenter.seals.seal import GENESIS, Seal
from testcenter.seals.signing import Key
from testcenter.site.proof import write_proof
from testcenter.store import blobs, ledger, signatures
from testcenter.store.database import Database, Session

_GOOD = "(SELECT min(sequence) FROM seals WHERE status = 'sealed' AND isolation != 'upload')"
_SPOIL = (
    "UPDATE blob_parts SET data = 'x'::BLOB || data WHERE blob IN (SELECT id FROM blobs WHERE sha256 IN ({}))"
)
EDITS = {
    "a forecast's content": _SPOIL.format(f"SELECT sha256 FROM seals WHERE sequence = {_GOOD}"),
    "a model's code": _SPOIL.format("SELECT model_sha256 FROM seals"),
    "a raw download": _SPOIL.format("SELECT min(sha256) FROM sync_replies WHERE status = 200"),
    "a late forecast made good": "UPDATE seals SET status = 'sealed', reason = NULL WHERE status = 'late'",
    "a seal's time": f"UPDATE seals SET sealed_at = sealed_at - INTERVAL 1 SECOND WHERE sequence = {_GOOD}",
    "a seal's seed": f"UPDATE seals SET seed = seed + 1 WHERE sequence = {_GOOD}",
    "a seal's inputs": f"UPDATE seals SET inputs = '{{}}' WHERE sequence = {_GOOD}",
    "a seal set aside": f"INSERT INTO former_seals FROM seals WHERE sequence = {_GOOD}; "
    "DELETE FROM seals WHERE sequence IN (SELECT sequence FROM former_seals)",
    "a restoration made up": "INSERT INTO restoration_log VALUES ('2040-01-01', '2040-01-01', 0, 9, NULL)",
    "a seal removed": "DELETE FROM seals WHERE sequence = 2",
    "the last seal removed": "DELETE FROM seals WHERE sequence = (SELECT max(sequence) FROM seals)",
    "an event's magnitude": "UPDATE event_revisions SET magnitude = magnitude + 1 WHERE rowid = 0",
    "an event removed": "DELETE FROM event_revisions WHERE rowid = 1",
    "a catalog's date": "UPDATE catalog_versions SET known_at = known_at - INTERVAL 1 DAY WHERE version = 2",
    "the settings": "UPDATE experiment_settings SET settings = replace(settings, '0.05', '0.4')",
    "an entrant's options": """UPDATE entries SET options = '{"a":1}' WHERE position = 0""",
    "a model's command": "UPDATE model_versions SET manifest = replace(manifest, 'forecast.py', 'other.py')",
    "a verdict": "UPDATE test_results SET verdict = 'pass' WHERE verdict != 'pass'",
    "a score": "UPDATE scorings SET evidence = replace(evidence, '1', '2') WHERE id = 1",
    "a score removed": "DELETE FROM scorings WHERE id = 1",
    "a score added": "INSERT INTO scorings SELECT * REPLACE (id + 1000000 AS id) FROM scorings WHERE id = 1",
    "the signatures removed": "DELETE FROM signatures",
    "the signatures and the key's record removed": "DELETE FROM signatures; DELETE FROM center_key",
    "a timestamp moved": "UPDATE timestamp_replies SET reply = (SELECT max(reply) FROM timestamp_replies)",
}


def _rechain(session: Session, change: Callable[[Seal], Seal]) -> None:
    """As a forger would who knows the format: every hash fits."""
    chain, previous = ledger.chain(session), GENESIS
    former = set(session.column("SELECT sequence FROM former_seals"))
    session.execute("DELETE FROM seals; DELETE FROM former_seals")
    renamed: dict[str | None, str] = {}
    for old, claimed in chain:
        seal = replace(change(old), previous=previous, replaces=renamed.get(old.replaces))
        previous = renamed[claimed] = seal.hash
        row = {**vars(seal.issue), **{k: v for k, v in vars(seal).items() if k != "issue"}, "seal": previous}
        session.insert("former_seals" if seal.sequence in former else "seals", [row])


def _better_forecast(session: Session) -> None:
    number = session.value(f"SELECT {_GOOD}")
    old = session.value("SELECT sha256 FROM seals WHERE sequence = ?", number)
    rates = ledger.forecasts(session, [old])[old].rates
    assert rates is not None
    new = blobs.Blob.of(Forecast(Rates(rates.values * 2, rates.magnitude_shares)).to_bytes())
    blobs.put(session, [new])
    _rechain(
        session,
        lambda s: replace(s, issue=replace(s.issue, sha256=new.sha256)) if s.sequence == number else s,
    )


def _late_made_good(session: Session) -> None:
    def good(seal: Seal) -> Seal:
        issue = replace(seal.issue, status="sealed", reason=None)
        return replace(seal, issue=issue, sealed_at=issue.cutoff) if seal.issue.status == "late" else seal

    _rechain(session, good)


def _by_the_operator(forge: Callable[[Session], None], *, new_key: bool = False) -> Callable[[Session], None]:
    """Forges with a key in hand, and drops the timestamps and the site that would give the forgery away."""

    def cover_up(session: Session) -> None:
        key = Key.new() if new_key else signatures.signer(session)
        forge(session)
        session.execute("DELETE FROM timestamp_replies")
        signatures.adopt(session, key)
        shutil.rmtree(session.folder / "site")

    return cover_up


def _line(site: Path, change: Callable[[list[dict[str, Any]]], object]) -> None:
    records = [json.loads(line) for line in (site / "proof/chain.jsonl").read_text().splitlines()]
    change(records)
    (site / "proof/chain.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))


def _page_and_its_hash(site: Path) -> None:
    (site / "index.html").write_text("We won.")
    listing = json.loads((site / "proof/files.json").read_text())
    (site / "proof/files.json").write_text(json.dumps({**listing, "index.html": sha256(b"We won.")}))


SITE_EDITS: dict[str, Callable[[Path], object]] = {
    "a page": lambda site: (site / "index.html").write_text("We won."),
    "a page and its hash": _page_and_its_hash,
    "a leaderboard": lambda site: next(site.rglob("leaderboard.json")).write_text("{}"),
    "a forecast": lambda site: max(
        (site / "proof/content").iterdir(), key=lambda p: p.stat().st_size
    ).write_text(""),
    "a timestamp": lambda site: next((site / "proof/timestamps").iterdir()).unlink(),
    "a record": lambda site: _line(site, lambda records: records[0].update(seed=1)),
    "a record removed": lambda site: _line(site, lambda records: records.pop()),
    "the chain garbled": lambda site: (site / "proof/chain.jsonl").write_text("[1, 2"),
}


def attempts(center: Path, work: Path, certificate: Path, now: datetime) -> Iterator[tuple[str, bool]]:
    """Each kind of tampering, and whether it was caught with no more help than its name says."""
    honest = Center(center).verify()

    def copy() -> Path:
        """Of the site, `verify` in a center reads only the head."""
        shutil.rmtree(work, ignore_errors=True)
        shutil.copytree(center, work, ignore=shutil.ignore_patterns(".testcenter", "site"))
        (work / "site/proof").mkdir(parents=True)
        shutil.copy(center / "site/proof/head.json", work / "site/proof")
        return work

    def caught(edit: Callable[[Session], object], **known: Any) -> bool:
        with Database(copy()).writing() as session:
            edit(session)
        return not Center(work).verify(**known).ok

    for name, statement in EDITS.items():
        yield f"store: {name}", caught(lambda session, text=statement: session.execute(text))
    yield "store: a forecast replaced, and every hash with it", caught(_better_forecast)
    swapped = _by_the_operator(_better_forecast)
    yield "operator: a forecast replaced; with an earlier head", caught(swapped, head=honest.head)
    yield "operator: a forecast replaced; with --rerun", caught(swapped, rerun=True)
    stamped = {"certificate": certificate, "require_timestamps": True}
    yield "operator: a forecast replaced; with --require-timestamps", caught(swapped, **stamped)
    yield (
        "operator: a late forecast backdated; with an earlier head",
        caught(_by_the_operator(_late_made_good), head=honest.head),
    )
    yield (
        "impostor: all signed with another key; with --key",
        caught(_by_the_operator(_better_forecast, new_key=True), key=honest.public_key),
    )
    write_proof(Database(work), work / "site", None, now, {}, ())
    assert Center.verify_site(work / "site").ok, "the impostor's site must fail on its key alone"
    yield (
        "impostor: a whole site; with --key",
        not Center.verify_site(work / "site", key=honest.public_key).ok,
    )
    for name, edit in SITE_EDITS.items():
        shutil.rmtree(work)
        site = shutil.copytree(center / "site", work / "site")
        edit(site)
        try:
            yield f"site: {name}", not Center.verify_site(site).ok
        except CenterError:
            yield f"site: {name}", False
    shutil.rmtree(work)
