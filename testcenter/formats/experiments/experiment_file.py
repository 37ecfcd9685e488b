"""The TOML file that describes an experiment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from testcenter.core.chronology import decimal_year
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import (
    DEFAULT_TESTS,
    Completeness,
    Engine,
    Entry,
    Experiment,
    ForecastFiles,
    Mode,
    Scoring,
)
from testcenter.core.forecast import MAX_SIMULATIONS
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.names import check_name
from testcenter.core.schedule import Period, Schedule, Triggering
from testcenter.core.shapes import Box, Shape, shape_from_dict
from testcenter.core.target import Target, Zone
from testcenter.core.times import short, utc
from testcenter.formats.chronologies import ChronologyOptions, read_chronology
from testcenter.formats.chronologies.folder import read_faults
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.regions import read_region
from testcenter.formats.text.toml_file import Section, TomlFile

_TRIGGERED_LEAD = Period(seconds=600)


def _instant(value: Any) -> datetime:
    if not isinstance(value, date | str):
        raise ValueError("it should be a date, like 2010-01-01")
    return utc(value)


_Instant = Annotated[datetime, BeforeValidator(_instant)]


class AreaTable(Section):
    box: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    polygon: str | list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None


class _Region(AreaTable):
    name: str | None = None
    cell: float | None = None


class _Dating(Section):
    samples: int = ChronologyOptions.samples
    sigmas: float | None = None
    before: float | None = None
    certain_only: bool = False

    def options(self) -> ChronologyOptions:
        return ChronologyOptions(**self.model_dump(include=set(ChronologyOptions.__annotations__)))


class _Chronology(_Dating):
    file: str
    events: list[str] | None = None


class _Faults(_Dating):
    folder: str
    sites: str | None = None
    radius_km: float = 50.0
    min_magnitude: float | None = None


class _Zone(AreaTable):
    name: str
    min_magnitude: float | None = None
    chronology: Annotated[
        _Chronology | None,
        BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value),
    ] = None


class _SharedTarget(Section):
    min_magnitude: float
    max_depth_km: float | None = None


class _Target(_SharedTarget):
    magnitude_step: float = Target.magnitude_step
    max_magnitude: float = Target.max_magnitude
    decluster: bool = False


class RoundsTable(Section):
    start: _Instant
    end: _Instant | None = None
    every: str
    lead: str = "0 days"
    wait: str = "0 days"


class _Rounds(RoundsTable):
    length: str | None = None
    after_magnitude: float | None = Field(None, ge=-5, le=10)
    after_delay: str = str(Triggering.delay)
    after_gap: str = str(Triggering.gap)
    after_lead: str | None = None


class _Completeness(Section):
    since: _Instant
    magnitude: float = Field(ge=-5, le=10)


class EntrantTable(Section):
    model: str | None = None
    files: str | None = None
    per: str | None = None
    simulations: int | None = Field(None, ge=1, le=MAX_SIMULATIONS)
    name: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)


class SharedKeys(Section):
    """Those of every experiment whose rounds are cut from a catalog."""

    name: str
    catalog: str
    baseline: str | None = None
    description: str = ""
    mode: Mode = "retrospective"
    data: list[str] = Field(default_factory=list)
    completeness: list[_Completeness] = Field(default_factory=list)
    target: _SharedTarget


class _Settings(SharedKeys):
    as_known: bool = False
    extra_catalogs: list[str] = Field(default_factory=list)
    tests: list[str] = Field(default_factory=lambda: list(DEFAULT_TESTS))
    engine: Engine = Scoring.engine
    simulations: int = Scoring.simulations
    alpha: float = Scoring.alpha
    miss_cost: float = Scoring.miss_cost
    region: Annotated[
        _Region, BeforeValidator(lambda value: {"name": value} if isinstance(value, str) else value)
    ]
    target: _Target
    rounds: _Rounds
    zones: list[_Zone] = Field(default_factory=list)
    faults: _Faults | None = None


class _File(_Settings):
    entrants: list[EntrantTable] = Field(min_length=1)


@dataclass(frozen=True)
class ExperimentFile:
    """`toml` lets later checks, against a center's models and catalogs, point to a line too."""

    experiment: Experiment
    entries: tuple[Entry, ...]
    toml: TomlFile
    notes: tuple[str, ...] = ()


