"""The pages of next-event experiments: a leaderboard, the gains in time, and each entrant's events."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.names import slug
from testcenter.core.next_event import is_target
from testcenter.core.times import from_numpy, to_numpy
from testcenter.next_event.campaign import WalkCampaign
from testcenter.next_event.leaderboard import WalkBoard
from testcenter.next_event.since_shocks import CLASSES, gains_since_shocks, large_magnitude, large_shocks
from testcenter.site import wording
from testcenter.site.charts import GUIDE, Axis, Chart, Diagrams, Pen, Series, days_since_1970
from testcenter.site.page import Page
from testcenter.site.short_scorecard import entrant_page, scorecard_values

_SIZE = (11.5, 4.0)
_POINTS = 1500  # of a line
_EVENT_COLUMNS = (
    "time",
    "event_id",
    "longitude",
    "latitude",
    "magnitude",
    "time_log_likelihood",
    "space_log_likelihood",
)


def write_experiment(home: Page, campaign: WalkCampaign) -> dict[str, Any]:
    """Returns its entry for the home page."""
    experiment = campaign.experiment
    board = WalkBoard(campaign)
    standing = board.standing
    page = home.at("experiments", slug(experiment.name), subject=experiment.name)
    shocks = large_shocks(campaign)
    by_class = _by_class(board, shocks)
    facts = _facts(board)
    page.write(
        "next_event.html",
        experiment=experiment,
        facts=facts,
        standing=standing,
        board=page.table("leaderboard", "Leaderboard", [row.exact() for row in standing.rows]),
        pairs=page.table("pairs", "Every pair", board.pair_rows()) if standing.pairs else None,
        large_magnitude=large_magnitude(experiment.target.min_magnitude),
        by_class=page.table("since-shocks", "Gain after large shocks", by_class) if by_class else None,
        charts=page.charts(_diagrams(board, shocks, by_class)),
    )
    catalog = campaign.events(campaign.catalog)
    targets = catalog[is_target(catalog, experiment.shape, experiment.target)]
    for entrant in campaign.entrants:
        scorecard = entrant_page(page, entrant)
        scorecard.write(
            "next_event_entrant.html",
            **scorecard_values(scorecard, campaign, entrant, standing, "grid"),
            events=scorecard.table(
                "events", "Each earthquake's scores", _events(board, entrant.name, targets), _EVENT_COLUMNS
            ),
        )
    return {
        "experiment": experiment,
        "hidden": campaign.hidden,
        "question": "The next earthquake",
        "folder": page.folder,
        "sentence": standing.verdict,
        "facts": facts,
    }


def diagrams(board: WalkBoard) -> Diagrams:
    shocks = large_shocks(board.campaign)
    return _diagrams(board, shocks, _by_class(board, shocks))


def _diagrams(board: WalkBoard, shocks: Catalog, by_class: Sequence[dict[str, Any]]) -> Diagrams:
    return {
        "gain": ("Gain over time", _gain_in_time(board, shocks)),
        "gain-since-shocks": ("Gain by the time since a large shock", _gain_by_class(board, by_class)),
    }


def _facts(board: WalkBoard) -> list[tuple[str, str]]:
    experiment = board.experiment
    bounds = experiment.shape.bounds
    rounds = list(board.sheets.of(experiment.baseline))
    depth = experiment.target.max_depth_km
    across = f"{wording.longitude(bounds.west)} to {wording.longitude(bounds.east)}"
    up = f"{wording.latitude(bounds.south)} to {wording.latitude(bounds.north)}"
    return [
        (
            "Earthquakes",
            f"Magnitude {experiment.target.min_magnitude:g} or more"
            + ("" if depth is None else f", to {depth:g} km deep"),
        ),
        ("Region", f"{'' if bounds == experiment.shape else 'A polygon within '}{across}, {up}"),
        (
            "Tested",
            f"{wording.day(rounds[0].start)} to {wording.day(board.sheets.cut_short or rounds[-1].end)}"
            if rounds
            else "Not yet",
        ),
        ("Earthquakes scored", f"{max(row.events for row in board.standing.rows):,}"),
    ]


def _rivals(board: WalkBoard) -> list[str]:
    """The entrants that have a gain to show, in the table's order."""
    return [row.entrant for row in board.standing.rows if row.events and not row.baseline]


