"""The grid's table: each entrant's gain over the baseline, its parts, and the verdict on every pair."""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from testcenter.results.comparison import Comparison
from testcenter.results.rows import Row, Standing
from testcenter.results.series import GridSeries, common_fields
from testcenter.results.verdicts import ranked
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.contests import Blocks, grid_contest
from testcenter.scoring.ranking import GainPair, decide


@dataclass(frozen=True, eq=False, kw_only=True)
class GridRow(Row):
    """`gain` is the information gain per earthquake over the baseline. `reason` explains a missing value.

    It is the sum of `number_gain` and `place_gain`; `magnitude_gain` is apart. `binary_gain` is per active
    cell.
    """

    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    reason: str | None = None
    number_gain: float | None = None
    place_gain: float | None = None
    magnitude_gain: float | None = None
    binary_gain: float | None = None
    expected: float

    @property
    def score(self) -> float | None:
        return self.gain


class GridTable:
    def __init__(self, campaign: Campaign, evidence: GridSeries) -> None:
        self._campaign = campaign
        self._evidence = evidence
        self._names = [entrant.name for entrant in campaign.gridded if evidence.of(entrant.name)]
        self._blocks = cache(lambda name: Blocks.of(list(evidence.of(name).values())))

    def standing(self) -> Standing[Row]:
        evidence, baseline = self._evidence, self._campaign.experiment.baseline
        pairs = [self.pair(first, second) for first, second in combinations(self._names, 2)]
        over_baseline = {pair.first: pair for pair in pairs if pair.second == baseline}
        over_baseline |= {pair.second: pair.reversed() for pair in pairs if pair.first == baseline}
        scores = {name: float(np.nanmean(evidence.series(name, "poisson"))) for name in self._names}
        rows = [
            self._with_gains(
                GridRow(
                    **common_fields(self._campaign, entrant, evidence),
                    expected=evidence.expected(entrant.name),
                ),
                over_baseline.get(entrant.name),
            )
            for entrant in self._campaign.gridded
        ]
        if math.isinf(scores.get(baseline, 0)):  # every other gain is then infinite too
            rows.sort(key=lambda row: scores.get(row.entrant, math.inf))
        impossible = [name for name, score in scores.items() if math.isinf(score)]
        return ranked(rows, pairs, self._names, "Poisson score", impossible=impossible)

    def pair(self, first: str, second: str) -> GainPair:
        """On the rounds that both have. Its level allows for all the pairs of the table."""
        if self._names.index(first) > self._names.index(second):
            return self.pair(second, first).reversed()
        own, other = self._evidence.of(first), self._evidence.of(second)
        shared = [number for number in own if number in other and first in other[number].moments]
        if not shared:
            return GainPair(first, second, 0, math.nan, -math.inf, math.inf, 1.0, None)
        sides = (
            self._blocks(name).take(np.searchsorted(list(self._evidence.of(name)), shared))
            for name in (second, first)
        )
        moments = np.array([other[number].moments[first] for number in shared])
        contest = self._evidence.arranged(grid_contest(*sides, moments=moments), shared).reversed()
        alpha, pairs = self._campaign.experiment.scoring.alpha, math.comb(len(self._names), 2)
        return decide(first, second, contest, rounds=len(shared), alpha=alpha, pairs=pairs)

    def _with_gains(self, row: GridRow, pair: GainPair | None) -> GridRow:
        """The gain is the summed difference in Poisson score from the baseline, over the events."""
        series, names = self._evidence.series, (row.entrant, self._campaign.experiment.baseline)
        own, baseline = (series(name, "poisson") for name in names)
        shared = ~np.isnan(own) & ~np.isnan(baseline)
        if row.baseline and shared.any():
            reason = "An event fell where its rate was zero." if np.isinf(own).any() else None
            zeros: dict[str, Any] = {name: 0.0 for name in GridRow.__annotations__ if "gain" in name}
            return replace(row, **zeros, reason=reason)
        if np.isinf(own).any():
            return replace(
                row, gain=-math.inf, reason="Minus infinity: an event fell where its rate was zero."
            )
        if np.isinf(baseline[shared]).any():
            reason = "Plus infinity: an event fell where the baseline's rate was zero."
            return replace(row, gain=math.inf, reason=reason)
        comparison = Comparison(self._evidence, *names)
        if pair is None or not comparison.events.any():
            return replace(
                row, reason="No event has been observed in a round that it shares with the baseline."
            )
        gains: dict[str, Any] = {**comparison.per_event(), "gain": pair.gain}
        if math.isinf(pair.gain_low) and math.isinf(pair.gain_high):
            return replace(row, **gains, reason="There are too few rounds or events for an interval.")
        return replace(row, **gains, gain_low=pair.gain_low, gain_high=pair.gain_high)
