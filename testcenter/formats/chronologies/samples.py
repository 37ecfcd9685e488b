"""Dates with no header: one list of them, or Monte Carlo chronologies with a row for each."""

import re
from itertools import islice

import numpy as np

from testcenter.core.chronology import Chronology
from testcenter.core.errors import InputError, quote
from testcenter.formats.chronologies import dates
from testcenter.formats.chronologies.ages import check_points
from testcenter.formats.chronologies.events import MAX_EVENTS, ChronologyOptions, Event, check_count, sample
from testcenter.formats.files import Source, blamed
from testcenter.formats.tables.delimited import filled_lines, split_line, trimmed

_EVENT_NAME = re.compile(r"(v|x|e|eq|event)[ _]?\d+", re.IGNORECASE)
_MOST_ROWS = 20_000
_MAX_LINE_LENGTH = 100 * MAX_EVENTS
_Rows = list[tuple[int, list[str]]]


def read(source: Source, options: ChronologyOptions) -> Chronology:
    table = _table(source)
    if len(table) > 1 and len(table[0][1]) > 1:
        return _monte_carlo(source, table, options)
    for number, texts in table[1:]:
        if len(texts) != 1:
            raise InputError(f"the row has {len(texts)} fields where 1 is expected.", source.name, number)
    listed = [(number, text) for number, texts in table for text in texts]
    events = []
    for number, text in listed[: MAX_EVENTS + 1]:
        with blamed(source.name, number):
            events.append(Event(np.array([dates.year(text)]), number))
    check_points(listed, source)
    return sample(events, options, source.name)


def _table(source: Source) -> _Rows:
    lines = list(islice(filled_lines(source), _MOST_ROWS))
    if not lines:
        return []
    start, first = lines[0]
    delimiter = next(
        (mark for mark in ";\t|," if mark in first), "\t" if dates.is_date(first.strip(' "')) else " "
    )
    for number, line in lines:
        if len(line) > _MAX_LINE_LENGTH:
            cause = f"the row has {len(line):,} characters, but a chronology has at most {MAX_EVENTS} events."
            raise InputError(cause, source.name, number)
    table = [(number, trimmed(split_line(line, delimiter))) for number, line in lines]
    if not (names := table[0][1]):
        raise InputError("the row cannot be split. Is a quote left open?", source.name, start)
    numbered = not names[0]  # R and pandas write the row's number under a blank name
    if len(names) > 1 and all(_EVENT_NAME.fullmatch(name) for name in names[numbered:]):
        return [(number, texts[numbered:]) for number, texts in table[1:]]
    if not any(map(dates.is_date, names[:1])):
        raise InputError(
            f"{quote(first)} is neither dates nor a known header, such as Date, Age BP or Age,Uncertainty. "
            "If it is a title, put # before it.",
            source.name,
            start,
        )
    return table


def _monte_carlo(source: Source, table: _Rows, options: ChronologyOptions) -> Chronology:
    """The first `samples` rows. Events may run either way, but the same way in every row."""
    start, width = table[0][0], len(table[0][1])
    if width == 2:
        cause = "two columns need a header: Date,Uncertainty or Date1,Date2, or the same with Age."
        raise InputError(cause, source.name, start)
    check_count(width, source.name)
    counting = [texts[:1] for _, texts in table[:20]]
    if any(counting == [[str(first + row)] for row in range(len(counting))] for first in (0, 1)):
        raise InputError("the first column numbers the rows. Remove it.", source.name, start)
    check_points([(number, text) for number, texts in table[:20] for text in texts], source)
    kept, direction = [], 0
    for number, texts in table:
        with blamed(source.name, number):
            if len(texts) != width:
                raise InputError(f"the row has {len(texts)} dates where line {start} has {width}.")
            years = np.array([dates.year(text) for text in texts])
            direction = direction or (1 if years[0] < years[-1] else -1)
            for place in np.flatnonzero(direction * np.diff(years) <= 0)[:1]:
                raise InputError(
                    f"the events are out of order: {years[place + 1]:.8g} in column {place + 2} is not "
                    f"{'later' if direction > 0 else 'earlier'} than {years[place]:.8g} before it."
                )
        if options.before is None or years.max() < options.before:
            kept.append(years[::direction])
        if len(kept) == options.samples:
            break
    if not kept:
        raise InputError(f"no row has all its events before {options.before:g}.", source.name)
    return Chronology(np.array(kept))
