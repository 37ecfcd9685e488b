"""Any figure of the site as a Matplotlib figure, for a paper or a notebook."""

import json
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import Experiment
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.leaderboard import standings
from testcenter.results.comparison import Comparison
from testcenter.results.sealed_forecasts import SealedForecast, check_entrant
from testcenter.site import diagrams
from testcenter.site.charts import Chart, Diagrams
from testcenter.site.comparisons import gain_caption
from testcenter.site.drawing import canvas
from testcenter.site.explanation import curve_chart, draw_graph
from testcenter.site.gains import Gains
from testcenter.site.maps import UNIT_KM2, Maps, Scale
from testcenter.site.memo import Memo
from testcenter.site.raster import Raster
from testcenter.site.results import Results, issues_of
from testcenter.site.round_pages import map_caption, rate_maps
from testcenter.site.sealed_rounds import read_rounds
from testcenter.site.warning import roc_diagrams
from testcenter.store import experiments
from testcenter.store.database import Database

# By its name: a chart, None if there is nothing to show, or a function that makes a figure which is costly.
Makers = dict[str, Chart | Callable[[], Chart | Figure | None] | None]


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
        is_forecast = isinstance(experiments.load_any(session, experiment), Experiment)
    makers: Makers
    if is_forecast:
        makers = _makers(Results.load(database, experiment, now), entrant, against, date)
    else:
        makers = _ready(roc_diagrams(standings(WarningCampaign.load(database, experiment))))
    name = next((name for name in (figure, f"grid-{figure}", f"zones-{figure}") if name in makers), None)
    if name is None:
        more = " An entrant's own figures need entrant=." if is_forecast and entrant is None else ""
        raise InputError(f"there is no figure {quote(figure)}. {suggest(figure, makers)}{more}")
    maker = makers[name]
    made = maker() if callable(maker) else maker
    if made is None:
        raise InputError(f"there is nothing to show in {quote(figure)} yet.")
    return made.figure() if isinstance(made, Chart) else made


def _ready(titled: Diagrams) -> Makers:
    return {name: chart for name, (_, chart) in titled.items()}


def _makers(results: Results, entrant: str | None, against: str | None, date: datetime | None) -> Makers:
    makers = _ready(diagrams.of_experiment(results))
    if entrant is None:
        return makers
    rival = results.experiment.baseline if against is None else against
    for name in (entrant, rival):
        check_entrant(results.campaign.experiment.name, results.campaign.entrants, name)
    makers |= _ready(diagrams.of_entrant(results, entrant))
    makers["map"] = partial(_forecast_map, results, entrant, date)
    makers["gain-map"] = partial(_gain_map, results, Comparison(results.grid, entrant, rival))
    explained = issues_of(results.campaign.seals, entrant).explained
    document = json.loads(results.texts[explained.explain_sha256 or ""]) if explained else {}
    for key, make in (("curves", curve_chart), ("graphs", _graph)):
        parts = document[key] if isinstance(document.get(key), list) else []
        makers |= {f"{key}-{number}": partial(make, part) for number, part in enumerate(parts)}
    return makers


def _forecast_map(results: Results, entrant: str, date: datetime | None) -> Figure | None:
    if date is None:
        if results.current is None:
            return None
        date = results.current.start
    forecast = SealedForecast.load(results.campaign, entrant, date)
    raster = Raster.of(results.experiment.grid)
    if not forecast.gridded or not (maps := rate_maps(Memo(), results, raster)):
        return None
    round_ = next(round_ for round_ in results.campaign.issued if round_.start == forecast.start)
    density = raster.sums(forecast.gridded.by_cell) * UNIT_KM2 / raster.area_km2
    return maps.figure(density, map_caption(entrant, round_), results.observed[round_].targets)


def _gain_map(results: Results, comparison: Comparison) -> Figure | None:
    if not comparison.rounds:
        return None
    memo = Memo()
    raster = Raster.of(results.experiment.grid)
    gains = Gains(memo, results, raster, [comparison])
    for sealed in read_rounds(results.campaign, raster, gains.wanted):
        gains.add(sealed)
    maps = Maps(memo, results.experiment, raster, Scale.of_gains())
    return maps.figure(gains.by_place(comparison), gain_caption(comparison))


def _graph(part: dict[str, Any]) -> Figure:
    with canvas(*Chart.size) as drawn:
        draw_graph(drawn.subplots(), part["nodes"], part["edges"])
        return drawn
