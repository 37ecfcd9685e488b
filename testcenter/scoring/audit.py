"""Telling skill from luck: could a score be chance, how much of it is hindsight, and when will we know?"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.scoring import luck
from testcenter.scoring.alarms import evidence_weights
from testcenter.scoring.betting import FEWEST_ROUNDS
from testcenter.scoring.findings import (
    LEADERBOARD,
    YARDSTICK,
    Check,
    Finding,
    Hindsight,
    RoundsNeeded,
    Timing,
    Verdict,
)
from testcenter.scoring.intervals import diebold_mariano
from testcenter.scoring.pairs import GainPair
from testcenter.scoring.zones import levels

_ZONE_SCORES = ("r_score", "auc", "brier_skill")


def audit_zones(
    outcome: Mask,
    probability: Floats,
    alarm: Mask,
    reference: Floats,
    *,
    alpha: float,
    rng: np.random.Generator,
    pair: GainPair,
    alarms: GainPair | None = None,
) -> Finding:
    """Audits an entrant's answers for the zones. Each array is rounds by zones.

    The verdict is that of `pair`, the leaderboard's comparison with the usual chance. `alarms` is its
    comparison of the alarms with guessing. For an entrant that says only yes or no, pass that as `pair` too.

    The scores are the leaderboard's: worked out by zone, then weighted by evidence. To test timing, the
    outcomes of all zones are moved in time together, and each zone keeps its own. So knowing which zone is
    busier earns nothing, and neither does one earthquake that falls in two zones.
    """
    rounds = len(outcome)
    verdict, reason = _verdict(pair, has_events=bool(outcome.any()))
    mixed = np.flatnonzero(outcome.any(axis=0) & ~outcome.all(axis=0)).tolist()
    if not mixed:
        reason = "No zone has had both a round with an event and one without."
        return Finding(
            verdict if verdict == "skill" else "undefined", rounds, reason, pair=pair, alarms=alarms
        )
    zones = [_Alarms(outcome[:, zone], levels(probability[:, zone]), alarm[:, zone]) for zone in mixed]
    shares = evidence_weights(outcome)[mixed]
    weights = []
    for zone, chance in enumerate(levels(probability).T):
        # (p - y)^2 = p^2 + y (1 - 2 p), so the Brier score is linear in the outcomes.
        brier = 1 - 2 * np.column_stack([probability[:, zone], reference[:, zone]])
        forward = luck.forward_weights(np.column_stack([alarm[:, zone], luck.running_ranks(chance), chance]))
        weights.append(np.column_stack([brier, forward]))
    squares = np.array([np.square(probability).sum(), np.square(reference).sum()])

    def score(orders: Ints) -> Floats:
        sums = np.sum(
            [column.take(orders) @ terms for column, terms in zip(outcome.T, weights, strict=True)], axis=0
        )
        entrant, usual = (squares + sums[:, :2]).T
        r_score, auc, best = np.stack([zone.scores(orders) for zone in zones], axis=2)
        return np.column_stack([r_score @ shares, auc @ shares, 1 - entrant / usual, sums[:, 2:], best])

    checks, best, noise = _timing_checks(_ZONE_SCORES, score, rounds, alpha, rng)
    return Finding(
        verdict,
        rounds,
        reason,
        checks,
        _hindsight(checks[0].value, float(best @ shares), noise @ shares),
        _rounds_needed(pair, "alarm_skill" if pair is alarms else "brier_skill", rounds),
        {zone: _hindsight(zones[n].r_score, best[n], noise[:, n]) for n, zone in enumerate(mixed)},
        _timing(checks, rounds, alpha),
        pair,
        alarms,
    )


def audit_grid(
    events: Floats,
    gains: Floats,
    expected: Floats,
    baseline: Floats,
    *,
    alpha: float,
    rng: np.random.Generator,
    pair: GainPair,
    apart: Ints,
) -> Finding:
    """Audits an entrant's forecasts on the grid. Each array has a value for each round.

    `gains` are in nats over the baseline. `expected` and `baseline` are the numbers of events that the
    entrant and the baseline expected. The verdict is that of `pair`, the leaderboard's comparison with the
    baseline. For scale, the gain is set beside the gains that come from swapping the two forecasts at random.

    Timing is tested on `timing_gain`, the part of the gain that comes from each round's total. For hindsight
    the whole region is one zone. A round is positive if it has more events than the median round, and is
    under alarm if the entrant expected more than the baseline did.

    `apart` holds the positions of rounds that do not overlap each other. Timing and hindsight take only
    these, and the gain is summed from each of them to the next.
    """
    rounds = len(events)
    total = float(events.sum())
    if not total:
        return Finding("undefined", rounds, "No event has been observed.")
    if not np.isfinite(gains).all():
        return Finding("undefined", rounds, "An event fell where its rate or the baseline's was zero.")
    if len(apart) < 2:
        return Finding("undefined", rounds, "Only one round has been scored, or all of them overlap.")
    gains = np.add.reduceat(gains, apart)
    gain_check = _gain_check(gains, total, pair, alpha, rng)

    events, expected, baseline = (values[apart] for values in (events, expected, baseline))
    tiny = float(np.finfo(np.float64).tiny)
    log_ratio = np.round(np.log(np.maximum(expected, tiny)) - np.log(np.maximum(baseline, tiny)), 9)
    excess = float((expected - baseline).sum())
    busy = events > np.median(events)
    region = _Alarms(busy, levels(log_ratio), log_ratio > 0) if busy.any() else None

    weights = np.column_stack([log_ratio, luck.forward_weights(log_ratio[:, None])])

    def score(orders: Ints) -> Floats:
        timing = (events[orders] @ weights - (excess, 0)) / max(events.sum(), 1)
        return np.column_stack([timing, region.scores(orders)[2]]) if region else timing

    checks, best, noise = _timing_checks(("timing_gain",), score, len(apart), alpha, rng)
    verdict, reason = _verdict(pair, has_events=True)
    outlook = (
        _rounds_needed(pair, "gain", rounds)
        if gain_check.deviation
        else RoundsNeeded("gain", None, None, None)
    )
    return Finding(
        verdict,
        rounds,
        reason,
        [gain_check, *checks],
        _hindsight(region.r_score, best[0], noise[:, 0]) if region else None,
        outlook,
        timing=_timing(checks, len(apart), alpha),
        pair=pair,
    )


def _gain_check(
    gains: Floats, events: float, pair: GainPair, alpha: float, rng: np.random.Generator
) -> Check:
    """The gain per event, beside that of swapped forecasts. Its p-value is the leaderboard's."""
    gain = gains.sum() / events
    swapped_gains = luck.swapped_sums(gains, luck.draws_for(alpha), rng)[:, None] / events
    (chances,) = luck.chances(np.array([gain]), {"swapped": swapped_gains})
    test = diebold_mariano(gains, alpha=alpha)
    one_sided = test.p_value / 2 if gain > 0 else 1 - test.p_value / 2
    error = (test.high - test.mean) / float(scipy.special.stdtrit(len(gains) - 1, 1 - alpha / 2))
    error *= len(gains) / events
    p_value = pair.p_value if gain > 0 else 1.0
    guards = {"Diebold-Mariano": one_sided, LEADERBOARD: p_value}
    check = Check.of("gain", gain, chances, guards, error if math.isfinite(error) else 0.0)
    return replace(check, p_value=p_value)


