"""Molchan, reliability and Murphy curves of a grid over all its rounds, without holding the rounds."""

from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring.molchan import Molchan
from testcenter.scoring.proper_scores import poisson_score
from testcenter.scoring.reliability import RATE_THRESHOLDS, murphy, poisson_reliability

_CURVE_POINTS = 400


class _Classes:
    """Sums over the cells of all rounds, grouped into classes by some value of each cell.

    There is one class for each value that a cell with an event had, and one for each gap between those
    values. The curves depend on no finer order than this. So they are exact, and the memory grows only with
    the events. `sums` has a column for each class. Its first row counts the events, and each further row sums
    one of the weights.
    """

    def __init__(self) -> None:
        self._at_events: list[Floats] = []
        self._levels: Floats | None = None

    def note(self, at_events: Floats) -> None:
        self._at_events.append(at_events)

    def add(self, values: Floats, cells: Ints, *weights: Floats) -> None:
        if self._levels is None:
            self._levels = np.unique(np.concatenate([*self._at_events, [np.inf]]))
            self.sums = np.zeros((1 + len(weights), 2 * len(self._levels)))
        below = np.searchsorted(self._levels, values)
        classes = 2 * below + (self._levels[below] == values)  # even in a gap, and odd on a level
        size = self.sums.shape[1]
        self.sums[0] += np.bincount(classes[cells], minlength=size)
        for row, weight in enumerate(weights, 1):
            self.sums[row] += np.bincount(classes, weight, minlength=size)


class GridDiagnostics:
    """Needs two passes: call `note` for each round that had an event, and then `add` for every round."""

    def __init__(self) -> None:
        self._classes = {"area": _Classes(), "baseline": _Classes(), "rate": _Classes()}
        self._murphy = np.zeros(len(RATE_THRESHOLDS))
        self._score = 0.0
        self._rounds = 0

    def note(self, cells: Ints, rates: Floats, exposure: Floats, baseline: Floats | None) -> None:
        """`exposure` is each cell's area times the length of the round."""
        self._classes["rate"].note(rates[cells])
        for name, weights in _weightings(exposure, baseline).items():
            self._classes[name].note(_density(rates[cells], weights[cells]))

    def add(self, cells: Ints, rates: Floats, exposure: Floats, baseline: Floats | None) -> None:
        self._classes["rate"].add(rates, cells, np.ones(len(rates)), rates)
        for name, weights in _weightings(exposure, baseline).items():
            self._classes[name].add(_density(rates, weights), cells, weights)
        self._murphy += _murphy(cells, rates)
        self._score += poisson_score(cells, rates)
        self._rounds += 1

    def summary(self, alpha: float) -> dict[str, Any]:
        """The curves as JSON values, under the names that `Evidence` has for them."""
        curves: dict[str, Any] = {"molchan": {}, "murphy": (self._murphy / self._rounds).tolist()}
        for name in ("area", "baseline"):
            sums = getattr(self._classes[name], "sums", None)
            if sums is None:
                continue
            class_numbers = np.arange(sums.shape[1], dtype=np.float64)
            if curve := Molchan.of(sums[0], class_numbers, sums[1]):
                points = {"tau": _thin(curve.tau), "nu": _thin(curve.nu), "events": curve.events}
                curves["molchan"][name] = {**points, **curve.summary(alpha)}
        events, cells, rates = self._classes["rate"].sums
        if events.any():
            parts = vars(poisson_reliability(events, cells, rates, self._score, self._rounds))
            curves["reliability"] = {
                key: _thin(value) if np.ndim(value) else value for key, value in parts.items()
            }
        return curves


def _murphy(cells: Ints, rates: Floats) -> Floats:
    """One round's Murphy curve.

    A cell with no event adds q at each threshold q below its rate, so such cells need only be counted.
    """
    active, counts = np.unique(cells, return_counts=True)
    empty = np.sort(np.delete(rates, active))
    above = len(empty) - np.searchsorted(empty, RATE_THRESHOLDS, side="right")
    scores: Floats = RATE_THRESHOLDS * above.astype(np.float64)
    if len(active):
        scores += murphy(counts.astype(np.float64), rates[active], RATE_THRESHOLDS)
    return scores


def _weightings(exposure: Floats, baseline: Floats | None) -> dict[str, Floats]:
    return {"area": exposure} if baseline is None else {"area": exposure, "baseline": baseline}


def _density(rates: Floats, weights: Floats) -> Floats:
    """Rate per weight, by which cells are put under alarm. It is rounded so that equal densities tie."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(rates > 0, rates / weights, 0.0).astype(np.float32).astype(np.float64)


def _thin(values: Floats) -> list[float]:
    kept = np.unique(np.linspace(0, len(values) - 1, _CURVE_POINTS).round().astype(int))
    return list(values[kept].tolist())
