"""Changes of completeness, and shifts of the magnitude scale.

Either moves the small end of the magnitudes. A shift leaves the number of events as it was, and a change of
completeness does not.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from testcenter.catalog_check.change_points import (
    FEWEST_IN_A_PERIOD,
    change_points,
    likeliest_split,
    place_of_change,
)
from testcenter.catalog_check.findings import ERROR_RATE, Finding, date_of, place_words
from testcenter.catalog_check.places import box_of, overlap, tiles
from testcenter.catalog_check.rate_steps import log_rate_ratio
from testcenter.core.arrays import Floats, Ints
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.errors import counted
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, from_numpy
from testcenter.seismology import completeness_interval, magnitude_precision
from testcenter.seismology.completeness_estimates import FEWEST_EVENTS, Estimate, tenths

_LEAST_MOVE = 0.045  # which changes a rate by a tenth
_CLEAR_MOVE = 0.15  # below it, a usual change of activity can make one fault look like the other
_MOVE_BY_ROUNDING = 0.05
_SMALL_END = np.linspace(0.04, 0.3, 14)
_MIDDLE = np.linspace(0.3, 0.8, 14)
_FEWEST_FOR_A_LOCAL_SHIFT = 500  # among many boxes and dates, one has a steady rate by chance
_LARGE_END = np.linspace(0.85, 0.95, 5)
_MOST_ABOVE_ESTIMATE = 0.2
_FEWEST_FOR_A_SHIFT = 200
_STEADY_LOG_RATIO = 0.15
_MOST_CHANGES = 5
_GREAT_STEP = 0.45  # of completeness
_HALVINGS = 5
_FEWEST_IN_A_TILE = 200
SHIFT_ADVICE = (
    "Convert the magnitudes to one scale, or keep the rounds and the past that models learn from on one side "
    "of that date."
)


def completeness_of(magnitudes: Floats) -> Estimate:
    """As `completeness_interval`. Of too few events to fit, such as the first of a catalog, their median."""
    if len(magnitudes) >= FEWEST_EVENTS:
        smallest = math.floor(10 * magnitudes.min() + 0.501) / 10  # its bin may begin well below it
        return Estimate(*(max(magnitude, smallest) for magnitude in completeness_interval(magnitudes)))
    return Estimate(*(np.quantile(tenths(magnitudes), [0.5, 0.0, 0.9], method="higher") / 10).tolist())


@dataclass(frozen=True)
class Change:
    """It came at `at`, or between `earliest` and `latest`. The periods on its sides reach `start` and `end`.

    `move` is how far the magnitudes rose, and `rate_ratio` the later rate of all events over the earlier.
    """

    start: datetime
    earliest: datetime
    at: datetime
    latest: datetime
    end: datetime
    before: Estimate
    after: Estimate
    move: float
    rate_ratio: float
    is_shift: bool
    box: Box | None = None

    def finding(self) -> Finding:
        length = min(self.at - self.start, self.end - self.at)
        when = f"About {date_of(self.at, length)}"
        if self.is_shift:
            text = (
                f"{when} the magnitudes{place_words(self.box)} {'rose' if self.move > 0 else 'fell'} by "
                f"about {abs(self.move):.2f}, while the number of events changed little "
                f"({self.rate_ratio - 1:+.0%}). Such a shift of the scale changes the rate above any "
                f"magnitude by {10**self.move - 1:+.0%}, if b is 1."
            )
            if abs(self.move) < _CLEAR_MOVE:
                text += " So small a move may also be a change of completeness."
            return Finding("magnitude-shift", self.earliest, self.latest, text, SHIFT_ADVICE, self.box)
        text = (
            f"{when} the completeness{place_words(self.box)} went from M{self.before.value:.1f} to "
            f"M{self.after.value:.1f}."
        )
        if max(abs(self.move), abs(self.after.value - self.before.value) / 2) < _CLEAR_MOVE:
            text += " So small a move may also be a shift of the scale."
        elif self.box and abs(math.log(self.rate_ratio)) < _STEADY_LOG_RATIO:
            text += " The number of events changed little, so it may also be a shift of the scale."
        advice = "Forecast only magnitudes that reach both, or state the experiment's completeness."
        return Finding("completeness-change", self.earliest, self.latest, text, advice, self.box)


class Changes(NamedTuple):
    """`whole` are the whole catalog's changes. `placed` are those, each with any place, and then local ones.

    `minor` is the number of small or brief ones that were passed over.
    """

    whole: Sequence[Change] = ()
    placed: Sequence[Change] = ()
    minor: int = 0

    def notes(self) -> list[str]:
        if not self.minor:
            return []
        return [
            f"The small end of the magnitudes also moved {counted(self.minor, 'more time')}, by little or "
            "briefly. So the network changed gradually, and the dates that are given are its largest steps. "
            "A small shift of the scale cannot be told from such steps."
        ]


def find_changes(events: Catalog, coverage: Coverage) -> Changes:
    """Of independent events."""
    every = _changes_at(events, change_points(events.magnitude, ERROR_RATE), coverage)
    is_restless = len(every) > _MOST_CHANGES
    whole = _changes_at(events, _lasting_points(events, every), coverage) if is_restless else every
    placed = [_placed(change, events, coverage) or change for change in whole]
    edges = [0, *(events.count_before(change.at) for change in every), len(events)]
    for first, end in pairwise(edges):
        for local in _in_tiles(events, np.arange(first, end), ERROR_RATE / (len(edges) - 1), coverage):
            stands_out = not is_restless or abs(local.after.value - local.before.value) >= _GREAT_STEP
            if stands_out and not any(_are_one(local, known) for known in placed):
                placed.append(local)
    if is_restless:  # the rate and the magnitudes both wander, so one may hold still by chance
        placed = [
            replace(change, is_shift=False) if abs(change.move) < _CLEAR_MOVE else change for change in placed
        ]
    placed = [_unless_too_few(change, events) for change in placed]
    return Changes(whole, placed, len(every) - len(whole))


def _unless_too_few(change: Change, events: Catalog) -> Change:
    """A local shift with few events on one side counts as a change of completeness."""
    if not change.is_shift or change.box is None:
        return change
    inside = events[change.box.contains(events.longitude, events.latitude)]
    sides = inside.between(change.start, change.at), inside.between(change.at, change.end)
    return replace(change, is_shift=min(map(len, sides)) >= _FEWEST_FOR_A_LOCAL_SHIFT)


def _lasting_points(events: Catalog, changes: Sequence[Change]) -> list[int]:
    """The positions of the few changes that matter most. A great step of completeness is always among them.

    Many events show every wobble of a network. A change weighs as much as it moves the mean magnitude, times
    the shorter of the periods on its sides. The lightest goes, and the rest are weighed anew.
    """
    edges = np.array([0, *(events.count_before(change.at) for change in changes), len(events)])
    is_great = np.array([abs(change.after.value - change.before.value) >= _GREAT_STEP for change in changes])
    sums = np.append(0, np.cumsum(events.magnitude))
    days = (np.append(events.time, events.time[-1]) - events.time[0]) / DAY
    while len(is_great) > max(_MOST_CHANGES, is_great.sum()):
        means = np.diff(sums[edges]) / np.maximum(np.diff(edges), 1)
        lengths = np.diff(days[edges])
        weights = np.abs(np.diff(means)) * np.minimum(lengths[:-1], lengths[1:])
        lightest = int(np.argmin(np.where(is_great, np.inf, weights)))
        edges = np.delete(edges, lightest + 1)
        is_great = np.delete(is_great, lightest)
    return edges[1:-1].tolist()


def _in_tiles(events: Catalog, rows: Ints, error_rate: float, coverage: Coverage) -> Iterator[Change]:
    """The changes of parts of the region, the largest part first. One change may show in several."""
    parts = list(tiles(events, rows, halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE))
    for part in sorted(parts, key=len, reverse=True):
        inside = events[part]
        for change in _changes_at(inside, change_points(inside.magnitude, error_rate / len(parts)), coverage):
            tile = box_of(inside)
            local = _placed(change, events, coverage)
            if local and overlap(local.box, tile):
                yield local
            elif abs(change.move) >= _CLEAR_MOVE:  # its place is too small for the search of boxes
                yield replace(change, box=tile)


def _changes_at(events: Catalog, points: list[int], coverage: Coverage) -> list[Change]:
    """The change points of completeness or of scale. Others, such as those of b, are passed over."""
    changes: list[Change] = []
    starts = [0]
    while len(changes) < len(points):
        number = len(changes)
        end = points[number + 1] if number + 1 < len(points) else len(events)
        if change := _change_at(events[starts[-1] : end], points[number] - starts[-1], coverage):
            changes.append(change)
            starts.append(max(events.count_before(change.at), starts[-1] + 1))
        else:
            del points[number]
            if changes:  # its later period has grown
                del changes[-1], starts[-1]
    for number in range(1, len(changes)):
        earlier, later = changes[number - 1 : number + 1]
        between = max(earlier.after, later.before)
        changes[number - 1] = _unless_reversed(replace(earlier, after=between), earlier)
        changes[number] = _unless_reversed(replace(later, before=between), later)
    return changes


def _unless_reversed(change: Change, original: Change) -> Change:
    """Two changes name one completeness for the period between them, if each still goes its way."""
    return change if (change.after.value - change.before.value) * change.move > 0 else original


def _placed(change: Change, events: Catalog, coverage: Coverage) -> Change | None:
    """The change as it is in the box where it happened, or None if it has no such box."""
    events = events.between(change.start, change.end)
    box = place_of_change(events, events.count_before(change.at))
    if box is None:
        return None
    inside = events[box.contains(events.longitude, events.latitude)]
    local = _change_at(inside, inside.count_before(change.at), coverage)
    return local and replace(local, box=box)


def _are_one(first: Change, second: Change) -> bool:
    slack = min(first.end - first.start, second.end - second.start) / 20
    is_near = max(first.earliest, second.earliest) - min(first.latest, second.latest) <= slack
    return is_near and first.move * second.move > 0 and overlap(first.box, second.box)


def _change_at(events: Catalog, guess: int, coverage: Coverage) -> Change | None:
    if min(guess, len(events) - guess) < FEWEST_IN_A_PERIOD:
        return None
    split, earliest, latest = likeliest_split(events.magnitude, guess)
    earlier, later = np.split(events.magnitude, [split])
    before, after = completeness_of(earlier), completeness_of(later)
    shares = [_SMALL_END, _MIDDLE]
    moves = np.quantile(_unrounded(later), shares) - np.quantile(_unrounded(earlier), shares)
    small_end, middle = moves.mean(axis=1).tolist()
    move = (small_end + middle) / 2
    least = _LEAST_MOVE + (
        _MOVE_BY_ROUNDING if magnitude_precision(earlier) != magnitude_precision(later) else 0
    )
    has_moved = min(abs(small_end), abs(move)) >= least and abs(small_end) > abs(middle) / 2
    is_apart = after.low > before.value or before.low > after.value
    has_new_mc = (after.value - before.value) * move > 0
    if not has_moved and not (is_apart and has_new_mc and abs(move) >= least):
        return None
    if not has_new_mc:  # the move shows more than the two estimates can
        if move > 0:
            after = _raised(before, abs(small_end), after)
        else:
            before = _raised(after, abs(small_end), before)
    log_ratio, _ = log_rate_ratio(events, from_numpy(events.time[split]), coverage)
    if math.isnan(log_ratio):
        return None
    if_lost = -math.log(10) * move  # what the ratio would be after a change of completeness
    is_rigid = has_moved and abs(small_end - middle) < abs(move) / 2 + 0.03
    is_shift = (
        is_rigid
        and min(len(earlier), len(later)) >= _FEWEST_FOR_A_SHIFT
        and abs(log_ratio) < min(abs(log_ratio - if_lost), _STEADY_LOG_RATIO)
        and not _large_end_stays(earlier, later, move)
    )
    times = map(from_numpy, events.time[[0, earliest - 1, split, latest, -1]])
    start, first_likely, at, last_likely, end = times
    return Change(
        start, first_likely, at, last_likely, end, before, after, move, math.exp(log_ratio), is_shift
    )


def _large_end_stays(earlier: Floats, later: Floats, move: float) -> bool:
    """Whether the large events clearly moved by less than half of `move`, which rules out a shift."""
    moves = np.quantile(_unrounded(later), _LARGE_END) - np.quantile(_unrounded(earlier), _LARGE_END)
    error = 3 / math.log(10) * math.sqrt(1 / len(earlier) + 1 / len(later))  # of the 90% quantile, if b is 1
    shortfall = abs(move) - math.copysign(1, move) * float(moves.mean())
    return shortfall > max(abs(move) / 2, 2 * error)


def _unrounded(magnitudes: Floats) -> Floats:
    """Spread evenly over what they may have been before rounding, so that quantiles can move by less."""
    spread = np.arange(len(magnitudes)) * (math.sqrt(5) - 1) / 2 % 1 - 0.5
    return magnitudes + spread * magnitude_precision(magnitudes)


def _raised(better: Estimate, move: float, worse: Estimate) -> Estimate:
    """The completeness of the worse side: that of the better, raised by the move of the small end.

    The small end may lie far below the completeness, and move alone. So the result stays near the estimate.
    """
    rise = max(round(min(move, worse.value + _MOST_ABOVE_ESTIMATE - better.value), 1), 0.1)
    return Estimate(*(round(magnitude + rise, 1) for magnitude in better))
