"""CSEP forecast files. Each format is a module with `read`, which gives None for another's."""

from pathlib import Path

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.encodings import with_encoding
from testcenter.formats.compressed.expansion import FORECASTS
from testcenter.formats.files import MAX_BYTES, Source, blamed, replacing
from testcenter.formats.forecasts import (
    catalog_csv,
    counts,
    csep_xml,
    dat,
    gridded_csv,
    hdf5,
    parquet,
    ucerf3,
)
from testcenter.formats.forecasts.binary import is_binary
from testcenter.formats.forecasts.contents import CatalogsFile, GriddedFile
from testcenter.formats.tables.delimited import first_line
from testcenter.formats.tables.spreadsheets import as_text, is_archive

__all__ = ["CatalogsFile", "GriddedFile", "catalog_csv"]  # beside what is defined here

_WRITERS = {".dat": dat, ".csv": gridded_csv, ".xml": csep_xml, ".hdf5": hdf5, ".h5": hdf5}


def read_forecast(path: Path) -> GriddedFile | CatalogsFile:
    return read_source(open_forecast(path))


def open_forecast(path: Path) -> Source:
    return unpacked_forecast(Source.open(path, allowance=FORECASTS), MAX_BYTES)


def unpacked_forecast(source: Source, max_bytes: int) -> Source:
    """A zip archive must hold one forecast, and a workbook one sheet."""
    name = source.name
    source = source.unpacked(max_bytes, FORECASTS)
    if is_archive(source):
        source, *others = source.members(max_bytes, FORECASTS)
        if others:
            raise InputError(f"it holds {len(others) + 1} files, where one forecast is expected.", name)
    return source if is_binary(source) else as_text(with_encoding(source))


def read_source(source: Source) -> GriddedFile | CatalogsFile:
    """Tells the format from the content."""
    path = source.name
    with blamed(path):
        for module in (hdf5, parquet, ucerf3, csep_xml, gridded_csv, catalog_csv, dat):
            forecast_file: GriddedFile | CatalogsFile | None = module.read(source)
            if forecast_file is not None:
                return forecast_file
    if counts.layout_of(source):
        raise InputError("it holds counts alone, with no cells. Only `testcenter score` takes those.", path)
    number, line = first_line(source)
    cause = (
        f"this is no forecast in CSEP .dat, XML, CSV or HDF5 form; it begins {quote(line)}. A grid needs "
        "the columns lon_min, lon_max, lat_min and lat_max, and simulated catalogs need a catalog_id."
    )
    raise InputError(cause, path, number)


def write_gridded(forecast: GriddedFile, path: Path) -> None:
    """The ending of `path` chooses the format."""
    if (module := _WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"the name must end in one of {', '.join(_WRITERS)}.", path)
    with replacing(path) as file:
        module.write(forecast, file)