def _by_class(board: WalkBoard, shocks: Catalog) -> list[dict[str, Any]]:
    rows = [row for name in _rivals(board) for row in gains_since_shocks(board.sheets, name, shocks)]
    return sorted(rows, key=lambda row: CLASSES[row["since_shock"]])


def _events(board: WalkBoard, entrant: str, every_target: Catalog) -> list[dict[str, Any]]:
    """A round whose revision is still to be walked is left out."""
    rows: list[tuple[Any, ...]] = []
    for round_, sheet in board.sheets.of(entrant).items():
        targets = every_target.between(round_.start, round_.end)
        if np.array_equal(targets.time, sheet.times):
            described = (getattr(targets, name).tolist() for name in _EVENT_COLUMNS[1:-2])
            scores = (values.round(5).tolist() for values in (sheet.time, sheet.place))
            rows += zip(map(from_numpy, targets.time), *described, *scores, strict=True)
    return [dict(zip(_EVENT_COLUMNS, row, strict=True)) for row in rows]


def _gain_in_time(board: WalkBoard, shocks: Catalog) -> Chart | None:
    if not (names := _rivals(board)):
        return None
    rounds = list(board.sheets.of(board.experiment.baseline))
    start, end = rounds[0].start, rounds[-1].end
    x = Axis("", *days_since_1970(np.array([to_numpy(start), to_numpy(end)])).tolist(), kind="time")  # type: ignore[misc]
    lines = []
    for number, name in enumerate(names):
        times, time_gain, place_gain = board.sheets.gains(name)
        shown = np.unique(np.linspace(0, len(times) - 1, _POINTS).astype(int))
        lines.append(
            Series(
                name, days_since_1970(times[shown]), np.cumsum(time_gain + place_gain)[shown], Pen.nth(number)
            )
        )
    y = _gain_axis("Summed gain over the baseline", lines)
    baseline = Series(board.experiment.baseline, [x.low, x.high], [0, 0], GUIDE)
    return Chart(x, y, [baseline, *lines], size=_SIZE, marks=_marks(shocks.between(start, end)))


def _marks(shocks: Catalog) -> list[tuple[float, str]]:
    days = days_since_1970(shocks.time)
    largest_first = np.argsort(-shocks.magnitude, kind="stable")
    return [(float(days[row]), f"M{shocks.magnitude[row]:.1f}") for row in largest_first]


def _gain_by_class(board: WalkBoard, by_class: Sequence[dict[str, Any]]) -> Chart | None:
    series = []
    for number, name in enumerate(_rivals(board)):
        gains = {row["since_shock"]: row["gain"] for row in by_class if row["entrant"] == name}
        points = np.arange(len(CLASSES)), [gains.get(since, np.nan) for since in CLASSES]
        series += [Series(name, *points, Pen.nth(number)), Series("", *points, Pen.nth(number, "dots"))]
    if not series:
        return None
    names = ("< 1 h", "1-24 h", "1-7 d", "7-30 d", "> 30 d")
    x = Axis("Time since the last large shock", -0.3, len(CLASSES) - 0.7, names=names)
    y = _gain_axis("Gain per earthquake", series)
    return Chart(x, y, [Series(board.experiment.baseline, x.limits, [0, 0], GUIDE), *series], size=_SIZE)


def _gain_axis(title: str, lines: Sequence[Series]) -> Axis:
    """It reaches no further below zero than above, so that one very bad entrant cannot flatten the rest."""
    gains = np.concatenate([line.y for line in lines])
    highest = np.nanmax(gains)
    return Axis.around(title, [0, np.maximum(gains, -highest) if highest > 0 else gains])
