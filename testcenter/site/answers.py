"""What each entrant or blend answers on the page of the current forecast, as plain values."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from testcenter.formats.text.json_text import to_json
from testcenter.outlook.asking import Subject, outlook_of
from testcenter.outlook.survey import Survey
from testcenter.results.outlook import Answerer, Outlook, days_of, depth_words, usual_words
from testcenter.scoring.chances import Place
from testcenter.site import places
from testcenter.site.maps import Maps

_MOST_SEQUENCES = 3
_LONGEST_SHOWN = timedelta(days=365)
_LEAST_GRACE = timedelta(hours=1)


def page_values(
    survey: Survey, maps: Maps, *, stated: Mapping[str, list[float]], renewal: datetime | None
) -> dict[str, Any]:
    """`stated` holds the zones' chances of the entrants that sealed their own.

    Only an outlook has a `renewal`, and tables of aftershocks. A sealed round has neither.
    """
    answerers = _answerers(survey)
    aftershocks = [_aftershock_outlooks(survey, answerer) if renewal else [] for answerer in answerers]
    main = next((outlook for outlook in aftershocks[0][:1] if outlook.rows), None)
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
            "aftershocks": [table_values(outlook) for outlook in outlooks],
        }
        for answerer, outlooks in zip(answerers, aftershocks, strict=True)
    ]
    known = [situation.usual.is_known(days) for days in shared["days"]]
    return {
        "start": survey.start,
        "renewal": renewal,
        "overdue": renewal and renewal + max(renewal - survey.start, _LEAST_GRACE),
        "usgs": main and to_json(main.to_usgs(renewal)),
        "periods": [
            {"name": str(period), "end": survey.start + timedelta(days_of(period))}
            for period in survey.periods
        ],
        "answers": answers,
        "is_in_sequence": bool(situation.sequences),
        "notes": [
            f"The figures count earthquakes {depth_words(experiment.target.max_depth_km)}.",
            usual_words(situation.usual.watched, known, situation.left_out),
            *survey.failures.values(),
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


def _answerers(survey: Survey) -> list[Answerer]:
    """The chosen one, and then each entrant by itself. The chosen is there again if it withholds answers."""
    alone = (Answerer({name: 1.0}) for name in survey.prospects)
    withholds = survey.is_steady(survey.chosen)
    return [survey.chosen, *(one for one in alone if withholds or one.weights != survey.chosen.weights)]


def _zones(survey: Survey, answerer: Answerer, stated: list[float] | None) -> list[dict[str, Any]]:
    experiment, zones = survey.situation.experiment, []
    for number, (zone, place) in enumerate(zip(experiment.zones, Place.of_zones(experiment), strict=True)):
        rows = survey.rows(answerer, place, [zone.min_magnitude])
        chances = [stated[number]] if stated else [row.probability for row in rows]
        is_withheld = answerer == survey.chosen and survey.is_blind(answerer, place)
        zones.append(
            {
                "zone": zone.name,
                "min_magnitude": zone.min_magnitude,
                "chances": None if is_withheld else chances,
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


def table_values(outlook: Outlook) -> dict[str, Any]:
    assert outlook.event is not None
    return {
        "shock": outlook.event.to_json(),
        "circle": vars(outlook.circle),
        "time": outlook.time,
        "by": outlook.answerer and str(outlook.answerer),
        "notes": outlook.notes,
        "rows": [{"period": str(row.period), **row.to_dict()} for row in outlook.rows],
    }
