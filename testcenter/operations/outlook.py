"""Running an entrant for one place and four periods, outside the rounds. Nothing is stored."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, partial

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.errors import CenterError, InputError, quote
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.schedule import Period, Round, Trigger
from testcenter.core.target import Zone
from testcenter.core.times import short
from testcenter.results.leaderboard import standings
from testcenter.results.outlook import PERIODS, Outlook, outlook_rows
from testcenter.results.sealed_forecasts import check_entrant
from testcenter.results.stored_scores import prepared
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import stored_input, stored_model
from testcenter.rounds.hosting import Host
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.observations import history_of
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Steps
from testcenter.rounds.triggers import as_trigger
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.sandbox import isolation
from testcenter.seismology import rupture_length_km, target_events
from testcenter.store import ledger
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.scores import Scored

USUAL_RADIUS_KM = 50.0
_MOST_RADIUS_KM = 3000
_SIMULATIONS = {1: 1000, 7: 1000, 30: 500, 365: 200}  # by days
_STALE = timedelta(hours=1)


@dataclass(frozen=True)
class Request:
    """`at` is a longitude and a latitude, an event's id, or an event. With no `time` it is for now."""

    at: tuple[float, float] | str | Trigger
    radius_km: float | None = None
    time: datetime | None = None
    entrant: str | None = None


def make_outlook(
    campaign: Campaign,
    scored: Sequence[Scored],
    request: Request,
    now: datetime,
    progress: Progress,
    *,
    allow_unsandboxed: bool = False,
) -> Outlook:
    time = request.time or now.replace(microsecond=0)
    if time > now:
        raise InputError(f"{short(time)} is still to come. An outlook starts now, or at a time in the past.")
    entrant, notes = choose_entrant(campaign, scored, request.entrant)
    versions, load = _versions(campaign, time), cache(partial(stored_input, campaign.database))
    version = versions[campaign.experiment.catalog]
    if not version.since or not version.through or version.since >= time:
        raise InputError(f"the catalog {quote(version.catalog)} holds nothing from before {short(time)}.")
    catalog = load(version)
    assert isinstance(catalog, Catalog)
    event = _event(catalog, request.at)
    circle = _circle(event or request.at, request.radius_km)
    asked, shown = _asking(campaign.experiment, circle, event)
    notes += _doubts(asked, version, time)

    with scratch_folder() as work, closing(Host(Workspace.for_trial(work, campaign.database))) as host:
        if entrant.model.needs_sandbox:
            isolation.require(host.workspace.isolation, entrant.name, allow_unsandboxed=allow_unsandboxed)
        packed, pinned = stored_model(campaign.database, entrant.model)
        host.prepare(entrant.model, packed, pinned=pinned, note=progress.note)
        steps = Steps(asked, host, InputMaker(asked, load, work), lambda _: versions, campaign.data_versions)
        fitted = _fit(campaign, steps, entrant, time, progress)
        forecasts = {days: _forecast(steps, entrant, time, days, fitted) for days in PERIODS}

    past = target_events(catalog.before(time), asked.grid, asked.target)
    past = past[asked.zones[0].holds(past)]
    history = history_of(asked, catalog, version.coverage).before(time)
    rows = [row for days, own in forecasts.items() for row in outlook_rows(asked, own, days, past, history)]
    outlook = Outlook(asked.name, entrant, time, circle, [r for r in rows if r.min_magnitude in shown], notes)
    if event is None:
        return outlook
    since = past[past.count_before(event.time + timedelta(microseconds=1)) :]
    return replace(
        outlook,
        event=event,
        so_far={magnitude: len(since.at_least(magnitude)) for magnitude in shown},
        as_large=[row for row in rows if row.min_magnitude == event.magnitude],
    )


def choose_entrant(
    campaign: Campaign, scored: Sequence[Scored], name: str | None
) -> tuple[Entrant, list[str]]:
    """The named entrant, or else the best placed of those that can answer. Returns notes too."""
    entrants = {entrant.name: entrant for entrant in campaign.entrants}
    if name is not None:
        check_entrant(campaign, name)
        if obstacle := _obstacle(entrants[name]):
            raise InputError(f"{quote(name)} cannot give an outlook: it {obstacle}. Name another entrant.")
        return entrants[name], []
    board = standings(campaign, prepared(campaign, scored))
    placed = [row.entrant for row in board.questions["grid"].rows if row.position]
    able = (
        e for e in map(entrants.__getitem__, (*placed, *entrants)) if not _obstacle(e) and not e.withdrawn_at
    )
    if (chosen := next(able, None)) is None:
        raise InputError("an outlook needs a model on the grid that the center runs, and there is none.")
    if not placed:
        return chosen, [f"No round has been scored, so {chosen.name} answers as the first entrant."]
    if chosen.name != placed[0]:
        why = _obstacle(entrants[placed[0]]) or "has withdrawn"
        return chosen, [f"{placed[0]} is ahead, but it {why}. {chosen.name} is the best placed of the rest."]
    return chosen, []


def _obstacle(entrant: Entrant) -> str | None:
    manifest = entrant.model.manifest
    if not manifest.hosted:
        return "sends its forecasts as files"
    if manifest.reads_forecasts:
        return "blends the forecasts of whole rounds"
    return "forecasts zones only" if manifest.kind == "zones" else None


