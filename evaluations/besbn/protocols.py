"""The two ways that besbn_paper.py tests a model: the paper's stratified split, and a walk forward."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from besbn_model import nodes, posterior
from besbn_model.decision import past_share
from besbn_model.learning import Learnt, learn
from besbn_model.settings import Settings
from besbn_model.swarms import Swarm, eagle
from ranking.pairs import decide

from besbn.data import Months
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.scoring import alarms
from testcenter.scoring.audit import audit_zones
from testcenter.scoring.contests import zone_contest
from testcenter.scoring.findings import Finding
from testcenter.scoring.molchan import Molchan
from testcenter.scoring.zones import levels

TRAINING_MONTHS = 360
_MOLCHAN = ("area_skill", "mean_gain_to_10", "mean_gain_to_20", "mean_gain", "max_gain")


@dataclass(frozen=True)
class Plan:
    """One zone's labels, and the months that each fit learns from and is tested on."""

    zone: int
    outcome: Mask
    folds: Sequence[tuple[Ints, Ints]]


@dataclass(frozen=True)
class Run:
    """What a model said in the months that a plan tests. `reference` is the training months' share."""

    plan: Plan
    probability: Floats
    alarm: Mask
    fits: Sequence[Learnt] = ()

    @property
    def outcome(self) -> Mask:
        return np.concatenate([self.plan.outcome[test] for _, test in self.plan.folds])

    @property
    def reference(self) -> Floats:
        shares = ([past_share(self.plan.outcome[train])] * len(test) for train, test in self.plan.folds)
        return np.concatenate(list(shares))

    @property
    def confusion(self) -> alarms.Confusion:
        return alarms.Confusion.of(self.outcome, self.alarm)

    @property
    def molchan(self) -> Molchan | None:
        return Molchan.of(self.outcome * 1.0, levels(self.probability))

    def scores(self) -> list[float]:
        """In the order of the paper's tables 6 and 7."""
        table, curve = self.confusion, self.molchan
        summary = curve.summary() if curve else {}
        auc = alarms.auc(self.outcome, levels(self.probability))
        gains = (summary.get(key, np.nan) for key in _MOLCHAN)
        return [table.r_score, table.accuracy, auc, table.false_alarm_rate, *gains]


def stratified(zone: int, outcome: Mask, rng: np.random.Generator) -> Plan:
    """A random tenth of the months with an event, and of those without, is held out."""
    kinds = (np.flatnonzero(outcome == kind) for kind in (True, False))
    test = np.sort(np.concatenate([rng.permutation(months)[: round(len(months) / 10)] for months in kinds]))
    return Plan(zone, outcome, [(np.setdiff1d(np.arange(len(outcome)), test), test)])


def walk(zone: int, outcome: Mask, first: int = TRAINING_MONTHS) -> Plan:
    """Each year from the month `first` is forecast from the thirty before it, as in forecasts/china.toml."""
    years = np.arange(first, len(outcome)).reshape(-1, 12)
    return Plan(
        zone, outcome, [(np.arange(max(0, year[0] - TRAINING_MONTHS), year[0]), year) for year in years]
    )


def run_besbn(plan: Plan, months: Months, settings: Settings, rng: np.random.Generator) -> Run:
    values = months.values[plan.zone]
    fits = [learn(values[train], plan.outcome[train], settings, rng) for train, _ in plan.folds]
    predictions = [fit.predict(values[test]) for fit, (_, test) in zip(fits, plan.folds, strict=True)]
    probability, alarm = map(np.concatenate, zip(*predictions, strict=True))
    return Run(plan, probability, alarm, fits)


def run_rival(plan: Plan, probability: Floats) -> Run:
    """Like BESBN, a rival gets the alarm threshold with the best R-score in training."""
    chances = levels(probability[plan.zone])
    alarm = []
    for train, test in plan.folds:
        false_alarms, hits = alarms.roc(plan.outcome[train], chances[train])
        alarm.append(
            chances[test]
            >= np.append(np.inf, np.unique(chances[train])[::-1])[(hits - false_alarms).argmax()]
        )
    return Run(plan, np.concatenate([chances[test] for _, test in plan.folds]), np.concatenate(alarm))


def peeking_r_score(plan: Plan, months: Months, rng: np.random.Generator) -> float:
    """A leak on purpose: tables from the training months, but every threshold chosen on the test months.

    D is the parent of all seven indicators, so that each threshold has a say.
    """
    values = months.values[plan.zone]
    ((train, test),) = plan.folds
    parents = np.append(np.full(nodes.TARGET, 1 << nodes.TARGET), 0)
    ordered = np.sort(values[train], axis=0)
    seen = (values[train], plan.outcome[train])

    def score(position: Floats) -> float:
        cuts = ordered[((position + 1) / 2 * (len(train) - 1)).astype(int), np.arange(nodes.TARGET)]
        chances = posterior.chances(*seen, cuts, parents, 5.0)[nodes.codes(nodes.states(values[test], cuts))]
        return alarms.hindsight_r_score(plan.outcome[test], chances)

    swarm = Swarm(lambda rows, _: np.array([*map(score, rows)]), rng.uniform(-1, 1, (25, nodes.TARGET)), rng)
    eagle(swarm, 20)
    return swarm.best_score


def audit(runs: Sequence[Run], rng: np.random.Generator) -> Finding:
    """Of one walk through all the zones."""
    outcome, probability, alarm, usual = by_month(runs, "outcome", "probability", "alarm", "reference")
    contest = zone_contest(outcome.astype(np.float64), probability, usual, usual)
    pair = decide("entrant", "usual", contest, rounds=len(outcome), alpha=0.05)
    return audit_zones(outcome, probability, alarm, usual, alpha=0.05, rng=rng, pair=pair)


def by_month(runs: Sequence[Run], *keys: str) -> list[Any]:
    return [np.column_stack([getattr(run, key) for run in runs]) for key in keys]


def by_zone(runs: Sequence[Run]) -> list[list[Run]]:
    return [[run for run in runs if run.plan.zone == zone] for zone in sorted({r.plan.zone for r in runs})]


def mean_scores(runs: Sequence[Run]) -> Floats:
    """Zones by scores, each over the runs in which it is defined."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.array(
            [np.nanmean([run.scores() for run in zone_runs], axis=0) for zone_runs in by_zone(runs)]
        )


def thresholds(runs: Sequence[Run]) -> Floats:
    """By zone: the median thresholds in the order of table 5, then the share of fits that link D.

    The alarm threshold is that of those fits, and NaN if there are none.
    """
    rows = []
    for zone_runs in by_zone(runs):
        fits = [fit for run in zone_runs for fit in run.fits]
        linked = [fit.alarm_threshold for fit in fits if nodes.blanket(fit.parents)]
        cuts = np.median([fit.thresholds for fit in fits], axis=0)
        rows.append([np.median(linked) if linked else np.nan, *cuts, len(linked) / len(fits)])
    return np.array(rows)
