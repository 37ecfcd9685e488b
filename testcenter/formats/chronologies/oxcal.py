"""OxCal's raw output as CSV: a row for each step of each quantity's distribution."""

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.chronology import Chronology
from testcenter.core.errors import InputError, quote, suggest
from testcenter.formats.chronologies.events import QUANTILES, ChronologyOptions, Event, check_count, sample
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import find_layout, read_table

_COLUMNS = ("op", "name", "type", "value", "probability")
_EVENT_OPERATIONS = ("calculate", "date")  # what OxCal calls a date that lies between the dated samples


def read(source: Source, options: ChronologyOptions) -> Chronology | None:
    """None if no line is OxCal's header. An event's date is its posterior."""
    layout = find_layout(source, lambda names: set(_COLUMNS) <= {name.lower() for name in names})
    if layout is None:
        return None
    table = read_table(source, layout, strict=True)
    *texts, value, probability = map([name.lower() for name in layout.names].index, _COLUMNS)
    table.find_decimal_mark([value, probability])
    years, densities = table.numbers(value, "value"), table.bounded(probability, "probability", np.inf)
    table.check()
    operations, names, kinds = (table.text(column).to_pylist() for column in texts)
    places: dict[str, list[int]] = {}
    for row, kind in enumerate(kinds):
        if kind.lower() == "posterior":
            places.setdefault(names[row], []).append(row)
    rupture_names = [
        name for name, rows in places.items() if operations[rows[0]].lower() in _EVENT_OPERATIONS
    ]
    if options.events is None and not rupture_names:
        raise InputError("it has no posterior of a Date. Name the earthquakes with `events`.", source.name)
    wanted = options.events or rupture_names
    check_count(len(wanted), source.name)
    events = []
    for name in wanted:
        if name not in places:
            raise InputError(f"it has no posterior of {quote(name)}. {suggest(name, places)}", source.name)
        rows = places[name]
        line = int(table.lines[rows[0]])
        if wanted.count(name) > 1 or (np.diff(years[rows]) <= 0).any():
            raise table.error(line, f"{quote(name)} comes twice, or its values do not rise.")
        if not densities[rows].any():
            raise table.error(line, f"{quote(name)} has no probability at any date.")
        events.append(Event.uncertain(_quantiles(years[rows], densities[rows]), line))
    return sample(events, options, source.name)


def _quantiles(years: Floats, densities: Floats) -> Floats:
    """Each value is the middle of a step, over which its probability is even."""
    step = np.diff(years).min() if len(years) > 1 else 1.0
    shares = densities / densities.sum()
    reached = np.cumsum(shares)
    place = np.searchsorted(reached, QUANTILES)
    return years[place] + step * (0.5 - (reached[place] - QUANTILES) / shares[place])
