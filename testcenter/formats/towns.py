"""The towns of 15,000 people or more, from GeoNames. `forecasts/data/README.md` describes their table.

`reports/assets/search.js` finds a town by the same rules as `find_town`.
"""

import lzma
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testcenter import bundled
from testcenter.core.arrays import degrees_east_of
from testcenter.core.errors import InputError, quote
from testcenter.core.shapes import Box

_MOST_LISTED = 5
_JOINTS = re.compile("[-\\s.'\u2018\u2019]")  # writers differ in these, as in "Minami-Soma" and "Minamisoma"


@dataclass(frozen=True)
class Town:
    name: str
    country: str
    longitude: float
    latitude: float
    population: int


@dataclass(frozen=True)
class Entry:
    """A town, with the search keys by which it can be found."""

    town: Town
    region: str  # GeoNames' code of its state or prefecture
    name: str
    other_names: list[str]
    areas: set[str]  # what may follow the name after a comma


def towns_in(box: Box) -> list[Town]:
    """From the largest down. Their longitudes run on past 180 as the box's do."""
    return [entry.town for entry in entries_in(box)]


def find_town(text: str, box: Box) -> Town | None:
    """By any of its names, which its country or its region may follow, as in "Ridgecrest, CA"."""
    entries = entries_in(box)
    matches = named(text, entries)
    if len(matches) > 1:
        problem = f"{len(matches)} towns of the region are called {quote(text)}."
        raise InputError(f"{problem} Give one's place: {_listed(matches)}.")
    name, _, area = map(str.strip, text.partition(","))
    if not matches and (namesakes := named(name, entries)):
        raise InputError(
            f"no town called {quote(name)} is listed under {quote(area)}. The list knows countries, and the "
            f"states of the US. Give the place: {_listed(namesakes)}."
        )
    return next(iter(matches), None)


def named(text: str, entries: Sequence[Entry]) -> list[Town]:
    """The towns of that name. If there is none, the last words may be areas, as in "Tokyo Japan"."""
    name, areas = _parts(text)
    candidates = [entry for entry in entries if areas <= entry.areas]
    words = name.split()
    for length in range(len(words), 0, -1):
        rest = words[length:]
        within = [entry for entry in candidates if " ".join(rest) in entry.areas or set(rest) <= entry.areas]
        if matches := _called(" ".join(words[:length]), within):
            return [entry.town for entry in matches]
    return []


def _called(name: str, entries: Sequence[Entry]) -> list[Entry]:
    """Other names count only if no town has it as its main name, and other spellings only after those."""
    joined = _JOINTS.sub("", name)
    return (
        [entry for entry in entries if entry.name == name]
        or [entry for entry in entries if name in entry.other_names]
        or [entry for entry in entries if _JOINTS.sub("", entry.name) == joined]
    )


def _listed(towns: Sequence[Town]) -> str:
    return " or ".join(
        f"{town.longitude:g},{town.latitude:g} ({town.name}, {town.population:,} people)"
        for town in towns[:_MOST_LISTED]
    )


def labels(entries: Sequence[Entry]) -> list[str]:
    """For each town, the shortest text that finds no other, like "Tokyo" or "Sendai, 18, JP".

    Namesakes within one region get the same text.
    """
    namesakes = defaultdict(list)
    for entry in entries:
        namesakes[entry.name].append(entry)

    def label(entry: Entry) -> str:
        town = entry.town
        for text in (town.name, f"{town.name}, {town.country}"):
            if len(named(text, namesakes[entry.name])) == 1:
                return text
        return ", ".join(filter(None, (town.name, entry.region, town.country)))

    return [label(entry) for entry in entries]


def entries_in(box: Box) -> list[Entry]:
    """An entry for each town in the box, from the largest down."""
    _header, *lines = lzma.decompress(bundled.TOWNS.read_bytes()).decode().rstrip("\n").split("\n")
    rows = [line.split("\t") for line in lines]
    longitudes = box.west + degrees_east_of(box.west, np.array([float(row[3]) for row in rows]))
    entries = []
    for row, longitude in zip(rows, longitudes.tolist(), strict=True):
        name, country, region, _, latitude, population, areas, other_names = row
        if longitude <= box.east and box.south <= float(latitude) <= box.north:
            town = Town(name, country, round(longitude, 3), round(float(latitude), 3), int(population))
            key, named_areas = _parts(name)  # a few names hold a comma themselves
            every_area = {*areas.split("|"), search_key(region), *named_areas} - {""}
            entries.append(Entry(town, region, key, other_names.split("|"), every_area))
    return sorted(entries, key=lambda entry: -entry.town.population)


def search_key(text: str) -> str:
    """The text without accents or capitals, which is how names are compared."""
    letters = unicodedata.normalize("NFKD", text.strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _parts(text: str) -> tuple[str, set[str]]:
    """The search keys of the name, and of the areas that follow it after commas."""
    name, *areas = map(search_key, text.split(","))
    return name, set(areas) - {""}
