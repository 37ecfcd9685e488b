"""The pages of warning experiments: a leaderboard, and for each entrant its rounds and what it learnt."""

from collections.abc import Iterable
from typing import Any, get_args

from testcenter.core.arrays import Mask
from testcenter.core.names import slug
from testcenter.core.records import Flag, Record
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.leaderboard import WarningBoard, standings
from testcenter.scoring.alarms import roc
from testcenter.site.charts import GUIDE, Axis, Chart, Diagrams, Pen, Series
from testcenter.site.page import Page
from testcenter.site.short_scorecard import entrant_page, scorecard_values


def write_experiment(home: Page, campaign: WarningCampaign) -> dict[str, Any]:
    """Returns its entry for the home page."""
    board = standings(campaign)
    experiment = campaign.experiment
    page = home.at("experiments", slug(experiment.name), subject=experiment.name)
    standing = board.standing
    networks = board.by_network()
    rows = [row.exact() for row in standing.rows]
    facts = [
        ("Warns of", f"Magnitude {experiment.min_magnitude:g} or more"),
        ("A miss costs", f"{experiment.miss_cost:g} false alarms"),
        ("Earthquakes judged", f"{board.first.sum():,}, {board.large[board.first].sum():,} of them large"),
        ("Seismograms (records) judged", f"{len(board.large):,}"),
    ]
    page.write(
        "warning.html",
        experiment=experiment,
        facts=facts,
        verdict=standing.verdict,
        board=page.table("leaderboard", "Leaderboard", rows),
        networks=page.table("networks", "All records, by network", networks)
        if len(networks) > len(rows)
        else None,
        confounding=board.confounding(),
        pairs=page.table("pairs", "Every pair", board.pair_rows()) if standing.pairs else None,
        charts=page.charts(roc_diagrams(board)),
        census=page.table("records", "The record set", _census(campaign.records().values())),
    )
    for entrant in campaign.entrants:
        scorecard = entrant_page(page, entrant)
        values = scorecard_values(scorecard, campaign, entrant, standing, "warning")
        scorecard.write("warning_entrant.html", **values)
    return {
        "experiment": experiment,
        "hidden": campaign.hidden,
        "question": "Early warning",
        "folder": page.folder,
        "sentence": standing.verdict,
        "facts": facts,
    }


def roc_diagrams(board: WarningBoard) -> Diagrams:
    return {
        "roc-first": ("ROC: first records", _roc_chart(board, board.first)),
        "roc-all": ("ROC: all records", _roc_chart(board, board.first | True)),
    }


def _roc_chart(board: WarningBoard, among: Mask) -> Chart | None:
    series = []
    for number, (entrant, sheet) in enumerate(board.sheets.items()):
        rows = among & sheet.present
        if curve := roc(board.large[rows], sheet.probability[rows]):
            series.append(Series(entrant, *curve, Pen.nth(number)))
    if not series:
        return None
    axes = Axis("False-alarm rate", 0, 1), Axis("Hit rate", 0, 1)
    return Chart(*axes, [Series("", [0, 1], [0, 1], GUIDE), *series])


def _census(records: Iterable[Record]) -> list[dict[str, Any]]:
    """How many records of each network are usable, and why the others are not."""
    counts: dict[str, dict[str, Any]] = {}
    for record in records:
        row = counts.setdefault(
            record.network, {"network": record.network, "usable": 0, **dict.fromkeys(get_args(Flag), 0)}
        )
        row[record.flag or "usable"] += 1
    return [counts[network] for network in sorted(counts)]
