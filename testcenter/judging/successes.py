"""Turning predictions that overlap and share sequences into bets that can each be won only once.

Predictions are taken in the order of their issue, and each bet is defined by what was known then. So the test
stays valid for a list that reacts to earthquakes, or to its own hits.

1. A bet is the part of a prediction that no earlier, still open bet holds.
2. A bet is won by the first earthquake in it, and one earthquake wins one bet.
3. That earthquake's sequence is then spent. It wins no other bet, and later bets leave it out.

A sequence holds the earthquakes in the window of its largest shock. A still larger one belongs to it only if
it comes within `FORESHOCK_DAYS` of the success, or of the sequence's latest mainshock. Later, it begins a new
sequence: smaller aftershocks are the rule, but a larger one after so long is too rare to make hits dependent.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.grid import Grid
from testcenter.core.prediction import Prediction
from testcenter.core.times import DAY, from_numpy
from testcenter.judging.layout import meet
from testcenter.judging.overlaps import Extents, unclaimed_share
from testcenter.judging.references import Chance
from testcenter.seismology.declustering import window
from testcenter.seismology.distance import distance_km
from testcenter.seismology.scaling import rupture_length_km

FORESHOCK_DAYS = 90
_ANY_MAGNITUDE = -10.0
NO_SHOCK = -1


@dataclass(frozen=True, eq=False)
class Bets:
    """For each prediction: the `share` of it that is a bet, and whether it `won`.

    If it came true in a spent sequence and did not win, `spent_by` is the row of that sequence's largest
    shock until then, among the events. Otherwise it is `NO_SHOCK`.
    """

    share: Floats
    won: Mask
    spent_by: Ints


def bets_of(
    predictions: Sequence[Prediction], chances: Sequence[Chance], events: Catalog, grid: Grid
) -> Bets:
    """Of predictions that are issued and open together, the least likely goes first."""
    order = sorted(
        range(len(predictions)),
        key=lambda row: (predictions[row].cutoff, predictions[row].opens, chances[row].hazard()),
    )
    ordered = [predictions[row] for row in order]
    extents = Extents(ordered)
    book = _Book(events)
    count = len(order)
    bets = Bets(np.zeros(count), np.zeros(count, dtype=bool), np.full(count, NO_SHOCK))
    for turn, row in enumerate(order):
        prediction = predictions[row]
        chance = chances[row]
        book.settle(events.count_before(prediction.cutoff))
        # Only bets that open no later take a part away. What is left is then the later part of the window,
        # where aftershocks are no more frequent than the even spread of `unclaimed_share` supposes.
        earlier = [other for other in extents.open_before(turn).tolist() if book.is_open(other)]
        claims = [*(ordered[other] for other in earlier), *book.spent_near(prediction)]
        share = unclaimed_share(prediction, chance.place, chance.asked, grid, claims)
        bets.share[row] = share
        if share:
            book.place(turn, prediction.rows_in(events), earlier)
    book.settle(len(events))
    bets.won[[order[turn] for turn in book.winners]] = True
    for row in np.flatnonzero(~bets.won).tolist():
        bets.spent_by[row] = book.spender_of(predictions[row].rows_in(events))
    return bets


class _Book:
    """The bets that were placed, by their turn, and what the earthquakes so far have made of them."""

    def __init__(self, events: Catalog) -> None:
        self.winners: set[int] = set()
        self._events = events
        self._radius_km, self._days = _sequence_windows(events.magnitude)
        self._rows_held: dict[int, Ints] = {}
        self._bets_on_row: defaultdict[int, list[int]] = defaultdict(list)
        self._spent: list[Prediction] = []
        # For each event, the magnitude and the row of the largest shock that had spent it when it came.
        self._spent_by = np.full(len(events), -np.inf)
        self._spenders = np.full(len(events), NO_SHOCK)
        self._settled = 0

    def is_open(self, turn: int) -> bool:
        return turn in self._rows_held and turn not in self.winners

    def spent_near(self, prediction: Prediction) -> list[Prediction]:
        """The windows of the spent sequences that may overlap it."""
        return [
            spent
            for spent in self._spent
            if spent.end > prediction.opens and meet(spent.bounds, prediction.bounds)
        ]

    def spender_of(self, rows: Ints) -> int:
        """The shock that spent the first of these events that was spent."""
        return next((shock for shock in self._spenders[rows].tolist() if shock != NO_SHOCK), NO_SHOCK)

    def place(self, turn: int, rows: Ints, earlier: Sequence[int]) -> None:
        """A bet on the events in these `rows`, but for those that the `earlier` bets hold."""
        self._rows_held[turn] = rows
        for other in earlier:
            if not len(rows):
                break
            rows = np.setdiff1d(rows, self._rows_held[other], assume_unique=True)
        for row in rows.tolist():
            self._bets_on_row[row].append(turn)

    def settle(self, count: int) -> None:
        """Lets the first `count` events happen."""
        for row in range(self._settled, count):
            if np.isfinite(self._spent_by[row]):
                if self._events.magnitude[row] > self._spent_by[row]:  # the sequence has a new mainshock
                    self._spend(row, now=row, first_named=row + 1)
            elif waiting := [turn for turn in self._bets_on_row.get(row, ()) if self.is_open(turn)]:
                self.winners.add(waiting[0])
                for shock in {row, self._mainshock_of(row)}:
                    self._spend(shock, now=row, first_named=row)
        self._settled = count

    def _mainshock_of(self, row: int) -> int:
        """The largest event so far whose window holds this one. It may be the event itself."""
        events = self._events
        rows = np.flatnonzero((events.time[row] - events.time[: row + 1]) / DAY <= self._days[: row + 1])
        place = events.longitude[row], events.latitude[row]
        rows = rows[
            distance_km(*place, events.longitude[rows], events.latitude[rows]) <= self._radius_km[rows]
        ]
        return int(rows[events.magnitude[rows].argmax()])

    def _spend(self, shock: int, *, now: int, first_named: int) -> None:
        """Spends the shock's sequence at the event `now`. Those before `first_named` keep their spender."""
        events = self._events
        circle = Circle(
            float(events.longitude[shock]), float(events.latitude[shock]), float(self._radius_km[shock])
        )
        time = from_numpy(events.time[shock])
        end = time + timedelta(days=float(self._days[shock]))
        magnitude = float(events.magnitude[shock])
        no_larger = Prediction(circle, time, end, time - timedelta(days=1), _ANY_MAGNITUDE, magnitude)
        soon = min(end, from_numpy(events.time[now]) + timedelta(days=FORESHOCK_DAYS))
        self._spent += [no_larger, replace(no_larger, end=soon, max_magnitude=None)]
        rows = np.union1d(no_larger.rows_in(events), self._linked_to(shock, until=soon))
        self._spenders[rows[(rows >= first_named) & (self._spent_by[rows] < magnitude)]] = shock
        self._spent_by[rows] = np.maximum(self._spent_by[rows], magnitude)

    def _linked_to(self, shock: int, *, until: datetime) -> Ints:
        """The later events within its radius, and the larger ones that have it within theirs."""
        events = self._events
        rows = np.arange(shock, events.count_before(until))
        place = events.longitude[shock], events.latitude[shock]
        apart = distance_km(*place, events.longitude[rows], events.latitude[rows])
        return np.asarray(rows[apart <= np.maximum(self._radius_km[shock], self._radius_km[rows])])


def _sequence_windows(magnitude: Floats) -> tuple[Floats, Floats]:
    """The radius in km and the days of Gardner and Knopoff. A great rupture is longer than that radius."""
    radius_km, days = window(magnitude)
    return np.maximum(radius_km, rupture_length_km(magnitude)), days
