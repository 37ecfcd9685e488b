"""The outlook around the shock that started the latest triggered round."""

import json
from dataclasses import replace
from typing import Any

from testcenter.core.errors import CenterError
from testcenter.formats.text.json_text import to_json
from testcenter.operations.outlook import Request, choose_entrant, make_outlook
from testcenter.results.outlook import PERIODS
from testcenter.rounds.progress import Progress
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.results import Results


def latest_outlook(page: Page, results: Results, progress: Progress) -> dict[str, Any] | None:
    """As of that round's cut-off, from the catalog that the round had. Returns the values for the page."""
    campaign = results.campaign
    round_ = next((round_ for round_ in reversed(campaign.issued) if round_.trigger), None)
    if round_ is None or round_.trigger is None:
        return None
    request = Request(round_.trigger, time=round_.cutoff)
    issues = (seal.issue for (_, start), seal in campaign.seals.items() if start == round_.start)
    used: dict[str, list[Any]] = next(
        filter(None, (json.loads(issue.catalog_versions) for issue in issues)), {}
    )
    then = replace(
        campaign,
        versions={n: own[: used[n][0]] if n in used else own for n, own in campaign.versions.items()},
    )

    def make() -> dict[str, Any]:
        outlook = make_outlook(
            then, results.rows, replace(request, entrant=entrant.name), results.now, progress
        )
        shown = {"rows": [row.to_dict() for row in outlook.rows], "radius_km": outlook.circle.radius_km}
        return {**shown, "notes": list(outlook.notes), "usgs": to_json(outlook.to_usgs())}

    try:
        entrant, notes = choose_entrant(campaign, results.rows, None)
        made = page.memo.once(key_of("outlook", campaign.experiment.sha256, round_, entrant, used), make)
    except CenterError as error:
        progress.note(f"{campaign.experiment.name} gets no outlook on the site: {error}")
        return None
    page.file("forecast.json", made["usgs"])
    return {
        "round": round_,
        "entrant": entrant.name,
        "radius_km": made["radius_km"],
        "notes": [*notes, *made["notes"]],
        "periods": PERIODS,
        "table": page.table("outlook", "The outlook", made["rows"]),
    }
