"""Any figure of the site as a Matplotlib figure, for a paper or a notebook."""

import json
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import Experiment, check_entrant
from testcenter.core.next_event import NEXT_EVENT
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.leaderboard import standings
from testcenter.next_event.campaign import WalkCampaign
from testcenter.next_event.leaderboard import WalkBoard
from testcenter.results.comparison import Comparison
from testcenter.results.sealed_forecasts import SealedForecast
from testcenter.site import diagrams, next_event
from testcenter.site.charts import Chart, Diagrams
from testcenter.site.comparisons import gain_caption
from testcenter.site.drawing import canvas, put_title
from testcenter.site.explanation import curve_chart, draw_graph
from testcenter.site.gains import Gains
from testcenter.site.maps import UNIT_KM2, Maps, Scale
from testcenter.site.memo import Memo
from testcenter.site.results import Results, issues_of
from testcenter.site.round_pages import map_caption, rate_maps
from testcenter.site.warning import roc_diagrams
from testcenter.store import experiments
from testcenter.store.database import Database

# By a figure's name, a function that makes it, or gives None if there is nothing to show.
Makers = dict[str, Callable[[], Figure | None]]


def plot(
    database: Database,
    experiment: str,
    figure: str,
    entrant: str | None,
    against: str | None,
    date: datetime | None,
    now: datetime,
) -> Figure:
    """A name without its "grid-" or "zones-" means the grid's figure, or else the zones'."""
    with database.reading() as session:
        question = experiments.load_any(session, experiment).question
    is_forecast = question == Experiment.question
    makers: Makers
    if is_forecast:
        makers = _makers(Results.load(database, experiment, now), entrant, against, date)
    elif question == NEXT_EVENT:
        makers = _of_charts(
            experiment, next_event.diagrams(WalkBoard(WalkCampaign.load(database, experiment)))
        )
    else:
        makers = _of_charts(experiment, roc_diagrams(standings(WarningCampaign.load(database, experiment))))
    name = next((name for name in (figure, f"grid-{figure}", f"zones-{figure}") if name in makers), None)
    if name is None:
        more = " An entrant's own figures need entrant=." if is_forecast and entrant is None else ""
        raise InputError(f"there is no figure {quote(figure)}. {suggest(figure, makers)}{more}")
    made = makers[name]()
    if made is None:
        raise InputError(f"there is nothing to show in {quote(figure)} yet.")
    return made


def _of_charts(subject: str, charts: Diagrams) -> Makers:
    def make(title: str, chart: Chart | None) -> Figure | None:
        return chart.figure(f"{subject}: {title}") if chart else None

    return {name: partial(make, title, chart) for name, (title, chart) in charts.items()}


def _makers(results: Results, entrant: str | None, against: str | None, date: datetime | None) -> Makers:
    makers = _of_charts(results.experiment.name, diagrams.of_experiment(results))
    if entrant is None:
        return makers
    rival = results.experiment.baseline if against is None else against
    for name in (entrant, rival):
        check_entrant(results.campaign.experiment.name, results.campaign.entrants, name)
    subject = f"{results.experiment.name}, {entrant}"
    makers |= _of_charts(subject, diagrams.of_entrant(results, entrant))
    makers["map"] = partial(_forecast_map, results, entrant, date)
    makers["gain-map"] = partial(_gain_map, results, Comparison(results.grid, entrant, rival))
    explained = issues_of(results.campaign.seals, entrant).explained
    document = json.loads(results.texts[explained.explain_sha256 or ""]) if explained else {}
    for key, make in (("curves", _curve), ("graphs", _graph)):
        parts = document[key] if isinstance(document.get(key), list) else []
        makers |= {f"{key}-{number}": partial(make, subject, part) for number, part in enumerate(parts)}
    return makers


def _forecast_map(results: Results, entrant: str, date: datetime | None) -> Figure | None:
    if date is None:
        if results.current is None:
            return None
        date = results.current.start
    forecast = SealedForecast.load(results.campaign, entrant, date)
    if not forecast.gridded or not (maps := rate_maps(Memo(), results)):
        return None
    round_ = next(round_ for round_ in results.campaign.issued if round_.start == forecast.start)
    density = maps.raster.sums(forecast.gridded.by_cell) * UNIT_KM2 / maps.raster.area_km2
    caption = f"{results.experiment.name}: {map_caption(entrant, round_)}"
    return maps.figure(density, caption, results.observed[round_].targets)


def _gain_map(results: Results, comparison: Comparison) -> Figure | None:
    if not comparison.rounds:
        return None
    memo = Memo()
    gains = Gains(memo, results, [comparison])
    for sealed in results.read_rounds(gains.wanted):
        gains.add(sealed)
    maps = Maps(memo, results.experiment, results.raster, Scale.of_gains())
    return maps.figure(gains.by_place(comparison), f"{results.experiment.name}: {gain_caption(comparison)}")


def _curve(subject: str, part: dict[str, Any]) -> Figure:
    return curve_chart(part).figure(_title(subject, part))


def _title(subject: str, part: dict[str, Any]) -> str:
    return f"{subject}: {part.get('title') or 'Figure'}"


def _graph(subject: str, part: dict[str, Any]) -> Figure:
    with canvas(*Chart.size) as drawn:
        put_title(drawn, _title(subject, part))
        draw_graph(drawn.subplots(), part["nodes"], part["edges"])
        return drawn
