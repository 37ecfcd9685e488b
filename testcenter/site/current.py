"""The page of the current forecast. One entrant answers for every place on it, and the reader can switch."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from testcenter.core.circle import Circle
from testcenter.core.errors import CenterError
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.names import slug
from testcenter.core.schedule import Round, Trigger
from testcenter.core.times import utc
from testcenter.formats.text.json_text import to_json
from testcenter.operations.outlook import choosing
from testcenter.operations.outlook.asking import Subject, happened, outlook_of
from testcenter.operations.outlook.renewal import renewal_after
from testcenter.operations.outlook.situation import Situation
from testcenter.operations.outlook.survey import Survey, take_survey
from testcenter.operations.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS, Answerer, Outlook, days_of, depth_words, usual_words
from testcenter.rounds.progress import Progress
from testcenter.scoring.chances import Place
from testcenter.seismology import target_events
from testcenter.seismology.sequences import aftershock_circle
from testcenter.site import atlas, places, surveys
from testcenter.site.maps import Maps
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.results import Results

_MOST_OTHERS, _MOST_SEQUENCES = 4, 3
_LONGEST_SHOWN = timedelta(days=365)
_MODELS_SECONDS = 300.0  # for which the models may hold up the site
_LEAST_GRACE = timedelta(hours=1)


@dataclass(frozen=True)
class SealedRound:
    """The good forecasts of the round that the page shows, and the `rates` of those on the grid."""

    round_: Round
    forecasts: Mapping[str, Forecast]
    rates: Mapping[str, Rates]


def current_values(
    page: Page, results: Results, sealed: SealedRound | None, maps: Maps | None, progress: Progress
) -> dict[str, Any]:
    """Writes the page's data and tables, and returns the values for its template."""
    allowance = Allowance(progress, seconds=_MODELS_SECONDS)

    def attempt(make: Callable[[], dict[str, Any] | None]) -> dict[str, Any] | None:
        try:
            return make()
        except CenterError as error:
            progress.note(f"{results.experiment.name} gets no outlook on the site: {error}")
            return None

    shown = None
    if sealed and maps:
        if surveys.can_be_renewed(results):
            shown = attempt(lambda: _renewed(page, results, maps, allowance))
        if shown is None and sealed.rates:
            shown = _of_sealed_round(page, results, sealed, maps)
    earlier = attempt(lambda: _earlier(page, results, shown, allowance))
    if usgs := (shown and shown["usgs"]) or (earlier and earlier["usgs"]):
        page.file("forecast.json", usgs)
    return {
        "outlook": shown and _written(page, results, shown),
        "earlier": earlier and _with_table(page, results, earlier, "earlier", "The first outlook"),
        "zone_lead": sealed
        and sealed.forecasts
        and surveys.best_placed(results, "zones", list(sealed.forecasts)),
    }


def _renewed(page: Page, results: Results, maps: Maps, allowance: Allowance) -> dict[str, Any]:
    """The outlook is as new as the catalog, so each sync renews it."""
    campaign, situation = results.campaign, surveys.latest_situation(results)

    def make() -> dict[str, Any]:
        survey = take_survey(situation, results.rows, PERIODS, allowance, others=_MOST_OTHERS)
        renewal = renewal_after(campaign, situation.time)
        answerers = _answerers(survey)
        aftershocks = [_aftershock_outlooks(survey, answerer) for answerer in answerers]
        shown = _shown(survey, answerers, maps, {})
        for answer, outlooks in zip(shown["answers"], aftershocks, strict=True):
            answer["aftershocks"] = [_table(outlook) for outlook in outlooks]
        overdue = renewal + max(renewal - situation.time, _LEAST_GRACE)
        main = next((outlook for outlook in aftershocks[0][:1] if outlook.rows), None)
        return _as_json(
            {**shown, "renewal": renewal, "overdue": overdue, "usgs": main and to_json(main.to_usgs(renewal))}
        )

    data = [versions[-1].sha256 for versions in campaign.data.values()]
    record = campaign.entrants, len(campaign.seals), len(results.rows)
    key = key_of("outlook", campaign.experiment.sha256, situation.time, situation.versions, data, record)
    return dict(page.memo.once(key, make))


