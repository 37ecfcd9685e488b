"""A table with a row for each event: its date or age, alone, with an uncertainty, or as a range."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from testcenter.core.chronology import Chronology
from testcenter.core.errors import InputError, counted, quote
from testcenter.formats.chronologies import dates
from testcenter.formats.chronologies.events import MAX_EVENTS, QUANTILES, ChronologyOptions, Event, sample
from testcenter.formats.chronologies.headers import Column, Role, named_column
from testcenter.formats.files import Source, blamed
from testcenter.formats.tables.delimited import DELIMITERS, filled_lines, leading_lines, split_line, trimmed

_LAYOUTS = {(1, 0, 0), (1, 0, 1), (0, 2, 0), (1, 2, 0)}  # how many centres, bounds and uncertainties
_SUMMARIES = ("total", "sum", "mean", "average")
_CERTAIN = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


def read(source: Source, options: ChronologyOptions) -> Chronology | None:
    """None if no line is such a table's header."""
    if (header_line := _header(source)) is None:
        return None
    first, header, delimiter, columns = header_line
    with blamed(source.name, first):
        _check(columns)
    events, dated = [], []
    body = ((number, line) for number, line in filled_lines(source, first + 1) if line != header)
    for number, line in islice(body, MAX_EVENTS + 1):
        with blamed(source.name, number):
            row = _row(line, delimiter, columns)
            dated += [(number, text) for c, text in row if c.role in ("centre", "bound") and c.unit != "ka"]
            if _is_certain(row) or not options.certain_only:
                events.append(_event(row, options.sigmas, number))
    check_points(dated, source)
    return sample(events, options, source.name)


def check_points(dated: Sequence[tuple[int, str]], source: Source) -> None:
    """Refuses dates such as 1.857 and 12.500, unless another shows that the point marks decimals."""
    marked = [(number, text) for number, text in dated if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)]
    if marked and sum(bool(re.search(r"\.|\d{4}", text)) for _, text in dated) == len(marked):
        number, text = marked[0]
        raise InputError(f"the point in {quote(text)} could mark thousands or decimals.", source.name, number)


def _header(source: Source) -> tuple[int, str, str, list[Column]] | None:
    """The first line that names a column of dates, or the last of several in a row. It may be a comment."""
    header_line = None
    for number, line, _, _ in leading_lines(source):
        if named := _columns(line.lstrip("#% ")):
            header_line = number, line, *named
        elif header_line and line.strip(",;\t ") and not line.startswith("#"):
            break
    return header_line


def _columns(line: str) -> tuple[str, list[Column]] | None:
    marks = [mark for mark in DELIMITERS[:-1] if mark in line]
    for delimiter in marks or ["\t", " "]:  # a lone name may hold blanks
        columns = [named_column(name) for name in trimmed(split_line(line[:5000], delimiter))]
        roles = {column.role for column in columns}
        if roles & {"centre", "bound"} and not (delimiter == " " and None in roles):
            return delimiter, columns
    return None


def _check(columns: Sequence[Column]) -> None:
    if any(column.radiocarbon for column in columns):
        raise InputError("radiocarbon years are not calendar years. Calibrate the ages first.")
    roles = [column.role for column in columns]
    if (roles.count("centre"), roles.count("bound"), roles.count("uncertainty")) not in _LAYOUTS:
        raise InputError(
            f"the columns {quote(', '.join(column.name for column in columns))} do not date an event. Use "
            "Date; Date and Uncertainty; or Date1 and Date2. Write Age for years before 1950."
        )


def _row(line: str, delimiter: str, columns: Sequence[Column]) -> list[tuple[Column, str]]:
    texts = trimmed(split_line(line, delimiter))
    if delimiter == "\t" and len(texts) != len(columns) == len(line.split()):
        texts = line.split()  # lined up by eye, with blanks or further tabs
    if not 0 < len(texts) <= len(columns):
        raise InputError(f"the row has {counted(len(texts), 'field')} where {len(columns)} are expected.")
    row = list(zip(columns, texts + [""] * (len(columns) - len(texts)), strict=True))
    if texts[0].lower() in _SUMMARIES:
        raise InputError(f"a row named {quote(texts[0])} is no earthquake. Remove it.")
    for column, text in row:
        if column.role is None and dates.is_date(text):
            raise InputError(
                f"the column {quote(column.name)} holds numbers, and its name does not say what they are. "
                "Name it Uncertainty if it is that, or Note if it should be ignored."
            )
    return row


def _is_certain(row: Sequence[tuple[Column, str]]) -> bool:
    for text in (text for column, text in row if column.role == "certain"):
        if text.lower() not in _CERTAIN:
            raise InputError(f"Certain is 1 or 0, not {quote(text)}.")
        return _CERTAIN[text.lower()]
    return True


def _event(row: Sequence[tuple[Column, str]], sigmas: float | None, line: int) -> Event:
    """A normal distribution, or two halves of one where a centre is not in the middle of its range."""
    from scipy.special import ndtri

    used = [column for column, _ in row if column.role in ("centre", "bound")]
    implied: dates.Scale = "bp" if any(column.is_age for column in used) else "calendar"
    scale = next((column.unit for column in used if column.unit), implied)
    sigmas = sigmas or next((column.sigmas for column, _ in row if column.sigmas), 2)

    def years(role: Role) -> list[float]:
        return sorted(dates.year(text, column.unit or scale) for column, text in row if column.role == role)

    bounds = years("bound")
    (centre,) = years("centre") or [sum(bounds) / 2]
    for column, text in row:
        if column.role == "uncertainty":
            in_ka = any("k" in cell.lower() for other, cell in row if other.role == "centre")
            in_years = re.search(r"\b(yrs?|years?)\b", column.name.lower())
            unit: dates.Scale = scale
            if in_years:
                unit = "calendar"
            elif in_ka:
                unit = "ka"
            error = dates.span(text, column.unit or unit)
            bounds = [centre - error, centre + error]
    low, high = bounds or (centre, centre)
    if not low <= centre <= high:
        raise InputError(f"the year {centre:.6g} lies outside its range, {low:.6g} to {high:.6g}.")
    if low == high:
        return Event(np.array([centre]), line)
    scores = ndtri(QUANTILES) / sigmas
    return Event.uncertain(centre + scores * np.where(scores < 0, centre - low, high - centre), line)
