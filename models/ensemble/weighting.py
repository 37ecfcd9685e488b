"""The members' weights on the grid: stacking, drawn towards the members that did well by themselves.

Stacking finds members that complement each other, but follows chance among members that are much alike.
Exponential weights drop a poor member within a few events and keep the good ones level, but never see that
two members do better together. So the exponential weights are the prior of the stacking.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from record import Record, filled
from scipy import special
from stacking import best_weights

from testcenter.core.arrays import Floats

# A round is half active when the members' highest total is this many times its usual value.
ACTIVE = 1.5
# Each set of weights is drawn towards those for all rounds, as if by so many events.
POOLING_EVENTS = 10.0
# A round's events are mostly one sequence, so it teaches at most this many times what a usual round does.
MOST_ROUNDS_WORTH = 3.0
# After n events the learning rate of the exponential weights is LEARNING_RATE / (n + 1) ** SLOWING.
LEARNING_RATE = 1.5
SLOWING = 0.75
# For its merit a member gets this share of the members' mean rate too, so that one zero is not the end of it.
FORGIVEN_SHARE = 0.01


def lessons(record: Record, small_events: float) -> tuple[Floats, Floats]:
    """What each event counts for in learning, and by what each round's totals are multiplied to match."""
    counts = np.where(record.is_target, 1.0, small_events)
    by_round = np.bincount(record.round, counts, len(record.totals))
    most = MOST_ROUNDS_WORTH * max(float(np.median(by_round)), 1)
    heed = most / np.maximum(by_round, most)
    # Small events count as further targets, so the members are taken to expect as many more.
    events_per_target = (counts.sum() + 1) / (record.is_target.sum() + 1)
    return counts * heed[record.round], heed * events_per_target


def merit(record: Record, counts: Floats, exposure: Floats) -> Floats:
    """Exponential weights (Hedge), with a learning rate that falls as events come. They add up to 1.

    A member's weight is in proportion to exp(learning rate * lead). Its lead is its Poisson log-likelihood
    less that of each round's median member. The lead and the events are summed over its own rounds only,
    so a member that joins late is soon judged as the others are.
    """
    rates = filled(record.rates)
    rates = rates + FORGIVEN_SHARE * rates.mean(axis=1, keepdims=True)
    logs = np.log(rates, out=np.zeros_like(rates), where=rates > 0)
    scores = -exposure[:, None] * record.totals
    np.add.at(scores, record.round, counts[:, None] * logs)
    leads = np.nansum(scores - np.nanmedian(scores, axis=1, keepdims=True), axis=0)
    events = counts @ ~np.isnan(record.rates)
    return special.softmax(LEARNING_RATE * leads / (events + 1) ** SLOWING)


def activity(totals: Floats) -> Floats:
    """From 0 for a quiet round to 1 for an active one, with a row of the members' totals for each round."""
    highest = np.nanmax(totals, axis=1) + 1e-300
    return 1 / (1 + np.minimum(ACTIVE * np.median(highest) / highest, 1e6) ** 3)


def wakefulness(totals: Floats) -> Floats:
    """From 0 to 1 for each member, in the last of the rounds whose `totals` these are.

    A member's response is its total over its own median total. One that responds less than two others do has
    missed something, such as a shock. It counts by its response over the second highest, so that no member
    can silence the others alone.
    """
    response = (totals[-1] + 1e-300) / (np.nanmedian(totals, axis=0) + 1e-300)
    second = np.sort(response)[-2:].min()
    return np.minimum(response, second) / second


def grid_weights(record: Record, now: Floats, options: Mapping[str, Any]) -> Floats:
    """The weights for a round in which the members expect `now` events."""
    if not len(record.totals):
        return np.full(len(now), 1 / len(now))
    counts, exposure = lessons(record, options["small_events"])
    rates = filled(record.rates)
    totals = filled(record.totals) * exposure[:, None]
    prior = options["prior_events"] + options["merit_events"] * merit(record, counts, exposure)
    pooled = best_weights(rates, counts, totals.sum(axis=0, keepdims=True), prior[None])
    if not options["by_activity"]:
        return pooled[0]
    with_now = np.vstack([record.totals, now])
    active = activity(with_now)
    mix = np.column_stack([1 - active, active])
    chances = np.hstack([rates * mix[record.round, :1], rates * mix[record.round, 1:]])
    prior = np.repeat(POOLING_EVENTS * pooled, 2, axis=0)
    weights = wakefulness(with_now) * (mix[-1] @ best_weights(chances, counts, mix[:-1].T @ totals, prior))
    return weights / weights.sum()
