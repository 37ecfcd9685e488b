"""Longitudes, latitudes and depths, however they are written."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Mask
from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.measures import check_range, is_unknown
from testcenter.formats.catalogs.vocabulary import EAST, MINUTES, NORTH, SOUTH, TURNED_NAMES, WEST
from testcenter.formats.errors import advised
from testcenter.formats.notes import doubt_of
from testcenter.formats.tables.table import Table, is_one_of, matches

# The words for the positive and the negative side.
_SIDES = {
    "longitude": ((*EAST, "东经", "東經", "東経", "동경"), (*WEST, "西经", "西經", "西経", "서경")),
    "latitude": ((*NORTH, "北纬", "北緯", "북위"), (*SOUTH, "南纬", "南緯", "남위")),
}
_NUMBER = r"\d+(?:[.,]\d*)?"
_ANGLE = (
    rf"^(?P<before>\pL*?) *(?P<sign>[+-]?) *(?P<degrees>{_NUMBER})"
    rf"(?:(?: *(?:[°度:-]|deg|(?P<within>[nsew])) *| +)(?P<minutes>{_NUMBER})"
    rf"(?:(?: *['分:-] *| +)(?P<seconds>{_NUMBER}) *(?:\"|''|秒)?| *['分])?"
    r"| *(?:[°度]|deg\.?))? *\(?(?P<after>\pL*)[.)]?$"
)
_SIGNS = {"\u2212": "-", "\u2032": "'", "\u2019": "'", "\u201d": '"', " \u030a": "°", " \u0301": "'"}
_DEPTH = (
    rf"^[約约약~]?(?P<value>[+-]?{_NUMBER}) *[(\[]?(?:(?P<metres>m|米|公尺)|k\.?ms?|公里|千米|キロ)?\.?[)\]]?"
    r" *(?:[fgnd*]|\(f\))?$"
)
_SHALLOW = ("ごく浅い", "極淺", "极浅")
_NO_DEPTH = (-9999, -999.9, -999, -99.9, -99, 999, 999.9, 9999)


def angles(table: Table, at: Mapping[str, int], axis: str, *, turned: bool = False) -> Floats:
    """Degrees north, or degrees east from -180 to 180. `turned` numbers are positive to the south or west."""
    column, (positive, negative) = at[axis], _SIDES[axis]
    name = table.names[column]
    remarks = parse_header(name).remarks
    values = table.floats(column).copy()
    sided = np.zeros(len(table), dtype=bool)
    if remarks & MINUTES and np.isfinite(values).any() and f"{axis}_minutes" not in at:
        raise InputError(
            f"{quote(name)} is in degrees and minutes, with nothing between. Write them like 38 06.2.",
            table.source,
        )
    if len(rows := np.flatnonzero(np.isnan(values))):
        values[rows], sided[rows] = _spelt_angles(table, table.text(column).take(rows), axis)
    table.reject(~np.isfinite(values), lambda row: table.unread(column, row, axis))
    last = column
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if (key := f"{axis}_{part}") in at:
            values = np.round(
                values + np.copysign(_sixtieths(table, at[key], key, values) / per_degree, values), 10
            )
            last = max(last, at[key])
    flipped = _side_column(table, (last + 1, column - 1), axis)
    turned |= "positive" in remarks and bool(remarks & set(negative))
    if turned and flipped is None:
        values = np.where(sided, values, -values)
    elif flipped is None and remarks & set(negative) and not remarks & set(positive):
        if ((values < 0) & ~sided).any():
            option = f"--columns {TURNED_NAMES[axis]}={column + 1}"
            cause = f"{quote(name)} counts west or south, yet has minus signs."
            advice = f"If they mean east or north, pass {option}. If not, take the side out of the header."
            raise InputError(advised(cause, advice), table.source)
        flipped = ~sided
    if flipped is not None:
        values = np.where(flipped, -np.abs(values), values)
    if axis == "latitude":
        check_range(table, column, values, axis, (-90, 90), hint=" Are longitude and latitude swapped?")
    else:
        check_range(table, column, values, axis, (-360, 360))
        beyond = np.flatnonzero(np.isfinite(values) & (np.abs(values) > 180))
        values[beyond] = np.round(values[beyond] - 360 * np.sign(values[beyond]), 10)
    return values + 0.0


def angles_as_written(table: Table, at: Mapping[str, int], axis: str) -> Floats:
    """As `angles`, but a longitude beyond 180 stays so."""
    degrees, written = angles(table, at, axis), table.floats(at[axis])
    with np.errstate(invalid="ignore"):
        return np.where(np.abs((written - degrees + 180) % 360 - 180) < 1e-9, written, degrees)


def check_whole_degrees(table: Table, at: Mapping[str, int], longitude: Floats, latitude: Floats) -> None:
    """Refuses whole degrees if each is followed by an unknown column that could hold their minutes."""
    following = [at[axis] + 1 for axis in ("latitude", "longitude")]
    if not len(table) or set(following) & set(at.values()) or max(following) >= len(table.columns):
        return
    if all((values == np.round(values)).all() for values in (longitude, latitude)) and all(
        ((minutes := table.floats(column)) >= 0).all() and (minutes < 60).all() for column in following
    ):
        cause = "every place is in whole degrees, and minutes seem to follow."
        advice = (
            f"Pass --columns latitude_minutes={following[0] + 1},longitude_minutes={following[1] + 1}, or "
            "remove them."
        )
        raise InputError(advised(cause, advice), table.source)


def _sixtieths(table: Table, column: int, what: str, degrees: Floats) -> Floats:
    values = table.bounded(column, what.replace("_", " in "), 60)
    if what.endswith("minutes"):
        table.reject(
            degrees % 1 > 0,
            lambda row: advised(
                "the degrees have a fraction, and minutes too.", f"Pass --columns {what}=none."
            ),
        )
    return values


def _spelt_angles(table: Table, text: pa.Array, axis: str) -> tuple[Floats, Mask]:
    """Such as 38.1N, S 12.5 or 142°51.6'E, and which of them name their side. NaN for the rest."""
    text = pc.utf8_lower(pc.utf8_normalize(pc.replace_substring(text, "º", "°"), "NFKC"))
    for sign, plain in _SIGNS.items():
        text = pc.replace_substring(text, sign, plain)
    parsed = pc.extract_regex(text, _ANGLE)

    def word(name: str) -> pa.Array:
        return pc.struct_field(parsed, name).fill_null("")

    degrees, minutes, seconds = (table.as_floats(word(name)) for name in ("degrees", "minutes", "seconds"))
    side = pc.binary_join_element_wise(word("before"), word("within"), word("after"), "")
    positive, negative = (is_one_of(side, words) for words in _SIDES[axis])
    minus = is_one_of(word("sign"), ["-"])
    valid = (negative | (positive & ~minus) | is_one_of(side, [""])) & ~(minutes > 60) & ~(seconds > 60)
    valid &= is_one_of(word("minutes"), [""]) | (np.isfinite(minutes) & (degrees % 1 == 0))
    valid &= is_one_of(word("seconds"), [""]) | (np.isfinite(seconds) & (minutes % 1 == 0))
    size = np.round(degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600, 10)
    return np.where(valid, np.where(negative | minus, -size, size), np.nan), positive | negative


