"""Checking a catalog file or a stored catalog. A file is given the coverage that importing it would give."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from testcenter.catalog_check.checking import check_catalog
from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.times import to_numpy
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.rounds.progress import Progress
from testcenter.store import catalogs, coverage, extra_columns
from testcenter.store.database import FILE_NAME, Database


def check_and_report(
    source: str,
    center: Path,
    output: Path | None,
    options: Mapping[str, Any],
    now: datetime,
    progress: Progress,
) -> CatalogCheck:
    """`options` say how to read a file. The report is written to `output`, if that is given."""
    if output and output.exists() and Path(source).exists() and output.samefile(source):
        raise InputError("the report would replace the catalog. Name another file.", output)
    check = _check_file_or_stored(source, center, ReadOptions(**options), now, progress)
    if output:
        from testcenter.site.catalog_page import write_report  # Matplotlib is slow to import

        write_report(check, output)
    return check


def _check_file_or_stored(
    source: str, center: Path, options: ReadOptions, now: datetime, progress: Progress
) -> CatalogCheck:
    """`source` is a file if there is one of that name, and else a catalog of the center."""
    path = Path(source)
    if (path.exists() and not path.is_dir()) or not (center / FILE_NAME).is_file():
        return _check_file(path, options, now, progress)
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


def _check_file(path: Path, options: ReadOptions, now: datetime, progress: Progress) -> CatalogCheck:
    reading = read_catalog(path, options)
    for note in reading.report()[1:]:  # the check's own first lines say more than the reader's
        progress.note(note)
    times = reading.catalog.time
    claim = coverage.Claim.of([times], None, None, now)
    covered = coverage.extended(Coverage(), claim, times[times <= to_numpy(now)])
    return check_catalog(path.name, reading.catalog, covered)
