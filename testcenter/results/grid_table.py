"""The grid's table: each entrant's gain over the baseline, its parts, and the verdict on every pair."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from testcenter.core.experiment import Entrant, Experiment
from testcenter.results.comparison import Comparison
from testcenter.results.places import without_a_place
from testcenter.results.rows import Row, Standing
from testcenter.results.series import GridSeries, common_fields
from testcenter.results.verdicts import ranked, tournament
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import Blocks, grid_contest
from testcenter.scoring.pairs import GainPair
from testcenter.scoring.tournament import Tournament


@dataclass(frozen=True, eq=False, kw_only=True)
class GridRow(Row):
    """`gain` is the information gain per earthquake over the baseline.

    It is the sum of `number_gain` and `place_gain`; `magnitude_gain` is apart. `binary_gain` is per active
    cell.
    """

    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    number_gain: float | None = None
    place_gain: float | None = None
    magnitude_gain: float | None = None
    binary_gain: float | None = None
    expected: float

    @property
    def score(self) -> float | None:
        return self.gain


class GridTable:
    def __init__(self, experiment: Experiment, entrants: Sequence[Entrant], evidence: GridSeries) -> None:
        """`entrants` are those that forecast on the grid."""
        self._experiment = experiment
        self.evidence = evidence
        self._rows = [
            GridRow(**common_fields(experiment, entrant, evidence), expected=evidence.expected(entrant.name))
            for entrant in entrants
        ]
        self._names = [entrant.name for entrant in entrants if evidence.of(entrant.name)]
        self._blocks = cache(lambda name: Blocks.of(list(evidence.of(name).values())))

    @cached_property
    def pairs(self) -> Tournament:
        experiment = self._experiment
        return tournament(
            self._rows,
            self._names,
            self._meeting,
            alpha=experiment.scoring.alpha,
            benchmark=experiment.baseline,
        )

    def standing(self) -> Standing[Row]:
        baseline = self._experiment.baseline
        measured = set(self._names) - {baseline} if baseline in self._names else set()
        rows = [
            self._with_gains(row, self.pairs.pair(row.entrant, baseline) if row.entrant in measured else None)
            for row in self._rows
        ]
        impossible = [name for name in self._names if np.isinf(self.evidence.series(name, "poisson")).any()]
        return ranked(rows, self.pairs, without_a_place(rows), "Poisson score", impossible=impossible)

    def _meeting(self, first: str, second: str) -> tuple[Contest, int] | None:
        """The pair's contest. Their moments are stored with `second`, which joined later."""
        earlier, later = self.evidence.of(first), self.evidence.of(second)
        shared = [number for number in earlier if number in later and first in later[number].moments]
        if not shared:
            return None
        sides = (
            self._blocks(name).take(np.searchsorted(list(self.evidence.of(name)), shared))
            for name in (second, first)
        )
        moments = np.array([later[number].moments[first] for number in shared])
        return self.evidence.arranged(grid_contest(*sides, moments=moments), shared).reversed(), len(shared)

    def _with_gains(self, row: GridRow, pair: GainPair | None) -> GridRow:
        """The gain is the summed difference in Poisson score from the baseline, over the events."""
        names = (row.entrant, self._experiment.baseline)
        scores, baseline_scores = (self.evidence.series(name, "poisson") for name in names)
        shared = ~np.isnan(scores) & ~np.isnan(baseline_scores)
        if row.baseline and shared.any():
            reason = "An event fell where its rate was zero." if np.isinf(scores).any() else None
            zeros: dict[str, Any] = {name: 0.0 for name in GridRow.__annotations__ if "gain" in name}
            return replace(row, **zeros, reason=reason)
        if np.isinf(scores).any():
            return replace(
                row, gain=-math.inf, reason="Minus infinity: an event fell where its rate was zero."
            )
        if np.isinf(baseline_scores[shared]).any():
            reason = "Plus infinity: an event fell where the baseline's rate was zero."
            return replace(row, gain=math.inf, reason=reason)
        comparison = Comparison(self.evidence, *names)
        if pair is None or not comparison.events.any():
            return replace(
                row, reason="No event has been observed in a round that it shares with the baseline."
            )
        gains: dict[str, Any] = {**comparison.per_event(), "gain": pair.gain}
        if math.isinf(pair.gain_low) and math.isinf(pair.gain_high):
            return replace(row, **gains, reason="There are too few rounds or events for an interval.")
        return replace(row, **gains, gain_low=pair.gain_low, gain_high=pair.gain_high)