def _side_column(table: Table, neighbours: tuple[int, int], axis: str) -> Mask | None:
    """The rows that are south or west, if a column of N and S or of E and W stands beside the numbers."""
    letters = ("n", "s", "north", "south") if axis == "latitude" else ("e", "w", "east", "west", "o")
    for column in neighbours:
        if 0 <= column < len(table.columns) and len(table) and pa.types.is_string(table.columns[column].type):
            first = [(value or "").strip().lower() for value in table.columns[column][:100].to_pylist()]
            if 2 * sum(value in letters for value in first) > len(first):
                text = pc.utf8_lower(table.text(column))
                known = is_one_of(text, letters)
                table.reject(~known, lambda row, at=column: f"{table.cell(at, row)} is no side for a {axis}.")  # type: ignore[misc]
                return is_one_of(text, _SIDES[axis][1])
    return None


def depths(table: Table, at: Mapping[str, int], notes: list[str], *, trusted: bool) -> Floats:
    """Kilometres down; NaN if unknown. Unless they are `trusted`, the values can overrule the header."""
    if (column := at.get("depth_m", at.get("depth_km"))) is None:
        notes.append("no depth column: every depth is unknown")
        return np.full(len(table), np.nan)
    values, in_metres = table.floats(column).copy(), np.full(len(table), "depth_m" in at)
    if len(rows := np.flatnonzero(np.isnan(values))):
        text = pc.utf8_lower(pc.utf8_normalize(table.text(column).take(rows), "NFKC"))
        parsed = pc.extract_regex(pc.if_else(pc.is_in(text, pa.array(_SHALLOW)), "0", text), _DEPTH)
        values[rows] = table.as_floats(pc.struct_field(parsed, "value").fill_null(""))
        in_metres[rows] |= matches(pc.struct_field(parsed, "metres").fill_null(""), ".")
        table.reject(
            np.isnan(values) & ~table.blank(column) & ~is_unknown(table, column),
            lambda row: table.unread(column, row, "depth"),
        )
    if not trusted:
        values = _without_placeholders(values, in_metres, notes)
        given = values[~np.isnan(values) & (values != 0)]
        if not in_metres.any() and 2 * (np.abs(given) > 1000).sum() > len(given):
            notes.append("most depths are above 1,000, so all are read as metres")
            in_metres[:] = True
    values[in_metres] = np.round(values[in_metres] / 1000, 9)
    if (values < -15).any() and (values < 0).sum() > 10 * (values > 0).sum() and not (values > 9).any():
        notes.append("depths are negative downward, so their sign is turned")
        values = -values
    advice = "If depths are in metres, pass --columns depth_m=HEADER." if "depth_km" in at else ""
    check_range(table, column, values, "depth", (-15, 1000), advice=advice)
    return values + 0.0