def read_experiment(path: Path) -> ExperimentFile:
    toml = TomlFile(path)
    file = toml.parse(_File)
    entries, baseline = read_entries(toml, file.entrants, file.baseline)
    grid = _grid(toml, file.region)
    zones, notes = _zones(toml, file, grid)
    experiment = _experiment(toml, file, baseline, grid, zones, _TRIGGERED_LEAD)
    return ExperimentFile(experiment, entries, toml, (*notes, *_withheld(experiment), *_slow(experiment)))


def vary(original: Experiment, name: str, changes: Mapping[str, Any]) -> Experiment:
    """A copy of `original`, with `changes` given as in the file. A key may be dotted, like `rounds.end`."""
    settings = original.settings
    data = {key: value for key, value in settings.items() if key in _Settings.model_fields}
    data |= {**settings["scoring"], "region": {}, "zones": []}
    data["rounds"] = {key: value for key, value in settings["rounds"].items() if key != "after_lead"}
    for dotted, value in changes.items():
        key, _, inner = dotted.partition(".")
        if key in ("name", "entrants"):
            raise InputError(f"a copy's {key} cannot be set this way.")
        value = {inner: value} if inner else value
        data[key] = (
            data[key] | value if isinstance(data.get(key), dict) and isinstance(value, dict) else value
        )
    toml = _Changes({**data, "name": name})
    file, region = toml.parse(_Settings), settings["region"]
    if not data["region"]:
        grid = original.grid
    elif file.region.model_fields_set == {"cell"} and region.keys() == {"box", "cell"}:
        grid = _grid(toml, _Region(box=list(map(float, region["box"])), cell=file.region.cell))
    else:
        grid = _grid(toml, file.region)
    # A zone that had the target's magnitude follows it.
    least = {original.target.min_magnitude: file.target.min_magnitude}
    zones = [replace(z, min_magnitude=least.get(z.min_magnitude, z.min_magnitude)) for z in original.zones]
    if changes.keys() & {"zones", "faults"}:
        zones = _zones(toml, file, grid)[0]
    _check_inside(zones, grid)
    triggered_lead = _TRIGGERED_LEAD
    if original.schedule.triggering and original.schedule.lead:
        triggered_lead = original.schedule.triggered_lead
    copy = _experiment(toml, file, file.baseline or original.baseline, grid, zones, triggered_lead)
    return replace(copy, seeded_as=original.seeded_as or original.name)


