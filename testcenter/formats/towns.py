"""The towns of 15,000 people or more, from GeoNames. `forecasts/data/README.md` describes their table."""

import lzma
import unicodedata
from dataclasses import dataclass

import numpy as np

from testcenter import bundled
from testcenter.core.arrays import degrees_east_of
from testcenter.core.errors import InputError, quote
from testcenter.core.shapes import Box

_MOST_LISTED = 5


@dataclass(frozen=True)
class Town:
    name: str
    country: str
    longitude: float
    latitude: float
    population: int


def towns_in(box: Box) -> list[Town]:
    """From the largest down. Their longitudes run on past 180 as the box's do."""
    return [town for town, _, _ in _records(box)]


def find_town(text: str, box: Box) -> Town | None:
    """By any of its names, and after a comma its country or its American state, as in "Ridgecrest, CA"."""
    name, *parts = map(search_key, text.split(","))
    wanted_areas = set(parts) - {""}
    candidates = [(town, other_names) for town, areas, other_names in _records(box) if wanted_areas <= areas]
    matches = [town for town, _ in candidates if search_key(town.name) == name]
    if name and not matches:
        matches = [town for town, other_names in candidates if name in other_names.split("|")]
    if len(matches) > 1:
        places = " or ".join(
            f"{town.longitude:g},{town.latitude:g} ({town.name}, {town.population:,} people)"
            for town in matches[:_MOST_LISTED]
        )
        raise InputError(
            f"{len(matches)} towns of the region are called {quote(text)}. Give one's place: {places}."
        )
    return next(iter(matches), None)


def _records(box: Box) -> list[tuple[Town, set[str], str]]:
    """Each town in the box, from the largest down, with the areas that it lies in and its other names."""
    _header, *lines = lzma.decompress(bundled.TOWNS.read_bytes()).decode().rstrip("\n").split("\n")
    rows = [line.split("\t") for line in lines]
    longitudes = box.west + degrees_east_of(box.west, np.array([float(row[3]) for row in rows]))
    records = []
    for row, longitude in zip(rows, longitudes.tolist(), strict=True):
        name, country, _region, _, latitude, population, areas, other_names = row
        if longitude <= box.east and box.south <= float(latitude) <= box.north:
            town = Town(name, country, round(longitude, 3), round(float(latitude), 3), int(population))
            records.append((town, set(areas.split("|")), other_names))
    return sorted(records, key=lambda record: -record[0].population)


def search_key(text: str) -> str:
    """The text without accents or capitals, which is how names are compared."""
    letters = unicodedata.normalize("NFKD", text.strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
