"""Who has earned a place in a table, and in what order."""

import math
from collections.abc import Collection, Sequence

from testcenter.results.rows import R, Row
from testcenter.scoring.betting import FEWEST_ROUNDS
from testcenter.scoring.tournament import Tournament

MOST_FAILED = 0.1  # of an entrant's rounds
ENOUGH_ROUNDS = 30  # so that a newcomer to an old experiment can earn a place


def without_a_place(rows: Sequence[Row]) -> dict[str, str]:
    """The reason why, for each entrant that gets no place.

    This depends only on which rounds an entrant forecast, and never on how well it scored.
    """
    longest = max((row.rounds for row in rows), default=0)
    needed = min(longest, max(FEWEST_ROUNDS, min(math.ceil(longest / 4), ENOUGH_ROUNDS)))
    reasons = {}
    for row in rows:
        if not row.rounds:
            reasons[row.entrant] = "No place: none of its rounds has been scored."
        elif row.failed == row.rounds or row.failed > max(1, MOST_FAILED * row.rounds):
            failures = f"it failed or was late in {row.failed:,} of {row.rounds:,} rounds"
            reasons[row.entrant] = f"No place: {failures}, and the limit is a tenth."
        elif row.rounds < needed:
            reasons[row.entrant] = f"No place: that takes {needed} rounds, and it has {row.rounds}."
        elif row.withdrawn and 2 * row.rounds < longest:
            reasons[row.entrant] = f"No place: it withdrew after {row.rounds:,} of the {longest:,} rounds."
    return reasons


def in_order(rows: Sequence[R], pairs: Tournament, impossible: Collection[str]) -> list[R]:
    """The rows from best to worst score, with each pair compared on the rounds that it shares.

    The longest records are placed first. Each shorter one goes below the last entrant that did at least as
    well in their shared rounds. So the same forecasts earn no higher place for being made in an easier
    period. An `impossible` entrant gave an earthquake a rate of zero. It comes after the others, since no
    later round can mend an infinite score.
    """

    def stays_above(placed: Row, newcomer: Row) -> bool:
        if (placed.entrant in impossible) != (newcomer.entrant in impossible):
            return newcomer.entrant in impossible
        lead = pairs.lead(placed.entrant, newcomer.entrant)
        has_scores = placed.score is not None and newcomer.score is not None
        if math.isnan(lead) or not has_scores:
            return (placed.score or 0) >= (newcomer.score or 0)
        return lead >= 0

    ordered: list[R] = []
    for row in sorted(rows, key=lambda row: -row.rounds):
        above = [place for place, other in enumerate(ordered, 1) if stays_above(other, row)]
        ordered.insert(max(above, default=0), row)
    return ordered
