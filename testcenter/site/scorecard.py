"""One entrant's page."""

from collections.abc import Mapping, Sequence
from typing import Any

from testcenter.core.errors import counted
from testcenter.core.experiment import Entrant
from testcenter.results.audit import audit_of
from testcenter.results.comparison import Comparison
from testcenter.scoring.audit_text import LEGEND, QUESTIONS, SCORES, check_rows
from testcenter.scoring.molchan import chance_skill
from testcenter.scoring.reliability import brier_reliability
from testcenter.scoring.result import COMPARISON_TESTS
from testcenter.scoring.zones import zone_scores
from testcenter.seals.seal import Issue
from testcenter.site import diagrams, figures, passing, standing_words
from testcenter.site.explanation import explanation
from testcenter.site.localities import Localities
from testcenter.site.page import Page, Table
from testcenter.site.results import MOST_LOGS, Results, issues_of, round_name
from testcenter.store.scores import Scored

_LONGEST_LOG = 10_000
_PARTS = ("miscalibration", "discrimination", "uncertainty")


def write_scorecard(
    page: Page,
    results: Results,
    entrant: Entrant,
    questions: Mapping[str, Any],
    comparison: Mapping[str, Any] | None,
    localities: Localities,
) -> None:
    name = entrant.name
    experiment = results.experiment
    issues, failures, explained = issues_of(results.campaign.seals, name)
    texts = results.texts
    rounds = [rows[name] for start, rows in results.scored.items() if start is not None and name in rows]
    overall = results.scored.get(None, {}).get(name)
    places, accounts = {}, {}
    for question, shown in questions.items():
        standing = shown["standing"]
        for row in (row for row in standing.rows if row.entrant == name and row.rounds):
            where = []
            if row.position:
                places[question] = {"row": row.exact(), "of": len(standing.placed), "ties": shown["ties"]}
                where = _where_and_when(results, question, name, comparison, localities)
            why = [*standing_words.why_it_stands(standing, name, question), *filter(None, [row.reason])]
            accounts[question] = {"why": why, "where": where}
    failed = [_failure(results, issue) for issue in failures]
    charts = page.charts(diagrams.of_entrant(results, name))
    page.image("badge", "Badge", page.render("badge.svg", experiment=experiment, places=places).strip())
    page.write(
        "scorecard.html",
        experiment=experiment,
        results=results,
        entrant=entrant,
        places=places,
        accounts=accounts,
        scored=len(rounds),
        misreadings=[doubt for doubt in results.misreadings if (experiment.name, name) in doubt.entrants],
        isolation=sorted({issue.isolation for issue in issues}),
        audit=rounds and _audit(page, results, entrant),
        tests=_tests(page, results, overall, rounds) if overall and overall.results else None,
        comparison=comparison,
        charts=charts,
        grid=_grid(page, results, overall) if overall and overall.evidence.murphy else None,
        zones=_zones(page, results, name) if results.zones.of(name) else None,
        explained=explained,
        explanation=explained and explanation(page, texts[explained.explain_sha256 or ""]),
        failures=failed and page.table("failures", "Failed and late rounds", failed),
        logs=[
            texts.get(issue.log_sha256 or "", b"")[-_LONGEST_LOG:].decode(errors="replace")
            for issue in failures[:MOST_LOGS]
        ],
    )


def _where_and_when(
    results: Results, question: str, name: str, on_grid: Mapping[str, Any] | None, localities: Localities
) -> list[str]:
    """`on_grid` is the comparison that the scorecard shows."""
    if question == "grid":
        return on_grid["words"] if on_grid else []
    if question == "triggered":
        rival = standing_words.nearest_rival(results.board.questions[question], name)
        if rival is None or not results.triggered.shared(name, rival):
            return []
        return standing_words.after_shocks(Comparison(results.triggered, name, rival), localities)
    if not results.zones.of(name):
        return []
    describe = standing_words.in_the_zones if question == "zones" else standing_words.of_the_alarms
    return describe(results.zones, name, [zone.name for zone in results.experiment.zones])


