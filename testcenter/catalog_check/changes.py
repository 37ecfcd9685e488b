"""Changes of completeness, and shifts of the magnitude scale.

Either moves the small end of the magnitudes. A shift leaves the number of events as it was, and a change of
completeness does not.
"""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from testcenter.catalog_check.change_points import (
    FEWEST_IN_A_PERIOD,
    change_points,
    likeliest_split,
    place_of_change,
)
from testcenter.catalog_check.findings import ERROR_RATE, Finding, date_of, place_words
from testcenter.catalog_check.places import overlap, tiles
from testcenter.catalog_check.rate_steps import log_rate_ratio
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy
from testcenter.seismology import completeness_interval, magnitude_precision
from testcenter.seismology.completeness_estimates import FEWEST_EVENTS, Estimate, tenths

_LEAST_MOVE = 0.045  # which changes a rate by a tenth
_CLEAR_MOVE = 0.15  # below it, a usual change of activity can make one fault look like the other
_MOVE_BY_ROUNDING = 0.05
_SMALL_END = np.linspace(0.04, 0.3, 14)
_MIDDLE = np.linspace(0.3, 0.8, 14)
_FEWEST_FOR_A_SHIFT = 200
_STEADY_LOG_RATIO = 0.15
_HALVINGS = 4
_FEWEST_IN_A_TILE = 200
SHIFT_ADVICE = (
    "Convert the magnitudes to one scale, or keep the rounds and the past that models learn from on one side "
    "of that date."
)


def completeness_of(magnitudes: Floats) -> Estimate:
    """As `completeness_interval`. Of too few events to fit, such as the first of a catalog, their median."""
    if len(magnitudes) >= FEWEST_EVENTS:
        return completeness_interval(magnitudes)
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
        if abs(self.move) < _CLEAR_MOVE:
            text += " So small a move may also be a shift of the scale."
        advice = "Across that date, use a target that reaches both, or state the experiment's completeness."
        return Finding("completeness-change", self.earliest, self.latest, text, advice, self.box)


def find_changes(events: Catalog, coverage: Coverage) -> tuple[list[Change], list[Change]]:
    """Of independent events: the changes of the whole catalog, and all changes, each with its place."""
    whole = _changes_of(events, coverage, ERROR_RATE)
    placed = [_placed(change, events, coverage) or change for change in whole]
    edges = [0, *(events.count_before(change.at) for change in whole), len(events)]
    for first, end in pairwise(edges):
        parts = list(tiles(events, np.arange(first, end), halvings=_HALVINGS, fewest=_FEWEST_IN_A_TILE))
        for rows in sorted(parts, key=len, reverse=True):
            for change in _changes_of(events[rows], coverage, ERROR_RATE / len(parts) / (len(edges) - 1)):
                local = _placed(change, events, coverage)
                if local and not any(_are_one(local, known) for known in placed):
                    placed.append(local)
    return whole, placed


def _changes_of(events: Catalog, coverage: Coverage, error_rate: float) -> list[Change]:
    """The change points of completeness or of scale. Others, such as those of b, are passed over."""
    points = change_points(events.magnitude, error_rate)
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
    return changes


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
        rise = max(round(abs(small_end), 1), 0.1)
        before, after = (before, _raised(before, rise)) if move > 0 else (_raised(after, rise), after)
    log_ratio, _ = log_rate_ratio(events, from_numpy(events.time[split]), coverage)
    if math.isnan(log_ratio):
        return None
    if_lost = -math.log(10) * move  # what the ratio would be after a change of completeness
    is_rigid = has_moved and abs(small_end - middle) < abs(move) / 2 + 0.03
    is_shift = (
        is_rigid
        and min(len(earlier), len(later)) >= _FEWEST_FOR_A_SHIFT
        and abs(log_ratio) < min(abs(log_ratio - if_lost), _STEADY_LOG_RATIO)
    )
    times = map(from_numpy, events.time[[0, earliest - 1, split, latest, -1]])
    start, first_likely, at, last_likely, end = times
    return Change(
        start, first_likely, at, last_likely, end, before, after, move, math.exp(log_ratio), is_shift
    )


def _unrounded(magnitudes: Floats) -> Floats:
    """Spread evenly over what they may have been before rounding, so that quantiles can move by less."""
    spread = np.arange(len(magnitudes)) * (math.sqrt(5) - 1) / 2 % 1 - 0.5
    return magnitudes + spread * magnitude_precision(magnitudes)


def _raised(estimate: Estimate, rise: float) -> Estimate:
    return Estimate(*(round(magnitude + rise, 1) for magnitude in estimate))
