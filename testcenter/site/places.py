"""A round's forecast for a place: the chance of an earthquake within some distance of it.

The page answers for any place, in `assets/place.js`. This module answers in the same way for the main towns,
which is what shows without JavaScript.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from testcenter.core.circle import Circle
from testcenter.core.forecast import Rates
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.schedule import Round
from testcenter.core.target import share_above
from testcenter.rounds.observations import history_of
from testcenter.rounds.past_windows import window_edges
from testcenter.seismology import target_events
from testcenter.site import atlas, geography
from testcenter.site.maps import Maps
from testcenter.site.page import Page
from testcenter.site.results import Results

RADII_KM = (25, 50, 100, 200, 500, 1000)
_MOST_TOWNS = 12
_MOST_PAST_EVENTS = 20_000


@dataclass(frozen=True)
class PlaceForecast:
    """`lead` is the entrant that answers. The first magnitude and `radius` are the page's defaults."""

    lead: str
    magnitudes: list[float]
    radii: list[int]
    radius: int
    windows: int
    towns: list[dict[str, Any]]


def leading_entrant(results: Results, question: str, candidates: Mapping[str, Any]) -> str | None:
    """The best placed of those that have a forecast, or the baseline while none has a place."""
    placed = [row.entrant for row in results.board.questions[question].rows if row.position]
    return next(
        (name for name in (*placed, results.experiment.baseline, *candidates) if name in candidates), None
    )


def write_places(
    page: Page, results: Results, round_: Round, rates: Mapping[str, Rates], maps: Maps
) -> PlaceForecast | None:
    experiment, raster = results.experiment, maps.raster
    rates = {name: own for name, own in rates.items() if results.campaign.good_hash(name, round_)}
    if (lead := leading_entrant(results, "grid", rates)) is None:
        return None
    least, edges = experiment.target.min_magnitude, experiment.target.magnitudes
    magnitudes = [least, *range(math.floor(least + 0.25) + 1, min(9, math.floor(edges[-1]) + 1))][:4]
    expected = {
        name: [raster.sums(own.weighted(share_above(edges, magnitude))) for magnitude in magnitudes]
        for name, own in rates.items()
    }

    history = history_of(experiment, results.events, results.campaign.catalog.coverage).before(round_.cutoff)
    starts = window_edges(
        round_.start, experiment.schedule.window, history.since or round_.cutoff, round_.start
    )
    past = target_events(results.events.before(round_.cutoff), experiment.grid, experiment.target)
    if len(past) > _MOST_PAST_EVENTS:
        starts = starts[np.searchsorted(starts, past.time[-_MOST_PAST_EVENTS]) :]
    watched = np.flatnonzero(history.covers_each(starts[:-1], starts[1:])) + 1  # windows count from 1
    window = np.searchsorted(starts, past.time, side="right")
    past, window, count = past[np.isin(window, watched)], window[np.isin(window, watched)], len(watched)
    data = {
        "cells": {name: [atlas.packed_rates(values) for values in own] for name, own in expected.items()},
        "past": {
            **{key: values.tolist() for key, values in atlas.places(past, maps).items()},
            "window": window.tolist(),
        },
    }
    page.file("places.js", atlas.script("usePlaces", data))

    west, east, south, north = raster.extent
    span_km = math.radians(north - south) * EARTH_RADIUS_KM
    radius = min(RADII_KM[:4], key=lambda radius: abs(math.log(radius * 15 / span_km)))
    inside = [town for town in maps.towns if raster.patch_at(town.longitude, town.latitude) >= 0]
    towns = []
    for town in geography.spread_out(inside, (east - west) / 20, _MOST_TOWNS):
        circle = Circle(town.longitude, town.latitude, radius)
        weights = circle.shares(raster.patch_at, raster.area_km2)
        chances = {name: -math.expm1(-float(own[0] @ weights)) for name, own in expected.items()}
        near = circle.contains(past.longitude, past.latitude)
        others = [chance for name, chance in chances.items() if name != lead]
        towns.append(
            {
                "town": town.name,
                "longitude": town.longitude,
                "latitude": town.latitude,
                "radius_km": radius,
                "min_magnitude": least,
                "entrant": lead,
                "probability": chances[lead],
                "past_windows": count,
                "past_positive": len(np.unique(window[near])),
                "others_low": min(others, default=None),
                "others_high": max(others, default=None),
            }
        )
    radii = [own for own in RADII_KM if own <= max(radius, span_km / 2)]
    return PlaceForecast(lead, magnitudes, radii, radius, count, towns)
