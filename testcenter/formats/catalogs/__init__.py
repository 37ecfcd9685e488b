"""Earthquake catalogs. Each format is a module with `read`, which returns None for another format's file."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from testcenter.core.errors import InputError, quote, suggest
from testcenter.formats.catalogs import (
    bulletins,
    eqt,
    isc,
    jma,
    json_events,
    ndk,
    plain,
    pycsep,
    quakeml,
    zmap,
)
from testcenter.formats.catalogs.agencies import convention_of
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.encodings import decoded, encoding_note
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.merging import merged
from testcenter.formats.catalogs.reading import Reading, ReadOptions
from testcenter.formats.catalogs.table_bounds import find_header
from testcenter.formats.errors import advised
from testcenter.formats.files import Source
from testcenter.formats.tables.parquet import is_parquet, read_parquet
from testcenter.formats.tables.spreadsheets import is_archive, read_sheets

__all__ = ["MAX_CATALOG_BYTES", "ReadOptions", "Reading", "read_catalog", "read_source"]

MAX_CATALOG_BYTES = 2000 * 2**20
_STRUCTURED = (quakeml, json_events)
_TEXT = (ndk, jma, eqt, isc, pycsep, zmap)


def read_catalog(path: Path, options: ReadOptions | None = None) -> Reading:
    return read_source(Source.open(path, max_bytes=MAX_CATALOG_BYTES), options or ReadOptions())


def read_source(source: Source, options: ReadOptions) -> Reading:
    """Tells the format from the content. The files of a zip archive are read as one catalog."""
    if is_archive(source):
        members = source.members(MAX_CATALOG_BYTES)
        return merged(source.name, [_read_file(member, options) for member in members])
    return _read_file(source, options)


def _read_file(source: Source, options: ReadOptions) -> Reading:
    if is_parquet(source):
        table = read_parquet(source, max_bytes=MAX_CATALOG_BYTES)
        table = table.with_text_for(pa.float32(), pa.large_string(), pa.string_view())
        return _inside("Parquet", read_events(table, convention_of(table.names), options))
    if is_archive(source):
        raise InputError("an archive inside an archive is not read. Unpack the outer one.", source.name)
    with decoded(source, options.encoding) as source:
        workbook = read_sheets(source)
        reading = _read_workbook(source.name, *workbook, options) if workbook else _read_text(source, options)
    if source.encoding is None:
        return reading
    return replace(reading, notes=(*reading.notes, encoding_note(source)))


def _read_text(source: Source, options: ReadOptions) -> Reading:
    """A file that no format claims is a plain table, and so is text whose columns the user gives in order."""
    for module in (*_STRUCTURED, *(() if Columns(options.columns).by_place else _TEXT)):
        if reading := module.read(source, options):
            return reading
    try:
        return plain.read(source, options)
    except InputError:
        # ObsPy is slow to import, so it is asked last. It takes only files that bear a format's own marks.
        if Columns(options.columns).by_place or (reading := bulletins.read(source, options)) is None:
            raise
    return reading


def _read_workbook(name: str, kind: str, texts: dict[str, bytes], options: ReadOptions) -> Reading:
    """Line numbers are row numbers."""
    several = sum(bool(text.strip()) for text in texts.values()) > 1
    sheets = {
        title: Source(f"{name}, sheet {quote(title)}" if several else name, text)
        for title, text in texts.items()
        if text.strip()
    }
    if not sheets:
        raise InputError("the workbook is empty.", name)
    columns = Columns(options.columns, projected=options.crs is not None)
    titles = [title for title in sheets if find_header(sheets[title], columns)] or list(sheets)
    if options.sheet in sheets:
        titles = [options.sheet]
    elif options.sheet not in (None, "all"):
        raise InputError(f"it has no sheet {quote(options.sheet)}. {suggest(options.sheet, sheets)}", name)
    elif len(titles) > 1 and options.sheet is None:
        cause = f"the catalog could be in the sheets {', '.join(map(quote, titles[:20]))}."
        advice = "Pass --sheet NAME, or --sheet all."
        raise InputError(advised(cause, advice), name)
    return _inside(kind, merged(name, [_read_text(sheets[title], options) for title in titles]))


def _inside(container: str, reading: Reading) -> Reading:
    return replace(reading, format=f"{reading.format} in {container}")
