"""From the verdicts on pairs to each entrant's place, and to what can be said of the whole table."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from testcenter.results.rows import R, Row, Standing
from testcenter.scoring.ranking import GainPair, Pair

_MOST_FAILED = 0.1
_MOST_NAMED = 8
_MOST_AWAITED = 3
_MOST_ROUNDS = 100_000


def ranked(
    rows: Sequence[R],
    pairs: Sequence[Pair],
    scored: Collection[str],
    score: str,
    *,
    impossible: Collection[str] = (),
) -> Standing[R]:
    """Orders the `scored` rows by their score, gives each its places, and says who leads.

    Whatever the pairs say, an `impossible` entrant comes after the others, since no later round can mend an
    infinite score. One that failed every round comes after that: its score is only the baseline's.
    """
    tier = {row.entrant: 2 if row.failed == row.rounds else int(row.entrant in impossible) for row in rows}
    placed = [row for row in rows if row.entrant in scored]
    placed.sort(key=lambda row: (tier[row.entrant], -(row.score or 0)))
    beats: dict[str, list[str]] = {row.entrant: [] for row in rows}
    for pair in pairs:
        if pair.better:
            beats[pair.better].append(pair.second if pair.better == pair.first else pair.first)

    def is_above(first: str, second: str) -> bool:
        return second in beats[first] if tier[first] == tier[second] else tier[first] < tier[second]

    names = [row.entrant for row in placed]
    placed = [
        replace(
            row,
            position=position,
            # A pair is compared on the rounds that it shares, so a late joiner can stand outside its range.
            rank=min(position, 1 + sum(is_above(other, row.entrant) for other in names)),
            rank_worst=max(position, len(names) - sum(is_above(row.entrant, other) for other in names)),
            beats=beats[row.entrant],
        )
        for position, row in enumerate(placed, 1)
    ]
    leader, verdict, headline = _verdict(placed, pairs)
    if any(row.rounds for row in rows) and all(row.failed == row.rounds for row in rows):
        leader, verdict, headline = None, "No winner: every forecast failed or was late.", None
    ranks = [row.rank for row in placed]
    placed = [replace(row, leader=row.entrant == leader, shared=ranks.count(row.rank) > 1) for row in placed]
    unplaced = [row for row in rows if row.entrant not in scored]
    return Standing([*placed, *unplaced], pairs, score, leader, verdict, headline or verdict)


def _verdict(rows: Sequence[Row], pairs: Sequence[Pair]) -> tuple[str | None, str, str | None]:
    """The leader, the verdict, and a shorter form of it."""
    if not rows:
        return None, "No round has been scored yet.", None
    if len(rows) == 1:
        return None, "There is only one entrant, so no winner.", None
    top = next((row for row in rows if len(row.beats) == len(rows) - 1), rows[0])
    name = top.entrant
    if len(top.beats) == len(rows) - 1 and top.score != -math.inf:
        if top.failed > _MOST_FAILED * top.rounds:
            return (
                None,
                f"No winner: {name} scores best, but failed {top.failed} of {top.rounds} rounds.",
                None,
            )
        headline = f"{name} leads, and the evidence is enough: it beats every other entrant."
        return name, f"{name} leads: it is significantly better than every other entrant.", headline
    group = [row.entrant for row in rows if row.rank == 1]
    sentences = [
        f"No winner: the evidence does not separate {_listed(group)}."
        if len(group) > 1
        else f"No winner: {name} is unbeaten, but is not shown to be better than every other entrant.",
        _over_baseline(rows),
    ]
    if top.score in (None, rows[1].score):
        headline = "No entrant is ahead of all the others, so there is no winner."
    else:
        headline = f"{name} is ahead, but the evidence is not enough to name a winner."
        sentences.append(_rounds_needed(name, pairs))
    return None, " ".join(filter(None, sentences)), headline


def _over_baseline(rows: Sequence[Row]) -> str | None:
    baseline = next((row.entrant for row in rows if row.baseline), None)
    if baseline is None:
        return None
    better = [row.entrant for row in rows if baseline in row.beats]
    return f"Shown to beat the baseline, {baseline}: {_listed(better) if better else 'none so far'}."


def _rounds_needed(name: str, pairs: Sequence[Pair]) -> str | None:
    """For the entrant that is ahead, against each that it has still to beat."""
    needs: dict[str, int | None] = {}
    for pair in pairs:
        if isinstance(pair, GainPair) and name in (pair.first, pair.second) and not pair.better:
            is_first = name == pair.first
            is_ahead = pair.gain > 0 if is_first else pair.gain < 0
            needs[pair.second if is_first else pair.first] = pair.more_rounds if is_ahead else None
    within = {rival: rounds for rival, rounds in needs.items() if rounds and rounds <= _MOST_ROUNDS}
    sentences = []
    if within:
        nearest = sorted(within, key=within.__getitem__)[:_MOST_AWAITED]
        first, *others = ((f"{float(f'{within[rival]:.2g}'):,.0f}", rival) for rival in nearest)
        steps = [f"about {first[0]} more round{'s' * (first[0] != '1')} to beat {first[1]}"]
        steps += [f"{rounds} to beat {rival}" for rounds, rival in others]
        sentences.append(f"At its pace so far, {name} would need {_listed(steps)}.")
    if stalled := [rival for rival in needs if rival not in within]:
        sentences.append(f"Rounds like these would not show that {name} beats {_listed(stalled, 'or')}.")
    return " ".join(sentences) or None


def _listed(names: Sequence[str], word: str = "and") -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} others"]
    return f" {word} ".join(filter(None, (", ".join(names[:-1]), names[-1])))
