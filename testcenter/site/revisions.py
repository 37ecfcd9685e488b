"""What each revision of the catalog changed: the events, and the scores before and after."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.scoring.evidence import Evidence
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.results import Results, round_name
from testcenter.store import history
from testcenter.store.history import Rescoring


def write_revisions(home: Page, results: Results) -> None:
    experiment = results.experiment
    rows = []
    known = {version.version: version.known_at for version in results.campaign.versions[experiment.catalog]}
    for rescoring in reversed(results.rescorings):
        page = home.at("revisions", str(rescoring.version))
        key = key_of(experiment.name, rescoring)
        if page.memo.get(key) is None or not page.take_over(key):
            page.memo.put(key, _write_revision(page, key, results, rescoring))
        about = {"version": rescoring.version, "known_at": known[rescoring.version]}
        rows.append({**about, **page.memo.get(key), "rounds": len(rescoring.rounds)})
    page = home.at("revisions")
    table = page.table("revisions", "Revisions of the catalog", rows) if rows else None
    page.write("revisions.html", experiment=experiment, results=results, table=table)


def _write_revision(page: Page, key: str, results: Results, rescoring: Rescoring) -> dict[str, int]:
    """Returns the numbers of events added, revised and removed."""
    experiment = results.experiment
    least = experiment.target.min_magnitude - EDGE_TOLERANCE
    until = experiment.schedule.window.after(rescoring.rounds[-1])
    with results.campaign.database.reading() as session:
        changed = history.changed_events(session, experiment.catalog, rescoring, least)
        rescored = history.rescored(session, experiment.name, rescoring.version)
    inside = np.zeros(len(changed), dtype=bool)
    for when in ("before", "after"):
        there = [
            n for n, event in enumerate(changed) if event[f"time_{when}"] and event[f"time_{when}"] < until
        ]
        places = ([changed[n][f"{name}_{when}"] for n in there] for name in ("longitude", "latitude"))
        inside[there] |= experiment.grid.locate(*places) >= 0
    events = [{"change": _change(event), **event} for event in compress(changed, inside)]
    scores = [
        {
            "round": round_name(row["round_start"]),
            **{name: row[name] for name in ("entrant", "events_before", "events_after")},
            **{
                f"{name}_{when}": score(row[when])
                for name, score in _SCORES.items()
                for when in ("before", "after")
            },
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
    page.write_lasting(
        key,
        "revision.html",
        experiment=experiment,
        rescoring=rescoring,
        counts=counts,
        events=page.table("events", "Events that changed", events, ["change", "event_id"]),
        scores=page.table("scores", "Scores before and after", moved, list(scores[0])),
    )
    return counts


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
