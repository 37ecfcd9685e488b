"""From the verdicts on pairs to each entrant's place, and to what can be said of the whole table."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from testcenter.results.places import MOST_FAILED, in_order, without_a_place
from testcenter.results.rows import R, Row, Standing
from testcenter.scoring.pairs import REFERENCE
from testcenter.scoring.tournament import Meeting, Tournament

_AnyRow = TypeVar("_AnyRow", bound=Row)
_MOST_NAMED = 8
_MOST_AWAITED = 3
_MOST_ROUNDS = 100_000
_ROUNDING = 1e-9
_NOBODY_AHEAD = "No entrant is ahead of all the others, so there is no winner."


def ranked(
    rows: Sequence[R],
    pairs: Tournament,
    unplaced: Mapping[str, str],
    score: str,
    *,
    reference: str = "",
    impossible: Collection[str] = (),
) -> Standing[R]:
    """Orders the rows, gives each its places, and says who leads.

    `unplaced` says why some have no place. `reference` names a benchmark that is no entrant.
    """
    rows = [_with_wins(row, pairs) for row in rows]
    placed = in_order(
        [r for r in rows if r.entrant in pairs.names and r.entrant not in unplaced], pairs, impossible
    )
    names = [row.entrant for row in placed]
    longest = max((row.rounds for row in rows), default=0)

    def is_above(first: str, second: str) -> bool:
        if (first in impossible) != (second in impossible):
            return second in impossible
        return first != second and pairs.beats(first, second)

    placed = [
        replace(
            row,
            position=position,
            # A pair is compared on the rounds that it shares, so a late joiner can stand outside its range.
            rank=min(position, 1 + sum(is_above(other, row.entrant) for other in names)),
            rank_worst=max(position, len(names) - sum(is_above(row.entrant, other) for other in names)),
            reason=row.reason or _partial_record(row, longest),
        )
        for position, row in enumerate(placed, 1)
    ]
    others = [replace(r, reason=unplaced.get(r.entrant, r.reason)) for r in rows if r.entrant not in names]
    benchmark = reference if pairs.benchmark == REFERENCE else f"the baseline, {pairs.benchmark}"
    leader, verdict, headline = _verdict(placed, others, pairs, benchmark)
    ranks = [row.rank for row in placed]
    placed = [replace(row, leader=row.entrant == leader, shared=ranks.count(row.rank) > 1) for row in placed]
    return Standing([*placed, *others], pairs, score, leader, verdict, headline or verdict)


def _with_wins(row: _AnyRow, pairs: Tournament) -> _AnyRow:
    name = row.entrant
    if name not in pairs.names:
        return replace(row, beats=[])
    beats = [rival for rival in pairs.names if rival != name and pairs.beats(name, rival)]
    is_measured = pairs.benchmark in (REFERENCE, *pairs.names) and name != pairs.benchmark
    return replace(row, beats=beats, skill=is_measured and pairs.beats(name, pairs.benchmark))


def _partial_record(row: Row, longest: int) -> str | None:
    if row.rounds == longest:
        return None
    return (
        f"Its scores cover {row.rounds:,} of the {longest:,} rounds. Its place is by the rounds "
        "that it shares with each rival."
    )


def _verdict(
    rows: Sequence[Row], unplaced: Sequence[Row], pairs: Tournament, benchmark: str
) -> tuple[str | None, str, str | None]:
    """The leader, the verdict, and a shorter form of it."""
    scored = [row for row in (*rows, *unplaced) if row.rounds]
    if not scored:
        return None, "No round has been scored yet.", None
    if all(row.failed == row.rounds for row in scored):
        return None, "No winner: every forecast failed or was late.", None
    if len(rows) < 2:
        return None, _too_few_places(rows, scored), None
    rivals = {row.entrant: {other.entrant for other in rows if other is not row} for row in rows}
    top = next((row for row in rows if rivals[row.entrant] <= set(row.beats)), rows[0])
    name = top.entrant
    skilled = [row.entrant if row.position else f"{row.entrant} (no place)" for row in scored if row.skill]
    over_benchmark = f"Shown to beat {benchmark}: {listed(skilled) if skilled else 'none so far'}."
    if rivals[name] <= set(top.beats) and top.score != -math.inf:
        if top.failed > MOST_FAILED * top.rounds:
            lapses = f"was late or failed in {top.failed} of {top.rounds} rounds"
            return None, f"No winner: {name} scores best, but {lapses}.", None
        others = "every other entrant" if len(rows) == len(scored) else "every other entrant with a place"
        verdict = f"{name} leads: it is significantly better than {others}."
        if pairs.benchmark == REFERENCE:
            verdict += f" {over_benchmark}"
        return name, verdict, f"{name} leads, and the evidence is enough: it beats {others}."
    group = [row.entrant for row in rows if row.rank == 1]
    sentences = [
        f"No winner: the evidence does not separate {listed(group)}."
        if len(group) > 1
        else f"No winner: {name} is unbeaten, but is not shown to be better than every other entrant.",
        over_benchmark,
    ]
    if top.score is None or not pairs.lead(name, rows[1].entrant) > 0:
        return None, " ".join(sentences), _NOBODY_AHEAD
    sentences += _rounds_needed(top, [row.entrant for row in rows[1:]], pairs, benchmark)
    if is_tie(top, rows[1], pairs):
        return None, " ".join(sentences), _NOBODY_AHEAD
    return None, " ".join(sentences), f"{name} is ahead, but the evidence is not enough to name a winner."


def is_tie(first: Row, second: Row, pairs: Tournament) -> bool:
    """Whether they scored the same, or so nearly that a table's three decimals do not tell them apart."""
    if abs(pairs.lead(first.entrant, second.entrant)) < _ROUNDING:
        return True
    if first.entrant in second.beats or second.entrant in first.beats or first.rounds != second.rounds:
        return False
    if first.score is None or second.score is None:
        return False
    return math.isfinite(first.score) and round(first.score, 3) == round(second.score, 3)


