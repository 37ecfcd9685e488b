"""One entrant's page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from testcenter.core.experiment import Entrant
from testcenter.results.audit import audit_of
from testcenter.scoring.audit_text import LEGEND, QUESTIONS, SCORES, check_rows
from testcenter.scoring.molchan import chance_skill
from testcenter.scoring.reliability import brier_reliability
from testcenter.scoring.zones import zone_scores
from testcenter.site import diagrams, figures
from testcenter.site.explanation import explanation
from testcenter.site.page import Figure, Page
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
) -> None:
    name, experiment = entrant.name, results.experiment
    (issues, failures, explained), texts = issues_of(results.campaign, name), results.texts
    rounds = [own[name] for start, own in results.scored.items() if start is not None and name in own]
    overall = results.scored.get(None, {}).get(name)
    places = {
        question: {
            "row": row,
            "of": sum(other["rank"] is not None for other in shown["table"].rows),
            "beaten_by": [other["entrant"] for other in shown["table"].rows if name in other["beats"]],
        }
        for question, shown in questions.items()
        for row in shown["table"].rows
        if row["entrant"] == name and row["rank"] is not None
    }
    remarks = {
        question: row["reason"]
        for question, shown in questions.items()
        for row in shown["table"].rows
        if row["entrant"] == name and row["reason"] and row["rounds"]
    }
    failed = [{"round": round_name(i.round_start), "status": i.status, "reason": i.reason} for i in failures]
    charts = {
        key: page.chart(key, title, make())
        for key, (title, make) in diagrams.of_entrant(results, name).items()
    }
    page.figure("badge", "Badge", page.render("badge.svg", experiment=experiment, places=places).strip())
    page.write(
        "scorecard.html",
        experiment=experiment,
        results=results,
        entrant=entrant,
        places=places,
        remarks=remarks,
        scored=len(rounds),
        misreadings=[doubt for doubt in results.misreadings if (experiment.name, name) in doubt.entrants],
        isolation=sorted({issue.isolation for issue in issues}),
        audit=rounds and _audit(page, results, name),
        tests=_tests(page, overall, rounds, charts["counts"]) if overall and overall.results else None,
        comparison=comparison,
        grid=_grid(page, results, overall, charts) if overall and overall.evidence.murphy else None,
        zones=_zones(page, results, name, charts) if results.zones.of(name) else None,
        explained=explained,
        explanation=explained and explanation(page, texts[explained.explain_sha256 or ""]),
        failures=failed and page.table("failures", "Failed and late rounds", failed),
        logs=[
            texts.get(issue.log_sha256 or "", b"")[-_LONGEST_LOG:].decode(errors="replace")
            for issue in failures[:MOST_LOGS]
        ],
    )


def _audit(page: Page, results: Results, name: str) -> dict[str, Any]:
    tables = results.board.questions
    zones = results.zones, tables["zones"].pairs, tables["alarms"].pairs
    report = audit_of(results.campaign, name, zones, (results.grid, tables["grid"].pairs)).to_dict()
    for question in (question for question in ("grid", "zones") if report[question]):
        finding = report[question]
        rows = check_rows(finding)
        finding["table"] = rows and page.table(f"audit-{question}", f"Audit: {question}", rows)
        finding["luck"] = {SCORES[check["score"]]: check for check in finding["checks"]}
        if len(finding["zones"]) > 1:
            finding["by_zone"] = page.table("hindsight", "Hindsight, zone by zone", finding["zones"])
    return {**report, "questions": QUESTIONS, "legend": LEGEND}


def _tests(page: Page, overall: Scored, rounds: Sequence[Scored], counts: Figure | None) -> dict[str, Any]:
    tallies = Counter((result.test, result.verdict) for row in rounds for result in row.results)
    names = list(dict.fromkeys(test for test, _ in tallies))
    together = [
        vars(result)
        | {
            f"rounds_{word}": tallies[result.test, word] if result.test in names else None
            for word in ("pass", "fail", "undefined")
        }
        for result in overall.results
    ]
    by_round = []
    for row in rounds:
        assert row.round_start is not None
        grid = None if row.evidence.failed else row.evidence.grid
        own = {result.test: result for result in row.results}
        by_round.append(
            {
                "round": round_name(row.round_start),
                "events": row.events,
                "expected": grid and grid.expected,
                **{
                    f"{test}_{key}": getattr(own.get(test), key, None)
                    for test in names
                    for key in ("verdict", "quantile", "power")
                },
            }
        )
    return {
        "names": names,
        "columns": [(f"{test}_verdict", f"{test}_power") for test in names],
        "overall": page.table("tests", "Consistency tests, all rounds together", together),
        "rounds": page.table("rounds", "Consistency tests, round by round", by_round),
        "counts": counts,
        "narrow_counts": counts and counts.narrow,
    }


def _grid(
    page: Page, results: Results, overall: Scored, charts: Mapping[str, Figure | None]
) -> dict[str, Any]:
    evidence = overall.evidence
    curves, alpha = evidence.molchan or {}, results.experiment.scoring.alpha
    summaries = [
        {
            "alarms": figures.WEIGHTS[name],
            **{key: value for key, value in curve.items() if key not in ("tau", "nu")},
            "chance_skill": chance_skill(results.sequence_sizes(overall.entrant), alpha),
        }
        for name, curve in curves.items()
    ]
    return {
        "map": None,  # it stands in the comparison
        **{key: charts[f"grid-{key}"] for key in ("molchan", "reliability", "murphy")},
        "magnitudes": charts["magnitudes"],
        "parts": evidence.reliability,
        "summaries": summaries and page.table("grid-molchan", "Alarms on the grid", summaries),
    }


def _zones(page: Page, results: Results, name: str, charts: Mapping[str, Figure | None]) -> dict[str, Any]:
    scoring, zones = results.experiment.scoring, results.experiment.zones
    own = dict(zip((zone.name for zone in zones), results.zones.by_zone(name), strict=True))
    curves = {zone: brier_reliability(series[0], series[1]) for zone, series in own.items()}
    rows = [
        {
            "zone": zone.name,
            "min_magnitude": zone.min_magnitude,
            **zone_scores(*own[zone.name], alpha=scoring.alpha, miss_cost=scoring.miss_cost),
            **{part: getattr(curves[zone.name], part) for part in _PARTS},
        }
        for zone in zones
    ]
    return {
        "table": page.table("zones", "Scores by zone", rows),
        **{key: charts[f"zones-{key}"] for key in ("roc", "molchan", "reliability", "murphy")},
    }
