"""A table of predictions, with a row for each. `export --zones` writes one too."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Mask, Times
from testcenter.core.circle import Circle
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.prediction import TO_THE_DAY, TO_THE_MINUTE, TO_THE_SECOND, Prediction
from testcenter.core.shapes import Box, Shape
from testcenter.core.times import DAY, from_numpy
from testcenter.formats.catalogs.encodings import decoded
from testcenter.formats.catalogs.reading import ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.models.row_times import DataTable, TimeColumns
from testcenter.formats.regions import wkt
from testcenter.formats.tables.delimited import find_layout, read_table
from testcenter.formats.tables.parquet import is_parquet, read_parquet
from testcenter.formats.tables.spreadsheets import as_text
from testcenter.formats.tables.table import Table, is_one_of

MAX_PREDICTIONS = 50_000
_MAX_BYTES = 64 * 2**20
_MOST_RADIUS_KM = 20_000
_EXAMPLES_TRIED = 100
_MAGNITUDE = "(magnitude|mag|mw?)"
_SCALE = "(m[wlsbj]?)?"
_DEGREES = "(deg|degrees|e|n)?"
_WHEN = "(date|time|datetime|at|on)?(utc)?"
# What each column's header may be, in lower case and without blanks or signs.
_HEADERS = {
    "start": f"(window|period|round)?(start|begin|from){_WHEN}",
    "end": f"(window|period|round)?(end|until|to){_WHEN}",
    "issued": f"(date|time)?(of)?(issued?|published){_WHEN}",
    "min_magnitude": f"(min(imum)?{_MAGNITUDE}|{_MAGNITUDE}min(imum)?){_SCALE}",
    "max_magnitude": f"(max(imum)?{_MAGNITUDE}|{_MAGNITUDE}max(imum)?){_SCALE}",
    "longitude": f"(longitude|long?|lng){_DEGREES}",
    "latitude": f"(latitude|lat){_DEGREES}",
    "radius_km": "radius(in)?(km)?",
    "west": f"(west|minlon(gitude)?|lon(gitude)?min){_DEGREES}",
    "east": f"(east|maxlon(gitude)?|lon(gitude)?max){_DEGREES}",
    "south": f"(south|minlat(itude)?|lat(itude)?min){_DEGREES}",
    "north": f"(north|maxlat(itude)?|lat(itude)?max){_DEGREES}",
    "polygon": "polygon|wkt",
    "max_depth_km": "max(imum)?depth(km)?",
    "probability": "(probability|prob|chance)(percent)?",
    "alarm": "alarm|alert|predicted",
    "name": "name|zone|id",
}
_TIMES = ("start", "end", "issued")
_CIRCLE = ("longitude", "latitude", "radius_km")
_BOX = ("west", "east", "south", "north")
_NUMBERS = (*_CIRCLE, *_BOX, "min_magnitude", "max_magnitude", "max_depth_km")
_YES = ("yes", "y", "true", "t", "1", "1.0", "1,0")
_NO = ("no", "n", "false", "f", "0", "0.0", "0,0")
_SECOND_AND_ZONE = r"\d:\d\d:\d\d([.,]\d*)? ?(Z|UTC|[+-][\d:]+)$"
_NEEDED = (
    "A table of predictions has start, end and min_magnitude, and either longitude, latitude and radius_km "
    "or west, east, south and north."
)


@dataclass(frozen=True)
class PredictionTable:
    """`notes` say how the file was understood. `max_depth_km` is the depth limit that all its rows share."""

    source: str
    predictions: Sequence[Prediction]
    max_depth_km: float | None
    notes: Sequence[str]


def read_predictions(path: Path, options: ReadOptions | None = None) -> PredictionTable:
    """Raises for the first bad row, since a list with rows skipped is not the whole list."""
    options = options or ReadOptions()
    table = _table(Source.open(path, max_bytes=_MAX_BYTES), options.encoding)
    at = _columns(table)
    table.check()
    if not len(table):
        raise InputError("the table has no rows.", table.source)
    if len(table) > MAX_PREDICTIONS:
        raise InputError(f"it has {len(table):,} rows; the limit is {MAX_PREDICTIONS:,}.", table.source)
    notes = []
    if unused := [name for column, name in enumerate(table.names) if name and column not in at.values()]:
        notes.append(f"columns not used: {', '.join(map(quote, unused[:20]))}")

    table.find_decimal_mark([at[field] for field in (*_NUMBERS, "probability") if field in at])
    numbers = {field: _numbers(table, at, field) for field in _NUMBERS}
    probability = _probabilities(table, at)
    alarms = _alarms(table, at, probability, notes)
    start, end, issued, units = _windows(table, at, options, notes)
    _check_ranges(table, numbers)
    table.check()

    polygons = table.words(at["polygon"]) if "polygon" in at else [""] * len(table)
    names = table.words(at["name"]) if "name" in at else [""] * len(table)
    outlines: dict[str, Shape] = {}
    predictions = []
    for row, line in enumerate(table.lines.tolist()):
        values = {field: float(column[row]) for field, column in numbers.items()}
        try:
            shape = _shape(values, polygons[row], outlines)
        except InputError as error:
            raise table.error(line, error.cause) from None
        prediction = Prediction(
            shape,
            start=from_numpy(start[row]),
            end=from_numpy(end[row]),
            issued=from_numpy(issued[row]),
            min_magnitude=values["min_magnitude"],
            max_magnitude=_unless_blank(values["max_magnitude"]),
            alarm=alarms[row],
            probability=_unless_blank(probability[row]),
            line=line,
            name=names[row],
            issue_unit=units[row],
        )
        predictions.append(prediction)
    return PredictionTable(table.source, predictions, _unless_blank(numbers["max_depth_km"][0]), notes)


def place_columns(shape: Circle | Shape) -> dict[str, Any]:
    """The columns that describe a place in such a table."""
    if isinstance(shape, Circle):
        return {field: getattr(shape, field) for field in _CIRCLE}
    if isinstance(shape, Box):
        return {field: getattr(shape, field) for field in _BOX}
    return {"polygon": shape.geometry.wkt}


def _table(source: Source, encoding: str | None) -> Table:
    if is_parquet(source):
        return read_parquet(source, max_bytes=_MAX_BYTES)
    with decoded(source, encoding) as source:
        source = as_text(source)
        # A title may hold a few of the same words, so the line that names the most columns is the header.
        for least in (6, 4, 2):
            if layout := find_layout(source, partial(_names_columns, least)):
                return read_table(source, layout, strict=True)
    raise InputError(f"no line names the columns. {_NEEDED}", source.name)


def _names_columns(least: int, names: Sequence[str]) -> bool:
    return len(set(map(_field, names)) - {None}) >= least


def _field(header: str) -> str | None:
    """A time's header may give its zone or its format in brackets. Other brackets hold units, which count."""
    whole = re.sub(r"[\W_]", "", header.casefold())
    bare = re.sub(r"[(\[].*|[\W_]", "", header.casefold())
    for field, pattern in _HEADERS.items():
        if re.fullmatch(pattern, bare if field in _TIMES else whole):
            return field
    return None


