"""The data of the interactive maps. It is written as scripts, since a page opened from disk may not fetch."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import astuple
from datetime import datetime
from importlib.resources import files
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Ints, degrees_east_of
from testcenter.core.experiment import Experiment
from testcenter.core.grid import Grid
from testcenter.core.schedule import Trigger
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy
from testcenter.formats import towns
from testcenter.rounds.observations import Observation
from testcenter.seismology import distance_km
from testcenter.site import geography
from testcenter.site.maps import UNIT_KM2, Maps, Scale, zone_outlines
from testcenter.site.memo import key_of
from testcenter.site.page import Page
from testcenter.site.results import SealedRound
from testcenter.site.wording import day

# A rate is sent as a whole number of steps in log10, counted from _LEAST. That is true to 0.3%.
_STEP = 0.002
_LEAST = -100
_MOST_EVENTS = 3000
_NEAR_A_SHOCK_KM = 50
_DETAIL = 2500  # points across the map


def write_leaflet(page: Page) -> None:
    package = files("xstatic.pkg.leaflet") / "data"
    for name in ("leaflet.js", "leaflet.css"):
        page.file(name, (package / name).read_bytes())
    for image in (package / "images").iterdir():
        page.at("images").file(image.name, image.read_bytes())


def write_atlas(page: Page, experiment: Experiment, maps: Maps) -> None:
    """Writes what the maps of all the experiment's rounds share: cells, scales, coasts, towns and zones."""
    raster = maps.raster
    west, east, south, north = raster.extent
    margin = 0.3 * max(east - west, north - south) if east - west < 180 else 0.0
    around = (west - margin, east + margin, max(-90, south - margin), min(90, north + margin))
    tolerance = (around[1] - around[0]) / _DETAIL

    def background() -> dict[str, Any]:
        layers: tuple[geography.Layer, ...] = ("gshhs", "countries", "states")
        return {layer: _lines(geography.outlines(layer, around, tolerance)) for layer in layers}

    atlas = {
        "extent": raster.extent,
        "shape": raster.patch_of_pixel.shape,
        "patches": packed(raster.patch_of_pixel.ravel() + 1),
        "areas": packed_rates(raster.area_km2),
        "steps": [_LEAST, _STEP],
        "pooled": raster.coarsened,
        "unit": UNIT_KM2,
        "scales": {"rates": vars(maps.scale), "ratios": vars(Scale.of_ratios())},
        "baseline": experiment.baseline,
        "least": experiment.target.min_magnitude,
        "towns": [astuple(town) for town in maps.towns],
        "zones": [[name, _lines(rings)] for name, rings, _ in zone_outlines(experiment.zones, raster.extent)],
        **page.memo.once(key_of("background", around), background),
    }
    page.file("atlas.js", script("useAtlas", atlas))
    bounds = experiment.grid.bounds
    page.file("towns.js", page.memo.once(key_of("towns to search", bounds), lambda: _towns_script(bounds)))


def _towns_script(bounds: Box) -> str:
    """Every town that `outlook --at` finds, with the keys by which `assets/search.js` finds it."""
    entries = towns.entries_in(bounds)
    rows = []
    for entry, label in zip(entries, towns.labels(entries), strict=True):
        town = entry.town
        keys = ["|".join(sorted(entry.areas)), "|".join(entry.other_names)]
        rows.append([label, town.name, town.longitude, town.latitude, town.population, *keys])
    return script("useTowns", rows)


def round_cells(maps: Maps, sealed: SealedRound, seen: Observation) -> dict[str, Any]:
    """Each entrant's expected numbers, and the round's earthquakes with each entrant's rate at them."""
    shown = np.argsort(-seen.targets.magnitude, kind="stable")[:_MOST_EVENTS]
    events = seen.targets
    west = maps.raster.extent[0]
    return {
        "cells": {name: packed_rates(expected) for name, expected in sealed.by_patch.items()},
        "events": {
            "id": events.event_id[shown].tolist(),
            "time": [_minute(from_numpy(time)) for time in events.time[shown]],
            "longitude": (west + degrees_east_of(west, events.longitude[shown])).round(4).tolist(),
            "latitude": events.latitude[shown].round(4).tolist(),
            "magnitude": events.magnitude[shown].tolist(),
            "patch": maps.raster.patch_of_cell[seen.events.cells[shown]].tolist(),
            "rates": {
                name: [float(f"{rate:.4g}") for rate in rates.by_cell[seen.events.cells[shown]].tolist()]
                for name, rates in sealed.rates.items()
            },
        },
    }


def shock_data(maps: Maps, grid: Grid, shock: Trigger) -> dict[str, Any]:
    """The earthquake that started a round, with the keys that `round_cells` gives the round's own."""
    west = maps.raster.extent[0]
    longitude = np.array([shock.longitude])
    (cell,) = grid.locate(longitude, np.array([shock.latitude]))
    return {
        "id": shock.event_id,
        "time": _minute(shock.time),
        "longitude": west + degrees_east_of(west, longitude).item(),
        "latitude": shock.latitude,
        "magnitude": shock.magnitude,
        "patch": int(maps.raster.patch_of_cell[cell]) if cell >= 0 else -1,
    }


def responses(grid: Grid, shock: Trigger, sealed: SealedRound) -> dict[str, Any]:
    """Who expects most earthquakes near the shock that started the round, and who under a tenth of that."""
    distances = distance_km(shock.longitude, shock.latitude, grid.longitude, grid.latitude)
    near = distances <= distances.min() + _NEAR_A_SHOCK_KM
    expected = {name: float(rates.by_cell[near].sum()) for name, rates in sealed.rates.items()}
    most = max(expected.values(), default=0.0)
    return {
        "highest": max(expected, key=expected.__getitem__, default=None),
        "farBelow": [name for name, count in expected.items() if count < most / 10],
    }


def _minute(time: datetime) -> str:
    return day(time.replace(second=0, microsecond=0))


def script(function: str, *arguments: Any) -> str:
    return f"{function}({', '.join(json.dumps(value, separators=(',', ':')) for value in arguments)});\n"


def packed_rates(values: Floats, step: float = _STEP) -> str:
    """Packs rates as whole numbers of steps in log10. The number 0 is kept for a rate of zero."""
    with np.errstate(divide="ignore"):
        steps = np.maximum(np.rint((np.log10(values) - _LEAST) / step), 1)
    return packed(np.where(values > 0, steps, 0).astype(np.int64))


def packed(numbers: Ints) -> str:
    """Whole numbers as compact text, which `assets/maps.js` unpacks.

    The differences between neighbours become 32-bit zigzag numbers (0, -1, 1, ... become 0, 1, 2, ...). All
    their first bytes come first, then all second bytes, and so on, which deflates well. The text is base64.
    """
    steps = np.diff(numbers, prepend=0)
    planes = ((steps << 1) ^ (steps >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()


def _lines(lines: Sequence[Floats]) -> list[Any]:
    """Latitude first, as Leaflet has it."""
    return [line[:, ::-1].round(3).tolist() for line in lines]
