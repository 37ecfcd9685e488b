"""An experiment's first page, and its entry on the home page."""

import math
from collections.abc import Mapping
from typing import Any

from testcenter.core.names import slug
from testcenter.formats.text.json_text import to_json
from testcenter.site import diagrams
from testcenter.site.drawing import TITLE_HEIGHT
from testcenter.site.maps import KEY_HEIGHT, Maps
from testcenter.site.page import Page
from testcenter.site.passing import shares_passed
from testcenter.site.results import Results, round_name
from testcenter.site.standing_words import about_equal, shared_places

_HEADLINES = {"grid": "gain", "zones": "brier_skill", "alarms": "alarm_skill", "triggered": "gain"}


def write_standings(page: Page, results: Results) -> dict[str, Any]:
    """Writes each question's table. Returns what this page and others say of each question."""
    page.file("leaderboard.json", to_json(results.board.to_dict()))
    questions = {}
    for question, standing in results.board.questions.items():
        if not standing.rows:
            continue
        rows = [row.exact() for row in standing.rows]
        score = _HEADLINES[question]
        ends = [row[key] for row in rows for key in (score, f"{score}_low", f"{score}_high")]
        finite = [0.0, *(end for end in ends if end is not None and math.isfinite(end))]
        room = 0.25 * (max(finite) - min(finite) or 1)  # for the arrow of an infinite score or bound
        left = min(finite) - room if -math.inf in ends else min(finite)
        right = max(finite) + room if math.inf in ends else max(finite)
        questions[question] = {
            "question": question,
            "standing": standing,
            "score": score,
            "late": {
                name: results.status_counts(name, triggered=question == "triggered")["late"]
                for name in (row.entrant for row in standing.rows)
            },
            "ties": shared_places(standing),
            "about_equal": about_equal(standing, _mostly_absent(results)) if question == "grid" else [],
            "span": (left, right),
            "table": page.table(question, f"Leaderboard: {question}", rows),
        }
    return questions


def write_leaderboard(page: Page, results: Results, questions: Mapping[str, Any]) -> None:
    """Writes the page around the tables of `write_standings`, with the pairs and the charts."""
    with_pairs = {}
    for question, shown in questions.items():
        pairs = [vars(pair) for pair in shown["standing"].pairs]
        table = pairs and page.table(f"{question}-pairs", f"Pair by pair: {question}", pairs)
        with_pairs[question] = {**shown, "pairs": table}
    charts = page.charts(diagrams.of_experiment(results))
    passed = shares_passed(results)
    page.write(
        "leaderboard.html",
        experiment=results.experiment,
        results=results,
        questions=with_pairs,
        passed=passed and page.table("tests-passed", "Share of rounds that passed each test", passed),
        gains=charts.pop("gain"),
        tests={name.removeprefix("test-"): chart for name, chart in charts.items() if chart},
    )


def _mostly_absent(results: Results) -> set[str]:
    """Those who were late or failed for most of the earthquakes, so that their gain is the baseline's."""
    absent = set()
    for entrant in results.campaign.gridded:
        statuses = results.scored_statuses(entrant.name, triggered=False)
        events = {start: results.scored[start][entrant.name].events for start in statuses}
        missed = sum(count for start, count in events.items() if statuses[start] != "sealed")
        if 2 * missed > sum(events.values()):
            absent.add(entrant.name)
    return absent


def cover(results: Results, maps: Maps | None) -> dict[str, Any] | None:
    """The map for the home page: of the current round, or else of the one with the largest earthquake."""
    round_ = results.current
    if round_ is None or maps is None:
        return None
    if results.now >= round_.end and results.largest:
        round_ = results.largest[0][0]
    names = (row.entrant for row in results.board.questions["grid"].rows)
    name = next((name for name in names if results.campaign.good_hash(name, round_)), None)
    if name is None:
        return None
    return {
        "entrant": name,
        "round": round_,
        "folder": round_name(round_.start),
        "figure": f"map-{slug(name)}",
        "width": maps.width,
        "height": round(maps.height + KEY_HEIGHT + TITLE_HEIGHT),
    }