def _columns(table: Table) -> dict[str, int]:
    at: dict[str, int] = {}
    for column, header in enumerate(table.names):
        field = _field(header)
        if field is not None and at.setdefault(field, column) != column and field != "name":
            both = f"{quote(table.names[at[field]])} and {quote(header)}"
            raise InputError(f"the columns {both} both give the {field}. Make them one.", table.source)
    nearest = max((_CIRCLE, _BOX), key=lambda fields: len(at.keys() & set(fields)) / len(fields))
    needed = ("start", "end", "min_magnitude", *(() if "polygon" in at else nearest))
    if missing := [field for field in needed if field not in at]:
        raise InputError(f"there is no column {quote(missing[0])}. {_NEEDED}", table.source)
    return at


def _numbers(table: Table, at: Mapping[str, int], field: str) -> Floats:
    if field not in at:
        return np.full(len(table), np.nan)
    return table.numbers(at[field], field, optional=field != "min_magnitude")


def _check_ranges(table: Table, numbers: Mapping[str, Floats]) -> None:
    least = numbers["min_magnitude"]
    radius = numbers["radius_km"]
    depth = np.nan_to_num(numbers["max_depth_km"], nan=np.inf)

    def reject(rows: Mask, cause: str) -> None:
        table.reject(rows, lambda _: cause)

    reject((least < -5) | (least > 10), "the min_magnitude must be from -5 to 10.")
    reject(numbers["max_magnitude"] < least, "the max_magnitude is below the min_magnitude.")
    reject(np.abs(numbers["latitude"]) > 90, "the latitude must be from -90 to 90. Is it the longitude?")
    reject(np.abs(numbers["longitude"]) > 360, "the longitude must be from -360 to 360.")
    reject(
        (radius < 0.01) | (radius > _MOST_RADIUS_KM),
        f"the radius_km must be from 0.01 to {_MOST_RADIUS_KM:,}.",
    )
    reject((depth <= 0) | (depth != depth[0]), "the max_depth_km must be above 0, and the same in every row.")