def _versions(campaign: Campaign, time: datetime) -> Mapping[str, CatalogVersion]:
    """As they were known then, if the experiment goes by that or ran live; or else the latest."""
    experiment, chosen = campaign.experiment, {}
    for name, versions in campaign.versions.items():
        known = [version for version in versions if version.known_at <= time]
        if experiment.as_known and not known:
            raise InputError(f"no version of the catalog {quote(name)} was known on {short(time)}.")
        then = experiment.as_known or (experiment.mode == "prospective" and known and known[-1].reaches(time))
        chosen[name] = known[-1] if then else versions[-1]
    return chosen


def _event(catalog: Catalog, at: tuple[float, float] | str | Trigger) -> Trigger | None:
    if not isinstance(at, str):
        return at if isinstance(at, Trigger) else None
    if not len(rows := np.flatnonzero(catalog.event_id == at)):
        raise InputError(f"the catalog has no event {quote(at)}. Give an event's id, or LON,LAT in degrees.")
    return as_trigger(catalog, int(rows[0]))


def _circle(at: tuple[float, float] | str | Trigger, radius_km: float | None) -> Circle:
    """Around a large shock, the usual radius grows to the length of its rupture."""
    assert not isinstance(at, str)
    longitude, latitude = (at.longitude, at.latitude) if isinstance(at, Trigger) else at
    if radius_km is None:
        rupture_km = float(rupture_length_km(at.magnitude)) if isinstance(at, Trigger) else 0.0
        radius_km = max(USUAL_RADIUS_KM, 10.0 * math.ceil(rupture_km / 10))
    if not (-180 <= longitude <= 360 and -90 <= latitude <= 90):
        raise InputError(
            f"{longitude:g},{latitude:g} is no place. The longitude comes first, then the latitude."
        )
    if not 1 <= radius_km <= _MOST_RADIUS_KM:
        raise InputError(f"the radius must be from 1 to {_MOST_RADIUS_KM:,} km, not {radius_km:g}.")
    if abs(latitude) + math.degrees(radius_km / EARTH_RADIUS_KM) >= 90:
        raise InputError("the circle holds a pole. Choose a smaller radius.")
    return Circle(longitude, latitude, radius_km)


def _asking(experiment: Experiment, circle: Circle, event: Trigger | None) -> tuple[Experiment, list[float]]:
    """The experiment with the circle as its zones, one for each magnitude; and the magnitudes to show."""
    target, outline = experiment.target, circle.outline()
    if not len(experiment.grid.overlap(outline)[0]):
        box = experiment.grid.bounds
        raise InputError(
            f"that place is outside the region, which lies within longitudes {box.west:g} to {box.east:g} "
            f"and latitudes {box.south:g} to {box.north:g}."
        )
    least, top = target.min_magnitude, min(target.magnitudes[-1], max(7, target.min_magnitude + 2.25))
    shown = [least, *map(float, range(math.floor(least + 0.25) + 1, math.floor(top) + 1))]
    own = [event.magnitude] if event and event.magnitude >= least else []
    zones = tuple(Zone(f"M{size!r}", outline, size) for size in sorted({*shown, *own}))
    return replace(experiment, zones=zones, sealed_settings=None), shown


def _doubts(asked: Experiment, version: CatalogVersion, time: datetime) -> Iterator[str]:
    if (covered := asked.zone_coverage()[0]) < 0.95:
        yield f"Only {covered:.0%} of the circle lies in the region. Earthquakes outside it are not counted."
    if time - (through := version.known_through(time)) > _STALE:
        yield f"The catalog ends on {short(through)}, so the model knows nothing of the time since."
    if asked.target.decluster:
        yield "The experiment counts mainshocks only, so aftershocks are left out."


def _fit(
    campaign: Campaign, steps: Steps, entrant: Entrant, time: datetime, progress: Progress
) -> Fitted | None:
    """The last stored fit that saw nothing from `time` on. If that is out of date, a new one."""
    if (step := entrant.model.manifest.fit) is None:
        return None
    schedule = campaign.experiment.schedule
    with campaign.database.reading() as session:
        fits = [fit for fit in ledger.fits(session, campaign.experiment.name) if fit.entrant == entrant.name]
    past = (fit for fit in fits if fit.sha256 and schedule.lead.after(fit.round_start, -1) <= time)
    last = max(past, key=lambda fit: fit.round_start, default=None)
    packed = campaign.stored(last.sha256) if last else None
    period, times = (
        (schedule.every, step.every) if isinstance(step.every, int) else (Period.parse(step.every), 1)
    )
    since = campaign.catalog.since or time
    is_outgrown = last and step.sooner and time - since > 2 * (last.round_start - since)
    if last and time <= period.after(last.round_start, 2 * times) and not is_outgrown:
        return Fitted(packed)
    progress.note(f"{entrant.name} has no recent fit, so it is fitted first.")
    round_ = Round(time, schedule.window.after(time), time)
    return steps.fit(entrant, round_, packed if step.warm_start else None)[0]


def _forecast(steps: Steps, entrant: Entrant, time: datetime, days: int, fitted: Fitted | None) -> Forecast:
    """A model that can give simulated catalogs in place of its rates is asked for them."""
    declared = entrant.model.manifest.declared
    if {"output", "simulations"} <= declared.keys() and "catalogs" in (declared["output"].choices or ()):
        wanted = {"output": "catalogs", "simulations": _SIMULATIONS[days]}
        entrant = replace(entrant, options={**entrant.options, **wanted})
    record = steps.forecast(entrant, Round(time, time + timedelta(days), time), fitted, {})
    if record.issue.sha256 is None:
        raise CenterError(
            f"{entrant.name} failed on the outlook for {PERIODS[days].lower()}: {record.issue.reason}"
        )
    return Forecast.from_bytes(record.content(record.issue.sha256))
