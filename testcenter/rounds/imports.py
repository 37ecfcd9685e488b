"""Entrants whose forecasts exist as files. They are read when they enter, and sealed as their rounds come."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from testcenter.core.errors import InputError, counted, quote
from testcenter.core.experiment import Entry, Experiment, ForecastFiles
from testcenter.core.forecast import Forecast
from testcenter.core.model import ModelFolder
from testcenter.core.schedule import Period, Round
from testcenter.core.times import short
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, next_day, read_forecast
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.forecasts.dated import Dated, dated_files
from testcenter.formats.models.model_output import catalogs_forecast
from testcenter.rounds.file_entrants import files_model, grid_forecast, store_stand_in
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import cores, run_tasks
from testcenter.store import blobs, imported, ledger
from testcenter.store.blobs import Blob
from testcenter.store.database import Database, Session
from testcenter.store.imported import ImportedForecast

_BYTES_AT_ONCE = 32 * 2**20
_THREADS = 3  # reading, compressing and storing can overlap, but each goes one at a time


class _Rehearsed(Exception):
    """Undoes a transaction."""


@dataclass
class _Import:
    """One entrant's files. `forecasts` are by round, or under None for a time-independent one."""

    entry: Entry
    files: ForecastFiles
    model: ModelFolder
    forecasts: dict[Round | None, Dated]
    notes: list[str]
    stored: list[ImportedForecast] = field(default_factory=list)


def enter_with_files(
    database: Database,
    experiment: Experiment,
    entries: Sequence[Entry],
    enter: Callable[[Session, Sequence[Entry]], list[str]],
    *,
    now: datetime,
    progress: Progress,
    blame: Callable[[int], AbstractContextManager[None]] = lambda _: nullcontext(),
) -> list[str]:
    """Reads the files of `entries`, then calls `enter` with a model in the place of each. Returns notes.

    Reading can take minutes. So `enter` is first tried in a transaction that is undone, to show its errors
    at once, and the store is not locked during the reading.
    """
    imports: dict[int, _Import] = {}

    def register(session: Session) -> list[str]:
        for source in imports.values():
            store_stand_in(session, source.model, now)
        return enter(session, [imports[n].entry if n in imports else e for n, e in enumerate(entries)])

    with ExitStack() as stack:
        for number, entry in enumerate(entries):
            if entry.files is not None:
                with blame(number):
                    imports[number] = stack.enter_context(_opened(experiment, entry, entry.files))
        if imports:
            with suppress(_Rehearsed), database.writing() as session:
                register(session)
                raise _Rehearsed
        for source in imports.values():
            _read(database, experiment, source, progress)
    with database.writing() as session:
        notes = register(session)
        for source in imports.values():
            imported.add(session, experiment.name, source.entry.name or "", source.stored)
    return notes + [f"{source.entry.name}: {note}." for source in imports.values() for note in source.notes]


@contextmanager
def _opened(experiment: Experiment, entry: Entry, files: ForecastFiles) -> Iterator[_Import]:
    path = files.path
    name = entry.name or ""
    if not path.exists():
        raise InputError(f"there is no file or folder {quote(path)}.")
    with ExitStack() as stack:
        dated = dated_files(path) if path.is_dir() else stack.enter_context(next_day.opened(path))
        forecasts: dict[Round | None, Dated]
        if dated is None:
            first = read_forecast(path)
            options = {"per": str(_unit(first, files))}
            forecasts = {None: Dated(path.name, experiment.schedule.start, None, path, lambda: first)}
            notes = []
        else:
            forecasts = _by_round(experiment, dated, files)
            options = {}
            first = next(iter(forecasts.values())).read()
            notes = [_coverage(experiment, len(forecasts))]
        if isinstance(first, GriddedFile):
            notes += [*first.notes, *_other_depths(experiment, first)]
        model = files_model(name, "grid" if isinstance(first, GriddedFile) else "catalogs")
        label = f"{model.manifest.name}@{model.manifest.version}"
        yield _Import(Entry(label, name, options), files, model, forecasts, notes)


def _unit(forecast: GriddedFile | CatalogsFile, files: ForecastFiles) -> Period:
    """The time that a time-independent forecast's rates are for."""
    if isinstance(forecast, CatalogsFile):
        raise InputError(
            "simulated catalogs are for one round. Give a folder, with dates in the files' names."
        )
    per = files.per
    if per is None and forecast.window is not None:
        per = Period(seconds=round((forecast.window[1] - forecast.window[0]).total_seconds()))
    if per is None or per.mean_seconds <= 0:
        raise InputError(
            f'say what time the rates of {quote(files.path.name)} are for, like per = "5 years".'
        )
    return per


