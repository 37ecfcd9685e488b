"""The past as the networks see it. What is stored of an event depends only on it and on earlier events.

A place is a complex number, longitude + i latitude. An offset between places is km east + i km north.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats, Ints
from testcenter.core.coverage import Coverage
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.times import DAY
from testcenter.sdk.clustering import places_in
from testcenter.seismology.distance import unit_vectors

Places = NDArray[np.complex128]

SCALES_DAYS = np.geomspace(4**-8, 4**5, 14)  # from 1.3 seconds to 2.8 years
LEAST_DAYS = 1e-5
LEAST_KM = 0.02
MARGIN_DEGREES = 0.5
MOST_EVENTS = 200_000
NEIGHBOURS = 32
BLOCK = 256  # the search tree is rebuilt after this many events
MARKS = 5
TRAITS = 19
CLOUDS = 3


def points_km(places: Places) -> Floats:
    return EARTH_RADIUS_KM * unit_vectors(places.real, places.imag)


def offsets_km(origins: Places, places: Places) -> Places:
    """In a projection that keeps areas, so a kernel that integrates to one in the plane does so on Earth."""
    apart = places - origins
    east = ((apart.real + 180) % 360 - 180) * np.cos(np.radians(places.imag))
    return np.radians(EARTH_RADIUS_KM) * (east + 1j * apart.imag)


class History:
    """Columns with a row for each event, of which the first `count` are filled.

    `days` is 0 where the catalog ended when the job began, and skips the holes in its coverage. The first
    `BLOCK` rows are blanks: ancient, without strength, and spread over the region. With them every real event
    has its full number of neighbours, so a thin catalog needs no special case.
    """

    def __init__(self, job: sdk.Job, mc: float) -> None:
        self._job = job
        self._mc = mc
        self._coverage = job.coverage or Coverage.of([(job.catalog_through, job.catalog_through)])
        rng = np.random.default_rng(0)
        longitude, latitude = places_in(job.grid, rng.integers(len(job.grid), size=BLOCK), rng)
        self.count = BLOCK
        self.days = np.full(BLOCK, -1e7)
        self.places = longitude + 1j * latitude
        self.points = points_km(self.places)
        self.size = np.zeros(BLOCK)  # the magnitude, less the target's
        self.strength = np.full(BLOCK, 1e-9)  # its generic power to trigger
        self.is_inside = np.zeros(BLOCK, bool)
        self.is_target = np.zeros(BLOCK, bool)
        self.is_complete = np.zeros(BLOCK, bool)  # whether the catalog listed all targets at that time
        self.isolation = np.zeros(BLOCK)  # the least ln(days x km) to a neighbour: low for an aftershock
        self.width_km = np.ones(BLOCK)  # of its generic kernel
        self.traits = np.zeros((BLOCK, TRAITS), np.float32)  # what the networks are told of it
        self.clouds = np.zeros((BLOCK, 2 * CLOUDS), np.complex64)  # of its neighbours: centres, then axes
        self.marks = np.zeros((BLOCK, MARKS))  # what it adds to each of the decaying sums
        self.sums = np.zeros((BLOCK, MARKS, len(SCALES_DAYS)), np.float32)
        self._tree = KDTree(self.points)
        self.extend(job.catalog)

    def extend(self, catalog: sdk.Catalog) -> int:
        """Adds those of the events that may trigger a target, and returns their number."""
        job = self._job
        events = seismology.nearby_events(
            catalog, job.grid, job.target, self._mc, margin_degrees=MARGIN_DEGREES
        )
        events = events[-MOST_EVENTS:]
        rows = self._new_rows(len(events))
        size = events.magnitude - job.target.min_magnitude
        inside = job.grid.locate(events.longitude, events.latitude) >= 0
        self.days[rows] = -self._coverage.days_since(events.time)
        self.places[rows] = events.longitude + 1j * events.latitude
        self.points[rows] = points_km(self.places[rows])
        self.size[rows] = size
        self.strength[rows] = 10 ** (0.6 * size)
        self.is_inside[rows] = inside
        self.is_target[rows] = job.is_target(events)
        self.is_complete[rows] = job.history.holds(events.time)
        # A network of seismometers hears more at night.
        hour = 2 * np.pi * ((events.time - np.datetime64(0, "us")) / DAY)
        for block in np.split(np.arange(len(rows)), np.flatnonzero(rows % BLOCK == 0)):
            if len(block):
                self._survey(rows[block], hour[block])
        clustered = expit(-2 - self.isolation[rows])
        self.marks[rows] = np.column_stack(
            [
                inside,
                self.is_target[rows],
                inside * clustered,
                inside * 10 ** (0.4 * size),
                10 ** (0.8 * size),
            ]
        )
        for row in rows:
            self.sums[row] = self.sums_at(row - 1, self.days[row]) + self.marks[row, :, None]
        return len(rows)

    def sums_at(self, last: Ints, now: Floats) -> Floats:
        """By mark and time scale, the sum of mark * exp(-age / scale) over the rows up to `last`."""
        return self.sums[last] * np.exp((self.days[last] - now)[..., None, None] / SCALES_DAYS)

    def nearest(self, points: Floats, before: Ints) -> Ints:
        """For each point, the rows of its nearest events among those `before` a row, the nearest first."""
        indexed = before.min() // BLOCK * BLOCK
        if self._tree.n != indexed:
            self._tree = KDTree(self.points[:indexed], balanced_tree=False, compact_nodes=False)
        km, rows = self._tree.query(points, NEIGHBOURS)
        fresh = np.arange(indexed, before.max())
        km = np.hstack([km, np.where(fresh < before[:, None], cdist(points, self.points[fresh]), np.inf)])
        rows = np.hstack([rows, np.tile(fresh, (len(points), 1))])
        return np.take_along_axis(rows, np.argsort(km)[:, :NEIGHBOURS], axis=1)

    def _new_rows(self, count: int) -> Ints:
        while len(self.days) < self.count + count:
            for name, column in vars(self).items():
                if isinstance(column, np.ndarray):
                    setattr(self, name, np.concatenate([column, np.zeros_like(column)]))
        self.count += count
        return np.arange(self.count - count, self.count)

    def _survey(self, rows: Ints, hour: Floats) -> None:
        """Describes each event by its nearest earlier neighbours."""
        near = self.nearest(self.points[rows], rows)
        offsets = offsets_km(self.places[rows, None], self.places[near])
        km = np.abs(offsets) + LEAST_KM
        ages = self.days[rows, None] - self.days[near] + LEAST_DAYS
        rupture_km = seismology.rupture_length_km(self.size[rows] + self._job.target.min_magnitude)
        self.width_km[rows] = np.hypot(km[:, 3], rupture_km) / 2
        self.isolation[rows] = np.log((ages * km).min(axis=1))

        # Three clouds: the nearest few, all, and the recent ones. Squaring an offset doubles its angle, so
        # opposite offsets add up. An axis thus has length 1 for a line of events, and 0 for a round cloud.
        weights = np.stack(np.broadcast_arrays(np.exp(-np.arange(NEIGHBOURS) / 4), 1, (ages * km) ** -0.5), 1)
        weights /= weights.sum(axis=2, keepdims=True)
        centres = (weights * offsets[:, None]).sum(axis=2)
        squares = weights * (offsets[:, None] - centres[..., None]) ** 2
        spread_km2 = np.abs(squares).sum(axis=2) + LEAST_KM**2
        axes = squares.sum(axis=2) / spread_km2
        self.clouds[rows] = np.hstack([centres, axes])

        self.traits[rows] = np.column_stack(
            [
                *(self.size[rows], self.is_inside[rows], self.isolation[rows], np.cos(hour), np.sin(hour)),
                np.log(km[:, [0, 3, 11, -1]]),
                *(np.log(ages[:, 0]), np.log(ages).mean(axis=1)),
                np.log1p((ages[..., None] < [1, 30]).sum(axis=1)),
                *(self.size[near].mean(axis=1), self.size[near].max(axis=1)),
                self.isolation[near].mean(axis=1),
                *(np.abs(axes[:, :2]), np.abs(centres[:, 1]) / np.sqrt(spread_km2[:, 1])),
            ]
        )
