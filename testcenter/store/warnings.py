"""Answers to the warning question. The sealed blob counts; its rows are copied to a table for `sql`."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from testcenter.core.packing import canonical_json, sha256
from testcenter.core.times import short
from testcenter.core.warning import Answer
from testcenter.seals.seal import Issue, Seal
from testcenter.store import blobs, experiments
from testcenter.store.session import Session


def to_bytes(answers: Sequence[Answer]) -> bytes:
    return canonical_json([answer._asdict() for answer in answers]).encode()


def from_bytes(content: bytes) -> list[Answer]:
    return [Answer(**answer) for answer in json.loads(content)]


def copy_to_table(session: Session, issues: Sequence[Issue]) -> None:
    """Call this once their blobs are stored."""
    contents = blobs.get(session, (issue.sha256 for issue in issues if issue.sha256))
    rows: list[dict[str, Any]] = []
    for issue in issues:
        key = {"experiment": issue.experiment, "entrant": issue.entrant, "round_start": issue.round_start}
        answers = from_bytes(contents[issue.sha256]) if issue.sha256 else []
        rows += [{**key, "position": number, **answer._asdict()} for number, answer in enumerate(answers)]
    session.insert("warning_answers", rows)


def problems(session: Session, seals: Sequence[Seal]) -> Iterator[str]:
    """Where the table differs from what was sealed."""
    copies = defaultdict(list)
    for row in session.rows("SELECT * FROM warning_answers ORDER BY position"):
        answer = Answer(*(row[key] for key in Answer._fields))
        copies[row["experiment"], row["entrant"], row["round_start"]].append(answer)
    names = set(experiments.names(session, "warning"))
    issues = (seal.issue for seal in seals if seal.issue.experiment in names and seal.issue.sha256)
    sealed = {(issue.experiment, issue.entrant, issue.round_start): issue.sha256 for issue in issues}
    for key in sorted({*sealed, *copies}):
        numbers = all(0 <= answer.probability <= 1 for answer in copies[key])
        if not numbers or sha256(to_bytes(copies[key])) != sealed.get(key):
            yield f"the warnings of {key[0]}, {key[1]}, {short(key[2])} are not those that were sealed."