def _by_round(
    experiment: Experiment, dated: Sequence[Dated], files: ForecastFiles
) -> dict[Round | None, Dated]:
    if files.per is not None:
        raise InputError("per is for one time-independent file. Each dated forecast is for its own round.")
    if experiment.mode == "prospective":
        raise InputError("dated files could be left out at will, so a prospective experiment takes uploads.")
    forecasts: dict[Round | None, Dated] = {}
    for forecast in sorted(dated, key=lambda forecast: forecast.start):
        if (round_ := experiment.schedule.round_at(forecast.start)) is None:
            continue
        _check_window(forecast.name, forecast.start, forecast.end, round_)
        if (other := forecasts.setdefault(round_, forecast)) is not forecast:
            raise InputError(f"{quote(other.name)} and {quote(forecast.name)} are for the same round.")
    if not forecasts:
        starts = [forecast.start for forecast in dated]
        raise InputError(f"the forecasts run from {short(min(starts))} to {short(max(starts))}, in no round.")
    return forecasts


def _check_window(name: str, start: datetime, end: datetime | None, round_: Round) -> None:
    """Shorter forecasts are never added up to a round: all but the first were made inside it."""
    if start != round_.start or end not in (None, round_.end):
        raise InputError(
            f"{quote(name)} is a forecast from {short(start)}{f' to {short(end)}' if end else ''}, and its "
            f"round runs from {short(round_.start)} to {short(round_.end)}. Give [rounds] the files' times."
        )


def _coverage(experiment: Experiment, count: int) -> str:
    lacking = (experiment.schedule.count or count) - count
    note = f"files for {counted(count, 'round')}"
    return f"{note}; it is absent from {lacking:,}" if lacking else note


def _other_depths(experiment: Experiment, forecast: GriddedFile) -> Iterator[str]:
    bottom = forecast.depth_km[1]
    wanted = experiment.target.max_depth_km
    if forecast.depth_km != ANY_DEPTH_KM and bottom != wanted:
        counts = "events of any depth" if wanted is None else f"events down to {wanted:g} km"
        yield f"its rates are for depths down to {bottom:g} km, and the target counts {counts}"


def _read(database: Database, experiment: Experiment, source: _Import, progress: Progress) -> None:
    """Stores the content of the forecasts that the experiment lacks, a few at a time."""
    name = source.entry.name or ""
    with database.reading() as session:
        frozen = ledger.has_seals(session, experiment.name)
        held = imported.of(session, experiment.name).get(name, {}) if frozen else {}
    waiting: list[Blob] = []

    def convert(round_: Round | None, dated: Dated) -> tuple[ImportedForecast, Blob]:
        blob = Blob.of(_forecast(experiment, source, round_, dated).to_bytes())
        return ImportedForecast(_start(round_), blob.sha256, dated.name, _stamp(dated.file)), blob

    def write() -> None:
        with database.writing() as session:
            blobs.put(session, waiting)
        waiting.clear()

    def take(converted: list[tuple[ImportedForecast, Blob]]) -> None:
        for forecast, blob in converted:
            if (earlier := held.get(forecast.round_start)) is None:
                source.stored.append(forecast)
                waiting.append(blob)
            elif earlier.sha256 != forecast.sha256:
                raise InputError(
                    f"{quote(forecast.source)} is not what {quote(name)} entered with, and a forecast is "
                    "final. Enter the new files under another name.",
                    source.files.path,
                )
        progress.advance(len(converted))
        progress.pause(0)
        if sum(len(blob.compressed) for blob in waiting) > _BYTES_AT_ONCE:
            write()

    stamps = {start: (forecast.source, forecast.stamp) for start, forecast in held.items()}
    tasks = [
        partial(convert, round_, dated)
        for round_, dated in source.forecasts.items()
        if stamps.get(_start(round_)) != (dated.name, _stamp(dated.file))
    ]
    if tasks:
        progress.begin(f"Reading {name}", len(tasks))
        run_tasks(min(cores(), _THREADS), tasks, take)
        write()


def _forecast(experiment: Experiment, source: _Import, round_: Round | None, dated: Dated) -> Forecast:
    forecast = dated.read()
    try:
        if isinstance(forecast, GriddedFile) != (source.model.manifest.kind == "grid"):
            raise InputError("an entrant's files are all grids, or all simulated catalogs.")
        if isinstance(forecast, GriddedFile):
            if round_ is not None and forecast.window is not None:
                _check_window(dated.name, *forecast.window, round_)
            return grid_forecast(forecast, experiment)
        assert round_ is not None
        return catalogs_forecast(forecast, source.files.simulations, experiment, round_, dated.name)
    except InputError as error:
        raise InputError(error.cause, dated.file, error.line) from None


def _start(round_: Round | None) -> datetime | None:
    return round_.start if round_ else None


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"
