"""Clean catalogs that cluster, and the faults to plant in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa

from testcenter.catalog_check.findings import Finding
from testcenter.core.arrays import Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import DAY, from_numpy
from testcenter.store import coverage

DAYS = 7305.0
START = np.datetime64("2000-01-01", "us")
LEAST = 2.0  # of the earthquakes that happen
HEARD = 2.5  # of those that are listed, or at which half are
FIFTH = 0.1  # a step of magnitude that lowers a rate by a fifth, if b is 1


@dataclass(frozen=True)
class World:
    """All earthquakes, heard or not. An event is listed if its magnitude reaches its `threshold`.

    `mainshock` is the row of the M6.5 to M7 that every world has.
    """

    days: Floats
    east: Floats
    north: Floats
    magnitude: Floats
    threshold: Floats
    precision: float
    b_value: float
    mainshock: int
    is_moment: Mask | None = None

    @property
    def is_listed(self) -> Mask:
        return self.magnitude >= self.threshold

    def catalog(self) -> tuple[Catalog, Coverage]:
        rows = np.flatnonzero(self.is_listed)
        rows = rows[np.argsort(self.days[rows], kind="stable")]
        times = START + self.days[rows] * DAY
        magnitude = np.round(np.round(self.magnitude[rows] / self.precision) * self.precision, 2)
        events = Catalog.of(times, (self.east[rows] + 180) % 360 - 180, self.north[rows], magnitude, 10.0)
        if self.is_moment is not None:
            events = events.with_extra(
                pa.table({"magnitude_type": np.where(self.is_moment[rows], "Mw", "ML")})
            )
        claim = coverage.Claim.of([times], None, None, time_of(2 * DAYS))
        return events, coverage.extended(Coverage(), claim, times)

    def plus(self, days: Floats, east: Floats, north: Floats, magnitude: Floats) -> "World":
        """With more events, which are all listed."""
        added = {"days": days, "east": east, "north": north, "magnitude": magnitude}
        added["threshold"] = np.full(len(days), -np.inf)
        return replace(self, **{name: np.append(getattr(self, name), more) for name, more in added.items()})


def time_of(days: float) -> datetime:
    return from_numpy(START + days * DAY)


def clean_world(rng: np.random.Generator, background: int) -> World:
    """Twenty years of ETAS with an M6.5 to M7, swarms, and a lasting change of activity in one place.

    About `background` of its listed events are independent. The region, the b-value, the rounding and whether
    the catalog is cut or fades are drawn at random.
    """
    b_value = rng.uniform(0.9, 1.1)
    beta = b_value * np.log(10)
    west, south = rng.choice([-120.0, 10.0, 100.0, 178.0]), rng.uniform(-40, 40)
    sources = rng.uniform(0.5, 3.5, (12, 2))
    count = round(background * np.exp(beta * (HEARD - LEAST)))
    places = sources[rng.integers(0, len(sources), count)] + rng.normal(0, 0.3, (count, 2))
    batches = [np.column_stack([rng.uniform(0, DAYS, count), places])]
    for _ in range(5):
        size = rng.integers(count // 200, count // 25)
        days = rng.uniform(0, DAYS) + rng.exponential(rng.uniform(1, 30), size)
        batches.append(np.column_stack([days, rng.uniform(0, 4, 2) + rng.normal(0, 0.03, (size, 2))]))
    days = rng.uniform(rng.uniform(0.2, 0.8) * DAYS, DAYS, count // 15)
    batches.append(np.column_stack([days, sources[0] + rng.normal(0, 0.1, (len(days), 2))]))

    def with_magnitudes(rows: Floats) -> Floats:
        share = rng.random(len(rows)) * -np.expm1(-beta * (7.3 - LEAST))
        return np.column_stack([rows, LEAST - np.log1p(-share) / beta])

    shock = [rng.uniform(0.1, 0.9) * DAYS, *sources[1], rng.uniform(6.5, 7.0)]
    generation = np.vstack([with_magnitudes(np.vstack(batches)), shock])
    generation = generation[generation[:, 0] < DAYS]
    generations = []
    while len(generation):
        generations.append(generation)
        alpha = 0.8 * beta
        children = 0.12 * np.exp(alpha * (generation[:, 3] - LEAST))
        if (
            len(generations) == 1
        ):  # by Bath's law, the largest of a whole sequence is about 1.2 below its shock
            children[-1] = 0.4 * np.exp(beta * (generation[-1, 3] - 1.2 - LEAST))
        parents = np.repeat(generation, rng.poisson(children), axis=0)
        delay = 0.003 * (rng.random(len(parents)) ** (-1 / 0.15) - 1)
        reach = 0.005 * 10 ** (0.35 * (parents[:, 3] - LEAST)) * np.sqrt(rng.random(len(parents)) ** -0.7 - 1)
        angle = rng.uniform(0, 2 * np.pi, len(parents))
        steps = np.column_stack([delay, *(np.minimum(reach, 2) * [np.cos(angle), np.sin(angle)])])
        generation = with_magnitudes(parents[:, :3] + steps)[delay < DAYS]
        generation[:, 0] %= DAYS  # stands in for the aftershocks of earthquakes before the start
    days, east, north, magnitude = np.vstack(generations).T
    fading, precision = rng.choice([0.0, 0.15]), rng.choice([0.1, 0.01])
    threshold = HEARD - precision / 2 + fading * rng.standard_normal(len(days))
    return World(
        days, west + east, south + north, magnitude, threshold, precision, b_value, len(generations[0]) - 1
    )


@dataclass(frozen=True)
class Planted:
    """A finding of this kind must begin within `slack` days of `day`, and its box hold `place` if given."""

    world: World
    kind: str
    day: float
    slack: float
    place: tuple[float, float] | None = None

    def is_found_by(self, finding: Finding) -> bool:
        """A change is dated by the middle of its two dates, and anything else by its start."""
        is_change = finding.kind in ("completeness-change", "magnitude-shift")
        date = finding.since + (finding.until - finding.since) / 2 if is_change else finding.since
        is_dated = abs(date - time_of(self.day)) <= timedelta(days=self.slack)
        is_placed = self.place is None or (
            finding.box is not None and bool(finding.box.contains(*self.place))
        )
        return finding.kind == self.kind and is_dated and is_placed


Fault = Callable[[World, np.random.Generator], Planted]
_YEAR = 365.25


def _day(rng: np.random.Generator) -> float:
    return rng.uniform(0.3, 0.7) * DAYS


def _corner(world: World, share: float) -> tuple[Mask, tuple[float, float]]:
    """The south-western part that holds about this share of the events, and its middle."""
    inside = world.east < np.quantile(world.east, np.sqrt(share))
    inside &= world.north < np.quantile(world.north[inside], np.sqrt(share))
    return inside, (np.median(world.east[inside]), np.median(world.north[inside]))


def _raised(world: World, rows: Mask, rise: float | Floats) -> World:
    return replace(world, threshold=np.where(rows, world.threshold + rise, world.threshold))


def gap(world: World, rng: np.random.Generator) -> Planted:
    """A fifth of one year."""
    day = _day(rng)
    return Planted(
        _raised(world, (world.days > day) & (world.days < day + _YEAR / 5), np.inf), "gap", day, 15
    )


def local_gap(world: World, rng: np.random.Generator) -> Planted:
    """A fifth of the events, for four years."""
    day = _day(rng)
    inside, middle = _corner(world, 0.2)
    lost = inside & (world.days > day) & (world.days < day + 4 * _YEAR)
    return Planted(_raised(world, lost, np.inf), "gap", day, _YEAR / 2, middle)


def partial_loss(world: World, rng: np.random.Generator) -> Planted:
    """Three fifths of the events of every size, for two years: a fifth of six years."""
    day = _day(rng)
    lost = (world.days > day) & (world.days < day + 2 * _YEAR) & (rng.random(len(world.days)) < 0.6)
    return Planted(_raised(world, lost, np.inf), "gap", day, _YEAR / 4)


def passing_incompleteness(world: World, rng: np.random.Generator) -> Planted:
    """The completeness is 0.8 higher for half a year, which loses a fifth of two years."""
    day = _day(rng)
    poor = (world.days > day) & (world.days < day + _YEAR / 2)
    return Planted(_raised(world, poor, 0.8), "completeness-change", day + _YEAR / 4, _YEAR / 3)


def completeness_change(world: World, rng: np.random.Generator) -> Planted:
    day = _day(rng)
    poor = world.days < day if rng.random() < 0.5 else world.days > day
    return Planted(_raised(world, poor, FIFTH), "completeness-change", day, _YEAR)


def local_completeness_change(world: World, rng: np.random.Generator) -> Planted:
    """Half of the events are lost in two fifths of the catalog."""
    day = _day(rng)
    inside, middle = _corner(world, 0.4)
    return Planted(
        _raised(world, inside & (world.days > day), 0.3), "completeness-change", day, _YEAR, middle
    )


def magnitude_shift(world: World, rng: np.random.Generator) -> Planted:
    """The same earthquakes are listed, with other magnitudes."""
    day = _day(rng)
    shift = np.where(world.days > day, rng.choice([-FIFTH, FIFTH]), 0)
    shifted = replace(world, magnitude=world.magnitude + shift, threshold=world.threshold + shift)
    return Planted(shifted, "magnitude-shift", day, _YEAR)


def shift_with_new_type(world: World, rng: np.random.Generator) -> Planted:
    """The catalog stays cut at the same magnitude, so only the rate and the type show the shift."""
    day = _day(rng)
    shift = np.where(world.days > day, rng.choice([-FIFTH, FIFTH]), 0)
    shifted = replace(world, magnitude=world.magnitude + shift, is_moment=world.days > day)
    return Planted(shifted, "magnitude-shift", day, _YEAR)


def aftershock_incompleteness(world: World, rng: np.random.Generator) -> Planted:
    """The threshold falls by Helmstetter's slope, from a height that hides a fifth of the month's events."""
    shock = world.mainshock
    elapsed = world.days - world.days[shock]
    month = world.is_listed & (elapsed > 0) & (elapsed < 30)
    for length in np.geomspace(1e-3, 30, 100):
        rise = 0.75 * np.log10(np.maximum(length / np.maximum(elapsed, 1e-9), 1))
        blind = _raised(world, elapsed > 0, rise)
        if blind.is_listed[month].mean() <= 0.8:
            break
    place = world.east[shock], world.north[shock]
    return Planted(blind, "aftershock-incompleteness", world.days[shock], 0.01, place)


def duplicates(world: World, rng: np.random.Generator) -> Planted:
    """From some day on, a second agency reports a fifth of the events too."""
    day = _day(rng)
    rows = np.flatnonzero(world.is_listed & (world.days > day) & (rng.random(len(world.days)) < 0.2))
    seconds, east, north, size = rng.normal(0, [[1.5], [0.05], [0.05], [0.15]], (4, len(rows)))
    magnitude = np.maximum(world.magnitude[rows] + size, HEARD)
    merged = world.plus(
        world.days[rows] + seconds / 86_400, world.east[rows] + east, world.north[rows] + north, magnitude
    )
    return Planted(merged, "duplicates", day, _YEAR / 2)


def duplicates_in_another_zone(world: World, rng: np.random.Generator) -> Planted:
    """One year is listed again in local time, which adds a fifth to five years."""
    day = _day(rng)
    rows = world.is_listed & (world.days > day) & (world.days < day + _YEAR)
    later = world.days[rows] + rng.integers(1, 13) / 24
    merged = world.plus(later, world.east[rows], world.north[rows], world.magnitude[rows])
    return Planted(merged, "duplicates", day, 15)


def blasts(world: World, rng: np.random.Generator) -> Planted:
    """From some day on, a quarry adds a fifth to the events, between 9:00 and 17:00."""
    day = np.floor(_day(rng))
    count = (world.is_listed & (world.days > day)).sum() // 5
    site = rng.integers(len(world.days))
    east, north = rng.normal([[world.east[site]], [world.north[site]]], 0.02, (2, count))
    days = np.floor(rng.uniform(day, DAYS - 1, count)) + rng.uniform(9, 17, count) / 24 - east / 360
    quarry = world.plus(days, east, north, HEARD + np.abs(rng.normal(0, 0.25, count)))
    return Planted(quarry, "blasts", day, _YEAR / 2, (world.east[site], world.north[site]))


FAULTS: tuple[Fault, ...] = (
    gap,
    local_gap,
    partial_loss,
    passing_incompleteness,
    completeness_change,
    local_completeness_change,
    magnitude_shift,
    shift_with_new_type,
    aftershock_incompleteness,
    duplicates,
    duplicates_in_another_zone,
    blasts,
)
