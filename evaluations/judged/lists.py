"""Simulated catalogs, and lists of predictions for them whose skill is known."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
from simulated.worlds import DAYS, FIRST_DAY, SIDE_DEGREES, World

from testcenter.core.arrays import Ints, Times
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.prediction import Prediction
from testcenter.core.times import DAY, from_numpy
from testcenter.seismology.distance import distance_km

MAGNITUDE = 4.0
RADIUS_KM = 100.0
WINDOW_DAYS = 20
LARGE_SHOCKS = 30
LONE_SHOCKS = 60
_TESTED_DAYS = 2900  # the last eight of twenty years
_LONE_DAYS = 30
_ERAS = 25


def simulated_catalog(seed: int) -> Catalog:
    """Each has its own faults and rate. Magnitudes are rounded to 0.1.

    Successive seeds get successive centuries' dates, since a model's worker is kept only while time moves on.
    """
    rng = np.random.default_rng([seed, 1])
    world = World(int(rng.integers(10, 60)), rng.uniform(4, 25), rng.uniform(0.25, 0.35), seed)
    catalog = world.catalog()
    catalog = catalog[
        (np.abs([catalog.longitude, catalog.latitude] - np.float64(SIDE_DEGREES / 2)) < SIDE_DEGREES / 2).all(
            axis=0
        )
    ]
    shift = (seed % _ERAS - _ERAS) * (DAYS + 1) * DAY
    return replace(catalog, time=catalog.time + shift, magnitude=np.floor(catalog.magnitude * 10 + 1e-9) / 10)


def lists_for(catalog: Catalog, seed: int) -> dict[str, list[Prediction]]:
    """The lists share their random times, so that one run of `etas` serves several of them."""
    rng = np.random.default_rng([seed, 2])
    last = FIRST_DAY + ((seed % _ERAS - _ERAS) * (DAYS + 1) + DAYS - 2 * WINDOW_DAYS) * DAY
    first = last - _TESTED_DAYS * DAY
    past = catalog[catalog.time < first]
    tested = np.flatnonzero((catalog.time > first) & (catalog.time < last))

    def at_past_epicentres(times: Times) -> list[Prediction]:
        """Where earthquakes are common, hits are too, and errors of the references matter most."""
        return _alarms(times, past, rng.integers(len(past), size=len(times)))

    # The lower limit is set by the past, so that the list does not depend on the shocks to come.
    large = np.sort(past.magnitude)[-round(LARGE_SHOCKS * (DAYS - _TESTED_DAYS) / _TESTED_DAYS)]
    shocks = tested[catalog.magnitude[tested] >= large]
    lone = _lone_shocks(catalog, tested)
    foreseen = rng.choice(
        rng.choice(lone, min(LONE_SHOCKS, len(lone)), replace=False), LONE_SHOCKS // 3, replace=False
    )
    warnings = catalog.time[foreseen] - _lengths(rng.uniform(0.1, 0.9, len(foreseen)) * WINDOW_DAYS)

    # Five bursts of four alarm times each, a few days apart.
    bursts = np.repeat(rng.uniform(0, _TESTED_DAYS - WINDOW_DAYS, 5), 4)
    times = first + _lengths(bursts + rng.uniform(0, WINDOW_DAYS / 2, len(bursts)))
    spots = np.repeat(rng.integers(len(past), size=(5, 8)), 4, axis=0)
    stacked = [
        replace(
            alarm,
            shape=Circle(
                alarm.shape.bounds.west + 0.9 + east, alarm.shape.bounds.south + 0.9 + north, RADIUS_KM
            ),
        )
        for alarm in _alarms(np.repeat(times, 8), past, spots.ravel())
        for east, north in rng.normal(0, 0.2, (3, 2))
    ]
    return {
        "random": at_past_epicentres(np.repeat(times, 3)),
        "overlapping": stacked,
        "after shocks": _alarms(catalog.time[shocks] + np.timedelta64(1, "m"), catalog, shocks),
        "precursor": _alarms(warnings, catalog, foreseen) + _false_alarms(times, past, catalog, rng),
    }


def _false_alarms(
    times: Times, past: Catalog, catalog: Catalog, rng: np.random.Generator
) -> list[Prediction]:
    """One at each time, at a past epicentre where nothing then happens."""
    alarms = []
    for time in times:
        tries = _alarms(np.repeat(time, 50), past, rng.integers(len(past), size=50))
        alarms.append(next(alarm for alarm in tries if not len(alarm.rows_in(catalog))))
    return alarms


def _lone_shocks(catalog: Catalog, rows: Ints) -> Ints:
    """Those targets that no other target came shortly before, nearby."""
    targets = catalog.at_least(MAGNITUDE)
    lone = []
    for row in rows[catalog.magnitude[rows] >= MAGNITUDE]:
        time = from_numpy(catalog.time[row])
        recent = targets.between(time - timedelta(days=_LONE_DAYS), time)
        apart = distance_km(catalog.longitude[row], catalog.latitude[row], recent.longitude, recent.latitude)
        if not (apart < RADIUS_KM).any():
            lone.append(row)
    return np.array(lone)


def _alarms(times: Times, events: Catalog, rows: Sequence[int] | Ints) -> list[Prediction]:
    """From each time, around the epicentre of the event in each row."""
    alarms = []
    for time, row in zip(map(from_numpy, times), rows, strict=True):
        circle = Circle(float(events.longitude[row]), float(events.latitude[row]), RADIUS_KM)
        alarms.append(Prediction(circle, time, time + timedelta(days=WINDOW_DAYS), time, MAGNITUDE))
    return alarms


def _lengths(days: np.ndarray) -> np.ndarray:
    return (days * 86_400).astype("timedelta64[s]")
