"""Simulated continuations of the catalog, generation by generation and many at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etas_model import sphere
from etas_model.process import BLUR_RHO, BLURRED_SHARE, Process
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.target import Zone
from testcenter.sdk.clustering import places_in

_EVENTS_AT_ONCE = 200_000
_EVENTS_FOR_ZONES, _LEAST_FOR_ZONES = 50_000, 200
# So many of the most active sequences get a productivity of their own in each simulation.
_UNCERTAIN_SEQUENCES = 10


class Simulated(NamedTuple):
    simulation: Ints
    days: Floats
    longitude: Floats
    latitude: Floats
    excess: Floats

    def where(self, rows: Mask | Ints) -> "Simulated":
        return Simulated._make(column[rows] for column in self)


def simulate(
    process: Process, count: int, events_each: float, rng: np.random.Generator, *, least_excess: float = 0.0
) -> Simulated:
    """The round's events from `least_excess` up, inside the region or not, in `count` catalogs.

    `events_each` is about how many events a catalog takes. It sets how many are made at once.
    """
    batch = max(1, int(_EVENTS_AT_ONCE / max(events_each, 1)))
    kept = []
    for first in range(0, count, batch):
        size = min(batch, count - first)
        founders = zip(_background(process, size, rng), _from_past(process, size, rng), strict=True)
        events = Simulated._make(map(np.concatenate, founders))
        events = events._replace(simulation=first + events.simulation)
        while True:
            kept.append(events.where((events.days >= process.start) & (events.excess >= least_excess)))
            if not len(events.days):
                break
            excess, mean = process.as_parents(events.excess)
            events = events._replace(excess=excess)
            mean *= 1 - process.delays.later(process.end - events.days, events.excess)
            if np.isfinite(shape := process.past.new_shape):
                mean *= rng.gamma(shape, 1 / shape, len(mean))
            parents = events.where(np.repeat(np.arange(len(mean)), rng.poisson(mean)))
            events = _placed(process, _delayed(process, parents, parents.excess, rng), rng)
    return Simulated(*map(np.concatenate, zip(*kept, strict=True)))


def zone_chances(
    process: Process,
    zones: Sequence[Zone],
    rates: Floats,
    simulations: int,
    events_each: float,
    rng: np.random.Generator,
) -> list[float]:
    """The chance of an event in each zone. `rates` are the expected events in each cell, of any magnitude.

    It is the share of simulations that strike the zone. The Poisson chance, which it cannot exceed, is a
    prior worth three strikes, so a zone that no simulation reaches keeps that.
    """
    if not zones:
        return []
    count = int(min(max(_EVENTS_FOR_ZONES / events_each, _LEAST_FOR_ZONES), simulations))
    needed = [process.scale.excess(zone.min_magnitude) for zone in zones]
    events = simulate(process, count, events_each, rng, least_excess=min(needed))
    events = events.where(process.grid.locate(events.longitude, events.latitude) >= 0)
    chances = []
    for zone, excess in zip(zones, needed, strict=True):
        cells, shares = process.grid.overlap(zone.shape)
        poisson = float(-np.expm1(-np.sum(rates[cells] * shares) * process.magnitudes.above(excess)))
        strong = events.where(events.excess >= excess)
        struck = len(np.unique(strong.simulation[zone.shape.contains(strong.longitude, strong.latitude)]))
        chances.append(poisson * min(1, (struck + 3) / (count * poisson + 3)))
    return chances


def _background(process: Process, catalogs: int, rng: np.random.Generator) -> Simulated:
    counts = rng.poisson(process.parameters.background * process.end * catalogs * process.background_shares)
    cells = np.repeat(np.arange(len(counts)), counts)
    simulation = rng.integers(catalogs, size=len(cells))
    days = rng.uniform(0, process.end, len(cells))
    if drive := process.drive:
        counts = rng.poisson(drive.rates * drive.response.between(np.array([0, process.end])) * catalogs)
        cells = np.append(cells, np.repeat(np.arange(len(counts)), counts))
        simulation = np.append(simulation, rng.integers(catalogs, size=counts.sum()))
        days = np.append(days, drive.response.draw(counts.sum(), process.end, rng))
    places = places_in(process.grid, cells, rng)
    return Simulated(simulation, days, *places, process.magnitudes.draw(len(cells), rng))


def _from_past(process: Process, catalogs: int, rng: np.random.Generator) -> Simulated:
    """Given their number, a sequence's aftershocks fall among the simulations as its productivity in each."""
    past = process.past
    sources = process.past.sources
    later = process.delays.later([-sources.days, process.end - sources.days], sources.event_excess)
    means = past.offspring * (later[0] - later[1])
    means, totals = means * catalogs, np.bincount(past.sequence, means)
    uncertain = []
    for sequence in np.argsort(-totals, kind="stable")[:_UNCERTAIN_SEQUENCES]:
        members = past.sequence == sequence
        if totals[sequence] > 0 and np.isfinite(past.new_shape):
            shape = past.total_shape(members, means[members])
            factors = rng.gamma(shape, 1 / shape, catalogs) + 1e-300
            means[members] *= factors.mean()
            uncertain.append((sequence, factors / factors.sum()))
    parent = np.repeat(np.arange(len(means)), rng.poisson(means))
    simulation = rng.integers(catalogs, size=len(parent))
    for sequence, shares in uncertain:
        members = past.sequence[parent] == sequence
        simulation[members] = rng.choice(catalogs, members.sum(), p=shares)
    columns = sources.days, sources.longitude, sources.latitude, sources.excess
    parents = Simulated(simulation, *(column[parent] for column in columns))
    blur = np.where(rng.random(len(parent)) < BLURRED_SHARE, process.blur_km2, 0.0)
    parents = _delayed(process, parents, sources.event_excess[parent], rng)
    return _placed(process, _moved(parents, blur, BLUR_RHO, rng), rng)


def _delayed(process: Process, parents: Simulated, excess: Floats, rng: np.random.Generator) -> Simulated:
    """Moves each to the day of one of its aftershocks, between day 0 and the round's end."""
    delays = process.delays
    later = rng.uniform(delays.later(process.end - parents.days, excess), delays.later(-parents.days, excess))
    return parents._replace(days=np.clip(parents.days + delays.days(later, excess), 0, process.end))


def _placed(process: Process, parents: Simulated, rng: np.random.Generator) -> Simulated:
    """Gives each the place and the magnitude of one of its aftershocks."""
    parameters = process.parameters
    events = _moved(parents, parameters.core_km2(parents.excess), parameters.rho, rng)
    return events._replace(excess=process.magnitudes.draw(len(events.days), rng))


def _moved(events: Simulated, cores_km2: Floats, rho: float, rng: np.random.Generator) -> Simulated:
    """Moves each event by a draw from the power-law kernel. Those that it takes off the Earth are lost."""
    chord = np.sqrt(cores_km2 * (np.maximum(rng.random(len(cores_km2)), 1e-16) ** (-1 / rho) - 1))
    events = events.where(chord < sphere.DIAMETER_KM)
    chord = chord[chord < sphere.DIAMETER_KM]
    azimuth = rng.uniform(0, 2 * np.pi, len(chord))
    longitude, latitude = sphere.displaced(events.longitude, events.latitude, chord, azimuth)
    return events._replace(longitude=longitude, latitude=latitude)