class _Changes(TomlFile):
    """Settings that stand in no file. Their paths start from the working folder."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.path, self.text, self.data = Path("the copy"), "", data


def _experiment(
    toml: TomlFile, file: _Settings, baseline: str, grid: Grid, zones: list[Zone], triggered_lead: Period
) -> Experiment:
    """`triggered_lead` holds where the file gives no `after_lead`, unless its `lead` is shorter."""
    scoring = Scoring(tuple(file.tests), file.engine)
    for key in ("simulations", "alpha", "miss_cost"):
        with toml.at(key):
            scoring = replace(scoring, **{key: getattr(file, key)})
    schedule = _forecast_schedule(toml, file.rounds, triggered_lead)
    with toml.at("mode"):
        plain = plain_experiment(toml, file, baseline, grid, schedule, scoring)
    with toml.at("zones" if file.zones else "faults"):
        return replace(
            plain,
            zones=tuple(zones),
            as_known=file.as_known,
            extra_catalogs=tuple(dict.fromkeys(file.extra_catalogs)),
        )


def plain_experiment(
    toml: TomlFile, file: SharedKeys, baseline: str, grid: Grid, schedule: Schedule, scoring: Scoring
) -> Experiment:
    """With no zones. The caller says which line is at fault if a prospective one has no lead."""
    with toml.at("name"):
        check_name(file.name, "an experiment")
    with toml.at("target"):
        target = Target(**file.target.model_dump())
    return Experiment(
        name=file.name,
        catalog=file.catalog,
        baseline=baseline,
        grid=grid,
        target=target,
        schedule=schedule,
        mode=file.mode,
        scoring=scoring,
        description=file.description,
        data=tuple(dict.fromkeys(file.data)),
        completeness=_completeness(toml, file.completeness),
    )


def _completeness(toml: TomlFile, tables: list[_Completeness]) -> tuple[Completeness, ...]:
    steps = sorted(Completeness(step.since, step.magnitude) for step in tables)
    if len({step.since for step in steps}) < len(steps):
        raise toml.error("two steps of completeness begin at the same time.", "completeness")
    return tuple(steps)


def _check_inside(zones: list[Zone], grid: Grid) -> None:
    for zone in zones:
        if not len(grid.overlap(zone.shape)[0]):
            raise InputError(f'zone "{zone.name}" lies outside the region.')


def _zones(toml: TomlFile, file: _Settings, grid: Grid) -> tuple[list[Zone], list[str]]:
    """Those of `[[zones]]` and then those of `[faults]`, and notes."""
    zones, notes = [], []
    beside = toml.path.parent

    def magnitude(stated: float | None) -> float:
        return file.target.min_magnitude if stated is None else stated

    for number, zone in enumerate(file.zones):
        with toml.at("zones", number, "chronology"):
            named = zone.chronology
            dates = read_chronology(beside / named.file, named.options()) if named else None
        with toml.at("zones", number, "box" if zone.box else "polygon"):
            zones.append(Zone(zone.name, read_shape(zone, toml.path), magnitude(zone.min_magnitude), dates))
            _check_inside(zones[-1:], grid)
    if faults := file.faults:
        with toml.at("faults"):
            folder = beside / faults.folder
            sites = folder / "sites.csv" if faults.sites is None else beside / faults.sites
            dated, undated = read_faults(
                folder,
                sites,
                faults.options(),
                radius_km=faults.radius_km,
                min_magnitude=magnitude(faults.min_magnitude),
            )
            _check_inside(dated, grid)
        zones += dated
        notes = [f"the fault {quote(name)} has no file in {folder}, and is left out." for name in undated]
    return zones, notes


def _withheld(experiment: Experiment) -> Iterator[str]:
    """A note for each uncertain event that may be past at the first cut-off, but is not surely so."""
    cutoff = experiment.schedule[0].cutoff
    for zone in experiment.zones:
        if zone.chronology and (count := zone.chronology.count_before(cutoff)) < len(zone.chronology):
            years = zone.chronology.years[:, count]
            if years.min() < min(years.max(), float(decimal_year(cutoff))):
                yield (
                    f"a rupture of {quote(zone.name)} is dated from {years.min():.0f} to {years.max():.0f}, "
                    f"across the cut-off of {short(cutoff)}, so models get it only once it is surely past. "
                    "If it is known to be earlier, set `before`."
                )


def _slow(experiment: Experiment) -> Iterator[str]:
    schedule = experiment.schedule
    if schedule.triggering and schedule.triggered_lead.mean_seconds > 3600:
        yield (
            f"a triggered round starts {schedule.triggered_lead} after its cut-off, when many aftershocks "
            'are over. Consider a shorter after_lead, like "10 minutes".'
        )


def read_entries(
    toml: TomlFile, entrants: list[EntrantTable], baseline: str | None
) -> tuple[tuple[Entry, ...], str]:
    """The entries and the baseline's name, which is the first entrant's unless the file says."""
    entries: dict[str, Entry] = {}
    for number, entrant in enumerate(entrants):
        files = _files(toml, number, entrant)
        with toml.at("entrants", number, "name"):
            usual = files.path.name.partition(".")[0] if files else entrant.model or ""
            name = check_name(usual if entrant.name is None else entrant.name, "an entrant")
            if name in entries:
                raise InputError(f'two entrants are named "{name}". Give one a name of its own.')
        entries[name] = Entry(entrant.model or "", name, entrant.options, files)
    if baseline is not None and baseline not in entries:
        cause = f"the baseline {quote(baseline)} is not an entrant. {suggest(baseline, entries)}"
        raise toml.error(cause, "baseline")
    return tuple(entries.values()), baseline or next(iter(entries))


def _files(toml: TomlFile, number: int, entrant: EntrantTable) -> ForecastFiles | None:
    if (entrant.model is None) == (entrant.files is None):
        cause = 'an entrant needs either the key "model" or the key "files".'
        raise toml.error(cause, "entrants", number, "files")
    for key in ("per", "simulations") if entrant.files is None else ("options",):
        if key in entrant.model_fields_set:
            cause = f"{key} goes with {'files' if entrant.files is None else 'a model'} only."
            raise toml.error(cause, "entrants", number, key)
    if entrant.files is None:
        return None
    with toml.at("entrants", number, "per"):
        per = None if entrant.per is None else Period.parse(entrant.per)
    return ForecastFiles(toml.path.parent / entrant.files, per, entrant.simulations)


def read_schedule(toml: TomlFile, rounds: RoundsTable, length: Period | None = None) -> Schedule:
    every, lead, wait = (read_period(toml, rounds, key) for key in ("every", "lead", "wait"))
    with toml.at("rounds", "end" if every else "every"):
        return Schedule(rounds.start, every, rounds.end, lead, wait, length or Period())


def _forecast_schedule(toml: TomlFile, rounds: _Rounds, triggered_lead: Period) -> Schedule:
    every = read_period(toml, rounds, "every")
    length = every if rounds.length is None else read_period(toml, rounds, "length")
    if length.mean_seconds < every.mean_seconds:
        raise toml.error(f"length cannot be shorter than every, which is {every}.", "rounds", "length")
    schedule = read_schedule(toml, rounds, length)
    if rounds.after_magnitude is None:
        for key in sorted(rounds.model_fields_set & {"after_delay", "after_gap", "after_lead"}):
            cause = f"{key} needs after_magnitude, which says what starts an extra round."
            raise toml.error(cause, "rounds", key)
        return schedule
    delay, gap = (read_period(toml, rounds, key) for key in ("after_delay", "after_gap"))
    if rounds.after_lead is not None:
        triggered_lead = read_period(toml, rounds, "after_lead")
    is_shorter = triggered_lead.is_always_shorter(schedule.lead)
    # With a longer lead, the fit that a triggered round shares could be from after its cut-off.
    if rounds.after_lead is not None and not is_shorter and triggered_lead != schedule.lead:
        cause = "after_lead cannot be longer than lead. Shorten it, or leave it out."
        raise toml.error(cause, "rounds", "after_lead")
    with toml.at("rounds", "after_gap" if delay else "after_delay"):
        triggering = Triggering(rounds.after_magnitude, delay, gap, triggered_lead if is_shorter else None)
    return replace(schedule, triggering=triggering)


def read_period(toml: TomlFile, rounds: RoundsTable, key: str) -> Period:
    with toml.at("rounds", key):
        return Period.parse(getattr(rounds, key))


def _grid(toml: TomlFile, region: _Region) -> Grid:
    given = [key for key in ("box", "polygon", "name") if getattr(region, key) is not None]
    with toml.at("region", *given[-1:]):
        if len(given) != 1:
            raise InputError("a region needs exactly one of box, polygon and name.")
        if region.name is not None:
            return pycsep_region(region.name, region.cell)
        shape, cell = read_shape(region, toml.path), 0.1 if region.cell is None else region.cell
        return RegularGrid(shape, cell) if isinstance(shape, Box) else RegularGrid.inside(shape, cell)


def read_shape(area: AreaTable, beside: Path) -> Shape:
    if (area.box is None) == (area.polygon is None):
        raise InputError("give either a box or a polygon.")
    if area.box is not None:
        return Box(*area.box)
    if isinstance(area.polygon, str):
        return read_region(beside.parent / area.polygon).shape
    return shape_from_dict({"polygon": [[area.polygon]]})
