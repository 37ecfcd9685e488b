"""Where one entrant gains on another.

In each place the gain is the sum over rounds of y ln(a / b) - (a - b), where y is the number of earthquakes,
and a and b are the two entrants' rates.

Sealed forecasts never change, so each entrant's summed rates are carried from build to build, and its rates
at the events are kept round by round. A new round, or a revised catalog, then needs no other round's
forecasts.
"""

import base64
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.schedule import Round
from testcenter.results.comparison import Comparison, counted_entrant
from testcenter.site.memo import Memo, key_of
from testcenter.site.results import Results, SealedRound


class Gains:
    """Give `add` the forecasts that are `wanted`, round by round in order, and then ask for the gains."""

    def __init__(self, memo: Memo, results: Results, comparisons: Sequence[Comparison]) -> None:
        self._memo = memo
        self._raster = results.raster
        self._results = results
        self._sums: dict[tuple[str, tuple[Round, ...]], _Sum] = {}
        self._at_events: dict[tuple[str, Round], str] = {}
        self._rates_of = cache(self._read_rates)
        self.wanted: dict[Round, set[str]] = {}
        for comparison in comparisons:
            rounds = tuple(comparison.rounds)
            for name, other in ((comparison.name, comparison.rival), (comparison.rival, comparison.name)):
                if (name, rounds) not in self._sums:
                    # Most pairs share all their rounds, and so one sum serves an entrant in all of them.
                    scope = None if len(rounds) == len(results.grid.of(name)) else other
                    self._sums[name, rounds] = self._plan(name, rounds, scope)

    def add(self, sealed: SealedRound) -> None:
        round_ = sealed.round_
        for total in self._sums.values():
            if round_ in total.missing:
                total.add(round_, sealed.by_patch[total.missing[round_]])
        for name, rates in sealed.rates.items():
            if key := self._at_events.get((name, round_)):
                self._memo.put(key, rates.by_cell[self._results.observed[round_].events.cells].tolist())

    def rates_at_events(self, comparison: Comparison) -> tuple[Floats, Floats]:
        """The entrant's and the rival's rates in the cell of each earthquake of their rounds."""
        rounds = tuple(comparison.rounds)
        return self._rates_of(comparison.name, rounds), self._rates_of(comparison.rival, rounds)

    def by_place(self, comparison: Comparison) -> Floats:
        """The gain in nats in each patch. It is infinite where an event met a rate of zero."""
        name, rival = comparison.name, comparison.rival
        rounds = tuple(comparison.rounds)
        cells = np.concatenate([self._results.observed[round_].events.cells for round_ in rounds])
        rates, rival_rates = self.rates_at_events(comparison)
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = np.log(rates) - np.log(rival_rates)
            at_events = np.bincount(self._raster.patch_of_cell[cells], terms, len(self._raster.area_km2))
        total = at_events - self._sums[name, rounds].values + self._sums[rival, rounds].values
        return np.where(np.isnan(total), -np.inf, total)

    def _read_rates(self, name: str, rounds: tuple[Round, ...]) -> Floats:
        campaign = self._results.campaign
        keys = (self._at_events.get((counted_entrant(campaign, name, round_), round_)) for round_ in rounds)
        return np.array([rate for key in keys if key for rate in self._memo.get(key)])

    def _plan(self, name: str, rounds: Sequence[Round], scope: str | None) -> "_Sum":
        campaign = self._results.campaign
        counted = {round_: counted_entrant(campaign, name, round_) for round_ in rounds}
        hashes = [campaign.good_hash(who, round_) for round_, who in counted.items()]
        key = key_of("rates", campaign.experiment.name, name, scope, self._raster.extent)
        total = _Sum(self._memo, key, counted, hashes, len(self._raster.area_km2))
        for (round_, who), digest in zip(counted.items(), hashes, strict=True):
            unknown = False
            if len(cells := self._results.observed[round_].events.cells):
                self._at_events[who, round_] = key_of("at events", digest, cells.tolist())
                unknown = self._memo.get(self._at_events[who, round_]) is None
            if unknown or round_ in total.missing:
                self.wanted.setdefault(round_, set()).add(who)
        return total


class _Sum:
    """An entrant's rates by patch, summed over some rounds.

    `missing` holds the rounds that are not in the sum yet, each with the entrant whose forecast counts.
    """

    def __init__(
        self, memo: Memo, key: str, counted: Mapping[Round, str], hashes: Sequence[str | None], patches: int
    ) -> None:
        self._memo = memo
        self._key = key
        self._hashes = hashes
        done, covered, packed = memo.get(key) or (0, "", "")
        carried = covered == key_of(hashes[:done], patches)
        self.values = np.frombuffer(base64.b64decode(packed)) if carried else np.zeros(patches)
        self.missing = dict(list(counted.items())[done if carried else 0 :])

    def add(self, round_: Round, rates: Floats) -> None:
        self.values = self.values + rates
        del self.missing[round_]
        if not self.missing:
            packed = base64.b64encode(self.values.tobytes()).decode()
            self._memo.put(self._key, [len(self._hashes), key_of(self._hashes, len(self.values)), packed])
