"""What each revision of the catalog changed: the events, and the gains and places before and after."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.results.leaderboard import Leaderboard
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.evidence import Evidence
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.results import Results, round_name
from testcenter.store import history
from testcenter.store.history import Rescoring

_SIDES = ("before", "after")
_MOST_RANKED = 20  # of the latest revisions. Each costs two leaderboards, and a live center has one a day.


def write_revisions(home: Page, results: Results) -> None:
    experiment = results.experiment
    rows = []
    known = {version.version: version.known_at for version in results.campaign.versions[experiment.catalog]}
    for age, rescoring in enumerate(reversed(results.rescorings)):
        page = home.at("revisions", str(rescoring.version), subject=f"catalog version {rescoring.version}")
        campaign = _as_it_was(results.campaign, rescoring) if age < _MOST_RANKED else None
        key = key_of(experiment.name, rescoring, campaign and campaign.entrants)
        if page.memo.get(key) is None or not page.take_over(key):
            page.memo.put(key, _write_revision(page, key, results, rescoring, campaign))
        about = {"version": rescoring.version, "known_at": known[rescoring.version]}
        rows.append({**about, **page.memo.get(key), "rounds": len(rescoring.rounds)})
    page = home.at("revisions")
    table = page.table("revisions", "Revisions of the catalog", rows) if rows else None
    page.write("revisions.html", experiment=experiment, results=results, table=table)


def _as_it_was(campaign: Campaign, rescoring: Rescoring) -> Campaign:
    """Without the withdrawals that came after the rescoring."""
    entrants = [
        replace(entrant, withdrawn_at=None)
        if entrant.withdrawn_at and entrant.withdrawn_at > rescoring.scored_at
        else entrant
        for entrant in campaign.entrants
    ]
    return replace(campaign, entrants=entrants)


def _write_revision(
    page: Page, key: str, results: Results, rescoring: Rescoring, campaign: Campaign | None
) -> dict[str, int]:
    """Returns the numbers of events added, revised and removed. Without a `campaign` it ranks nothing."""
    experiment = results.experiment
    least = experiment.target.min_magnitude - EDGE_TOLERANCE
    until = experiment.schedule.window.after(rescoring.rounds[-1])
    with results.campaign.database.reading() as session:
        changed = history.changed_events(session, experiment.catalog, rescoring, least)
        rescored = history.rescored(session, experiment.name, rescoring.version)
    inside = np.zeros(len(changed), dtype=bool)
    for when in _SIDES:
        there = [
            n for n, event in enumerate(changed) if event[f"time_{when}"] and event[f"time_{when}"] < until
        ]
        places = ([changed[n][f"{name}_{when}"] for n in there] for name in ("longitude", "latitude"))
        inside[there] |= experiment.grid.locate(*places) >= 0
    events = [{"change": _change(event), **event} for event in compress(changed, inside)]
    baselines = {row["round_start"]: row for row in rescored if row["entrant"] == experiment.baseline}
    scores = [
        {
            "round": round_name(row["round_start"]),
            **{name: row[name] for name in ("entrant", "events_before", "events_after")},
            "status": results.status(row["entrant"], row["round_start"]),
            **{f"gain_{when}": _gain(row, baselines.get(row["round_start"]), when) for when in _SIDES},
            **{f"{name}_{when}": score(row[when]) for name, score in _SCORES.items() for when in _SIDES},
            "verdicts": row["verdicts"],
        }
        for row in rescored
    ]
    moved = [
        row
        for row in scores
        if row["verdicts"]
        or any(row[f"{name}_before"] != row[f"{name}_after"] for name in ("events", *_SCORES))
    ]
    counts = {
        kind: sum(event["change"] == kind for event in events) for kind in ("added", "revised", "removed")
    }
    ranking = _places(campaign, rescoring) if campaign else []
    page.write_lasting(
        key,
        "revision.html",
        experiment=experiment,
        rescoring=rescoring,
        counts=counts,
        places=ranking and page.table("standings", "Standings before and after", ranking),
        events=page.table("events", "Earthquakes that changed", events, ["change", "event_id"]),
        scores=page.table("scores", "Rounds before and after", moved, list(scores[0])),
    )
    return counts


def _places(campaign: Campaign, rescoring: Rescoring) -> list[dict[str, Any]]:
    """Each entrant's place and score in each table, on the rounds that had been scored by then."""
    with campaign.database.reading() as session:
        sides = history.scores_around(session, campaign.experiment.name, rescoring.version)
    if any(row.evidence.is_outdated for rows in sides for row in rows):  # an earlier release ranked otherwise
        return []
    before, after = (Leaderboard(campaign, rows).questions for rows in sides)
    places = []
    for question, standing in after.items():
        old_rows = {row.entrant: row for row in before[question].rows}
        for row in (row for row in standing.rows if row.rounds):
            values = {
                f"{name}_{when}": getattr(side, name)
                for name in ("position", "score", "leader")
                for when, side in zip(_SIDES, (old_rows[row.entrant], row), strict=True)
            }
            places.append({"question": question, "entrant": row.entrant, **values})
    return places


def _gain(row: Mapping[str, Any], baseline: Mapping[str, Any] | None, when: str) -> float | None:
    """The round's total gain over the baseline, if that has a forecast which counts."""
    if baseline is None or baseline[when].failed or not (row[when].grid and baseline[when].grid):
        return None
    return baseline[when].grid.poisson - row[when].grid.poisson


def _change(event: Mapping[str, Any]) -> str:
    if not event["time_before"]:
        return "added"
    return "revised" if event["time_after"] else "removed"


def _poisson(evidence: Evidence) -> float | None:
    return evidence.grid.poisson if evidence.grid else None


def _brier(evidence: Evidence) -> float | None:
    zones = evidence.zones
    return float(np.mean(np.square(np.subtract(zones.probability, zones.outcome)))) if zones else None


_SCORES = {"poisson": _poisson, "brier": _brier}