def _failure(results: Results, issue: Issue) -> dict[str, Any]:
    return {
        "round": round_name(issue.round_start),
        "status": issue.status,
        "reason": issue.reason,
        "cost": _cost(results, issue),
    }


def _cost(results: Results, issue: Issue) -> str:
    """What a failed or late round did to the entrant's scores."""
    row = results.scored.get(issue.round_start, {}).get(issue.entrant)
    if row is None:
        return "Nothing so far: the round has not been scored."
    if results.campaign.good_hash(results.experiment.baseline, issue.round):
        events = f"the round's {counted(row.events, 'earthquake')}" if row.events else "a quiet round"
        return f"It was scored as the baseline, so it gained nothing from {events}."
    if results.campaign.gridded:
        return "The baseline has no forecast that counts, so the round is left out of everyone's scores."
    return "The baseline has no forecast that counts, so each zone's usual chance was scored in its place."


def _audit(page: Page, results: Results, entrant: Entrant) -> dict[str, Any]:
    report = audit_of(results.board, entrant.name).to_dict()
    for question in (question for question in ("grid", "zones") if report[question]):
        finding = report[question]
        rows = check_rows(finding)
        finding["table"] = rows and page.table(f"audit-{question}", f"Audit: {question}", rows)
        finding["luck"] = {SCORES[check["score"]]: check for check in finding["checks"]}
        if len(finding["zones"]) > 1:
            finding["by_zone"] = page.table("hindsight", "Hindsight, zone by zone", finding["zones"])
    return {**report, "questions": QUESTIONS, "legend": LEGEND}


def _tests(page: Page, results: Results, overall: Scored, rounds: Sequence[Scored]) -> dict[str, Any]:
    tallies = passing.tallies(results, overall.entrant)
    names = list(dict.fromkeys(result.test for row in rounds for result in row.results))
    together = [vars(result) | tallies.get(result.test, passing.NO_TALLY) for result in overall.results]
    by_round = []
    for row in rounds:
        assert row.round_start is not None
        grid = None if row.evidence.failed else row.evidence.grid
        by_test = {result.test: result for result in row.results}
        by_round.append(
            {
                "round": round_name(row.round_start),
                "status": results.status(row.entrant, row.round_start),
                "events": row.events,
                "expected": grid and grid.expected,
                "partly_missed": row.round_start in results.missed,
                **{
                    f"{test}_{key}": getattr(by_test.get(test), key, None)
                    for test in names
                    for key in ("verdict", "quantile", "power")
                },
            }
        )
    return {
        "names": [test for test in names if test not in COMPARISON_TESTS],
        "comparisons": COMPARISON_TESTS,
        "overall": page.table("tests", "Consistency tests, all rounds together", together),
        "rounds": page.table("rounds", "Consistency tests, round by round", by_round),
    }


def _grid(page: Page, results: Results, overall: Scored) -> dict[str, Any]:
    evidence = overall.evidence
    curves = evidence.molchan or {}
    alpha = results.experiment.scoring.alpha
    summaries = [
        {
            "alarms": figures.WEIGHTS[name],
            **{key: value for key, value in curve.items() if key not in ("tau", "nu")},
            "chance_skill": chance_skill(results.sequence_sizes(overall.entrant), alpha),
        }
        for name, curve in curves.items()
    ]
    return {
        "parts": evidence.reliability,
        "summaries": summaries and page.table("grid-molchan", "Alarms on the grid", summaries),
    }


def _zones(page: Page, results: Results, name: str) -> Table:
    scoring = results.experiment.scoring
    rows = []
    for zone, series in zip(results.experiment.zones, results.zones.by_zone(name), strict=True):
        scores = zone_scores(*series, alpha=scoring.alpha, miss_cost=scoring.miss_cost)
        curve = brier_reliability(series[0], series[1])
        parts = {part: getattr(curve, part) for part in _PARTS}
        rows.append({"zone": zone.name, "min_magnitude": zone.min_magnitude, **scores, **parts})
    return page.table("zones", "Scores by zone", rows)
