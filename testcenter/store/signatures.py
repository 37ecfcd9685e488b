"""The center's key, and its signatures on the chain, the scores, the models and the record sets.

The private key lies beside the store and not in it, so whoever can edit only the store cannot sign.
"""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path

from testcenter.core.errors import CenterError
from testcenter.core.packing import digest, sha256
from testcenter.seals.signing import Key, is_signed, statement
from testcenter.store import restorations
from testcenter.store.schema.json_columns import SETTINGS
from testcenter.store.session import Session

KEY_FILE = "testcenter.key"
_REMEDY = "Put the right one back, or run `testcenter key --new` and tell those who verify your site."
_HASHED = {"model": "model_versions", "records": "record_versions", "change": "experiment_change_log"}
_SCORES = f"""
    SELECT s.id, s.experiment, s.entrant, epoch_us(s.round_start), s.catalog_version, s.basis,
        epoch_us(s.scored_at), s.events, s.evidence, v.sha256
    FROM scorings s LEFT JOIN experiment_settings x USING (experiment)
    LEFT JOIN catalog_versions v ON v.catalog = ({SETTINGS} ->> 'catalog') AND v.version = s.catalog_version
    WHERE s.id BETWEEN ? AND ? ORDER BY ALL
"""
_RESULTS = """
    SELECT scoring, position, test, verdict, reason, statistic, quantile, delta1, delta2, low, high, power
    FROM test_results WHERE scoring BETWEEN ? AND ? ORDER BY ALL
"""


def public_key(session: Session) -> str | None:
    public: str | None = session.value("SELECT public_key FROM center_key")
    return public


def read_key(folder: Path) -> Key | None:
    path = folder / KEY_FILE
    try:
        return Key.read(path.read_bytes())
    except (FileNotFoundError, PermissionError):
        return None
    except ValueError:
        raise CenterError(f"{path}: this is not an Ed25519 private key. {_REMEDY}") from None


def write_key(folder: Path, key: Key) -> None:
    draft = folder / f".{KEY_FILE}.new"
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(key.pem)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / KEY_FILE)


def signer(session: Session) -> Key:
    """The center's key. A store that never had one gets one, in a writing session."""
    public = public_key(session)
    if public is None:
        key = read_key(session.folder)
        if key is None or not session.value("SELECT count(*) FROM chain"):
            return adopt(session, key or Key.new())
    return matching_key(session.folder, public)


def matching_key(folder: Path, public: str | None) -> Key:
    """The private half of `public`. Raises `CenterError`, with the cure, if the folder does not give it."""
    key = read_key(folder)
    path = folder / KEY_FILE
    if key is None and path.exists():
        raise CenterError(
            f"{path}: this account may not read the center's key. To let the file's group seal forecasts, "
            f"its owner runs `chmod g+r {shlex.quote(str(path))}`."
        )
    if key is None:
        raise CenterError(f"{path}: the center's key cannot be read. {_REMEDY}")
    if key.public != public:
        raise CenterError(f"{path}: this is not the key that signed the store. {_REMEDY}")
    return key


def adopt(session: Session, key: Key) -> Key:
    """Makes `key` the center's, and signs all that the store holds with it."""
    session.execute("DELETE FROM center_key; DELETE FROM signatures")
    session.insert("center_key", [{"public_key": key.public}])
    subjects = [
        *(("seal", str(n)) for n in session.column("SELECT max(sequence) FROM chain HAVING count(*)")),
        *_hashed(session),
        *(
            ("scores", span)
            for span in session.column(
                "SELECT min(id) || '-' || max(id) FROM scorings GROUP BY id // 1000 ORDER BY min(id)"
            )
        ),
    ]
    for kind, subject in subjects:
        _sign(session, key, kind, subject)
    write_key(session.folder, key)
    return key


def sign(session: Session, kind: str, subject: object) -> None:
    """Signs one thing that the store holds.

    The `subject` of a "seal" is its number, that of "scores" is "FIRST-LAST", and that of any other kind is
    its hash.
    """
    _sign(session, signer(session), kind, str(subject))


def of_seal(session: Session, sequence: int) -> str | None:
    signature: str | None = session.value(
        "SELECT signature FROM signatures WHERE kind = 'seal' AND subject = ?", str(sequence)
    )
    return signature


def check_head(session: Session, sequence: int, seal: str) -> None:
    """Signing the next seal would vouch for every one before it, so a forged chain is never extended."""
    key = signer(session)
    if sequence and not is_signed(key.public, statement("seal", sequence, seal), of_seal(session, sequence)):
        raise CenterError("the center did not sign the last seal of its chain. Run `testcenter verify`.")


def problems(session: Session, key: str) -> Iterator[str]:
    """Names each thing in the store that `key` did not sign, or that has changed since it was signed."""
    rows = session.execute("SELECT kind, subject, signature FROM signatures").fetchall()
    seals = dict(session.execute("SELECT CAST(sequence AS VARCHAR), seal FROM chain").fetchall())
    for kind, subject, signature in rows:
        content = seals.get(subject, "") if kind == "seal" else _digest(session, kind, subject)
        if is_signed(key, statement(kind, subject, content), signature):
            continue
        if kind == "scores":
            yield f"the scorings {subject}, or the catalog that they used, were edited or removed."
        else:
            yield f"{kind} {subject[:16]} is not as the center signed it: it was edited or removed."
    claimed = {(kind, subject) for kind, subject, _ in rows}
    last = max(seals, key=int, default=None)
    if last is not None and ("seal", last) not in claimed:
        yield f"the center did not sign the last seal, {last}."
    for kind, subject in sorted(set(_hashed(session)) - claimed):
        yield f"the center did not sign the {kind} {subject[:16]}."
    spans = [_span(subject) for kind, subject in claimed if kind == "scores"]
    covered = {number for first, last_id in spans for number in range(first, last_id + 1)}
    if unsigned := set(session.column("SELECT id FROM scorings")) - covered:
        yield f"the center did not sign {len(unsigned):,} scorings, from number {min(unsigned)}."


def _hashed(session: Session) -> list[tuple[str, str]]:
    query = " UNION ".join(f"SELECT '{kind}', sha256 FROM {table}" for kind, table in _HASHED.items())
    restored = [("restoration", r.sha256) for r in restorations.all_restorations(session)]
    return [*session.execute(query).fetchall(), *restored]


def _sign(session: Session, key: Key, kind: str, subject: str) -> None:
    signature = key.sign(statement(kind, subject, _digest(session, kind, subject)))
    session.insert("signatures", [{"kind": kind, "subject": subject, "signature": signature}])


def _digest(session: Session, kind: str, subject: str) -> str:
    if kind == "seal":
        return str(session.value("SELECT seal FROM chain WHERE sequence = ?", int(subject)))
    if kind == "restoration":
        is_stored = any(one.sha256 == subject for one in restorations.all_restorations(session))
        return subject if is_stored else "False"
    if kind in ("records", "change"):
        return str(session.value(f"SELECT sha256 FROM {_HASHED[kind]} WHERE sha256 = ?", subject))
    if kind == "model":
        query = "SELECT name, version, manifest, bundled, installed FROM model_versions WHERE sha256 = ?"
        return digest(session.rows(query, subject))
    tables = [session.execute(query, *_span(subject)).fetchall() for query in (_SCORES, _RESULTS)]
    return sha256(ascii(tables).encode())


def _span(subject: str) -> tuple[int, int]:
    first, _, last = subject.partition("-")
    plain = first.isdecimal() and last.isdecimal() and int(last) - int(first) < 10**7
    return (int(first), int(last)) if plain else (0, -1)
