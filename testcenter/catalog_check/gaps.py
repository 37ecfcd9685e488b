"""Times in which the catalog, or a part of its region, lists nothing."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, duration_words, place_words, span_words
from testcenter.catalog_check.places import box_of, overlap, tiles
from testcenter.core.arrays import Floats, Ints, Mask, Times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage, Span
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, from_numpy, to_numpy
from testcenter.seismology.silences import AT_A_FILES_END, silences

_NEIGHBOURS = 60
_FEWEST_NEIGHBOURS = 5
_FEWEST_IN_A_TILE = 80
_HALVINGS = 5
_STRIPS = 32
_FEWEST_LACKING = 15  # of the independent events that a box would usually have
# A place can really fall quiet, which a whole region hardly does. So a local gap needs far more evidence.
_LOCAL_CAUTION = 1e-3


@dataclass(frozen=True)
class Gap:
    """A hole is a gap that the coverage records. `share` is that of the usual events which are lost.

    It is under 1 if the gap has a box, or if the catalog went on with a part of its events.
    """

    since: datetime
    until: datetime
    is_hole: bool = False
    box: Box | None = None
    share: float = 1.0

    def finding(self) -> Finding:
        length = duration_words(self.until - self.since)
        when = f"{span_words(self.since, self.until)} ({length})"
        if self.is_hole:
            text = f"The catalog does not cover the time {when}."
            advice = "Import what is missing. A center leaves the rounds of that time pending."
        elif self.box is None and self.share < 1:
            text = (
                f"About {round(self.share, 1):.0%} of the usual events are missing {when}, large and small "
                "alike. A whole region seldom falls so quiet."
            )
            advice = "Ask the agency, and import what is missing. A center marks the rounds of that time."
        else:
            text = f"No event is listed{place_words(self.box)} {when}, which is too long to be chance."
            advice = "Import what is missing. A center scores the rounds of that time, but marks them."
        return Finding("gap", self.since, self.until, text, advice, self.box)


def whole_gaps(times: Times, independent_times: Times, coverage: Coverage) -> list[Gap]:
    """The coverage's holes, and the shorter silences that the rate of independent events rules out."""
    gaps = [Gap(*hole, is_hole=True) for hole in coverage.holes]
    if coverage.since is None or coverage.through is None:
        return gaps
    origin = to_numpy(coverage.since)
    times = np.concatenate([[origin], times[coverage.holds(times)], [to_numpy(coverage.through)]])
    days = (independent_times - origin) / DAY
    for span in silences(times, AT_A_FILES_END):
        chance = _chance_of_silence(days, (_edges(span) - origin) / DAY, needs_both_sides=False)
        if coverage.covers(*span) and chance * max(len(days), 1) < ERROR_RATE:
            gaps.append(Gap(*span))
    return sorted(gaps, key=lambda gap: gap.since)


def local_gaps(events: Catalog, is_independent: Mask) -> list[Gap]:
    """Silences of one part of the region while the rest goes on.

    Each must be too long both in days and in events elsewhere. So neither a gap of the whole catalog nor a
    busy time elsewhere passes for one.
    """
    clock = events.time[is_independent]
    silent = []
    halves = tiles(events, np.arange(len(events)), halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE)
    for rows in (*halves, *_even_tiles(events, is_independent)):
        times = events.time[rows[is_independent[rows]]]
        for span in silences(events.time[rows], AT_A_FILES_END):
            edges = _edges(span)
            readings = (
                ((times - clock[0]) / DAY, (edges - clock[0]) / DAY),
                (np.searchsorted(clock, times) * 1.0, np.searchsorted(clock, edges) * 1.0),
            )
            chance = max(_chance_of_silence(*reading, needs_both_sides=True) for reading in readings)
            if chance * len(clock) * _HALVINGS < ERROR_RATE * _LOCAL_CAUTION:
                silent.append((chance, span, rows))
    gaps: list[Gap] = []
    for _, span, rows in sorted(silent, key=lambda entry: entry[0]):
        in_tile = Gap(*span, box=box_of(events[rows]), share=float(is_independent[rows].sum() / len(clock)))
        if not any(_are_one(known, in_tile) for known in gaps):
            place = float(np.median(events.longitude[rows])), float(np.median(events.latitude[rows]))
            middle = span[0] + (span[1] - span[0]) / 2
            gaps.append(_widest_gap(events, is_independent, place, middle) or in_tile)
    return gaps