def mended_depths(depth_km: Floats, magnitude: Floats, column: int, notes: list[str]) -> Floats:
    """For depths that a file calls metres. Some services write kilometres there, against the standard."""
    known = ~np.isnan(depth_km) & (depth_km != 0)
    given = depth_km[known]
    if not len(given) or given.min() < -0.015 or given.max() > 0.8:
        return depth_km
    at_the_surface = len(np.unique(given)) >= 3 and np.median(given) < 0.04 and (magnitude >= 1).any()
    if at_the_surface or (magnitude[known] >= 4.5).sum() >= 2:
        notes.append(
            doubt_of(
                "as metres every depth would be under 1 km, so they are read as kilometres; "
                f"if they are metres, pass --columns depth_m={column + 1}"
            )
        )
        return np.round(depth_km * 1000, 6)
    notes.append(
        doubt_of(
            "every depth is under 1 km, being read as metres; "
            f"if they are kilometres, pass --columns depth_km={column + 1}"
        )
    )
    return depth_km


def _without_placeholders(values: Floats, in_metres: Mask, notes: list[str]) -> Floats:
    """Makes placeholders like -999 unknown. -1 and -9 count as such only if no other depth is negative."""
    odd = np.flatnonzero((values < 0) | (values >= 999))
    marks = np.unique(values[odd])
    above = marks[(marks < 0) & ~np.isin(marks, _NO_DEPTH)].tolist()
    if len(above) > 1 or in_metres.any() or (marks > 1000).sum() > 1:
        return values
    unknown = odd[np.isin(values[odd], [*_NO_DEPTH, -1, -9, -9.9])]
    if len(unknown):
        written = " or ".join(f"{mark:g}" for mark in np.unique(values[unknown]))
        notes.append(f"{len(unknown):,} of the depths are {written}, which is read as unknown")
        values[unknown] = np.nan
    return values
