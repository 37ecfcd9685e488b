"""Which forecast files are not text."""

from testcenter.formats.files import Source
from testcenter.formats.forecasts.hdf5 import is_hdf5
from testcenter.formats.forecasts.ucerf3 import is_ucerf3
from testcenter.formats.tables.parquet import is_parquet


def is_binary(source: Source) -> bool:
    return is_hdf5(source) or is_parquet(source) or is_ucerf3(source)
