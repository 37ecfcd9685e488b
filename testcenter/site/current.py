"""The page of the current forecast. One entrant answers for every place on it, and the reader can switch."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from testcenter.core.circle import Circle
from testcenter.core.errors import CenterError
from testcenter.core.names import slug
from testcenter.core.schedule import Trigger
from testcenter.core.times import utc
from testcenter.formats.text.json_text import to_json
from testcenter.outlook import choosing
from testcenter.outlook.asking import Subject, happened, outlook_of
from testcenter.outlook.renewal import renewal_after
from testcenter.outlook.situation import Situation
from testcenter.outlook.survey import Survey, take_survey
from testcenter.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS
from testcenter.rounds.progress import Progress
from testcenter.seismology.sequences import aftershock_circle
from testcenter.site import answers, atlas, places, surveys
from testcenter.site.maps import Maps
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.results import Results
from testcenter.site.sealed_rounds import SealedRound

_MOST_OTHERS = 4
_ENTRANT_SECONDS = 120.0  # for which one may hold up the site


def current_values(
    page: Page, results: Results, sealed: SealedRound | None, maps: Maps | None, progress: Progress
) -> dict[str, Any]:
    """Writes the page's data and tables, and returns the values for its template."""
    allowance = Allowance(progress, seconds=_ENTRANT_SECONDS)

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
    names = list(sealed.forecasts) if sealed else []
    return {
        "outlook": shown and _written(page, results, shown),
        "earlier": earlier and _with_table(page, results, earlier, "earlier", "The first outlook"),
        "zone_lead": surveys.best_placed(results, "zones", names) if names else None,
    }


def _renewed(page: Page, results: Results, maps: Maps, allowance: Allowance) -> dict[str, Any]:
    """The outlook is as new as the catalog, so each sync renews it."""
    campaign, situation = results.campaign, surveys.latest_situation(results)

    def make() -> dict[str, Any]:
        survey = _public_survey(situation, results, allowance, _MOST_OTHERS)
        renewal = renewal_after(campaign, situation.time)
        return _as_json(answers.page_values(survey, maps, stated={}, renewal=renewal))

    data = [versions[-1].sha256 for versions in campaign.data.values()]
    record = campaign.entrants, len(campaign.seals), len(results.rows)
    key = key_of("outlook", campaign.experiment.sha256, situation.time, situation.versions, data, record)
    return dict(page.memo.once(key, make))


def _of_sealed_round(page: Page, results: Results, sealed: SealedRound, maps: Maps) -> dict[str, Any]:
    survey = surveys.sealed_survey(results, sealed)
    stated = {name: forecast.zones for name, forecast in sealed.forecasts.items() if forecast.zones}
    chances = {name: zones.probability.tolist() for name, zones in stated.items()}
    return _as_json(answers.page_values(survey, maps, stated=chances, renewal=None))


def _public_survey(situation: Situation, results: Results, allowance: Allowance, others: int) -> Survey:
    """Why an entrant failed is for the operator, since it may tell of the machine."""
    survey = take_survey(situation, results.rows, PERIODS, allowance, others=others)
    for cause in survey.failures.values():
        allowance.progress.note(cause)
    return replace(survey, failures={name: f"{name} gave no outlook." for name in survey.failures})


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
        shock = triggered.trigger if triggered and choosing.able_entrants(campaign.entrants) else None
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
        survey = _public_survey(situation, results, allowance, 0)
        circle = aftershock_circle(shock, situation.past, results.experiment.grid)
        outlook = outlook_of(survey, survey.chosen, Subject(circle, shock))
        usgs = to_json(outlook.to_usgs()) if is_replay and outlook.rows else None
        return _as_json({**answers.table_values(outlook), "usgs": usgs})

    basis = (campaign.catalog.sha256, campaign.entrants) if is_replay else None
    return page.memo.once(key_of("first outlook", campaign.experiment.sha256, shock, basis), make) or None


def _shock_of_a_day_ago(shown: Mapping[str, Any] | None) -> Trigger | None:
    """That of the outlook's first table, if its first day is over."""
    tables = shown["answers"][0]["aftershocks"] if shown else []
    if not shown or not tables or not tables[0]["rows"]:
        return None
    shock = Trigger.from_json(tables[0]["shock"])
    return shock if shock.time + timedelta(days=1) <= utc(shown["start"]) else None


def _written(page: Page, results: Results, shown: Mapping[str, Any]) -> dict[str, Any]:
    """Adds what changes with the clock and the catalog alone: what has run out, and what happened."""
    start = utc(shown["start"])
    periods = [{**period, "end": utc(period["end"])} for period in shown["periods"]]
    outcomes = [
        places.events_data(results.targets.between(start, period["end"]))
        if results.campaign.catalog.tells_of(start, period["end"])
        else None
        for period in periods
    ]
    blends = [{key: answer[key] for key in ("name", "weights", "steady")} for answer in shown["answers"]]
    data = {**shown["shared"], "answers": blends, "outcomes": outcomes}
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
    count = happened(results.campaign.catalog, results.targets, Circle(**outlook["circle"]))
    rows = [{**row, "start": utc(row["start"]), "end": utc(row["end"])} for row in outlook["rows"]]
    rows = [{**row, "observed": count(row["start"], row["end"], row["min_magnitude"])} for row in rows]
    table = page.table(name, title, rows) if rows else None
    return {**outlook, "shock": Trigger.from_json(outlook["shock"]), "table": table}


def _as_json(values: dict[str, Any]) -> dict[str, Any]:
    """As the memo will give them back, with times as text."""
    return dict(json.loads(to_json(values)))
