"""Simulated continuations of the catalog, generation by generation and many at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etas_model import sphere
from etas_model.events import Events
from etas_model.laws import offspring
from etas_model.process import Process
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.target import Zone

_EVENTS_AT_ONCE = 200_000
_EVENTS_FOR_ZONES = 500_000


class Simulated(NamedTuple):
    """A `family` is one background event, or one direct aftershock of the past, with its descendants."""

    simulation: Ints
    family: Ints
    days: Floats
    longitude: Floats
    latitude: Floats
    excess: Floats

    def where(self, rows: Mask) -> "Simulated":
        return Simulated._make(column[rows] for column in self)


def simulate(
    process: Process, count: int, events_each: float, rng: np.random.Generator, *, least_excess: float = 0.0
) -> Simulated:
    """The round's events from `least_excess` up, inside the region or not, in `count` catalogs.

    `events_each` is about how many events a catalog takes. It sets how many are made at once.
    """
    batch, families, kept = max(1, int(_EVENTS_AT_ONCE / max(events_each, 1))), 0, []
    past = process.past
    due = process.delays.later(-past.days), process.delays.later(process.end - past.days)
    for first in range(0, count, batch):
        size = min(batch, count - first)
        _, *triggered = _children(process, past, process.past_offspring * size, due, rng)
        columns = [
            np.concatenate(both) for both in zip(_background(process, size, rng), triggered, strict=True)
        ]
        founders = len(columns[0])
        simulation, family = first + rng.integers(size, size=founders), families + np.arange(founders)
        families += founders
        while True:
            events = Simulated._make(
                [simulation, family, *columns, process.magnitudes.draw(len(family), rng)]
            )
            kept.append(events.where((events.days >= process.start) & (events.excess >= least_excess)))
            if not len(family):
                break
            productivity, _ = offspring(process.parameters, process.magnitudes, events.excess)
            window = np.ones(len(family)), process.delays.later(process.end - events.days)
            parent, *columns = _children(process, events, productivity, window, rng)
            simulation, family = simulation[parent], family[parent]
    return Simulated(*map(np.concatenate, zip(*kept, strict=True)))


def zone_chances(
    process: Process,
    zones: Sequence[Zone],
    rates: Floats,
    simulations: int,
    events_each: float,
    rng: np.random.Generator,
) -> list[float]:
    """Of at least one event in each zone. `rates` are the expected events in each cell, of any magnitude.

    Families are independent, so the chance is 1 - exp(-f) when f of them are expected to strike the zone.
    Simulations count f. The expected number of events, which f cannot exceed, is a prior worth one strike,
    so a zone that no simulation reaches keeps its Poisson chance.
    """
    if not zones:
        return []
    count = int(np.clip(_EVENTS_FOR_ZONES / events_each, 1, simulations))
    needed = [process.scale.excess(zone.min_magnitude) for zone in zones]
    events = simulate(process, count, events_each, rng, least_excess=min(needed))
    events = events.where(process.grid.locate(events.longitude, events.latitude) >= 0)
    chances = []
    for zone, excess in zip(zones, needed, strict=True):
        cells, shares = process.grid.overlap(zone.shape)
        expected = float(np.sum(rates[cells] * shares) * process.magnitudes.above(excess))
        strong = events.where(events.excess >= excess)
        strikes = len(np.unique(strong.family[zone.shape.contains(strong.longitude, strong.latitude)]))
        chances.append(float(-np.expm1(-expected * min(1, (strikes + 1) / (count * expected + 1)))))
    return chances


def _background(process: Process, catalogs: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Days, longitudes and latitudes."""
    counts = rng.poisson(process.parameters.background * process.end * catalogs * process.background_shares)
    west, east, south, north = (np.repeat(edge, counts) for edge in process.grid.edges)
    height = rng.uniform(np.sin(np.radians(south)), np.sin(np.radians(north)))
    return rng.uniform(0, process.end, len(west)), rng.uniform(west, east), np.degrees(np.arcsin(height))


def _children(
    process: Process,
    parents: Events | Simulated,
    productivity: Floats,
    window: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> tuple[Ints, Floats, Floats, Floats]:
    """Parents, days, longitudes and latitudes. `window` is the share of children after its start and end."""
    opens, closes = window
    parent = np.repeat(np.arange(len(productivity)), rng.poisson(productivity * (opens - closes)))
    beyond = np.maximum(rng.random(len(parent)), 1e-16) ** (-1 / process.parameters.rho) - 1
    chord = np.sqrt(process.parameters.core_km2(parents.excess[parent]) * beyond)
    parent, chord = parent[chord < sphere.DIAMETER_KM], chord[chord < sphere.DIAMETER_KM]
    days = parents.days[parent] + process.delays.days(rng.uniform(closes[parent], opens[parent]))
    azimuth = rng.uniform(0, 2 * np.pi, len(parent))
    place = sphere.displaced(parents.longitude[parent], parents.latitude[parent], chord, azimuth)
    return parent, np.clip(days, 0, process.end), *place
