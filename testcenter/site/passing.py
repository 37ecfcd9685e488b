"""How an entrant's rounds fared in each consistency test."""

from collections import Counter
from typing import Any

from testcenter.scoring.result import COMPARISON_TESTS
from testcenter.site.results import Results


def tallies(results: Results, name: str) -> dict[str, dict[str, Any]]:
    """By test, over the scheduled rounds.

    The share that passed is of the rounds with a verdict, so quiet rounds cannot raise it.
    """
    counts: dict[str, Counter[str]] = {}
    for start, status in results.scored_statuses(name, triggered=False).items():
        for result in results.scored[start][name].results:
            counts.setdefault(result.test, Counter())[result.verdict if status == "sealed" else status] += 1
    return {test: _tally(count) for test, count in counts.items()}


def shares_passed(results: Results) -> list[dict[str, Any]]:
    """A row for each entrant on the grid and each of its tests, in the order of the leaderboard."""
    return [
        {"entrant": row.entrant, "test": test, **tally}
        for row in results.board.questions["grid"].rows
        for test, tally in tallies(results, row.entrant).items()
        if test not in COMPARISON_TESTS
    ]


def _tally(count: Counter[str]) -> dict[str, Any]:
    judged = count["pass"] + count["fail"]
    return {
        **{f"rounds_{word}": count[word] for word in ("pass", "fail", "undefined", "late")},
        "rounds_without_forecast": count["failed"],
        "share_passed": count["pass"] / judged if judged else None,
    }


NO_TALLY = dict.fromkeys(_tally(Counter()))  # of a test that is made only of all rounds together
