"""What the page of the current forecast says: the answer of each entrant or blend.

These values take long to work out, so builds keep them as JSON. They hold nothing that JSON cannot.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from testcenter.core.circle import Circle
from testcenter.core.schedule import Trigger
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


@dataclass(frozen=True)
class ShockOutlook:
    """The chances of aftershocks in the `circle` around one `shock`, from `time` on."""

    shock: Trigger
    circle: Circle
    time: datetime
    by: str | None  # who answers; if nobody does there are no rows, and the notes say why
    notes: list[str]
    rows: list[dict[str, Any]]  # the table that readers download
    usgs: str | None = None  # the text of `forecast.json`

    @classmethod
    def of(cls, outlook: Outlook, usgs: str | None = None) -> "ShockOutlook":
        assert outlook.event is not None
        by = str(outlook.answerer) if outlook.answerer else None
        rows = [{"period": str(row.period), **row.to_dict()} for row in outlook.rows]
        return cls(outlook.event, outlook.circle, outlook.time, by, list(outlook.notes), rows, usgs)


@dataclass(frozen=True)
class ZoneChances:
    """The chance of an earthquake in one zone, for each period."""

    zone: str
    min_magnitude: float
    chances: list[float] | None  # None if they are withheld, since they ignore a sequence in the zone
    usual: list[float | None]


@dataclass(frozen=True)
class Answer:
    """All that the page shows of one entrant or blend."""

    name: str
    text: str  # the name, or for a blend its members and their weights
    why: str  # why the center chose it
    weights: dict[int, float]  # by the number of the entrant in `CurrentForecast.members`
    steady: bool  # whether it ignores a sequence that is in progress
    zones: list[ZoneChances]
    aftershocks: list[ShockOutlook]


@dataclass(frozen=True)
class ShownPeriod:
    name: str
    end: datetime


@dataclass(frozen=True)
class CurrentForecast:
    """It comes from a fresh outlook, or else from a sealed round, which has no `renewal`."""

    start: datetime
    renewal: datetime | None  # when the next outlook is due
    overdue: datetime | None  # when the page begins to warn that none came
    usgs: str | None  # the text of `forecast.json`
    periods: list[ShownPeriod]
    answers: list[Answer]  # the center's choice comes first
    is_in_sequence: bool
    notes: list[str]
    radii: list[int | float]  # in km; whole ones are shown without a point
    radius: int | float
    towns: list[dict[str, Any]]  # a row for each town, and within it for each period
    shared: dict[str, Any]  # for the page's script: what holds for every entrant
    members: list[str]  # for the page's script: each entrant's forecast, as JSON


def current_forecast(
    survey: Survey, maps: Maps, *, stated: Mapping[str, list[float]], renewal: datetime | None
) -> CurrentForecast:
    """`stated` holds the zones' chances of those entrants that sealed such chances themselves.

    Without a `renewal` the survey is of a sealed round, and gets no tables of aftershocks.
    """
    situation = survey.situation
    members = list(survey.prospects)
    answers: list[Answer] = []
    usgs = None
    for answerer in _answerers(survey):
        outlooks = _aftershock_outlooks(survey, answerer) if renewal else []
        is_first = not answers
        if is_first and outlooks and outlooks[0].rows:
            usgs = to_json(outlooks[0].to_usgs(renewal))
        answer = Answer(
            name=answerer.name,
            text=str(answerer),
            why=answerer.why,
            weights={members.index(name): weight for name, weight in answerer.weights.items()},
            steady=survey.is_steady(answerer),
            zones=_zones(survey, answerer, stated.get(answerer.name)),
            aftershocks=[ShockOutlook.of(outlook) for outlook in outlooks],
        )
        answers.append(answer)
    radii, radius = places.radii_km(maps.raster)
    shared = places.shared_data(survey, maps)
    return CurrentForecast(
        start=survey.start,
        renewal=renewal,
        overdue=renewal + max(renewal - survey.start, _LEAST_GRACE) if renewal else None,
        usgs=usgs,
        periods=[
            ShownPeriod(str(period), survey.start + timedelta(days_of(period))) for period in survey.periods
        ],
        answers=answers,
        is_in_sequence=bool(situation.sequences),
        notes=[
            f"The figures count earthquakes {depth_words(situation.experiment.target.max_depth_km)}.",
            usual_words(situation.usual.watched, shared["usual"]["known"], situation.left_out),
            *survey.failures.values(),
        ],
        radii=radii,
        radius=radius,
        towns=places.town_rows(survey, places.main_towns(survey, maps), radius),
        shared=shared,
        members=[
            places.prospect_data(prospect, shared["magnitudes"], maps.raster)
            for prospect in survey.prospects.values()
        ],
    )


def _answerers(survey: Survey) -> list[Answerer]:
    """The center's choice, and then each other entrant by itself.

    A choice that ignores a sequence has its chances there withheld. It is then listed a second time, so that
    a reader can ask for them by name.
    """
    alone = (Answerer({name: 1.0}) for name in survey.prospects)
    withholds = survey.is_steady(survey.chosen)
    return [survey.chosen, *(one for one in alone if withholds or one.weights != survey.chosen.weights)]


def _zones(survey: Survey, answerer: Answerer, stated: list[float] | None) -> list[ZoneChances]:
    experiment = survey.situation.experiment
    zones = []
    for number, (zone, place) in enumerate(zip(experiment.zones, Place.of_zones(experiment), strict=True)):
        rows = survey.rows(answerer, place, [zone.min_magnitude])
        chances = [stated[number]] if stated else [row.probability for row in rows]
        is_withheld = answerer == survey.chosen and survey.is_blind(answerer, place)
        usual = [row.usual_probability for row in rows]
        zones.append(ZoneChances(zone.name, zone.min_magnitude, None if is_withheld else chances, usual))
    return zones


def _aftershock_outlooks(survey: Survey, answerer: Answerer) -> list[Outlook]:
    situation = survey.situation
    recent = [one for one in situation.sequences if situation.time - one.shock.time <= _LONGEST_SHOWN]
    is_named = answerer != survey.chosen
    return [
        outlook_of(survey, answerer, Subject(sequence.circle, sequence.shock), is_named=is_named)
        for sequence in recent[:_MOST_SEQUENCES]
    ]
