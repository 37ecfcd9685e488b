"""Which zone a file's times are in. Where they seem local and the zone cannot be told, reading stops."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Times
from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.reading import Convention
from testcenter.formats.catalogs.time_numbers import UNITS
from testcenter.formats.catalogs.time_zone_names import LOCAL, UTC, named_zone, zone_of_title
from testcenter.formats.catalogs.utc_offset import Clock
from testcenter.formats.errors import advised
from testcenter.formats.notes import doubt_of
from testcenter.formats.tables.table import Table
from testcenter.formats.times.timestamps import TIME_PARTS, Stamps, parse_timezone, to_utc

# Remarks on a time's header that give its spelling or its unit. Any other may be a zone.
_SPELLING = re.compile(
    r"[ymdhsftzagn\d]+|iso.*|[年月日时時分秒]+|(milli)?sec.*|min.*|hours?|days?|y(ea)?rs?|decimal|epoch|unix|us|str|in|jma|origin"
)
_EAST_ASIAN = re.compile("[\uac00-\ud7a3\u3040-\u30ff\u4e00-\u9fff]")


def in_utc(
    table: Table,
    at: Mapping[str, int],
    stamps: Stamps,
    convention: Convention,
    asked: str | None,
    clock_of: Callable[[Times], Clock | None],
    notes: list[str],
) -> Times:
    """Converts the times to UTC, and notes how their zone was told.

    `asked` is the user's `--timezone`. `clock_of` finds the offset at which the times match known shocks.
    """
    if (stamps.zoned | np.isnat(stamps.time)).all():
        unused = ", so --timezone is not used" if asked else ""
        notes.append(f"every time states its own zone{unused}")
        _check_utc(stamps.time, convention, clock_of, notes)
        return stamps.time
    zone, witness = stated_zone(table, at, convention)
    if stamps.abbreviations:
        zone, witness = None, ""
    for name, rows in stamps.abbreviations.items() if not asked else ():
        error = _unknown_zone(table, f"the time zone {quote(name)} may mean several offsets")
        if 2 * rows.sum() > len(table):
            raise error
        table.reject(rows, lambda _, cause=error.cause: cause)  # type: ignore[misc]
    if asked:
        unless = f", although {witness} says {zone}" if zone == UTC != asked.upper() else ""
        notes.append(f"times with no zone are converted from {asked}{unless}")
        time = to_utc(table, stamps, parse_timezone(asked))
        if (clock := clock_of(time)) and clock.minutes:
            notes.append(doubt_of(f"even so, {_evidence(clock)}. Check --timezone"))
        return time
    if zone == UTC:
        notes.append(f"times are UTC, as {witness} says")
        _check_utc(stamps.time, convention, clock_of, notes)
        return stamps.time
    if zone not in (None, LOCAL):
        try:
            time = to_utc(table, stamps, parse_timezone(zone))
        except InputError:
            raise _unknown_zone(table, f"{witness} names an unknown time zone {quote(zone)}") from None
        if (clock := clock_of(time)) and clock.minutes:
            cause = f"{witness} says {zone}, but after that conversion {_evidence(clock)}"
            if clock.sure:
                raise _unknown_zone(table, cause)
            notes.append(doubt_of(f"{cause}"))
        notes.append(f"times are converted to UTC from local time, {zone}, as {witness} says")
        return time
    return _unstated(
        table, stamps, convention, witness if zone == LOCAL else None, clock_of(stamps.time), notes
    )


def _check_utc(
    time: Times, convention: Convention, clock_of: Callable[[Times], Clock | None], notes: list[str]
) -> None:
    """A program may put a Z after local times. The agencies' own formats are trusted."""
    if not convention.standard and (clock := clock_of(time)) and clock.minutes:
        notes.append(doubt_of(f"even so, {_evidence(clock)}. The file's zone may be wrong"))


def _unstated(
    table: Table,
    stamps: Stamps,
    convention: Convention,
    witness: str | None,
    clock: Clock | None,
    notes: list[str],
) -> Times:
    doubt = f"{witness} points to local time" if witness else convention.doubt
    likely = convention.likely_zones
    if stamps.shifted:
        doubt = doubt or "some times have an offset from UTC, and others have none"
    if not doubt and _east_asian(table):
        doubt = "lists in Chinese, Japanese or Korean are mostly in local time, and this one names no zone"
        likely = ("+08:00", "+09:00")
    if clock and not clock.sure:  # too little to decide by
        if clock.minutes and not doubt:
            notes.append(
                doubt_of(
                    f"times with no zone are taken as UTC, but {_evidence(clock)}. "
                    f"If they are local, pass --timezone {clock.offset}"
                )
            )
            return stamps.time
        if clock.minutes:
            doubt, likely = f"{doubt}; {_evidence(clock)}", (clock.offset,)
        clock = None
    if clock is None and not doubt:
        notes.append("times with no zone are taken as UTC; if they are local, pass --timezone")
        return stamps.time
    if clock is None:
        raise _unknown_zone(table, doubt or "", *likely)
    if not clock.minutes:
        notes.append(
            f"times with no zone are taken as UTC, and so {clock.events:,} match the Global CMT catalog"
        )
        return stamps.time
    if clock.offset not in likely:  # the zone may have summer time
        raise _unknown_zone(table, f"the times seem to be local: {_evidence(clock)}", clock.offset)
    notes.append(f"times are converted to UTC from local time, {clock.offset}, because {_evidence(clock)}")
    return to_utc(table, stamps, parse_timezone(clock.offset))


def stated_zone(table: Table, at: Mapping[str, int], convention: Convention) -> tuple[str | None, str]:
    """The zone that the file names, and where."""
    used = [at[name] for name in ("time", "date", *TIME_PARTS, *UNITS) if name in at]
    for column in used:
        name, header = table.names[column], parse_header(table.names[column])
        odd = header.field is not None and not all(map(_SPELLING.fullmatch, header.remarks))
        if zone := named_zone(name) or (LOCAL if odd else None):
            return zone, f"the header {quote(name)}"
    for name in table.names:
        if named_zone(name) == UTC and parse_header(name).field == "time":
            return LOCAL, f"a second time, {quote(name)},"
    if "timezone" in at and (values := set(table.text(at["timezone"]).unique().to_pylist()) - {""}):
        zones = {named_zone(f"({value})") or LOCAL for value in values}
        return zones.pop() if len(zones) == 1 else LOCAL, f"the column {quote(table.names[at['timezone']])}"
    if (
        convention.zone != UTC
        and (zone := zone_of_title(convention.title))
        and (zone != LOCAL or not convention.zone)
    ):
        return zone, "the text above the table"
    return convention.zone, "the format"


def _east_asian(table: Table) -> bool:
    texts = (
        column[:200].to_pylist()
        for column in table.columns
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    )
    return any(_EAST_ASIAN.search("".join(filter(None, text))) for text in (table.names, *texts))


def _evidence(clock: Clock) -> str:
    side = "later" if clock.minutes > 0 else "earlier"
    hours = abs(clock.minutes) / 60
    if not clock.sure:
        return f"the largest earthquake matches the Global CMT catalog at {clock.offset}, {hours:g} h {side}"
    return f"{clock.events:,} large earthquakes are {hours:g} h {side} than in the Global CMT catalog"


def _unknown_zone(table: Table, cause: str, *likely: str) -> InputError:
    advice = "Pass --timezone with a name like Europe/Rome, an offset like +08:00, or UTC."
    if likely:
        advice = f"Pass --timezone {', '.join(likely)}, UTC or whichever zone they are in."
    return InputError(advised(f"{cause}.", advice), table.source)
