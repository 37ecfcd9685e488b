"""Reading an experiment together with its stored scores."""

from testcenter.rounds.campaign import Campaign
from testcenter.store import scores
from testcenter.store.database import Database
from testcenter.store.scores import Scored


def load_scored(
    database: Database, name: str, *, with_results: bool = False
) -> tuple[Campaign, list[Scored]]:
    """The experiment and its latest scores. `with_results` adds the results of the consistency tests."""
    # The scores are read first, so that none belongs to a seal or a catalog version that the campaign lacks.
    with database.reading() as session:
        rows = scores.latest(session, name, with_results=with_results)
    campaign = Campaign.load(database, name)
    if any(row.evidence.is_outdated for row in rows):
        from testcenter.results.score_migration import migrate  # slow to import, and needed once

        return campaign, migrate(campaign, rows)
    return campaign, rows
