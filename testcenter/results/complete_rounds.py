"""What leaving out the rounds whose targets were partly missed does to a leaderboard's verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from testcenter.results.rows import Row, Standing

CAUTION = (
    "These rounds were chosen after the fact, by what happened in them. They are often those of large "
    "sequences, in which models differ most. So this is a check of the ranking, and does not replace it."
)


@dataclass(frozen=True)
class ChangedVerdict:
    """Of one question's table: its leader, if any, with all rounds and without the marked ones."""

    question: str
    leader_with: str | None
    leader_without: str | None
    text: str


def changed_verdicts(
    whole: Mapping[str, Standing[Row]], without: Mapping[str, Standing[Row]]
) -> Iterator[ChangedVerdict]:
    """A verdict changes if the leader does, or who beats whom."""
    for question, before in whole.items():
        after = without[question]
        sentences = []
        if before.leader != after.leader:
            sentences.append(f"the winner goes from {before.leader or 'none'} to {after.leader or 'none'}")
        wins_before, wins_after = _wins(before), _wins(after)
        sentences += [
            f"{one} is no longer shown to beat {other}" for one, other in sorted(wins_before - wins_after)
        ]
        sentences += [
            f"{one} is now shown to beat {other}" for one, other in sorted(wins_after - wins_before)
        ]
        if sentences:
            text = f"Leaving them out changes the verdict of the {question} table: {'; '.join(sentences)}."
            yield ChangedVerdict(question, before.leader, after.leader, text)


def _wins(standing: Standing[Row]) -> set[tuple[str, str]]:
    over_rivals = {(row.entrant, rival) for row in standing.rows for rival in row.beats}
    return over_rivals | {
        (row.entrant, standing.pairs.benchmark or "the reference") for row in standing.rows if row.skill
    }