def _timing_checks(
    names: Sequence[str], score: luck.Scorer, rounds: int, alpha: float, rng: np.random.Generator
) -> tuple[list[Check], Floats, Floats]:
    """Tests each named score against outcomes that are put out of order.

    `score` gives a row of columns: the named scores, then the forward form of each (see
    `luck.forward_weights`), then any R-scores in hindsight. Returns the checks, those R-scores on the real
    outcomes, and those R-scores on each permutation.
    """
    named = slice(len(names))
    forward = slice(len(names), 2 * len(names))
    hindsight = slice(2 * len(names), None)
    observed = score(np.arange(rounds)[None])[0]
    draws = luck.out_of_order(score, rounds, luck.draws_for(alpha), rng)
    chances = luck.chances(observed[named], {kind: values[:, named] for kind, values in draws.items()})
    guards = luck.chances(observed[forward], {"forward": draws["permuted"][:, forward]})
    checks = [
        Check.of(name, observed[n], chances[n], {"forward": guards[n]["forward"].p_value}, 0.0)
        for n, name in enumerate(names)
    ]
    return checks, observed[hindsight], draws["permuted"][:, hindsight]


class _Alarms:
    """One zone's R-score, AUC and R-score in hindsight, for many orders of its outcomes at once."""

    def __init__(self, outcome: Mask, values: Floats, alarm: Mask) -> None:
        self._outcome = outcome
        self._falling = np.argsort(-values, kind="stable")
        self._positive = int(outcome.sum())
        self._quiet = int((~outcome).sum())
        _, level, tied = np.unique(-values, return_inverse=True, return_counts=True)
        self._alarmed = np.cumsum(tied)  # the rounds under alarm at each threshold
        rank = (len(values) - self._alarmed + (tied - 1) / 2)[level]
        self._weights = np.column_stack([alarm, rank])[self._falling]
        self._alarms = int(alarm.sum())
        self.r_score = float(self._r_score((outcome & alarm).sum(), self._alarms))

    def scores(self, orders: Ints) -> Floats:
        outcome = self._outcome.take(orders).take(self._falling, axis=1)
        hits, ranks = (outcome @ self._weights).T
        auc = (ranks - self._positive * (self._positive - 1) / 2) / (self._positive * self._quiet)
        issued = self._r_score(hits, self._alarms)
        by_threshold = self._r_score(outcome.cumsum(axis=1).take(self._alarmed - 1, axis=1), self._alarmed)
        return np.array([issued, auc, np.maximum(issued, by_threshold.max(axis=1))])

    def _r_score(self, hits: np.ndarray, alarms: Ints | int) -> Floats:
        return hits / self._positive - (alarms - hits) / self._quiet


def _hindsight(issued: float, best: float, noise: Floats) -> Hindsight:
    return Hindsight(float(issued), float(best), float(noise.mean()), float(np.quantile(noise, 0.95)))


def _verdict(pair: GainPair, *, has_events: bool) -> tuple[Verdict, str | None]:
    if pair.better == pair.first:
        return "skill", None
    if not has_events:
        return "undefined", "No event has been observed."
    if pair.rounds < FEWEST_ROUNDS and not math.isfinite(pair.gain_low):
        return "undefined", f"It takes {FEWEST_ROUNDS} rounds to rule out luck, and it has {pair.rounds}."
    return "not shown", None


def _rounds_needed(pair: GainPair, score: str, rounds: int) -> RoundsNeeded:
    """The leaderboard's estimate. A gain can be detected if it exceeds the distance to its lower bound."""
    more = pair.more_rounds if pair.gain > 0 else None
    if pair.better == pair.first:
        more = 0
    margin = pair.gain - pair.gain_low
    if not 0 < margin < math.inf:
        return RoundsNeeded(score, more, None, None)
    return RoundsNeeded(score, more, margin, math.ceil(rounds * (margin / YARDSTICK) ** 2))


def _timing(checks: Sequence[Check], rounds: int, alpha: float) -> Timing:
    if min(check.p_value for check in checks) <= alpha:
        return "shown"
    return "undefined" if rounds < luck.fewest_rounds(alpha) else "not shown"
