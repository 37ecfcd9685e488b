"""Made-up regions whose earthquakes lie along faults and trigger aftershocks."""

from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog

SIDE_DEGREES = 10.0
FIRST_DAY = np.datetime64("2000-01-01", "us")
DAYS = 7305
_KM_A_DEGREE = 111.2
_LEAST_MAGNITUDE = 3.0
_MAGNITUDE_RANGE = 4.5
_BRANCHING = 0.7
_ALPHA = 1.9
_OMORI_C_DAYS = 0.005
_OMORI_P = 1.15
_CORE_KM = 0.7
_SPREAD_EVENLY = 0.05


@dataclass(frozen=True)
class World:
    """A square at the equator. Its mainshocks scatter by `width_km` about straight faults."""

    faults: int
    width_km: float
    mainshocks_a_day: float
    seed: int

    def catalog(self) -> Catalog:
        """Twenty years of an ETAS process, from magnitude 3 up."""
        rng = np.random.default_rng(self.seed)
        count = rng.poisson(self.mainshocks_a_day * DAYS)
        days = rng.uniform(0, DAYS, count)
        places = self._places(count, rng)
        generations = []
        while len(days):
            excess = -np.log10(rng.uniform(10**-_MAGNITUDE_RANGE, 1, len(days)))
            generations.append((days, places, excess))
            days, places = _aftershocks(days, places, excess, rng)
        days, places, excess = (np.concatenate(column) for column in zip(*generations, strict=True))
        near = (np.abs(places - SIDE_DEGREES / 2) < SIDE_DEGREES).all(axis=1)
        times = FIRST_DAY + (days[near] * 86_400e6).astype("timedelta64[us]")
        names = [f"q{number}" for number in range(len(times))]
        return Catalog.of(
            times, places[near, 0], places[near, 1], _LEAST_MAGNITUDE + excess[near], 10.0, names
        )

    def _places(self, count: int, rng: np.random.Generator) -> Floats:
        middles = rng.normal(SIDE_DEGREES / 2, SIDE_DEGREES / 5, (self.faults, 2))
        strikes = rng.normal(2.2, 0.5, self.faults)
        lengths = rng.lognormal(-0.5, 0.9, self.faults)
        activity = rng.lognormal(0, 1.2, self.faults)
        fault = rng.choice(self.faults, count, p=activity / activity.sum())
        along = rng.uniform(-0.5, 0.5, count) * lengths[fault]
        places = middles[fault] + along[:, None] * _directions(strikes[fault])
        places += rng.normal(0, self.width_km / _KM_A_DEGREE, places.shape)
        anywhere = rng.random(count) < _SPREAD_EVENLY
        places[anywhere] = rng.uniform(0, SIDE_DEGREES, (int(anywhere.sum()), 2))
        return places


def _aftershocks(
    days: Floats, places: Floats, excess: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The days and places of the next generation. `excess` is each parent's magnitude above the least."""
    beta = np.log(10)
    mean_productivity = beta / (beta - _ALPHA) * -np.expm1(-(beta - _ALPHA) * _MAGNITUDE_RANGE)
    children = rng.poisson(_BRANCHING * np.exp(_ALPHA * excess) / mean_productivity)
    parent = np.repeat(np.arange(len(days)), children)
    later = days[parent] + _OMORI_C_DAYS * rng.pareto(_OMORI_P - 1, len(parent))
    distance_km = _CORE_KM * np.exp(0.6 * excess[parent]) * np.sqrt(rng.pareto(0.7, len(parent)))
    offsets = distance_km[:, None] / _KM_A_DEGREE * _directions(rng.uniform(0, 2 * np.pi, len(parent)))
    return later[later < DAYS], (places[parent] + offsets)[later < DAYS]


def _directions(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


WORLDS = {
    "narrow faults": World(faults=60, width_km=4, mainshocks_a_day=0.35, seed=1),
    "broad belts": World(faults=15, width_km=25, mainshocks_a_day=0.6, seed=2),
}
