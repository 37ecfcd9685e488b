"""Storing a version of an input that models get beside the catalog."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PurePosixPath

from testcenter.core.data import DataVersion
from testcenter.core.errors import InputError, quote
from testcenter.core.names import check_name
from testcenter.core.schedule import Period
from testcenter.core.times import from_numpy, short
from testcenter.formats.files import Source
from testcenter.formats.models.data_input import read_series
from testcenter.store import data
from testcenter.store.blobs import Blob
from testcenter.store.database import Database

MAX_BYTES = 2**30


def import_data(
    database: Database,
    name: str,
    paths: Sequence[Path],
    *,
    time: str | None,
    delay: Period,
    known_at: datetime | None,
    now: datetime,
) -> DataVersion:
    check_name(name, "data")
    if known_at is not None and known_at > now:
        raise InputError(f"--known-at is {short(known_at)}, which is still to come.")
    contents: dict[str, Blob] = {}
    spans, rows = [], 0
    for called, path in _files(paths):
        if time is None:
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"it holds more than the limit of {MAX_BYTES // 2**20:,} MB.", path)
            content = path.read_bytes()
        else:
            series = read_series(Source.open(path, max_bytes=MAX_BYTES), time)
            spans += [from_numpy(series.time[0]), from_numpy(series.time[-1])]
            rows += len(series.time)
            content = series.to_bytes()
            packed = called.suffix.lower() in (".gz", ".bz2", ".xz")
            called = (called.with_suffix("") if packed else called).with_suffix(".csv")
        if str(called) in contents:
            raise InputError(f"models would get two files as {quote(called)}. Rename one.", path)
        contents[str(called)] = Blob.of(content)
    if not contents:
        raise InputError("there is no file to import.", next(iter(paths), None))
    files = tuple(sorted((called, blob.sha256) for called, blob in contents.items()))
    draft = DataVersion(name, 0, now, known_at, time, delay, files)
    if spans:
        draft = replace(draft, rows=rows, since=min(spans), through=max(spans))
    with database.writing() as session:
        for earlier in data.versions(session, name, required=False)[-1:]:
            if earlier.time_column is not None and time is None:
                raise InputError(
                    f"{quote(name)} is cut by its column {quote(earlier.time_column)}. Pass --time again."
                )
        return data.add(session, draft, list(contents.values()))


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
