"""Times in which the catalog, or a part of its region, lists nothing."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, duration_words, place_words, span_words
from testcenter.catalog_check.places import box_of, tiles
from testcenter.core.arrays import Floats, Mask, Times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage, Span
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, to_numpy
from testcenter.seismology.silences import AT_A_FILES_END, silences

_NEIGHBOURS = 60
_FEWEST_NEIGHBOURS = 5
_FEWEST_IN_A_TILE = 80
_HALVINGS = 5
# A place can really fall quiet, which a whole region hardly does. So a local gap needs far more evidence.
_LOCAL_CAUTION = 1e-3


@dataclass(frozen=True)
class Gap:
    """A hole is a gap that the coverage records. `share` is that of the usual events which lie in the box."""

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
    for rows in tiles(events, np.arange(len(events)), halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE):
        times = events.time[rows[is_independent[rows]]]
        for span in silences(events.time[rows], AT_A_FILES_END):
            edges = _edges(span)
            readings = (
                ((times - clock[0]) / DAY, (edges - clock[0]) / DAY),
                (np.searchsorted(clock, times) * 1.0, np.searchsorted(clock, edges) * 1.0),
            )
            chance = max(_chance_of_silence(*reading, needs_both_sides=True) for reading in readings)
            if chance * len(clock) * _HALVINGS < ERROR_RATE * _LOCAL_CAUTION:
                silent.append((span, rows))
    gaps = []
    while silent:
        (since, until), rows = silent.pop(0)
        for other in list(silent):
            (start, end), more_rows = other
            if min(until, end) - max(since, start) > min(until - since, end - start) / 2:
                since, until, rows = max(since, start), min(until, end), np.union1d(rows, more_rows)
                silent = [entry for entry in silent if entry is not other]
        share = float(is_independent[rows].sum() / len(clock))
        gaps.append(Gap(since, until, box=box_of(events[rows]), share=share))
    return gaps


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
