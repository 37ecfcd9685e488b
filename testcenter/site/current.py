"""The page of the current forecast. One entrant answers for every place on it, and the reader can switch."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from typing import Any, TypeVar

from pydantic import TypeAdapter

from testcenter.core.errors import CenterError
from testcenter.core.names import slug
from testcenter.core.schedule import Trigger
from testcenter.core.times import utc
from testcenter.formats.text.json_text import to_json
from testcenter.outlook import choosing
from testcenter.outlook.asking import Subject, happened, outlook_of
from testcenter.outlook.renewal import is_live, renewal_after
from testcenter.outlook.situation import Situation
from testcenter.outlook.survey import Survey, take_survey
from testcenter.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS
from testcenter.rounds.progress import Progress
from testcenter.seismology.sequences import aftershock_circle, shock_at
from testcenter.site import atlas, places, surveys
from testcenter.site.answers import CurrentForecast, ShockOutlook, current_forecast
from testcenter.site.localities import Localities
from testcenter.site.maps import Maps
from testcenter.site.memo import Memo, key_of
from testcenter.site.page import Page, Table
from testcenter.site.results import Results, SealedRound
from testcenter.site.wording import day

T = TypeVar("T")
_MOST_OTHERS = 4  # entrants that are asked beside the center's choice
_ENTRANT_SECONDS = 120.0  # how long one entrant may hold up the site
# For the briefing on the home page:
_LATELY = timedelta(days=90)
_PERIOD_DAYS = 7  # of the aftershocks' chances
_MOST_MAGNITUDES = 3


def current_values(
    page: Page, results: Results, sealed: SealedRound | None, maps: Maps | None, progress: Progress
) -> dict[str, Any]:
    """Writes the page's data and tables, and returns the values for its template."""
    allowance = Allowance(progress, seconds=_ENTRANT_SECONDS)

    def attempt(make: Callable[[], T]) -> T | None:
        try:
            return make()
        except CenterError as error:
            progress.note(f"{results.experiment.name} gets no outlook on the site: {error}")
            return None

    forecast = None
    if sealed and maps:
        if surveys.can_be_renewed(results):
            forecast = attempt(lambda: _from_outlook(page.memo, results, maps, allowance))
        if forecast is None and sealed.rates:
            forecast = _from_sealed_round(results, sealed, maps)
    earlier = attempt(lambda: _first_outlook(page.memo, results, forecast, allowance))
    if forecast and forecast.usgs:
        page.file("forecast.json", forecast.usgs)
    elif earlier and earlier.usgs:
        page.file("forecast.json", earlier.usgs)
    names = list(sealed.forecasts) if sealed else []
    written = _write_forecast(page, results, forecast) if forecast else {}
    if is_live(results.experiment, results.now) and sealed:
        town = written["towns"].rows[0] if written.get("towns") else None
        localities = Localities(maps.towns if maps else [])
        page.draft.briefings[results.experiment.name] = _briefing(results, forecast, town, localities)
    return {
        "outlook": forecast,
        **written,
        "earlier": earlier,
        "earlier_table": earlier and _write_table(page, results, earlier, "earlier", "The first outlook"),
        "zone_lead": surveys.best_placed(results, "zones", names) if names else None,
    }


def _from_outlook(memo: Memo, results: Results, maps: Maps, allowance: Allowance) -> CurrentForecast:
    """The outlook is as new as the catalog, so each sync renews it."""
    campaign = results.campaign
    situation = surveys.latest_situation(results)

    def make() -> Any:
        survey = _public_survey(situation, results, allowance, _MOST_OTHERS)
        renewal = renewal_after(campaign, situation.time)
        return _as_json(current_forecast(survey, maps, stated={}, renewal=renewal))

    data = [versions[-1].sha256 for versions in campaign.data.values()]
    record = (campaign.entrants, len(campaign.seals), len(results.rows))
    key = key_of("outlook", campaign.experiment.sha256, situation.time, situation.versions, data, record)
    return TypeAdapter(CurrentForecast).validate_python(memo.once(key, make))


def _from_sealed_round(results: Results, sealed: SealedRound, maps: Maps) -> CurrentForecast:
    stated = {name: one.zones.probability.tolist() for name, one in sealed.forecasts.items() if one.zones}
    return current_forecast(surveys.sealed_survey(results, sealed), maps, stated=stated, renewal=None)


def _public_survey(situation: Situation, results: Results, allowance: Allowance, others: int) -> Survey:
    """Only the operator is told why an entrant failed, since the reason may give away details of the host."""
    survey = take_survey(situation, results.rows, PERIODS, allowance, others=others)
    for cause in survey.failures.values():
        allowance.progress.note(cause)
    return replace(survey, failures={name: f"{name} gave no outlook." for name in survey.failures})