def _probabilities(table: Table, at: Mapping[str, int]) -> Floats:
    """From 0 to 1, and NaN where there is none. A percentage has its sign in the cell or in the header."""
    if (column := at.get("probability")) is None:
        return np.full(len(table), np.nan)
    text = table.text(column)
    is_percent = pc.ends_with(text, "%").to_numpy(zero_copy_only=False)
    is_percent |= bool(re.search("%|percent", table.names[column], re.IGNORECASE))
    values = table.as_floats(pc.utf8_rtrim(text, "% \xa0")) / np.where(is_percent, 100, 1)
    table.reject(
        ~((values >= 0) & (values <= 1)) & ~table.blank(column),
        lambda row: f"the probability {table.cell(column, row)} is not from 0 to 1. Write 0.3 or 30%.",
    )
    return values


def _alarms(table: Table, at: Mapping[str, int], probability: Floats, notes: list[str]) -> list[bool | None]:
    """A row that states neither an alarm nor a probability is an alarm."""
    is_yes = np.zeros(len(table), dtype=bool)
    is_no = np.zeros(len(table), dtype=bool)
    if (column := at.get("alarm")) is not None:
        words = pc.utf8_lower(table.text(column))
        is_yes = is_one_of(words, _YES)
        is_no = is_one_of(words, _NO)
        is_blank = pc.equal(words, "").to_numpy(zero_copy_only=False)
        is_blank |= table.blank(column) & ~np.isnan(probability)
        table.reject(
            ~(is_yes | is_no | is_blank),
            lambda row: f"the alarm {table.cell(column, row)} is neither yes nor no.",
        )
        is_unstated = is_blank & np.isnan(probability)
        if is_yes.any() and not is_no.any():
            table.reject(is_unstated, lambda _: "the alarm is blank, which could mean no. Write yes or no.")
        elif is_unstated.any():
            notes.append(f"taken as alarms: {counted(int(is_unstated.sum()), 'row')} with a blank alarm")
    is_stated = is_yes | is_no | np.isnan(probability)
    return [not no if stated else None for no, stated in zip(is_no.tolist(), is_stated, strict=True)]


def _windows(
    table: Table, at: Mapping[str, int], options: ReadOptions, notes: list[str]
) -> tuple[Times, Times, Times, list[timedelta]]:
    """The start, end, issue and unit of issue of each row. Without a time of issue, that is the start."""
    time_notes: list[str] = []
    start, end, issued = (_times(table, at.get(field), options, time_notes) for field in _TIMES)
    table.reject(np.isnat(start), lambda _: "the start is missing.")
    table.reject(np.isnat(end), lambda _: "the end is missing.")
    table.check()
    notes += [*dict.fromkeys(time_notes), _example_of_time(table, at["start"], start)]
    # Days and months begin by the file's clock, whatever its zone.
    unconverted = replace(options, timezone="UTC")
    local_start, local_end, local_issue = (_times(table, at.get(field), unconverted, []) for field in _TIMES)
    if _ends_are_last_days(local_start, local_end):
        notes.append("each end is the last day of its window, and that day counts")
        end = end + DAY
    table.reject(end <= start, lambda row: f"the end {table.cell(at['end'], row)} is not after the start.")
    if unstated := int(np.isnat(issued).sum()):
        notes.append(f"taken as issued at their start: {counted(unstated, 'row')} with no time of issue")
    units = _issue_units(table, at.get("issued"), np.where(np.isnat(issued), local_start, local_issue))
    return start, end, np.where(np.isnat(issued), start, issued), units


