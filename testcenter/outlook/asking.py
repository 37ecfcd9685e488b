"""The outlook for one place, as the command and the site give it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.experiment import Experiment
from testcenter.core.schedule import Period, Trigger
from testcenter.core.times import short
from testcenter.formats.towns import find_town
from testcenter.outlook.plans import Plans
from testcenter.outlook.situation import Situation
from testcenter.outlook.survey import Survey, take_survey
from testcenter.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS, Answerer, Outlook, days_of, shown_magnitudes
from testcenter.results.usgs import Aftershocks, usgs_magnitudes
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.chances import Place
from testcenter.seismology import nearby_events, target_events
from testcenter.seismology.sequences import USUAL_RADIUS_KM, aftershock_circle, shock_at
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.scores import Scored

LEAST_RADIUS_KM, MOST_RADIUS_KM = 0.01, 3000
_MOST_PERIODS, _LONGEST_DAYS = 12, 36_500
_MOST_TIMES_THE_HISTORY = 100
_YEARS_AHEAD = Period.parse("5 years")
_STALE = timedelta(hours=1)
_FIRST_HOUR = timedelta(hours=1)
_LEAST_COVERED = 0.95


@dataclass(frozen=True)
class Request:
    """`at` is a longitude and a latitude, an event's id, or a town. With no `time` it is for now."""

    at: tuple[float, float] | str
    radius_km: float | None = None
    time: datetime | None = None
    entrant: str | None = None
    periods: str | Sequence[str] | None = None
    data: Mapping[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Subject:
    """What an outlook is about: a circle, and the earthquake or the town at its centre."""

    circle: Circle
    event: Trigger | None = None
    town: str | None = None


def make_outlook(
    campaign: Campaign, scored: Sequence[Scored], request: Request, now: datetime, allowance: Allowance
) -> Outlook:
    time = request.time or now.replace(microsecond=0)
    if time > now:
        raise InputError(f"{short(time)} is still to come. An outlook starts now, or at a time in the past.")
    periods = _periods(request.periods, campaign.experiment.schedule.window)
    situation = Situation.at(campaign, time)
    periods, withheld = _within_reach(periods, situation.history.days)
    subject = _subject(situation, request)
    _place_of(subject.circle, campaign.experiment)  # refuses a place outside the region before any model runs
    plans = Plans.read(campaign.data, request.data, time, allowance.progress)
    survey = take_survey(situation, scored, periods, allowance, named=request.entrant, plans=plans)
    outlook = outlook_of(survey, survey.chosen, subject, is_named=request.entrant is not None)
    supposed = [f"It supposes that {name} is as in {path.name}." for name, path in request.data.items()]
    outlook = replace(outlook, notes=[*supposed, *withheld, *outlook.notes])
    if not campaign.catalog.reaches(time + timedelta(days_of(periods[0]))):
        return outlook
    latest = situation.load(campaign.catalog).with_extra(None)
    targets = target_events(latest, campaign.experiment.grid, campaign.experiment.target)
    count = happened(campaign.catalog, targets, subject.circle)
    rows = [replace(row, observed=count(row.start, row.end, row.min_magnitude)) for row in outlook.rows]
    return replace(outlook, rows=rows)


def outlook_of(survey: Survey, answerer: Answerer, subject: Subject, *, is_named: bool = False) -> Outlook:
    """Near a sequence, an entrant that does not respond to shocks gives rows only if the reader named it."""
    situation = survey.situation
    experiment = situation.experiment
    place = _place_of(subject.circle, experiment)
    near = situation.sequences_near(place)
    notes = [*survey.failures.values(), *_doubts(survey, subject.circle, place)]
    outlook = Outlook(
        experiment=experiment.name,
        answerer=answerer,
        time=situation.time,
        circle=subject.circle,
        rows=[],
        notes=notes,
        event=subject.event,
        town=subject.town,
        max_depth_km=experiment.target.max_depth_km,
        usual_from=situation.usual.watched,
        left_out=situation.left_out,
    )
    if survey.is_blind(answerer, place):
        shock = f"the M{near[0].shock.magnitude:g} of {short(near[0].shock.time)}"
        if not is_named:
            why = (
                f"Aftershocks of {shock} are likely here, but no entrant that the center can ask responds to "
                "a shock. Their chances would be far too low, so none are given. Enter a model such as "
                "etas, or name an entrant to see its figures anyway."
            )
            return replace(outlook, answerer=None, notes=[why, *survey.failures.values()])
        blind = (
            f"{answerer.name} does not respond to shocks, so for the weeks after {shock} it is far too low."
        )
        notes.insert(0, blind)
    mainshock = near[0].shock if near else None
    if subject.event and subject.event.time < situation.time:
        mainshock = subject.event
    elif subject.event:
        notes.append("The event comes after the outlook begins, so the models know nothing of it.")
    return replace(
        outlook,
        rows=survey.rows(answerer, place, shown_magnitudes(experiment.target)),
        aftershocks=partial(_aftershocks, survey, answerer, place, mainshock),
    )


def happened(
    version: CatalogVersion, targets: Catalog, circle: Circle
) -> Callable[[datetime, datetime, float], int | None]:
    """A function that counts `targets` in the circle, or gives None for a time that `version` lacks."""
    targets = targets[circle.contains(targets.longitude, targets.latitude)]

    def count(start: datetime, end: datetime, magnitude: float) -> int | None:
        is_known = version.tells_of(start, end)
        return len(targets.between(start, end).at_least(magnitude)) if is_known else None

    return count


def _aftershocks(survey: Survey, answerer: Answerer, place: Place, shock: Trigger | None) -> Aftershocks:
    situation = survey.situation
    experiment = situation.experiment
    magnitudes = usgs_magnitudes(experiment.target)
    since = shock.time + timedelta.resolution if shock else situation.time
    later = situation.past.between(since, situation.time)
    later = nearby_events(later, experiment.grid, experiment.target, magnitudes[0], margin_degrees=0)
    as_large = shock.magnitude if shock else magnitudes[-1]
    return Aftershocks(
        counts={
            magnitude: survey.counts(answerer, place, magnitude) for magnitude in {*magnitudes, as_large}
        },
        so_far={magnitude: int(place.holds(later, magnitude).sum()) for magnitude in magnitudes},
        as_large=as_large,
        shock=shock,
        least_modelled=experiment.target.min_magnitude,
    )


def _periods(asked: str | Sequence[str] | None, window: Period) -> list[Period]:
    """The shortest first. By default they reach five years if a round's `window` is a year or more."""
    if asked is None:
        return [*PERIODS, _YEARS_AHEAD] if days_of(window) >= days_of(PERIODS[-1]) else list(PERIODS)
    texts = asked.split(",") if isinstance(asked, str) else asked
    by_days = {days_of(period): period for period in map(Period.parse, texts)}
    if not by_days or len(by_days) > _MOST_PERIODS:
        raise InputError(f'give from 1 to {_MOST_PERIODS} periods, like "6 hours,1 day".')
    if min(by_days) <= 0 or max(by_days) > _LONGEST_DAYS:
        raise InputError("a period must be longer than zero, and at most 100 years.")
    return [by_days[days] for days in sorted(by_days)]


def _within_reach(periods: list[Period], history_days: float) -> tuple[list[Period], list[str]]:
    """The periods that so long a catalog can speak of, and a note if there are others.

    A model carries on the steady rate that it has seen, and one event in an hour would be 9,000 in a year.
    """
    longest_days = max(1.0, _MOST_TIMES_THE_HISTORY * history_days)
    kept = [period for period in periods if days_of(period) <= longest_days]
    if len(kept) == len(periods):
        return periods, []
    why = f"catalog is too short for an outlook of {periods[len(kept)]} or more."
    if not kept:
        longest = counted(int(longest_days), "day")
        raise InputError(f"the {why} Ask for at most {longest}, or import earlier years.")
    return kept, [f"The {why}"]


def _subject(situation: Situation, request: Request) -> Subject:
    at = _as_coordinates(request.at)
    radius_km = request.radius_km
    if radius_km is not None and not LEAST_RADIUS_KM <= radius_km <= MOST_RADIUS_KM:
        raise InputError(
            f"the radius must be from {LEAST_RADIUS_KM:g} to {MOST_RADIUS_KM:,} km, not {radius_km:g}."
        )
    if not isinstance(at, str):
        longitude, latitude = at
        if not (-180 <= longitude <= 360 and -90 <= latitude <= 90):
            raise InputError(
                f"{longitude:g},{latitude:g} is no place. The longitude comes first, then the latitude."
            )
        return Subject(Circle(longitude, latitude, radius_km or USUAL_RADIUS_KM))
    grid = situation.experiment.grid
    catalog = situation.load(situation.version)
    rows = np.flatnonzero(catalog.event_id == at)
    if len(rows):
        event = shock_at(catalog, int(rows[0]))
        circle = aftershock_circle(event, situation.past, grid)
        return Subject(replace(circle, radius_km=radius_km or circle.radius_km), event)
    if (town := find_town(at, grid.bounds)) is None:
        raise InputError(
            f"the catalog has no event {quote(at)}, and the region has no town of 15,000 people by that "
            "name. Give an event's id, a town, or LON,LAT in degrees."
        )
    return Subject(Circle(town.longitude, town.latitude, radius_km or USUAL_RADIUS_KM), town=town.name)


def _as_coordinates(at: tuple[float, float] | str) -> tuple[float, float] | str:
    """Text of the form LON,LAT is a place, and any other stays as it is."""
    if not isinstance(at, str):
        return at
    try:
        longitude, latitude = map(float, at.split(","))
    except ValueError:
        return at
    return longitude, latitude


def _place_of(circle: Circle, experiment: Experiment) -> Place:
    place = Place.around(circle, experiment.grid)
    if not len(place.cells):
        box = experiment.grid.bounds
        raise InputError(
            f"that place is outside the region, which lies within longitudes {box.west:g} to {box.east:g} "
            f"and latitudes {box.south:g} to {box.north:g}."
        )
    return place


def _doubts(survey: Survey, circle: Circle, place: Place) -> Iterator[str]:
    """Cautions for the reader about this outlook."""
    situation = survey.situation
    experiment = situation.experiment
    time = situation.time
    area_km2 = experiment.grid.area_km2[place.cells]
    covered = float(area_km2 @ place.shares) / circle.area_km2
    if covered < _LEAST_COVERED:
        yield f"Only {covered:.0%} of the circle lies in the region. Earthquakes outside it are not counted."
    cell_km = float(f"{math.sqrt(area_km2.max()):.2g}")
    if 2 * circle.radius_km < cell_km:
        yield f"The circle is smaller than a cell of {cell_km:g} km, over which a model's rate is even."
    if near := situation.sequences_near(place):
        yield "The chances of the largest sizes are the least sure, since so few of them have been seen."
        if time - near[0].shock.time < _FIRST_HOUR:
            yield "So soon after a shock few aftershocks are listed, and their number may be far off."
    if beyond := [period for period in survey.periods if days_of(period) > situation.history.days]:
        yield f"The catalog is shorter than {beyond[0]}, so the figures from that period up are guesses."
    through = situation.version.known_through(time)
    if time - through > _STALE:
        yield f"The catalog ends on {short(through)}, so the models know nothing of the time since."
    if experiment.target.decluster:
        yield "The experiment counts mainshocks only, so aftershocks are left out."