def _even_tiles(events: Catalog, is_independent: Mask) -> list[Ints]:
    """Sixteen tiles, cut at the quartiles of the independent events.

    Tiles that halve all the events crowd into a great sequence, and may leave none within a silent part.
    """
    if is_independent.sum() < _FEWEST_IN_A_TILE:
        return []
    column, row = (
        np.searchsorted(np.quantile(along[is_independent], [0.25, 0.5, 0.75]), along)
        for along in (events.longitude, events.latitude)
    )
    every = (np.flatnonzero(4 * column + row == tile) for tile in range(16))
    return [rows for rows in every if len(rows) >= _FEWEST_IN_A_TILE]


def _are_one(first: Gap, second: Gap) -> bool:
    return first.since < second.until and second.since < first.until and overlap(first.box, second.box)


def _widest_gap(
    events: Catalog, is_independent: Mask, place: tuple[float, float], when: datetime
) -> Gap | None:
    """Of the boxes around a place that are silent at a time, the one whose silence lacks the most events.

    A tile lies wholly in the silent part of the region, and so shows only a piece of it. Here the region is
    cut into strips both ways, and each box that they make is tried. None if no such box is silent.
    """
    shares = np.arange(1, _STRIPS) / _STRIPS
    alongs = events.longitude, events.latitude
    edges = [np.quantile(along[is_independent], shares) for along in alongs]
    column, row = map(np.searchsorted, edges, alongs)
    centre = tuple(int(np.searchsorted(*along)) for along in zip(edges, place, strict=True))
    cell = column * _STRIPS + row
    split = events.count_before(when)
    last_before = np.full(_STRIPS**2, -1)
    first_after = np.full(_STRIPS**2, len(events))
    np.maximum.at(last_before, cell[:split], np.arange(split))
    np.minimum.at(first_after, cell[split:], np.arange(split, len(events)))
    first = _over_boxes(np.maximum, last_before, centre)
    last = _over_boxes(np.minimum, first_after, centre)
    usual = _over_boxes(np.add, np.bincount(cell[is_independent], minlength=_STRIPS**2), centre)
    clock = np.cumsum(np.append(is_independent, False))
    lacking = np.where((first >= 0) & (last < len(events)), usual * (clock[last] - clock[first]), 0)
    best = np.unravel_index(np.argmax(lacking), lacking.shape)
    if lacking[best] < _FEWEST_LACKING * clock[-1]:
        return None
    west, east, south, north = best
    inside = (centre[0] - west <= column) & (column <= centre[0] + east)
    inside &= (centre[1] - south <= row) & (row <= centre[1] + north)
    since, until = map(from_numpy, events.time[[first[best], last[best]]])
    return Gap(since, until, box=box_of(events[inside]), share=float(usual[best] / clock[-1]))


def _over_boxes(combine: np.ufunc, cells: Ints, centre: tuple[int, ...]) -> Ints:
    """The cells' values combined over each box, by its reach west, east, south and north of the centre."""
    values = cells.reshape(_STRIPS, _STRIPS)
    for middle in centre:
        lower = combine.accumulate(values[middle::-1])
        upper = combine.accumulate(values[middle + 1 :])
        both = np.concatenate([lower[:, None], combine(lower[:, None], upper)], axis=1)
        values = np.moveaxis(both, (0, 1), (-2, -1))
    return values


def _edges(span: Span) -> Times:
    return np.array([to_numpy(edge) for edge in span])


def _chance_of_silence(clock: Floats, edges: Floats, *, needs_both_sides: bool) -> float:
    """At the rate of the events before or of those after, whichever is lower.

    If k events of a Poisson process took the time T, the next wait exceeds L with the chance (1 + L/T)^-k.
    """
    start, end = edges
    before = start - clock[: np.searchsorted(clock, start)][-_NEIGHBOURS:]
    after = clock[np.searchsorted(clock, end, side="right") :][:_NEIGHBOURS] - end
    sides = [side for side in (before, after) if len(side) >= _FEWEST_NEIGHBOURS]
    if len(sides) < (2 if needs_both_sides else 1):
        return 1.0
    return max(math.exp(-len(side) * math.log1p((end - start) / side.max())) for side in sides)