def _of_sealed_round(page: Page, results: Results, sealed: SealedRound, maps: Maps) -> dict[str, Any]:
    survey = surveys.sealed_survey(results, sealed.round_, sealed.forecasts, sealed.rates)
    stated = {name: forecast.zones for name, forecast in sealed.forecasts.items() if forecast.zones}
    chances = {name: zones.probability.tolist() for name, zones in stated.items()}
    shown = _shown(survey, _answerers(survey), maps, chances)
    return _as_json({**shown, "renewal": None, "overdue": None, "usgs": None})


def _earlier(
    page: Page, results: Results, shown: Mapping[str, Any] | None, allowance: Allowance
) -> dict[str, Any] | None:
    """The first outlook after a shock, to set beside what happened.

    A live center has it for the sequence in progress, once its first day is over. A replay has it for the
    shock that started its last triggered round.
    """
    campaign, is_replay = results.campaign, results.experiment.mode == "retrospective"
    triggered = next((round_ for round_ in reversed(campaign.issued) if round_.trigger), None)
    if is_replay:
        shock = triggered.trigger if triggered and choosing.able_entrants(campaign) else None
    else:
        shock = _shock_of_a_day_ago(shown)
    if shock is None:
        return None

    def make() -> dict[str, Any]:
        if is_replay and triggered:
            situation: Situation | None = Situation.at(campaign, triggered.cutoff)
        else:
            situation = surveys.first_situation(results, shock)
        if situation is None:
            return {}
        survey = take_survey(situation, results.rows, PERIODS, allowance)
        circle = aftershock_circle(shock, situation.past, results.experiment.grid)
        outlook = outlook_of(survey, survey.chosen, Subject(circle, shock))
        usgs = to_json(outlook.to_usgs()) if is_replay and outlook.rows else None
        return _as_json({**_table(outlook), "usgs": usgs})

    basis = (campaign.catalog.sha256, campaign.entrants) if is_replay else None
    return page.memo.once(key_of("first outlook", campaign.experiment.sha256, shock, basis), make) or None


def _shock_of_a_day_ago(shown: Mapping[str, Any] | None) -> Trigger | None:
    """That of the outlook's first table, if its first day is over."""
    tables = shown["answers"][0]["aftershocks"] if shown else []
    if not shown or not tables or not tables[0]["rows"]:
        return None
    shock = Trigger.from_json(tables[0]["shock"])
    return shock if shock.time + timedelta(days=1) <= utc(shown["start"]) else None


def _answerers(survey: Survey) -> list[Answerer]:
    """The chosen one, and then each entrant by itself. The chosen is there again if it withholds answers."""
    alone = (Answerer({name: 1.0}) for name in survey.prospects)
    withholds = survey.is_steady(survey.chosen)
    return [survey.chosen, *(one for one in alone if withholds or one.weights != survey.chosen.weights)]


def _shown(
    survey: Survey, answerers: list[Answerer], maps: Maps, stated: Mapping[str, list[float]]
) -> dict[str, Any]:
    """`stated` holds the zones' chances of the entrants that sealed their own."""
    situation, experiment = survey.situation, survey.situation.experiment
    radii, radius = places.radii_km(maps.raster)
    shared, members = places.shared_data(survey, maps), list(survey.prospects)
    answers = [
        {
            "name": answerer.name,
            "text": str(answerer),
            "why": answerer.why,
            "weights": {members.index(name): weight for name, weight in answerer.weights.items()},
            "steady": survey.is_steady(answerer),
            "zones": _zones(survey, answerer, stated.get(answerer.name)),
            "aftershocks": [],
        }
        for answerer in answerers
    ]
    known = [situation.usual.is_known(days) for days in shared["days"]]
    return {
        "start": survey.start,
        "periods": [
            {"name": str(period), "end": survey.start + timedelta(days_of(period))}
            for period in survey.periods
        ],
        "answers": answers,
        "is_in_sequence": bool(situation.sequences),
        "notes": [
            f"The figures count earthquakes {depth_words(experiment.target.max_depth_km)}.",
            usual_words(situation.usual.watched, known, is_in_sequence=bool(situation.sequences)),
            *survey.notes,
        ],
        "radii": radii,
        "radius": radius,
        "towns": places.town_rows(survey, places.main_towns(survey, maps), radius),
        "shared": shared,
        "members": [
            places.prospect_data(prospect, shared["magnitudes"], maps.raster)
            for prospect in survey.prospects.values()
        ],
    }