def _issue_units(table: Table, column: int | None, local: Times) -> list[timedelta]:
    """Programs pad a time with zeros, so a midnight is only a date, and a whole minute only that minute.

    A time in the `column` of issue is exact if it spells out its second and its zone.
    """
    units = np.full(len(table), TO_THE_SECOND)
    units[local == local.astype("datetime64[m]")] = TO_THE_MINUTE
    units[local == local.astype("datetime64[D]")] = TO_THE_DAY
    if column is not None:
        is_exact = pc.match_substring_regex(table.text(column), _SECOND_AND_ZONE)
        units[is_exact.to_numpy(zero_copy_only=False)] = TO_THE_SECOND
    return list(units)


def _example_of_time(table: Table, column: int, start: Times) -> str:
    """It shows which zone and which order of day and month were used, so it avoids a date like 3 March."""
    times = list(map(from_numpy, start[:_EXAMPLES_TRIED]))
    row = next((row for row, time in enumerate(times) if abs(time.day - time.month) > 1), 0)
    time = times[row]
    return f"the start {table.cell(column, row)} is read as {time.day} {time:%B %Y, %H:%M} UTC"


def _times(table: Table, column: int | None, options: ReadOptions, notes: list[str]) -> Times:
    """NaT where there is none."""
    times = np.full(len(table), np.datetime64("NaT"), "datetime64[us]")
    if column is not None and len(rows := np.flatnonzero(~table.blank(column))):
        alone = replace(table.apart(), names=[table.names[column]], columns=[table.columns[column]])
        stated = DataTable(alone.select(rows), alone.names)
        try:
            row_times = TimeColumns("--columns", "time=1").read(stated, options, taken=())
        except InputError:
            if not np.isfinite(stated.table.floats(0)).all():
                raise
            # A catalog's remedy for such numbers is --columns, which does not apply to this table.
            cause = (
                f"the column {quote(table.names[column])} holds plain numbers. Write dates like 2011-03-15."
            )
            raise InputError(cause, table.source) from None
        times[rows] = row_times.time
        notes += row_times.notes[1:]  # the first only names the column
    return times


def _ends_are_last_days(start: Times, end: Times) -> bool:
    """Whether windows of whole days are written like 1 to 31 January, 1 to 28 February.

    That shows in a window that ends on the day of its start, in whole months, or in periods that follow
    each other with one day between.
    """
    if ((end - start) % DAY).any() or (end < start).any():
        return False
    edges = np.concatenate([start, end + DAY])
    are_months = (edges == edges.astype("datetime64[M]")).all()
    are_successive = np.isin(end + DAY, start).mean() >= 0.5 and not np.isin(end, start).any()
    are_midnights = (start == start.astype("datetime64[D]")).all()
    return bool((are_midnights and (end == start).any()) or are_months or are_successive)


def _shape(values: Mapping[str, float], polygon: str, outlines: dict[str, Shape]) -> Circle | Shape:
    """`outlines` keeps the polygons that were read, since a zone comes again in each period."""
    is_circle = not any(math.isnan(values[field]) for field in _CIRCLE)
    is_box = not any(math.isnan(values[field]) for field in _BOX)
    if is_circle + is_box + bool(polygon) != 1:
        raise InputError(
            "a row needs one place: longitude, latitude and radius_km, or west, east, south and north, "
            "or a polygon."
        )
    if is_circle:
        return Circle(*(values[field] for field in _CIRCLE))
    if is_box:
        return Box(*(values[field] for field in _BOX))
    if polygon not in outlines:
        if (region := wkt.read(Source("polygon", polygon.encode()))) is None:
            raise InputError(
                f"the polygon {quote(polygon)} is not like POLYGON ((13 42, 14 42, 14 43, 13 42))."
            )
        outlines[polygon] = region.shape
    return outlines[polygon]


def _unless_blank(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