def _first_outlook(
    memo: Memo, results: Results, forecast: CurrentForecast | None, allowance: Allowance
) -> ShockOutlook | None:
    """The first outlook after a shock, to set beside what happened.

    A live center has it for the sequence in progress, once its first day is over. A replay has it for the
    shock that started its last triggered round.
    """
    campaign = results.campaign
    is_replay = results.experiment.mode == "retrospective"
    triggered = next((round_ for round_ in reversed(campaign.issued) if round_.trigger), None)
    if is_replay:
        shock = triggered.trigger if triggered and choosing.able_entrants(campaign.entrants) else None
    else:
        shock = _main_shock_after_a_day(forecast) if forecast else None
    if shock is None:
        return None

    def make() -> Any:
        if is_replay and triggered:
            situation: Situation | None = Situation.at(campaign, triggered.cutoff)
        else:
            situation = surveys.first_situation(results, shock)
        if situation is None:
            return {}  # the memo cannot keep None
        survey = _public_survey(situation, results, allowance, 0)
        circle = aftershock_circle(shock, situation.past, results.experiment.grid)
        outlook = outlook_of(survey, survey.chosen, Subject(circle, shock))
        usgs = to_json(outlook.to_usgs()) if is_replay and outlook.rows else None
        return _as_json(ShockOutlook.of(outlook, usgs))

    basis = (campaign.catalog.sha256, campaign.entrants) if is_replay else None
    kept = memo.once(key_of("first outlook", campaign.experiment.sha256, shock, basis), make)
    return TypeAdapter(ShockOutlook).validate_python(kept) if kept else None


def _main_shock_after_a_day(forecast: CurrentForecast) -> Trigger | None:
    """The shock of the page's first table of aftershocks, once it is a day old."""
    outlooks = forecast.answers[0].aftershocks
    if not outlooks or not outlooks[0].rows:
        return None
    shock = replace(outlooks[0].shock, time=utc(outlooks[0].shock.time))
    return shock if shock.time + timedelta(days=1) <= forecast.start else None


def _write_forecast(page: Page, results: Results, forecast: CurrentForecast) -> dict[str, Any]:
    """Writes its scripts and tables, with what has happened since. Returns their values for the template."""
    start, periods = forecast.start, forecast.periods
    outcomes = [
        places.events_data(results.targets.between(start, period.end))
        if results.campaign.catalog.tells_of(start, period.end)
        else None
        for period in periods
    ]
    blends = [{"name": one.name, "weights": one.weights, "steady": one.steady} for one in forecast.answers]
    data = {**forecast.shared, "answers": blends, "outcomes": outcomes}
    page.file("places.js", atlas.script("usePlaces", data))
    for number, member in enumerate(forecast.members):
        page.file(f"entrant-{number}.js", f"useEntrant({number}, {member});\n")

    # After a shock the coming day matters most, and in quiet times the month.
    wanted = 0 if forecast.is_in_sequence else min(2, len(periods) - 1)
    running = [number for number, period in enumerate(periods) if results.now < period.end]
    first_period = next((number for number in running if number >= wanted), wanted)
    town_rows = forecast.towns[first_period :: len(periods)]
    towns = page.table("towns", "The main towns", town_rows) if town_rows else None

    aftershocks: list[list[tuple[ShockOutlook, Table | None]]] = []  # by answer, and then by sequence
    for answer in forecast.answers:
        suffix = f"-by-{slug(answer.name)}" if aftershocks else ""
        aftershocks.append([])
        for number, outlook in enumerate(answer.aftershocks, 1):
            name = "outlook" if number == 1 else f"outlook-{number}"
            shock = f"M{outlook.shock.magnitude:.1f} of {day(outlook.shock.time.date())}"
            title = f"The outlook by {outlook.by} after the {shock}"
            table = _write_table(page, results, outlook, name + suffix, title)
            aftershocks[-1].append((outlook, table))
    return {"first_period": first_period, "towns": towns, "aftershocks": aftershocks}


def _write_table(page: Page, results: Results, outlook: ShockOutlook, name: str, title: str) -> Table | None:
    """The outlook's rows, each with the number of earthquakes that happened, if that is known yet."""
    count = happened(results.campaign.catalog, results.targets, outlook.circle)
    rows = []
    for row in outlook.rows:
        start, end = utc(row["start"]), utc(row["end"])
        rows.append({**row, "start": start, "end": end, "observed": count(start, end, row["min_magnitude"])})
    return page.table(name, title, rows) if rows else None


def _briefing(
    results: Results, forecast: CurrentForecast | None, town: dict[str, Any] | None, localities: Localities
) -> dict[str, Any]:
    """What the home page says of a live experiment today: its largest recent earthquake, and its forecast.

    `town` is the row with which the page of the current forecast opens.
    """
    recent = results.targets.between(results.now - _LATELY, results.now)
    largest = shock_at(recent, int(recent.magnitude.argmax())) if len(recent) else None
    outlooks = forecast.answers[0].aftershocks if forecast else []
    outlook = max(outlooks, key=lambda one: one.shock.magnitude, default=None)
    overdue = forecast.overdue if forecast else None  # a sealed round has no such time, and simply ends
    last = results.current
    return {
        "unrenewed": forecast if overdue and results.now >= overdue else None,
        "ended": last if last and not overdue and results.now >= last.end else None,
        "days": _LATELY.days,
        "largest": largest,
        "place": largest and localities.name(largest.longitude, largest.latitude),
        "outlook": outlook,
        "outlook_place": outlook and localities.name(outlook.shock.longitude, outlook.shock.latitude),
        "chances": _coming_chances(outlook, results.now) if outlook else [],
        "town": town if town and results.now < utc(town["end"]) else None,
        "by": forecast and forecast.answers[0].text,
    }


def _coming_chances(outlook: ShockOutlook, now: datetime) -> list[dict[str, Any]]:
    """The rows of the first period of a week or more that has not run out."""
    rows = [row for row in outlook.rows if row["days"] >= _PERIOD_DAYS and now < utc(row["end"])]
    return [row for row in rows if row["days"] == rows[0]["days"]][:_MOST_MAGNITUDES]


def _as_json(value: CurrentForecast | ShockOutlook) -> Any:
    """In the form that the memo keeps, with times as text."""
    return json.loads(to_json(asdict(value)))