def _zones(survey: Survey, answerer: Answerer, stated: list[float] | None) -> list[dict[str, Any]]:
    experiment, zones = survey.situation.experiment, []
    for number, (zone, place) in enumerate(zip(experiment.zones, Place.of_zones(experiment), strict=True)):
        rows = survey.rows(answerer, place, [zone.min_magnitude])
        chances = [stated[number]] if stated else [row.probability for row in rows]
        zones.append(
            {
                "zone": zone.name,
                "min_magnitude": zone.min_magnitude,
                "chances": None
                if answerer == survey.chosen and survey.is_blind(answerer, place)
                else chances,
                "usual": [row.usual_probability for row in rows],
            }
        )
    return zones


def _aftershock_outlooks(survey: Survey, answerer: Answerer) -> list[Outlook]:
    situation = survey.situation
    recent = [s for s in situation.sequences if situation.time - s.shock.time <= _LONGEST_SHOWN]
    return [
        outlook_of(survey, answerer, Subject(s.circle, s.shock), is_named=answerer != survey.chosen)
        for s in recent[:_MOST_SEQUENCES]
    ]


def _table(outlook: Outlook) -> dict[str, Any]:
    assert outlook.event is not None
    return {
        "shock": outlook.event.to_json(),
        "circle": vars(outlook.circle),
        "time": outlook.time,
        "by": outlook.answerer and str(outlook.answerer),
        "notes": outlook.notes,
        "rows": [{"period": str(row.period), **row.to_dict()} for row in outlook.rows],
    }


def _as_json(values: dict[str, Any]) -> dict[str, Any]:
    """As the memo will give them back, with times as text."""
    return dict(json.loads(to_json(values)))


def _written(page: Page, results: Results, shown: Mapping[str, Any]) -> dict[str, Any]:
    """Adds what changes with the clock and the catalog alone: what has run out, and what happened."""
    start, experiment = utc(shown["start"]), results.experiment
    periods = [{**period, "end": utc(period["end"])} for period in shown["periods"]]
    targets = target_events(results.events, experiment.grid, experiment.target)
    outcomes = [
        places.events_data(targets.between(start, period["end"]))
        if results.campaign.catalog.tells_of(start, period["end"])
        else None
        for period in periods
    ]
    answers = [{key: answer[key] for key in ("name", "weights", "steady")} for answer in shown["answers"]]
    data = {**shown["shared"], "answers": answers, "outcomes": outcomes}
    page.file("places.js", atlas.script("usePlaces", data))
    for number, member in enumerate(shown["members"]):
        page.file(f"entrant-{number}.js", f"useEntrant({number}, {member});\n")

    # After a shock the coming day matters most, and in quiet times the month.
    running = [number for number, period in enumerate(periods) if results.now < period["end"]]
    wanted = 0 if shown["is_in_sequence"] else min(2, len(periods) - 1)
    first = next((number for number in running if number >= wanted), wanted)
    towns = shown["towns"][first :: len(periods)]
    return {
        **shown,
        "start": start,
        "periods": periods,
        "first_period": first,
        "overdue": shown["overdue"] and utc(shown["overdue"]),
        "towns": towns and page.table("towns", "The main towns", towns),
        "answers": [
            {
                **answer,
                "aftershocks": [
                    _with_table(page, results, table, _table_name(answer, number, count), "The outlook")
                    for count, table in enumerate(answer["aftershocks"])
                ],
            }
            for number, answer in enumerate(shown["answers"])
        ],
    }


def _table_name(answer: Mapping[str, Any], number: int, sequence: int) -> str:
    name = f"outlook-{sequence + 1}" if sequence else "outlook"
    return f"{name}-by-{slug(answer['name'])}" if number else name


def _with_table(
    page: Page, results: Results, outlook: Mapping[str, Any], name: str, title: str
) -> dict[str, Any]:
    count = happened(results.campaign, results.events, Circle(**outlook["circle"]))
    rows = [{**row, "start": utc(row["start"]), "end": utc(row["end"])} for row in outlook["rows"]]
    rows = [{**row, "observed": count(row["start"], row["end"], row["min_magnitude"])} for row in rows]
    table = page.table(name, title, rows) if rows else None
    return {**outlook, "shock": Trigger.from_json(outlook["shock"]), "table": table}
