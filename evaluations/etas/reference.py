"""Space-time ETAS as one would first write it: NumPy over all pairs, in double precision, with L-BFGS-B.

It is the baseline and the check of etas_speed.py, and shares no code with the model. The parameters are those
of Mizrahi, Nandan and Wiemer (2021): ln mu, ln k0, a, ln c, omega, ln tau, ln d, gamma and rho in

    mu + sum of k0 exp(a m) exp(-t / tau) (t + c)^-(1 + omega) (r^2 + d exp(gamma m))^-(1 + rho)

with a uniform background, and aftershocks counted over the whole plane.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.shapes import Box
from testcenter.core.times import DAY
from testcenter.seismology import distance_km

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_BOUNDS = [(-30, 0), (-15, 3), (0, 5), (-12, 2), (-0.9, 2), (-7, 9), (0, 3), (0.1, 5)]


class AllPairs:
    """Of the events from day `since` to day 0. A source triggers no farther than its `reach_km`."""

    def __init__(
        self,
        days: Floats,
        longitude: Floats,
        latitude: Floats,
        excess: Floats,
        *,
        since: float,
        area_km2: float,
        reach_km: ArrayLike = np.inf,
    ) -> None:
        self._days = days
        self._excess = excess
        self._since = since
        self._volume = -since * area_km2
        reach = np.broadcast_to(reach_km, days.shape)
        self._pairs = []  # a target at a time, which keeps the arithmetic in the processor's cache
        for target in np.flatnonzero(days >= since):
            km = distance_km(longitude[target], latitude[target], longitude[:target], latitude[:target])
            near = np.flatnonzero((days[:target] < days[target]) & (km <= reach[:target]))
            self._pairs.append((days[target] - days[near], km[near] ** 2, excess[near]))

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        mu, k0, _, c, _, tau, d, _, _ = np.exp(x)
        _, _, a, _, omega, _, _, gamma, rho = x
        value = 0.0
        seen = np.zeros(len(x))
        for lag, km2, m in self._pairs:
            late = lag + c
            core = d * np.exp(gamma * m)
            log_late, log_far = np.log(late), np.log(km2 + core)
            term = k0 * np.exp(a * m - lag / tau - (1 + omega) * log_late - (1 + rho) * log_far)
            rate = mu + term.sum()
            by_core = -(1 + rho) * term * core / (km2 + core)
            by_time = -(1 + omega) * c * (term / late).sum(), -term @ log_late, term @ lag / tau
            seen += (
                np.array([mu, rate - mu, term @ m, *by_time, by_core.sum(), by_core @ m, -term @ log_far])
                / rate
            )
            value += np.log(rate)

        m = self._excess
        time, *by_time = _omori(x, np.maximum(self._since - self._days, 0), -self._days)
        size = k0 * np.exp(a * m) * np.pi / rho * (d * np.exp(gamma * m)) ** -rho
        count = size * time
        due = [mu * self._volume, count.sum(), count @ m, *(size @ part for part in by_time)]
        due += [-rho * count.sum(), -rho * count @ m, -count @ (1 / rho + np.log(d) + gamma * m)]
        return float(value - due[0] - due[1]), seen - due

    def fit(self, start: Floats) -> Floats:
        """As in the model, tau is at most the length of the catalog."""
        bounds = [*_BOUNDS[:5], (0, np.log(-self._days[0])), *_BOUNDS[5:]]
        return optimize.minimize(lambda x: tuple(-part for part in self(x)), start, jac=True, bounds=bounds).x


def branching_ratio(x: Floats, beta: float) -> float:
    _, log_k0, a, _, _, log_tau, log_d, gamma, rho = x
    time = _omori(x, np.zeros(1), np.array([40 * np.exp(log_tau)]))[0][0]
    return float(np.exp(log_k0 - rho * log_d) * np.pi / rho * time * beta / (beta - a + rho * gamma))


def simulate(
    x: Floats,
    box: Box,
    days: float,
    rng: np.random.Generator,
    *,
    beta: float,
    lowest: float,
    top: float,
    induced: Floats | None = None,
    slopes: tuple[float, float] = (0.0, 0.0),
) -> Catalog:
    """From 2000 on, with the background in `box` and aftershocks anywhere. It needs omega above 0.

    Magnitudes run from `lowest` to `top` above it. The taper thins the children of a plain Omori law.
    `induced` are further independent events: a row each of days, longitudes and latitudes.
    By the `slopes`, ln c and omega grow with the parent's magnitude, while its number of children stays.
    """
    mu, k0, _, c, _, tau, d, _, _ = np.exp(x)
    _, _, a, _, omega, _, _, gamma, rho = x
    heights = np.sin(np.radians([box.south, box.north]))
    count = rng.poisson(mu * days * EARTH_RADIUS_KM**2 * np.radians(box.east - box.west) * np.ptp(heights))
    time = rng.uniform(0, days, count)
    east = np.radians(rng.uniform(box.west, box.east, count))
    north = np.arcsin(rng.uniform(*heights, count))
    if induced is not None:
        time, east, north = np.hstack([[time, east, north], [induced[0], *np.radians(induced[1:])]])
    generations = []
    while len(time):
        m = -np.log(rng.uniform(np.exp(-beta * top), 1, len(time))) / beta
        generations.append([time, np.degrees(east), np.degrees(north), lowest + m])
        core = d * np.exp(gamma * m)
        own_c = c * np.exp(slopes[0] * m)
        own_omega = omega + slopes[1] * m
        k = k0 * np.exp(a * m) * _whole(c, omega, tau) / _whole(own_c, own_omega, tau)
        children = rng.poisson(k * np.pi / rho * core**-rho * own_c**-own_omega / own_omega)
        columns = time, east, north, core, own_c, own_omega
        time, east, north, core, own_c, own_omega = (np.repeat(column, children) for column in columns)
        lag = own_c * rng.pareto(own_omega)
        arc = np.sqrt(core * rng.pareto(rho, len(time))) / EARTH_RADIUS_KM
        kept = (time + lag < days) & (rng.exponential(tau, len(time)) > lag) & (arc < np.pi)
        time = (time + lag)[kept]
        east = east[kept]
        north = north[kept]
        arc = arc[kept]
        bearing = rng.uniform(0, 2 * np.pi, len(time))
        sine = np.sin(north) * np.cos(arc) + np.cos(north) * np.sin(arc) * np.cos(bearing)
        east += np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(north), np.cos(arc) - np.sin(north) * sine)
        north = np.arcsin(sine)
    time, *columns = np.concatenate(generations, axis=1)
    return Catalog.of(np.datetime64("2000-01-01") + time * DAY, *columns)


def _whole(c: ArrayLike, omega: ArrayLike, tau: float) -> Floats:
    """The time kernel's integral over all lags, by the incomplete gamma function. Omega is from 0 to 1."""
    start, omega = np.asarray(c) / tau, np.asarray(omega)
    upper = special.gamma(1 - omega) * special.gammaincc(1 - omega, start)
    return tau**-omega * (start**-omega - np.exp(start) * upper) / omega


def _omori(x: Floats, first: Floats, last: Floats) -> list[Floats]:
    """The time kernel's integral between two lags, and its derivatives in ln c, omega and ln tau."""
    c = np.exp(x[3])
    omega = x[4]
    tau = np.exp(x[5])
    low = np.log(first + c)[:, None]
    half = np.log((last + c) / (first + c))[:, None] / 2
    log = low + half * (1 + _NODES)
    late = np.exp(log)
    mass = half * _WEIGHTS * np.exp(-(late - c) / tau - omega * log)
    return [(mass * part).sum(axis=1) for part in (1, -(1 + omega) * c / late, -log, (late - c) / tau)]
