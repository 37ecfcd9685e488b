"""How much of each event's triggering the catalog could have recorded, in time and in space.

Each is a fixed matrix, made once for a fit, times a short table that depends on the parameters.
"""

import numba
import numpy as np

from etas_model import sphere
from etas_model.events import Events
from etas_model.laws import Magnitudes, TaperedOmori
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

_LEAST_LAG, _LOG_LAG_STEP = 1e-7, 0.2
_RING_EDGES_KM = np.append(0.0, np.geomspace(0.1, sphere.DIAMETER_KM, 30))
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_POINTS_AT_ONCE = 100_000


class Watch:
    """The time from day `since` to day 0. Of the events between two `edges`, a share is `recorded`."""

    def __init__(self, events: Events, magnitudes: Magnitudes, since: float) -> None:
        blind = events.blindness
        self.edges = np.concatenate([[since], blind.edges[(blind.edges > since) & (blind.edges < 0)], [0.0]])
        self.recorded = magnitudes.above(blind.at(self.edges[1:]))
        self.days = float(self.recorded @ np.diff(self.edges))
        longest = -events.days.min(initial=min(since, -1.0))
        self._lags = _LEAST_LAG * np.exp(np.arange(0, np.log(longest / _LEAST_LAG) + 1, _LOG_LAG_STEP))
        self._matrix = np.zeros((len(events), len(self._lags)))
        _interpolate(self._matrix, events.days, self.edges, -np.diff(self.recorded, prepend=0, append=0))

    def shares(self, delays: TaperedOmori) -> tuple[Floats, Floats]:
        """The recorded share of each event's aftershocks, and its gradient in ln c, omega and ln tau."""
        table = np.column_stack([1 - delays.later(self._lags), -delays.later_gradient(self._lags)])
        ring_shares = np.einsum("el,cl->ec", self._matrix, np.ascontiguousarray(table.T))
        return ring_shares[:, 0], ring_shares[:, 1:]


@numba.njit(error_model="numpy")
def _interpolate(matrix: Floats, days: Floats, edges: Floats, drops: Floats) -> None:
    """Row e times a table of F gives the sum of drop * F(edge - day e), by cubics in the log of the lag."""
    for event in range(len(days)):
        for edge in range(len(edges)):
            lag = edges[edge] - days[event]
            if lag > 2 * _LEAST_LAG:
                place = np.log(lag / _LEAST_LAG) / _LOG_LAG_STEP
                node, drop = int(place), drops[edge]
                x = place - node
                matrix[event, node - 1] -= drop * x * (x - 1) * (x - 2) / 6
                matrix[event, node] += drop * (x + 1) * (x - 1) * (x - 2) / 2
                matrix[event, node + 1] -= drop * (x + 1) * x * (x - 2) / 2
                matrix[event, node + 2] += drop * (x + 1) * x * (x - 1) / 6


class Rings:
    """The share of each ring around each event that lies in the region. With no grid, all of the plane."""

    def __init__(self, events: Events, grid: Grid | None) -> None:
        self._at_centre, self._changes = np.ones(len(events)), np.zeros((len(events), 0))
        self._edges_km2 = np.zeros(0)
        if grid is not None:
            inside = _inside(events, grid)
            self._at_centre, self._changes = inside[:, 0], np.diff(inside, append=0)
            self._edges_km2 = _RING_EDGES_KM[1:] ** 2

    def shares(self, core_km2: Floats, rho: float) -> tuple[Floats, Floats, Floats]:
        """The share of each event's kernel in the region, and its derivatives in ln core and in rho."""
        ratio = self._edges_km2 / core_km2[:, None]
        log = np.log1p(ratio)
        beyond = self._changes * np.exp(-rho * log)
        by_core = rho * (beyond * ratio / (1 + ratio)).sum(axis=1)
        return self._at_centre + beyond.sum(axis=1), by_core, -(beyond * log).sum(axis=1)


def _inside(events: Events, grid: Grid) -> Floats:
    """By points on a spiral. The few large events, which do much of the triggering, get more points."""
    inner, outer = np.maximum(_RING_EDGES_KM[:-1], 0.05)[:, None], _RING_EDGES_KM[1:, None]
    inside = np.empty((len(events), len(inner)))
    large = np.zeros(len(events), dtype=bool)
    large[np.argsort(events.excess, kind="stable")[-300:]] = True
    for members, count in ((np.flatnonzero(large), 89), (np.flatnonzero(~large), 8)):
        chord = inner * (outer / inner) ** ((np.arange(count) + 0.5) / count)
        azimuth = _GOLDEN_ANGLE * np.arange(chord.size).reshape(chord.shape)
        for rows in np.array_split(members, len(members) * chord.size // _POINTS_AT_ONCE + 1):
            origin = events.longitude[rows, None, None], events.latitude[rows, None, None]
            inside[rows] = (grid.locate(*sphere.displaced(*origin, chord, azimuth)) >= 0).mean(axis=2)
    return inside
