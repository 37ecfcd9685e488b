"""Storing a version of an input that models get beside the catalog."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path, PurePosixPath

from testcenter.core.data import Cutting, DataVersion
from testcenter.core.errors import InputError, quote
from testcenter.core.names import check_name
from testcenter.core.schedule import Period
from testcenter.core.times import from_numpy, short
from testcenter.formats.errors import advised
from testcenter.formats.files import Source
from testcenter.formats.models.data_input import read_series
from testcenter.rounds.progress import Progress
from testcenter.store import data
from testcenter.store.blobs import Blob
from testcenter.store.database import Database

MAX_BYTES = 2**30


@dataclass(frozen=True)
class Asked:
    """The options of one import. What is None stays as in the last version, and "none" drops a setting.

    `encoding` describes these files alone, so it is not kept for the next version.
    """

    time: str | None = None
    known: str | None = None
    delay: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    encoding: str | None = None


def import_data(
    database: Database,
    name: str,
    paths: Sequence[Path],
    asked: Asked,
    *,
    known_at: datetime | None,
    now: datetime,
    progress: Progress,
) -> DataVersion:
    check_name(name, "data")
    if known_at is not None and known_at > now:
        raise InputError(f"--known-at is {short(known_at)}, which is still to come.")
    with database.reading() as session:
        last = next(reversed(data.versions(session, name, required=False)), None)
    draft = DataVersion(name, 0, now, known_at, None, Period(), ())
    draft, contents = read_data(draft, paths, asked, last, progress)
    if known_at is None and draft.cutting and last and last.known_at:
        # Undated, this revision would reach the rounds that the dated versions were kept apart for.
        is_repeat = (draft.files, draft.cutting) == (last.files, last.cutting)
        draft = replace(draft, known_at=last.known_at if is_repeat else now)
    with database.writing() as session:
        return data.add(session, draft, list(contents.values()))


def read_data(
    draft: DataVersion, paths: Sequence[Path], asked: Asked, last: DataVersion | None, progress: Progress
) -> tuple[DataVersion, dict[str, Blob]]:
    """The version that these files would make, and their contents by the names that models know them by."""
    settings = _settings(asked, last, progress)
    draft = replace(draft, delay=Period.parse(settings.get("delay", "0 days")))
    if "delay" in settings:
        settings["delay"] = str(draft.delay)
    if "time" in settings:
        draft, contents = _of_tables(draft, paths, Cutting(**settings), asked, progress)
    elif settings.keys() - {"delay"} or asked.encoding:
        raise InputError(
            "--known, --encoding, --timezone and --date-order are for tables. Name their time with --time."
        )
    else:
        contents = _named([(called, path, _whole(path)) for called, path in _files(paths)], paths)
    return replace(
        draft, files=tuple(sorted((called, blob.sha256) for called, blob in contents.items()))
    ), contents


def _settings(asked: Asked, last: DataVersion | None, progress: Progress) -> dict[str, str]:
    """The options that hold for this import, by their names in `Cutting`."""
    earlier: dict[str, str | None] = {}
    if last is not None and last.cutting is not None:
        earlier = asdict(last.cutting)
    elif last is not None:
        earlier = {"time": last.time_column, "delay": str(last.delay) if last.delay else None}
    given = {key: value for key, value in asdict(asked).items() if value is not None and key != "encoding"}
    kept = {key: value for key, value in earlier.items() if value is not None and key not in given}
    if kept and last:
        options = " ".join(f"--{key.replace('_', '-')} {quote(value)}" for key, value in kept.items())
        progress.note(f"As in version {last.version}: {options}.")
    return kept | {key: value for key, value in given.items() if key == "time" or value.lower() != "none"}


def _of_tables(
    draft: DataVersion, paths: Sequence[Path], cutting: Cutting, asked: Asked, progress: Progress
) -> tuple[DataVersion, dict[str, Blob]]:
    files, spans = [], []
    rows = 0
    columns = {}
    notes: dict[str, None] = {}
    for called, path in _files(paths):
        reading = read_series(Source.open(path, max_bytes=MAX_BYTES), cutting, asked.encoding)
        if reading.overruled and asked.timezone is None:
            cause = f"{reading.overruled}, but the last version was read as {cutting.timezone}."
            advice = (
                f"Pass --timezone none to follow the file, or --timezone {cutting.timezone} to overrule it."
            )
            raise InputError(advised(cause, advice), path)
        spans += [from_numpy(reading.time[0]), from_numpy(reading.time[-1])]
        rows += len(reading.time)
        notes |= dict.fromkeys(reading.notes)
        columns[reading.time_column] = path
        if len(columns) > 1:
            first, second = map(quote, columns)
            raise InputError(f"its time is headed {second}, but {first} in another file. Rename one.", path)
        packed = called.suffix.lower() in (".gz", ".bz2", ".xz")
        called = (called.with_suffix("") if packed else called).with_suffix(".csv")
        files.append((called, path, Blob.of(reading.series.to_bytes())))
    contents = _named(files, paths)
    for note in notes:
        progress.note(f"  {note}")
    draft = replace(draft, time_column=next(iter(columns)), cutting=cutting)
    return replace(draft, rows=rows, since=min(spans), through=max(spans)), contents


def _whole(path: Path) -> Blob:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_BYTES // 2**20:,} MB.", path)
    return Blob.of(path.read_bytes())


def _named(files: Sequence[tuple[PurePosixPath, Path, Blob]], paths: Sequence[Path]) -> dict[str, Blob]:
    """The contents, by the name that models know each by."""
    contents: dict[str, Blob] = {}
    for called, path, blob in files:
        if str(called) in contents:
            raise InputError(f"models would get two files as {quote(called)}. Rename one.", path)
        contents[str(called)] = blob
    if not contents:
        raise InputError("there is no file to import.", next(iter(paths), None))
    return contents


def _files(paths: Sequence[Path]) -> Iterator[tuple[PurePosixPath, Path]]:
    """Each file, with the name that models know it by. A folder stands for all that it holds."""
    for path in paths:
        if path.is_dir():
            for file in sorted(filter(Path.is_file, path.rglob("*"))):
                inner = PurePosixPath(file.relative_to(path))
                if not any(part.startswith(".") for part in inner.parts):
                    yield inner, file
        elif path.is_file():
            yield PurePosixPath(path.name), path
        else:
            raise InputError("there is no such file.", path)
