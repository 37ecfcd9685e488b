"""How much of each event's triggering the catalog could have recorded, in time and in space.

Each rests on a fixed matrix, made once for a fit, and a short table that depends on the parameters.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from etas_model import sphere
from etas_model.completeness import Steps
from etas_model.delays import CLASS_EXCESS, TaperedOmori, class_of
from etas_model.events import Events
from etas_model.laws import Magnitudes
from etas_model.ruptures import Sources
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

_LEAST_LAG, _LOG_LAG_STEP = 1e-4, 0.15
_RING_EDGES_KM = np.append(0.0, np.geomspace(0.1, sphere.DIAMETER_KM, 30))
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_POINTS_AT_ONCE, _EVENTS_AT_ONCE = 100_000, 500
_FULLY = Steps.level(1)


class Watch:
    """The time from day `since` to day 0. Of the events between two `edges`, a share is `recorded`.

    `heed` weighs each time further.
    """

    def __init__(self, events: Events, magnitudes: Magnitudes, since: float, heed: Steps = _FULLY) -> None:
        changes = np.union1d(events.blindness.edges, heed.edges)
        self.edges = np.concatenate([[since], changes[(changes > since) & (changes < 0)], [0.0]])
        self.recorded = magnitudes.above(events.blindness.at(self.edges[1:])) * heed.at(self.edges[1:])
        self.days = float(self.recorded @ np.diff(self.edges))
        self._opens = np.maximum(since - events.days, 0)
        self._closes = -events.days
        self._excess = events.excess
        # For each span of lags after each event, the share that was missed.
        longest = -events.days.min(initial=min(since, -1.0))
        count = int(np.log(longest / _LEAST_LAG) / _LOG_LAG_STEP) + 2 if (self.recorded < 1).any() else 0
        self._lags = np.append(0, _LEAST_LAG * np.exp(_LOG_LAG_STEP * np.arange(count)))
        lost = np.append(0, np.cumsum((1 - self.recorded) * np.diff(self.edges)))
        # It holds the events class by class, since those of a class have the same delays.
        classes = class_of(events.excess)
        self._order = np.argsort(classes, kind="stable")
        self._class_ends = np.searchsorted(classes[self._order], np.arange(len(CLASS_EXCESS) + 1))
        days = events.days[self._order]
        self._missed = np.empty((count, len(events)), np.float32)
        before = np.interp(days, self.edges, lost)
        for span, (near, far) in enumerate(pairwise(self._lags)):
            after = np.interp(days + far, self.edges, lost)
            self._missed[span] = (after - before) / (far - near)
            before = after

    def shares(self, delays: TaperedOmori) -> Floats:
        """The recorded share of each event's aftershocks."""
        return np.maximum(self._recorded(delays.later), 0)

    def share_gradients(self, delays: TaperedOmori) -> Floats:
        """The gradient of `shares`, with a column each for the event's own ln c, omega and ln tau."""
        return self._recorded(delays.later_gradient)

    def _recorded(self, later: Callable[[Floats, Floats], Floats]) -> Floats:
        shares = later(self._opens, self._excess) - later(self._closes, self._excess)
        spans = -np.diff(later(self._lags, CLASS_EXCESS[:, None]), axis=1).astype(np.float32)
        for of_class, (first, end) in zip(spans, pairwise(self._class_ends), strict=True):
            shares[self._order[first:end]] -= self._missed[:, first:end].T @ of_class
        return shares


class Rings:
    """The share of each ring around each event that lies in the region. With no grid, all of the plane.

    The `largest` few events, which do much of the triggering, are measured more finely.
    """

    def __init__(self, events: Events | Sources, grid: Grid | None, *, largest: int = 300) -> None:
        self._at_centre = np.ones(len(events.days))
        self._changes = np.zeros((len(events.days), 0))
        self._edges_km2 = np.zeros(0)
        if grid is not None:
            inside = _inside(events, grid, largest)
            self._at_centre = inside[:, 0].copy()
            self._changes = np.diff(inside, append=0)
            self._edges_km2 = _RING_EDGES_KM[1:] ** 2

    def shares(self, core_km2: Floats, rho: float) -> tuple[Floats, Floats, Floats]:
        """The share of each event's kernel in the region, and its derivatives in ln core and in rho."""
        share, by_core, by_rho = np.empty((3, len(core_km2)))
        for first in range(0, len(core_km2), _EVENTS_AT_ONCE):
            rows = slice(first, first + _EVENTS_AT_ONCE)
            ratio = self._edges_km2 / core_km2[rows, None]
            log = np.log1p(ratio)
            beyond = self._changes[rows] * np.exp(-rho * log)
            share[rows] = self._at_centre[rows] + beyond.sum(axis=1)
            by_core[rows] = rho * (beyond * ratio / (1 + ratio)).sum(axis=1)
            by_rho[rows] = -(beyond * log).sum(axis=1)
        return share, by_core, by_rho


def _inside(events: Events | Sources, grid: Grid, largest: int) -> Floats:
    """The share of each ring around each event that lies in the region, from points on a spiral."""
    inner = np.maximum(_RING_EDGES_KM[:-1], 0.05)[:, None]
    outer = _RING_EDGES_KM[1:, None]
    inside = np.empty((len(events.days), len(inner)))
    large = np.zeros(len(events.days), dtype=bool)
    large[np.argsort(events.excess, kind="stable")[::-1][:largest]] = True
    for members, count in ((np.flatnonzero(large), 89), (np.flatnonzero(~large), 8)):
        if not len(members):
            continue
        chord = inner * (outer / inner) ** ((np.arange(count) + 0.5) / count)
        azimuth = _GOLDEN_ANGLE * np.arange(chord.size).reshape(chord.shape)
        for rows in np.array_split(members, len(members) * chord.size // _POINTS_AT_ONCE + 1):
            origin = events.longitude[rows, None, None], events.latitude[rows, None, None]
            inside[rows] = (grid.locate(*sphere.displaced(*origin, chord, azimuth)) >= 0).mean(axis=2)
    return inside
