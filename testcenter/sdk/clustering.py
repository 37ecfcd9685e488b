"""Chances and simulated catalogs that allow for clustering, for a model that works out only mean rates."""

from typing import NamedTuple

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid as Cells
from testcenter.core.target import gutenberg_richter, share_above
from testcenter.core.times import DAY, to_numpy
from testcenter.sdk.answers import Catalogs, Grid, Zones
from testcenter.sdk.job import Job
from testcenter.seismology import distance_km, window


def with_zone_chances(job: Job, rates: Floats, b_value: float) -> Grid:
    """For steady `rates`. A zone's count is negative binomial, as dispersed as it was in past rounds.

    The dispersion is that which gives the past share of rounds with an event from the past mean count.
    Where nothing clustered, the chance is Poisson's.
    """
    if not job.zones:
        return Grid(rates, b_value)
    targets = job.past_targets
    rounds = int(job.history_days / job.days)
    chances = []
    ago = (job.history.days_since(targets.time) / job.days).astype(np.int64)
    dispersions = np.geomspace(1e-4, 1e4, 161)
    for zone, expected in zip(job.zones, _in_zones(job, rates, b_value), strict=True):
        times = ago[zone.holds(targets) & (ago < rounds)]
        # One more round with one event, and one with none, keep a short past from saying too much.
        mean = (len(times) + 1) / (rounds + 2)
        quiet = 1 - (len(np.unique(times)) + 1) / (rounds + 2)
        quiet_if = np.exp(-np.log1p(dispersions * mean) / dispersions)
        dispersion = np.interp(quiet, quiet_if, dispersions)
        chances.append(-np.expm1(-np.log1p(dispersion * expected) / dispersion))
    return Grid(rates, b_value, Zones(chances))


class Clusters(NamedTuple):
    """Past targets in sequences: the `cluster_sizes`, and in that order each event's days from the first."""

    cluster_sizes: Ints
    cluster_lags: Floats

    @classmethod
    def of(cls, targets: Catalog) -> "Clusters":
        """By Uhrhammer's windows, largest event first. One lone event is added, for an empty past."""
        days = (targets.time - np.datetime64(0, "us")) / DAY
        radius_km, duration = window(targets.magnitude, "uhrhammer")
        free = np.ones(len(targets), dtype=bool)
        lags = [np.zeros(1)]
        for shock in np.argsort(-targets.magnitude, kind="stable"):
            if free[shock]:
                rows = np.arange(*np.searchsorted(days, days[shock] + duration[shock] * np.array([-1, 1])))
                place = targets.longitude[shock], targets.latitude[shock]
                near = (
                    distance_km(*place, targets.longitude[rows], targets.latitude[rows]) <= radius_km[shock]
                )
                rows = rows[near & free[rows]]
                free[rows] = False
                lags.append(days[rows] - days[rows[0]])
        return cls(np.array([len(cluster) for cluster in lags]), np.concatenate(lags))

    def mean_size(self, days: float) -> float:
        """Within a round of this length, of a cluster that starts at any time in it."""
        return float(np.maximum(1 - self.cluster_lags / days, 0).sum() / len(self.cluster_sizes))

    def draw(self, count: int, days: float, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """So many clusters, picked at random: the one that each event is of, and its day in the round."""
        picked = rng.integers(len(self.cluster_sizes), size=count)
        sizes = self.cluster_sizes[picked]
        ends = np.cumsum(self.cluster_sizes)[picked]
        cluster = np.repeat(np.arange(count), sizes)
        lags = self.cluster_lags[np.arange(len(cluster)) + (ends - np.cumsum(sizes))[cluster]]
        times = rng.uniform(0, days, count)[cluster] + lags
        return cluster[times < days], times[times < days]


def answer(job: Job, steady: Floats, active: Floats, shape: float, b_value: float) -> Grid | Catalogs:
    """For the rates `steady + active`, as the options `output` and `simulations` ask.

    The steady events come in copies of the past's `Clusters`, which the fit holds. The active ones are
    Poisson, given a factor common to them all that has a gamma distribution of mean 1 and this `shape`.
    """
    clusters = Clusters(*(job.fitted[name] for name in Clusters._fields))
    rng = job.rng
    starts = steady / clusters.mean_size(job.days)
    quiet = _in_zones(job, starts, b_value) + shape * np.log1p(_in_zones(job, active, b_value) / shape)
    mean = Grid(steady + active, b_value, Zones(-np.expm1(-quiet)))
    if job.options["output"] == "rates":
        return mean
    count = job.options["simulations"]
    first = np.repeat(np.arange(len(starts)), rng.poisson(starts * count))
    cluster, days = clusters.draw(len(first), job.days, rng)
    sizes = rng.poisson(active.sum() * rng.gamma(shape, 1 / shape, count))
    cells = rng.choice(len(active), sizes.sum(), p=active / active.sum()) if sizes.any() else first[:0]
    simulation = np.append(rng.integers(count, size=len(first))[cluster], np.repeat(np.arange(count), sizes))
    days = np.append(days, rng.uniform(0, job.days, len(cells)))
    longitude, latitude = places_in(job.grid, np.append(first[cluster], cells), rng)
    magnitude = job.magnitudes[0] + rng.exponential(1 / (b_value * np.log(10)), len(days))
    magnitude = np.minimum(magnitude, job.magnitudes[-1] + job.target.magnitude_step / 2)
    return catalogs(job, mean, count, simulation, days, longitude, latitude, magnitude)


def places_in(grid: Cells, cells: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A random longitude and latitude in each of `cells`."""
    west, east, south, north = (edge[cells] for edge in grid.edges)
    height = rng.uniform(np.sin(np.radians(south)), np.sin(np.radians(north)))
    return rng.uniform(west, east), np.degrees(np.arcsin(height))


def catalogs(
    job: Job,
    mean: Grid,
    count: int,
    simulation: Ints,
    days: Floats,
    longitude: Floats,
    latitude: Floats,
    magnitude: Floats,
) -> Catalogs:
    """Simulated events, `days` into the round, beside their `mean`. Depths are drawn from past targets."""
    import pandas as pd

    depths = job.past_targets.depth_km if len(job.past_targets) else np.array([np.nan])
    table = {
        "simulation": simulation,
        "time": to_numpy(job.start) + (days * 86_400e6).astype("timedelta64[us]"),
        "longitude": (longitude + 180) % 360 - 180,
        "latitude": latitude,
        "depth_km": job.rng.choice(depths, len(days)),
        "magnitude": magnitude,
    }
    return Catalogs(pd.DataFrame(table), count, mean.zones, mean)


def _in_zones(job: Job, rates: Floats, b_value: float) -> Floats:
    """The events to expect in each zone, at its magnitude. `rates` are by cell, or by cell and bin."""
    shares = gutenberg_richter(job.magnitudes, b_value)
    expected = []
    for zone in job.zones:
        cells, inside = job.grid.overlap(zone.shape)
        above = share_above(job.magnitudes, zone.min_magnitude)
        if rates.ndim == 2:
            expected.append(rates[cells] @ above @ inside)
        else:
            expected.append(rates[cells] @ inside * (shares @ above))
    return np.array(expected)
