"""CSEP forecast files. Each format is a module with `write`, and `read`, which gives None for another's."""

from pathlib import Path

from testcenter.core.errors import InputError, quote
from testcenter.formats.compressed import unpacking
from testcenter.formats.files import Source, replacing
from testcenter.formats.forecasts import catalog_csv, csep_xml, dat, gridded_csv, hdf5
from testcenter.formats.forecasts.contents import CatalogsFile, GriddedFile
from testcenter.formats.tables.delimited import leading_lines

__all__ = ["CatalogsFile", "GriddedFile", "catalog_csv", "read_forecast", "read_source", "write_gridded"]

_WRITERS = {".dat": dat, ".csv": gridded_csv, ".xml": csep_xml, ".hdf5": hdf5, ".h5": hdf5}


def read_forecast(path: Path) -> GriddedFile | CatalogsFile:
    """A zip archive must hold one forecast."""
    source = Source.open(path)
    if unpacking.is_zip(source.data):
        source, *others = source.members()
        if others:
            raise InputError(f"it holds {len(others) + 1} files, where one forecast is expected.", path)
    return read_source(source)


def read_source(source: Source) -> GriddedFile | CatalogsFile:
    """Tells the format from the content."""
    path = source.name
    try:
        for module in (hdf5, csep_xml, gridded_csv, catalog_csv, dat):
            forecast_file: GriddedFile | CatalogsFile | None = module.read(source)
            if forecast_file is not None:
                return forecast_file
    except InputError as error:
        raise (InputError(error.cause, path) if error.source is None else error) from None
    for number, line, _, _ in leading_lines(source):
        raise InputError(
            f"this is no forecast in CSEP .dat, XML, CSV or HDF5 form; it begins {quote(line)}.", path, number
        )
    raise InputError("the file is empty.", path)


def write_gridded(forecast: GriddedFile, path: Path) -> None:
    """The ending of `path` chooses the format."""
    if (module := _WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"the name must end in one of {', '.join(_WRITERS)}.", path)
    with replacing(path) as file:
        module.write(forecast, file)