def _too_few_places(rows: Sequence[Row], scored: Sequence[Row]) -> str:
    if len(scored) == 1:
        return "There is only one entrant, so no winner."
    failures = [
        f" {row.entrant} was late or failed in {row.failed:,} of {row.rounds:,} rounds."
        for row in scored[:_MOST_NAMED]
        if row.failed and row.position is None
    ]
    placed = f"only {rows[0].entrant} has a place" if rows else "no entrant has a place"
    return f"No winner: {placed}.{''.join(failures)}"


def _rounds_needed(top: Row, rivals: Sequence[str], pairs: Tournament, benchmark: str) -> list[str]:
    """Says how many more rounds the entrant that is ahead would need.

    That is against the benchmark, or once the benchmark is beaten, against each rival. The benchmark comes
    first because beating it lowers the bar against the others.
    """
    name = top.entrant
    unbeaten = {rival: rival for rival in rivals if rival not in top.beats}  # and what the text calls each
    if not top.skill and name != pairs.benchmark and pairs.benchmark in (REFERENCE, *pairs.names):
        unbeaten = {pairs.benchmark: pairs.benchmark or benchmark}
    met = {called: pairs.pair(name, rival) for rival, called in unbeaten.items()}
    needs = {rival: pair.more_rounds if pair.gain > 0 else None for rival, pair in met.items()}
    within = {rival: rounds for rival, rounds in needs.items() if rounds and rounds <= _MOST_ROUNDS}
    sentences = []
    if within:
        nearest = sorted(within, key=within.__getitem__)[:_MOST_AWAITED]
        about = {rival: f"{float(f'{within[rival]:.2g}'):,.0f}" for rival in nearest}
        first, *others = nearest
        unit = "round" if about[first] == "1" else "rounds"
        steps = [f"about {about[first]} more {unit} to beat {first}"]
        steps += [f"{about[rival]} to beat {rival}" for rival in others]
        sentences.append(f"At its pace so far, {name} would need {listed(steps)}.")
    if stalled := [rival for rival in needs if rival not in within]:
        sentences.append(f"Rounds like these would not show that {name} beats {listed(stalled, 'or')}.")
    return sentences


def tournament(
    rows: Sequence[Row], names: Sequence[str], meeting: Meeting, *, alpha: float, benchmark: str = REFERENCE
) -> Tournament:
    """Among the `names` that have evidence. A leader must beat those that have a place."""
    unplaced = without_a_place(rows)
    return Tournament(
        names,
        meeting,
        alpha=alpha,
        benchmark=benchmark,
        contenders=[name for name in names if name not in unplaced],
        idle=[row.entrant for row in rows if row.failed == row.rounds],
    )


def listed(names: Sequence[str], word: str = "and") -> str:
    """Like "a, b and c". Of very many, the last are only counted."""
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} others"]
    return f" {word} ".join(filter(None, (", ".join(names[:-1]), names[-1])))
