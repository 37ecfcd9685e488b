"""An entrant's page in a warning or next-event experiment: its place, what it learnt, and its seals."""

from typing import Any

from testcenter.core.experiment import Entrant
from testcenter.core.names import slug
from testcenter.results.rows import Row, Standing
from testcenter.rounds.campaign import BaseCampaign
from testcenter.seals.seal import of_entrant
from testcenter.site.explanation import explanation
from testcenter.site.page import Page
from testcenter.site.standing_words import why_it_stands

_KEYS = ("round_start", "status", "reason", "isolation", "sha256")


def entrant_page(experiment_page: Page, entrant: Entrant) -> Page:
    return experiment_page.at("entrants", slug(entrant.name), subject=entrant.name)


def scorecard_values(
    page: Page, campaign: BaseCampaign, entrant: Entrant, standing: Standing[Row], question: str
) -> dict[str, Any]:
    """What `warning_entrant.html` shows. `question` says which score decides, as for `why_it_stands`."""
    latest_first = of_entrant(campaign.outcomes.values(), entrant.name)[::-1]
    explained = next((seal.issue for seal in latest_first if seal.issue.explain_sha256), None)
    content = explained and campaign.stored(explained.explain_sha256)
    rounds = [
        {**{key: getattr(seal.issue, key) for key in _KEYS}, "seal": seal.hash} for seal in latest_first
    ]
    reasons = [row.reason for row in standing.rows if row.entrant == entrant.name and row.reason]
    return {
        "experiment": campaign.experiment,
        "entrant": entrant,
        "why": [*why_it_stands(standing, entrant.name, question), *reasons],
        "rounds": page.table("rounds", "Sealed rounds", rounds, (*_KEYS, "seal")),
        "explained": explained,
        "explanation": content and explanation(page, content),
    }
