"""Which column of a table holds which field of an event."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from testcenter.core.errors import InputError, quote, suggest
from testcenter.formats.catalogs.headers import Header, parse_header
from testcenter.formats.catalogs.projections import projected_columns
from testcenter.formats.catalogs.time_numbers import UNITS
from testcenter.formats.catalogs.time_zone_names import UTC, named_zone
from testcenter.formats.catalogs.vocabulary import (
    DEPTH_WITHIN,
    IN_SEQUENCE,
    KILOMETRES,
    METRES,
    NO_VALUE,
    OTHER_LENGTHS,
    TURNED_NAMES,
)
from testcenter.formats.errors import advised
from testcenter.formats.files import blamed
from testcenter.formats.times.timestamps import TIME_PARTS

_ANGLES = [f"{axis}{part}" for axis in ("longitude", "latitude") for part in ("", "_minutes", "_seconds")]
_WHEN = ("time", "date", *TIME_PARTS, "millisecond", "day_of_year", "timezone")
_ABOUT = ("event_id", "ids", "type", "status", "updated")
_FIELDS = (*_WHEN, *UNITS, *_ANGLES, "depth_km", "depth_m", "magnitude", *_ABOUT)
_ALIASES = {
    "depth": "depth_km",
    "lon": "longitude",
    "lat": "latitude",
    "easting": "longitude",
    "northing": "latitude",
    "mag": "magnitude",
    "id": "event_id",
}
_TURNED = {word: axis for axis, word in TURNED_NAMES.items()}
_SPAN = re.compile(r"(\d{1,4}):(\d{1,4})")
_SKIP = ("", "-", "_", "skip", "none")


@dataclass
class Fields:
    """The position of each field. `magnitudes` lists every column that holds one, the preferred first.

    If the place is `projected`, its columns were found under headers like "Easting".
    """

    at: dict[str, int]
    magnitudes: list[int]
    notes: list[str] = field(default_factory=list)
    projected: bool = False


class Columns:
    """The user's `--columns`, applied on top of the headers that are recognised.

    `turned` are the axes that are positive to the west or south. `spans` are the characters of each field, if
    the user gives those. With `projected`, eastings and northings stand in where no header names degrees.
    """

    def __init__(self, spec: str | None, *, projected: bool = False) -> None:
        self._projected = projected
        items = [item.strip() for item in spec.split(",")] if spec else []
        self.in_order: list[str | None] = []
        self.by_header: list[tuple[str, str]] = []
        words = {word.strip().lower() for item in items for word in item.split("=")}
        self.turned = {axis for word, axis in _TURNED.items() if word in words}
        self.spans: dict[str, tuple[int, int]] = {}
        if any("=" in item for item in items):
            for item in items:
                left, _, right = (side.strip() for side in item.partition("="))
                if _field(left) is None and _field(right) is not None:
                    left, right = right, left
                self.by_header.append((_known_field(left), right))
                if span := _SPAN.fullmatch(right):
                    self.spans[right] = (max(0, int(span[1]) - 1), int(span[2]))
        else:
            self.in_order = [None if item.lower() in _SKIP else _known_field(item) for item in items]
        self._wanted = [(name, header) for name, header in self.by_header if header.lower() not in _SKIP]

    @property
    def by_place(self) -> bool:
        """Whether the columns are given without a header."""
        return bool(self.in_order or self.spans)

    def names(self, *fields: str) -> bool:
        """Whether the user named any of these."""
        return bool({*self.in_order, *(name for name, _ in self.by_header)} & set(fields))

    def locates_events(self, names: Sequence[str]) -> bool:
        """Whether `names` could be the header of a catalog."""
        return self._offered(names) >= {"longitude", "latitude"}

    def describes_events(self, names: Sequence[str]) -> bool:
        """Whether `names` has all that a catalog needs, which a title with a few such words has not."""
        offered = self._offered(names)
        return offered >= {"longitude", "latitude", "magnitude"} and bool(offered & {*_WHEN, *UNITS})

    def assign(self, names: Sequence[str], source: str, line: int | None) -> Fields:
        with blamed(source, line):
            fields = self._given(names)
            if not self.in_order:
                self._add_recognised(fields, names)
            if not fields.at.keys() & {"longitude", "latitude"} and (place := self._projected_place(names)):
                fields.at.update(place)
                fields.projected = True
            _complete(fields, names)
        return fields

    def _offered(self, names: Sequence[str]) -> set[str | None]:
        given = {name for name, header in self._wanted if _find_column(header, names) is not None}
        return {parse_header(name).field for name in names} | given | self._projected_place(names).keys()

    def _projected_place(self, names: Sequence[str]) -> dict[str, int]:
        return projected_columns(names) if self._projected else {}

    def _given(self, names: Sequence[str]) -> Fields:
        if len(self.in_order) > len(names):
            raise InputError(f"--columns names {len(self.in_order)} columns, but there are {len(names)}.")
        pairs = [(name, position) for position, name in enumerate(self.in_order) if name]
        pairs += [(name, named_column(header, names)) for name, header in self._wanted]
        for name, _ in pairs:
            if name != "magnitude" and sum(name == other for other, _ in pairs) > 1:
                raise InputError(f"--columns names the {name} twice.")
        return Fields(dict(pairs), [position for name, position in pairs if name == "magnitude"])

    def _add_recognised(self, fields: Fields, names: Sequence[str]) -> None:
        at, settled = fields.at, {name for name, _ in self.by_header}
        if settled & {"depth_km", "depth_m"}:
            settled.add("depth_km")
        if settled & set(UNITS):
            settled.update(_WHEN)
        taken = {*at.values(), *fields.magnitudes}
        free = {position: parse_header(name) for position, name in enumerate(names) if position not in taken}
        for name, position in _by_neighbours(free, names).items():
            if free.pop(position, None) and name not in settled:
                at[name] = position
        for name in _FIELDS:
            ranked = sorted(
                (header.rank, position) for position, header in free.items() if header.field == name
            )
            if name in settled or name in at or not ranked:
                continue
            best = [position for rank, position in ranked if rank == ranked[0][0]]
            if name == "magnitude" and free[best[0]].scale:
                fields.magnitudes = [position for _, position in ranked]
            elif name in ("time", "date"):
                best = _surest_times([position for _, position in ranked], best, names)
            if len(best) > 1 and not free[best[0]].scale:
                _note_or_refuse_tie(fields, name, best, names)
            at[name] = best[0]
        if "magnitude" in at and not fields.magnitudes:
            fields.magnitudes = [at["magnitude"]]
        worded = [
            position
            for position, header in free.items()
            if re.search(DEPTH_WITHIN, header.key)
            and not re.search(f"{NO_VALUE}|fix|min|max|stat|phase|flag", names[position].lower())
        ]
        if len(worded) == 1 and "depth_km" not in settled:
            at.setdefault("depth_km", worded[0])
        if "depth_km" in at and "depth_km" not in settled:
            remarks = free[at["depth_km"]].remarks | set(
                re.findall("[a-z]+", names[at["depth_km"]].lower())[-1:]
            )
            for unit in remarks & OTHER_LENGTHS:
                raise InputError(f"depth in {quote(unit)} is not supported; use km or m.")
            if remarks & METRES and not remarks & KILOMETRES:
                at["depth_m"] = at.pop("depth_km")
        _choose_time(at, names, settled)


def _by_neighbours(headers: dict[int, Header], names: Sequence[str]) -> dict[str, int]:
    """The columns whose meaning follows from the one before."""
    by_neighbour = {}

    def is_part(position: int, part: str) -> bool:
        header = headers.get(position, Header(""))
        return header.field == part or header.key in IN_SEQUENCE[part].split()

    for parts in (TIME_PARTS, TIME_PARTS[3:], TIME_PARTS[2::-1], ("month", "day", "year")):
        for start in headers:
            count = next((n for n, part in enumerate(parts) if not is_part(start + n, part)), len(parts))
            if count >= (2 if parts[0] == "hour" else 3) and parts[0] not in by_neighbour:
                by_neighbour.update({part: start + n for n, part in enumerate(parts[:count])})
    if (
        "second" in by_neighbour
        and by_neighbour["second"] + 1 < len(names)
        and names[by_neighbour["second"] + 1] == "ms"
    ):
        by_neighbour["millisecond"] = by_neighbour["second"] + 1  # and not Ms
    for position, header in headers.items():
        if header.field in ("longitude", "latitude") and header.field + "_minutes" not in by_neighbour:
            for step, part in enumerate(("minute", "second"), 1):
                if headers.get(position + step, Header("")).field != part:
                    break
                by_neighbour[f"{header.field}_{part}s"] = position + step
    return by_neighbour


def _surest_times(every: list[int], best: list[int], names: Sequence[str]) -> list[int]:
    """Of several time columns, prefers one marked UTC, then one with no zone, then one with the date too."""
    in_utc = [position for position in every if named_zone(names[position]) == UTC][:1]
    best = [position for position in best if named_zone(names[position]) is None] or best
    return (
        in_utc or [position for position in best if parse_header(names[position]).key == "datetime"] or best
    )


def _note_or_refuse_tie(fields: Fields, name: str, positions: list[int], names: Sequence[str]) -> None:
    """Of several depths or magnitudes headed alike the first is taken. Other ties stop the reading."""
    hint = f"--columns {name}=HEADER, or {name}=NUMBER counting from 1"
    alike = len({parse_header(names[position]).key for position in positions}) == 1
    if name in ("type", "updated", "timezone") or (alike and name in ("depth_km", "magnitude")):
        fields.notes.append(
            f"{len(positions)} columns could be the {name}: the first is taken. Choose with {hint}"
        )
    else:
        cause = f"the {name} could be {' or '.join(quote(names[p]) for p in positions)}."
        advice = f"Choose with {hint}."
        raise InputError(advised(cause, advice))


def _choose_time(at: dict[str, int], names: Sequence[str], settled: set[str]) -> None:
    """Drops the columns that say the time a second way."""
    if at.keys() - settled >= {"date", "time"} and named_zone(names[at["date"]]) != UTC:
        # In "date, local time, UTC time" the date is the local one.
        between = range(at["date"] + 1, at["time"])
        if named_zone(names[at["time"]]) == UTC:
            at["time"] = next((n for n in between if parse_header(names[n]).field == "time"), at["time"])
    if "time" in at.keys() - settled and (header := parse_header(names[at["time"]])).rank >= 1:
        if at.keys() >= set(TIME_PARTS[:5]):
            del at["time"]
        elif "year" not in at and at.keys() >= {"month", "day"} and re.search("ye?a?r", header.key):
            at["year"] = at.pop("time")
    if settled & set(TIME_PARTS[:3]):
        unused = ["date", "time"] if "hour" in at else ["date"]
    elif "date" in at:
        unused = [*TIME_PARTS[:3], "day_of_year", *(TIME_PARTS[3:5] if "time" in at else ())]
    elif "time" in at and "time" not in settled and named_zone(names[at["time"]]) != UTC:
        unused = ["time"] if at.keys() >= set(TIME_PARTS) else list(TIME_PARTS[3:5])
    else:
        unused = list(TIME_PARTS[3:5]) if "time" in at else []
    for name in set(unused) - settled:
        at.pop(name, None)


def _complete(fields: Fields, names: Sequence[str]) -> None:
    at = fields.at
    if at.keys() >= {"decimal_year", "month", "day"}:  # the parts are the finer
        at.setdefault("year", at.pop("decimal_year"))
    if fields.magnitudes:
        at["magnitude"] = fields.magnitudes[0]
    for coarser, finer in pairwise(TIME_PARTS):
        whole: tuple[str, ...] = ("date", "day_of_year") if coarser in TIME_PARTS[:3] else ()
        if finer == "second":
            whole += ("hour",)  # which may hold the minute too
        if finer in at and not at.keys() & {coarser, *whole, "time", *UNITS}:
            cause = f"a column holds the {finer}, but none the {coarser}."
            advice = f"Pass --columns {coarser}=HEADER."
            raise InputError(advised(cause, advice))
    for name in ("time", "longitude", "latitude", "magnitude"):
        if not (at.keys() & {"time", "date", "year", *UNITS} if name == "time" else name in at):
            cause = f"no column holds the {name}; there are {', '.join(map(quote, names[:30]))}."
            advice = f"Name it with --columns {name}=HEADER."
            raise InputError(advised(cause, advice))


def named_column(header: str, names: Sequence[str]) -> int:
    """The column that the user names by its header, or by its number from 1."""
    if (column := _find_column(header, names)) is None:
        raise InputError(f"no column is headed {quote(header)}. {suggest(header, names)}")
    return column


def _find_column(header: str, names: Sequence[str]) -> int | None:
    exact = [position for position, name in enumerate(names) if name == header]
    loose = [position for position, name in enumerate(names) if name.casefold() == header.casefold()]
    numbered = [int(header) - 1] if header.isdecimal() and 0 < int(header) <= len(names) else []
    return next(iter(exact or loose or numbered), None)


def _field(word: str) -> str | None:
    return word.lower() if word.lower() in _FIELDS else (_ALIASES | _TURNED).get(word.lower())


def _known_field(word: str) -> str:
    if (name := _field(word)) is None:
        raise InputError(f"--columns: {quote(word)} is not a field. {suggest(word, (*_FIELDS, *_TURNED))}")
    return name
