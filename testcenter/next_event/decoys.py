"""The center's own density q of where the next event will be, from which it draws decoys.

Any q that knows only the past keeps the score honest. A q near the truth also makes it precise. This one
mixes kernels around the latest events with histograms of earlier ones, and learns the mixture's weights from
the targets so far. Its cost for an event hardly grows with the catalog.

Places are in degrees east of the region's west edge, and degrees north. Densities are per square degree.
"""

from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.shapes import Box

_LATEST = 48  # events that get a kernel
_KERNEL_DEGREES = np.array([0.001, 0.005, 0.03, 0.2])
_SOONEST_DAYS = 1e-4
_HISTOGRAM_DEGREES = np.array([0.002, 0.008, 0.032, 0.128, 0.512])
_WINDOWS = np.array([300, 3000, 2**40])  # each histogram counts this many of the latest events
_PARTS = 1 + len(_KERNEL_DEGREES) + len(_HISTOGRAM_DEGREES) * len(_WINDOWS)
_UNIFORM_SHARE = 0.3  # with less, the score of an even density is noisy, and so too high
# The weights are learnt apart for each class of wait, since an event that comes soon usually comes close.
_WAIT_CLASSES = np.array([1e-3, 1e-2, 0.1, 0.5])  # in mean waits
_MEMORY = 0.998


@dataclass(frozen=True, eq=False)
class Proposal:
    """q at one moment, when `known` events of the `past` have happened."""

    past: "Decoys"
    known: int
    wait_class: int
    shares: Floats  # of the parts: the uniform, then the kernels, then the histograms
    latest: slice
    latest_shares: Floats

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        past = self.past
        east = rng.uniform(0, past.width, count)
        north = rng.uniform(past.bounds.south, past.bounds.north, count)
        if not self.known:
            return east, north
        part = rng.choice(_PARTS, count, p=self.shares) - 1

        rows = np.flatnonzero((part >= 0) & (part < len(_KERNEL_DEGREES)))
        parent = self.latest.start + rng.choice(len(self.latest_shares), len(rows), p=self.latest_shares)
        radius = _KERNEL_DEGREES[part[rows]] * np.sqrt(1 / (1 - rng.random(len(rows))) - 1)
        angle = rng.uniform(0, 2 * np.pi, len(rows))
        east[rows] = past.east[parent] + radius * np.cos(angle) / past.squeeze[parent]
        north[rows] = past.north[parent] + radius * np.sin(angle)

        rows = np.flatnonzero(part >= len(_KERNEL_DEGREES))
        level, window = np.divmod(part[rows] - len(_KERNEL_DEGREES), len(_WINDOWS))
        parent = rng.integers(self._firsts[window], self.known)
        side = _HISTOGRAM_DEGREES[level]
        east[rows] = (np.floor(past.east[parent] / side) + rng.random(len(rows))) * side
        north[rows] = (np.floor(past.north[parent] / side) + rng.random(len(rows))) * side
        return east, north

    def parts(self, east: Floats, north: Floats) -> Floats:
        """Each part's term of q, by part and place. The places must lie within the bounds."""
        past = self.past
        uniform = np.full((1, len(east)), 1 / (past.width * (past.bounds.north - past.bounds.south)))
        if not self.known:
            return uniform
        squeeze = past.squeeze[self.latest]
        squared = np.square(np.subtract.outer(east, past.east[self.latest]) * squeeze)
        squared += np.square(np.subtract.outer(north, past.north[self.latest]))
        weights = self.latest_shares * squeeze / np.pi
        kernels = [np.square(width / (squared + width**2)) @ weights for width in _KERNEL_DEGREES]
        counts = past.counts(east, north, self._firsts, self.known)
        histograms = counts / np.outer(_HISTOGRAM_DEGREES**2, self.known - self._firsts)[:, :, None]
        return self.shares[:, None] * np.vstack([uniform, *kernels, *histograms])

    @property
    def _firsts(self) -> Ints:
        return np.maximum(self.known - _WINDOWS, 0)


class Decoys:
    """It holds all the events, but a `Proposal` reads only those that are known."""

    def __init__(self, bounds: Box, days: Floats, east: Floats, north: Floats, magnitude: Floats) -> None:
        self.bounds = bounds
        self.width = bounds.east - bounds.west
        self.east = east
        self.north = north
        self.squeeze = np.maximum(np.cos(np.radians(north)), 0.01)  # a degree east, in degrees north
        self._days = days
        self._productivity = np.exp(magnitude)
        self._credit = np.ones((len(_WAIT_CLASSES) + 1, _PARTS)) / 4
        # Sorted by cell and then by time, so that two searches count a cell's events in any run of rows.
        self._keys = np.sort(self._first_keys(east, north) + np.arange(len(days)), axis=1)

    def at(self, days: float, known: int) -> Proposal:
        latest = slice(max(0, known - _LATEST), known)
        weights = self._productivity[latest] / (days - self._days[latest] + _SOONEST_DAYS)
        wait_class = 0
        if known:
            first = max(0, known - _WINDOWS[1])
            mean_wait = (days - self._days[first]) / (known - first)
            wait_class = int(np.searchsorted(_WAIT_CLASSES * mean_wait, days - self._days[known - 1]))
        credit = self._credit[wait_class]
        shares = (1 - _UNIFORM_SHARE) * credit / credit.sum()
        shares[0] += _UNIFORM_SHARE
        return Proposal(self, known, wait_class, shares, latest, weights / weights.sum())

    def learn(self, proposal: Proposal, parts: Floats) -> None:
        """One step of online EM. `parts` are the proposal's at the place where the target came."""
        if proposal.known:
            credit = self._credit[proposal.wait_class]
            credit[:] = np.maximum(_MEMORY * credit + parts / parts.sum(), 0.1)

    def counts(self, east: Floats, north: Floats, firsts: Ints, end: int) -> Ints:
        """By level, window and place: the events in the place's cell, of the rows from `firsts` to `end`."""
        rows = np.append(firsts, end)[:, None]
        cells = self._first_keys(east, north)
        before = np.array(
            [np.searchsorted(keys, cell + rows) for keys, cell in zip(self._keys, cells, strict=True)]
        )
        return before[:, -1:] - before[:, :-1]

    def _first_keys(self, east: Floats, north: Floats) -> Ints:
        """By level and place, the key that the catalog's first row would have in the place's cell."""
        column, row = (
            np.floor(axis / _HISTOGRAM_DEGREES[:, None]).astype(np.int64) for axis in (east, north)
        )
        return (column * 2**17 + row) * (len(self._days) + 1)
