"""Places in a map projection, such as the eastings and northings of UTM."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from testcenter.core.arrays import Floats
from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.errors import advised, refusing
from testcenter.formats.tables.table import Table
from testcenter.formats.times.time_spellings import plain_letters

if TYPE_CHECKING:
    from pyproj import CRS

_AXES = {"longitude": "eastings?|east|x|e", "latitude": "northings?|north|y|n"}
_METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
_UNIT = re.compile(r"(?:^|[\W_])(m|km|ft)[\W_]*$")
_AROUND = r"(?:utm\d{0,2}[ns]?|coord|point|proj)?"
_MAY_BE_AXIS = re.compile(r"(?i)\W*(east|north|utm|coord|point|proj|[xyen](?![a-z])|[xyen](utm|coord|proj))")
_FAR_BEYOND_DEGREES = 1000
_MARGIN_DEGREES = 15  # surveys often use a zone some way beyond its edge
_DECIMALS = 7  # a centimetre


def parse_crs(text: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    with suppress(CRSError, UnicodeError):
        crs = CRS.from_user_input(text)
        if crs.is_projected or crs.is_geographic:
            return crs
    raise InputError(
        f"--crs {quote(text)} is no known map projection. Give its EPSG code, like EPSG:26911 for UTM "
        "zone 11N on NAD83."
    )


def projected_columns(names: Sequence[str]) -> dict[str, int]:
    """The columns of eastings and northings, as `longitude` and `latitude`. Empty unless there are both."""
    worded = {at: name for at, name in enumerate(names) if _MAY_BE_AXIS.match(name)}
    keys = {
        at: re.sub(r"[(\[].*|[\W_]", "", _UNIT.sub("", plain_letters(name))) for at, name in worded.items()
    }
    positions = {}
    for axis, words in _AXES.items():
        fitting = [at for at, key in keys.items() if re.fullmatch(f"{_AROUND}(?:{words}){_AROUND}", key)]
        if not fitting:
            return {}
        positions[axis] = max(fitting, key=lambda at: len(names[at]))  # "Y (m)" rather than the year's "Y"
    return positions


def check_not_projected(table: Table, at: Mapping[str, int], *, by_headers: bool) -> None:
    """For a table that is read without a projection. `by_headers` says that its headers point to one."""
    east, north = at["longitude"], at["latitude"]
    first = table.select(np.arange(min(len(table), 100)))
    huge = all(
        2 * (np.abs(first.floats(axis)) > _FAR_BEYOND_DEGREES).sum() > len(first) for axis in (east, north)
    )
    if not huge and not by_headers:
        return
    headers = f"{quote(table.names[east])} and {quote(table.names[north])}"
    cause = f"the places in {headers} seem to be projected, and not in degrees."
    advice = "Name their projection, like --crs EPSG:26911."
    if not huge:
        advice += f" If they are degrees, pass --columns longitude={east + 1},latitude={north + 1}."
    raise InputError(advised(cause, advice), table.source)


def is_in_degrees(table: Table, at: Mapping[str, int], crs: "CRS") -> bool:
    """Whether headers and values both say that the places need no projection."""
    return crs.is_projected and all(
        parse_header(table.names[at[axis]]).field == axis and not (np.abs(table.floats(at[axis])) > 360).any()
        for axis in _AXES
    )


def unprojected(table: Table, at: Mapping[str, int], crs: "CRS", notes: list[str]) -> tuple[Floats, Floats]:
    """Longitudes and latitudes on WGS 84. Numbers are in their header's unit, or else the projection's."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    east = _numbers(table, at["longitude"], "easting") * _scale(table.names[at["longitude"]], crs)
    north = _numbers(table, at["latitude"], "northing") * _scale(table.names[at["latitude"]], crs)
    with refusing((ProjError,), f"--crs: {quote(crs.name)} cannot be turned into places on Earth."):
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    places = np.round(transformer.transform(east.tolist(), north.tolist()), _DECIMALS)
    places[~np.isfinite(places)] = np.nan
    longitude, latitude = places
    table.reject(
        ~_within_reach(crs, longitude, latitude),
        lambda row: (
            f"the place {table.cell(at['longitude'], row)}, {table.cell(at['latitude'], row)} lies far "
            f"outside the area of {crs.name}. Check --crs, the unit, and which column is the easting."
        ),
    )
    notes.append(f"places are converted from {crs.name}")
    return longitude + 0.0, latitude + 0.0


def _numbers(table: Table, column: int, what: str) -> Floats:
    """Spreadsheets set the thousands of such large numbers apart."""
    values = table.floats(column).copy()
    if len(rows := np.flatnonzero(np.isnan(values))):
        text = table.text(column).take(rows)
        mark = "[. '\u00a0\u202f]" if table.decimal_comma else "[, '\u00a0\u202f]"
        grouped = pc.match_substring_regex(text, rf"^-?\d{{1,3}}({mark}\d{{3}})+([.,]\d*)?$")
        values[rows] = table.as_floats(pc.if_else(grouped, pc.replace_substring_regex(text, mark, ""), ""))
    table.reject(~np.isfinite(values), lambda row: table.unread(column, row, what))
    return values


def _scale(header: str, crs: "CRS") -> float:
    """From the header's unit to the projection's. Feet are the projection's own kind, if it has one."""
    metres = crs.axis_info[0].unit_conversion_factor
    unit = _UNIT.search(plain_letters(header))
    if unit is None or not crs.is_projected or abs(_METRES_IN[unit[1]] / metres - 1) < 1e-4:
        return 1.0
    return _METRES_IN[unit[1]] / metres


def _within_reach(crs: "CRS", longitude: Floats, latitude: Floats) -> np.ndarray:
    if (area := crs.area_of_use) is None:
        return np.abs(latitude) <= 90
    width = (area.east - area.west) % 360 or 360
    across = (longitude - area.west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
    south = max(-90, area.south - _MARGIN_DEGREES)
    north = min(90, area.north + _MARGIN_DEGREES)
    return across & (latitude >= south) & (latitude <= north)
