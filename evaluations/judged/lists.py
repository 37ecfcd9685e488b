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
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, from_numpy
from testcenter.seismology.distance import distance_km

MAGNITUDE = 3.5
RADIUS_KM = 50.0
WINDOW_DAYS = 15
LARGE_SHOCKS = 25
LONE_SHOCKS = 60
_TESTED_DAYS = 1700  # at the end of twenty years
_LONE_DAYS = 30
_ERAS = 25
_BURSTS = 5
_SCATTER_DEGREES = 0.15


def simulated_catalog(seed: int) -> Catalog:
    """Each has its own faults and rate. Magnitudes are cut to one decimal."""
    rng = np.random.default_rng([seed, 1])
    catalog = World(int(rng.integers(10, 60)), rng.uniform(4, 25), rng.uniform(0.13, 0.16), seed).catalog()
    catalog = catalog[Box(0, SIDE_DEGREES, 0, SIDE_DEGREES).contains(catalog.longitude, catalog.latitude)]
    magnitude = np.floor(catalog.magnitude * 10 + 1e-9) / 10
    return replace(catalog, time=catalog.time + _shift(seed), magnitude=magnitude)


def _shift(seed: int) -> np.timedelta64:
    """Successive seeds get successive dates, since a model's worker is kept only while time moves on."""
    return (seed % _ERAS - _ERAS) * (DAYS + 1) * DAY


def lists_for(catalog: Catalog, seed: int) -> dict[str, list[Prediction]]:
    """Many alarms share a time of issue, so that one run of `etas` serves them all.

    Random and false alarms lie at past epicentres, where hits are common and a reference's errors matter.
    """
    rng = np.random.default_rng([seed, 2])
    last = FIRST_DAY + _shift(seed) + (DAYS - 2 * WINDOW_DAYS) * DAY
    first = last - _TESTED_DAYS * DAY
    past = catalog[catalog.time < first]
    tested = np.flatnonzero((catalog.time > first) & (catalog.time < last))

    # The past says what is large, so that the list does not depend on the shocks to come.
    large = np.sort(past.magnitude)[-round(LARGE_SHOCKS * (DAYS - _TESTED_DAYS) / _TESTED_DAYS)]
    shocks = tested[catalog.magnitude[tested] >= large]
    lone = rng.permutation(_lone_shocks(catalog, tested))[:LONE_SHOCKS]
    foreseen = lone[: len(lone) // 3]
    warnings = catalog.time[foreseen] - _lengths(rng.uniform(0.1, 0.9, len(foreseen)) * WINDOW_DAYS)

    bursts = np.repeat(rng.uniform(0, _TESTED_DAYS - WINDOW_DAYS, _BURSTS), 2)
    times = first + _lengths(bursts + rng.uniform(0, WINDOW_DAYS / 2, len(bursts)))
    spots = np.repeat(rng.integers(len(past), size=(_BURSTS, 4)), 2, axis=0).ravel()
    stacks = _alarms(np.repeat(times, 4), past, spots)
    return {
        "random": _alarms(np.repeat(times, 10), past, rng.integers(len(past), size=10 * len(times))),
        "overlapping": [_moved(alarm, rng) for alarm in stacks for _ in range(5)],
        "after shocks": _alarms(catalog.time[shocks] + np.timedelta64(1, "m"), catalog, shocks),
        "precursor": _alarms(warnings, catalog, foreseen) + _false_alarms(warnings, past, catalog, rng),
    }


def _moved(alarm: Prediction, rng: np.random.Generator) -> Prediction:
    circle = alarm.shape
    assert isinstance(circle, Circle)
    east, north = rng.normal(0, _SCATTER_DEGREES, 2)
    return replace(alarm, shape=Circle(circle.longitude + east, circle.latitude + north, circle.radius_km))


def _false_alarms(
    times: Times, past: Catalog, catalog: Catalog, rng: np.random.Generator
) -> list[Prediction]:
    """One at each time, at a past epicentre where nothing then happens."""
    alarms = []
    for time in times:
        tries = (_alarms(np.array([time]), past, [row])[0] for row in rng.permutation(len(past)))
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
