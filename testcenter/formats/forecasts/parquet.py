"""Simulated catalogs or a grid in Parquet, under the headings that they have in CSV."""

import pyarrow as pa

from testcenter.core.errors import InputError, quote
from testcenter.formats.compressed.expansion import FORECASTS
from testcenter.formats.files import MAX_BYTES, Source
from testcenter.formats.forecasts import catalog_csv, gridded_csv
from testcenter.formats.forecasts.contents import CatalogsFile, GriddedFile
from testcenter.formats.tables.parquet import is_parquet, read_parquet


def read(source: Source) -> GriddedFile | CatalogsFile | None:
    if not is_parquet(source):
        return None
    table = read_parquet(source, max_bytes=MAX_BYTES, allowance=FORECASTS)
    if gridded_csv.has_rates(table.names):
        return gridded_csv.from_table(table, None)
    if catalog_csv.names_simulations(table.names):
        return catalog_csv.from_table(table.with_text_for(pa.float32()), None)
    raise InputError(
        f"its columns are {quote(', '.join(table.names))}. Simulated catalogs need catalog_id, time, "
        "longitude, latitude and magnitude, and a grid needs lon_min, lon_max, lat_min, lat_max and rates."
    )
