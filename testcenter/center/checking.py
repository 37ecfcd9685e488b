"""Checking catalog files or a stored catalog. Files are given the coverage that importing them would give."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from testcenter.catalog_check.checking import check_catalog
from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError, counted, quote, suggest
from testcenter.core.times import to_numpy
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.catalogs.merging import merged
from testcenter.rounds.progress import Progress
from testcenter.store import catalogs, coverage, extra_columns
from testcenter.store.database import FILE_NAME, Database


def check_and_report(
    sources: Sequence[str],
    center: Path,
    output: Path | None,
    options: Mapping[str, Any],
    now: datetime,
    progress: Progress,
) -> CatalogCheck:
    """`options` say how to read files, which count as one catalog. The report goes to `output`."""
    if output and output.exists() and any(Path(file).exists() and output.samefile(file) for file in sources):
        raise InputError("the report would replace the catalog. Name another file.", output)
    check = _check_files_or_stored(sources, center, ReadOptions(**options), now, progress)
    if output:
        from testcenter.site.catalog_page import write_report  # Matplotlib is slow to import

        write_report(check, output)
    return check


def _check_files_or_stored(
    sources: Sequence[str], center: Path, options: ReadOptions, now: datetime, progress: Progress
) -> CatalogCheck:
    """A single source is a file if there is one of that name, and else a catalog of the center."""
    source = sources[0]
    path = Path(source)
    if len(sources) > 1 or (path.exists() and not path.is_dir()) or not (center / FILE_NAME).is_file():
        return _check_files([Path(file) for file in sources], options, now, progress)
    with Database(center).reading() as session:
        if source not in (names := catalogs.names(session)):
            raise InputError(f"there is no file and no catalog {quote(source)}. {suggest(source, names)}")
        if options != ReadOptions():
            raise InputError(
                f"{quote(source)} is a stored catalog, so it takes no options for reading a file."
            )
        version = catalogs.versions(session, source)[-1]
        events = extra_columns.load(session, version)
    return check_catalog(source, events, version.coverage)


def _check_files(
    paths: Sequence[Path], options: ReadOptions, now: datetime, progress: Progress
) -> CatalogCheck:
    readings = [read_catalog(path, options) for path in paths]
    for reading in readings:
        for note in reading.report()[0 if len(paths) > 1 else 1 :]:  # of one file, the check says as much
            progress.note(note)
    name = paths[0].name if len(paths) == 1 else f"{paths[0].name} and {counted(len(paths) - 1, 'more file')}"
    events = merged(name, readings).catalog
    claim = coverage.Claim.of([reading.catalog.time for reading in readings], None, None, now)
    covered = coverage.extended(Coverage(), claim, events.time[events.time <= to_numpy(now)])
    return check_catalog(name, events, covered)
