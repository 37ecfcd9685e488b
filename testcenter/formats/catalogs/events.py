"""From a table to checked events. Every format ends here."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Mask, Times
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, counted, quote
from testcenter.formats.catalogs.columns import Columns, Fields
from testcenter.formats.catalogs.extra_columns import extra_columns
from testcenter.formats.catalogs.hypocenters import angles, check_whole_degrees, depths, mended_depths
from testcenter.formats.catalogs.identities import Verdicts, doubles, identify
from testcenter.formats.catalogs.magnitudes import magnitudes
from testcenter.formats.catalogs.origin_times import origin_times
from testcenter.formats.catalogs.projections import check_not_projected, is_in_degrees, parse_crs, unprojected
from testcenter.formats.catalogs.reading import Convention, NoGoodRow, Reading, ReadOptions
from testcenter.formats.catalogs.time_zones import in_utc
from testcenter.formats.catalogs.utc_offset import find_clock, mirrored
from testcenter.formats.catalogs.vocabulary import TURNED_NAMES
from testcenter.formats.errors import Advised, advised, fault_of
from testcenter.formats.notes import doubt_of
from testcenter.formats.tables.table import Table, matches
from testcenter.formats.text.csv_text import FORMULA_PATTERN

_MAX_ID_LENGTH = 500
_MOST_LISTED = 1000
_WEST_IS_POSITIVE = re.compile(
    r"(?i)\bpositive (to the |towards? |for )?west|\bwest( longitudes?)?( is| are)? positive"
)


def read_events(
    table: Table, convention: Convention, options: ReadOptions, header_line: int | None = None
) -> Reading:
    asked = Columns(options.columns, projected=True)
    fields = asked.assign(table.names, table.source, header_line)
    at = fields.at
    if _WEST_IS_POSITIVE.search(convention.title) and "longitude" not in asked.turned:
        asked.turned.add("longitude")
        fields.notes.append("longitudes are positive to the west, as the text above the table says")
    columns = ", ".join(f"{name} = {quote(table.names[at[name]])}" for name in sorted(at, key=at.__getitem__))
    notes = [f"columns: {columns}", *fields.notes, *convention.notes]
    telling = [at[name] for name in at if name.startswith(("longitude", "latitude", "magnitude"))]
    if options.crs and any(
        re.search(r"\d[.,]\d", str(cell)) for cell in table.columns[at["magnitude"]][:100]
    ):
        telling = [at["magnitude"]]  # in an easting, either mark may set thousands apart
    table.find_decimal_mark(telling)

    clock_notes: list[str] = []
    stamps = origin_times(table, at, convention, options.date_order, clock_notes)
    longitude, latitude = _places(table, fields, asked, options.crs, notes)
    depth = depths(table, at, notes, trusted=convention.standard)
    magnitude, unsized, scales = magnitudes(table, fields.magnitudes, notes, optional=convention.standard)
    if "depth_m" in at and not asked.names("depth_m"):
        depth = mended_depths(depth, magnitude, at["depth_m"], notes)
    unlocated = unsized & table.blank(at["longitude"]) if unsized.any() else unsized
    ids = _ids(table, at.get("event_id"))
    updated = _updated(table, at.get("updated"), convention)
    verdicts = Verdicts.of(table, at, asked, convention, all_types=options.all_types)
    used = {*at.values(), *fields.magnitudes}
    if options.keep is None:
        used.update(verdicts.columns)
    extra_notes: list[str] = []
    extra = extra_columns(table, used, options.keep, extra_notes)
    notes += clock_notes
    clock_of = partial(find_clock, longitude=longitude, latitude=latitude, magnitude=magnitude)
    time = in_utc(table, at, stamps, convention, options.timezone, clock_of, notes)
    if (
        len(table)
        and not at.keys() & {"time", "hour"}
        and not (stamps.time.view(np.int64) % 86_400_000_000).any()
    ):
        if "time" not in (options.columns or ""):
            _check_no_clock(table, at)
        notes.append("no event has a time of day: all are taken at midnight")

    # A service may list an event before it has located it, but not with a time that is no time.
    unsized &= table.good_rows() | (convention.standard & unlocated & ~np.isnat(time))
    other, left_out = verdicts.removed, verdicts.counts.copy()
    left_out["with no magnitude"] = int((unsized & ~other).sum())
    left_out["bad rows"], skipped = _bad_rows(table, other | unsized, options, notes)
    wanted = table.good_rows() & ~other & ~unsized
    values = {
        "time": time,
        "longitude": longitude,
        "latitude": latitude,
        "depth_km": depth,
        "magnitude": magnitude,
    }
    rows = pa.table({**values, "event_id": ids, "updated": updated, "line": table.lines})
    rows = rows.append_column("row", pa.array(np.arange(len(rows))))
    if scales is not None:
        extra = {"magnitude_type": scales} | extra
    magnitude_types = extra.get("magnitude_type") if "event_id" in at else None
    kept, removals, id_lists = identify(table, rows, wanted, verdicts, magnitude_types, left_out, notes)
    catalog = Catalog.from_arrow(kept).with_extra(pa.table(extra).take(kept["row"]) if extra else None)
    notes += _doubts(table, at, catalog, convention, asked)
    if verdicts.has_other_types and not len(catalog):
        notes.append("no event is an earthquake; --all-types keeps the others")
    notes += doubles(table, kept, have_ids="event_id" in at)
    return Reading(
        source=table.source,
        format=convention.name,
        catalog=catalog,
        lines=kept["line"].to_numpy(),
        updated=kept["updated"].to_numpy(),
        removals=removals,
        id_lists=id_lists,
        left_out=dict(+left_out),
        notes=(*notes, *extra_notes),
        skipped=tuple(skipped),
    )


def _places(
    table: Table, fields: Fields, asked: Columns, crs_name: str | None, notes: list[str]
) -> tuple[Floats, Floats]:
    at = fields.at
    if crs_name is None:
        check_not_projected(table, at, by_headers=fields.projected)
    elif is_in_degrees(table, at, crs := parse_crs(crs_name)):
        notes.append("the places are in degrees, so --crs is not needed")
    else:
        return unprojected(table, at, crs, notes)
    longitude, latitude = (angles(table, at, axis, turned=axis in asked.turned) for axis in TURNED_NAMES)
    check_whole_degrees(table, at, longitude, latitude)
    return longitude, latitude


def _doubts(
    table: Table, at: Mapping[str, int], events: Catalog, convention: Convention, asked: Columns
) -> Iterator[str]:
    """What the values say of how they were read."""
    if table.ragged:
        yield f"{counted(table.ragged, 'row')} of another width than the rest, in columns that do not count"
    if at.keys() & {"depth_km", "depth_m"} and (unknown := int(np.isnan(events.depth_km).sum())):
        yield f"{counted(unknown, 'unknown depth')} among {len(events):,}; such events pass every depth limit"
    deep = 2 * (events.depth_km > 100).sum() > len(events) and events.magnitude.max() < 2
    if deep and "depth_km" in at and not asked.names("depth_km"):
        yield doubt_of(
            "these small events lie below 100 km; "
            f"if depths are in metres, pass --columns depth_m={at['depth_km'] + 1}"
        )
    if convention.zone == "UTC" or not len(events):  # an agency's own format
        return
    if warning := mirrored(events.time, events.longitude, events.latitude, events.magnitude):
        yield warning
    elif (
        "longitude_minutes" in at and not asked.turned and not convention.zone and events.longitude.min() > 0
    ):
        yield (
            "longitudes in degrees and minutes are taken as east; "
            f"if they are west, name their column {TURNED_NAMES['longitude']} in --columns"
        )


def _check_no_clock(table: Table, at: Mapping[str, int]) -> None:
    """For a table whose times are all midnight: a column of times of day may have an unknown header."""
    for column, values in enumerate(table.columns):
        if column not in at.values() and re.match(r"\s*\d\d?:\d\d", str(values[0])):
            cause = f"{quote(table.names[column])} may hold the time of day."
            advice = f"Pass --columns time={column + 1} if it does, or else --columns time=none."
            raise InputError(advised(cause, advice), table.source)


def _bad_rows(
    table: Table, ignored: Mask, options: ReadOptions, notes: list[str]
) -> tuple[int, list[InputError]]:
    """How many rows are skipped, and why the first are. Without `--skip-bad-rows`, raises for the first."""
    count = len(table.unsplit) + int((~table.good_rows() & ~ignored).sum())
    problems = table.problems(ignoring=ignored, most=_MOST_LISTED if options.skip_bad_rows else 1)
    if not count:
        return 0, []
    first = problems[0]
    if not table.good_rows().any():
        advice = first.cause.advice if isinstance(first.cause, Advised) else "See --columns."
        cause = f"{fault_of(first.cause)} No row can be read."
        raise NoGoodRow(advised(cause, advice), first.source, first.line)
    if not options.skip_bad_rows:
        rows = "this row" if count == 1 else f"{count:,} bad rows"
        advice = f"--skip-bad-rows goes on without {rows}."
        raise InputError(advised(first.cause, advice), first.source, first.line)
    notes.extend(f"skipped {problem}" for problem in problems)
    if count > len(problems):
        notes.append(f"skipped {count - len(problems):,} more")
    return count, problems


def _ids(table: Table, column: int | None) -> pa.Array:
    if column is None:
        return pa.repeat("", len(table))
    ids = table.text(column)
    if pc.any(pc.starts_with(ids, "'")).as_py():
        ids = pc.replace_substring_regex(ids, f"^'({FORMULA_PATTERN})", r"\1")
    long = pc.binary_length(ids).to_numpy() > _MAX_ID_LENGTH
    table.reject(long, lambda row: f"the event id is longer than {_MAX_ID_LENGTH} bytes.")
    content = np.frombuffer(ids.buffers()[2] or b"", np.uint8)
    if (content == ord("+")).any() or not content.all():
        advice = "Pass --columns event_id=none."
        table.reject(
            matches(ids, r"^\d[.,]\d{1,5}E\+\d\d$|\x00"),
            lambda row: advised(f"the event id {table.cell(column, row)} is damaged.", advice),
        )
    blank = table.blank(column)
    return pc.if_else(blank, "", ids) if blank.any() else ids


def _updated(table: Table, column: int | None, convention: Convention) -> Times:
    """This only orders revisions, so a value that cannot be read counts as not given."""
    unknown = np.full(len(table), np.datetime64("NaT", "us"))
    if column is None:
        return unknown
    try:
        alone = Table(table.source, ["time"], [table.columns[column]], table.lines)
        return origin_times(alone, {"time": 0}, convention, None, []).time
    except InputError:
        return unknown
