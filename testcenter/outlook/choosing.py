"""Choosing the entrants that answer an outlook, by their scores so far."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, check_entrant
from testcenter.core.schedule import Round
from testcenter.results.leaderboard import Leaderboard
from testcenter.results.outlook import Answerer
from testcenter.results.series import GridSeries
from testcenter.rounds.campaign import Campaign
from testcenter.store.scores import Scored

_ACTIVE = 2.0  # times the baseline's expected number
_PRIOR_EVENTS = 5
_LEAST_OF_THE_BEST = 0.25
MOST_MEMBERS = 3


def obstacle(entrant: Entrant) -> str | None:
    """Why the center cannot ask it for an outlook."""
    manifest = entrant.model.manifest
    if not manifest.hosted:
        return "sends its forecasts as files"
    if manifest.reads_forecasts:
        return "blends the forecasts of whole rounds"
    return "forecasts zones only" if manifest.kind == "zones" else None


def able_entrants(entrants: Sequence[Entrant]) -> list[Entrant]:
    return [entrant for entrant in entrants if not obstacle(entrant) and not entrant.withdrawn_at]


def named_entrant(experiment: str, entrants: Sequence[Entrant], name: str) -> Entrant:
    entrant = check_entrant(experiment, entrants, name)
    if why := obstacle(entrant):
        raise InputError(f"{quote(name)} cannot give an outlook: it {why}. Name another entrant.")
    return entrant


def record_before(rounds: Sequence[Round], scored: Sequence[Scored], time: datetime) -> list[Scored]:
    """The scores of the rounds that had ended by then. The choice must not see the future either."""
    ended = {round_.start for round_ in rounds if round_.end <= time}
    return [row for row in scored if row.round_start in ended]


def placed(campaign: Campaign, record: Sequence[Scored]) -> list[str]:
    """The entrants that have a place on the grid, the best first."""
    return Leaderboard(campaign, record).questions["grid"].placed if record else []


def first_of(order: Sequence[str], names: Sequence[str], baseline: str) -> Answerer:
    """The best placed of these entrants. If none has a place, the first that is not the baseline."""
    if best := next((name for name in order if name in names), None):
        return Answerer(
            {best: 1.0}, "as the best placed" if best == order[0] else "as the best placed that can answer"
        )
    name = next((name for name in names if name != baseline), names[0])
    return Answerer({name: 1.0}, "since no entrant that can answer has a place yet")


def weights_in_sequences(
    record: Sequence[Scored], names: Sequence[str], issued: Sequence[Round], baseline: str
) -> tuple[dict[str, float], int]:
    """The weights of the best few of these entrants, and the number of rounds that they rest on.

    The rounds are those that began in a sequence: a shock started them, or one of these entrants expected
    twice as much as the baseline. A weight is proportional to exp(log-likelihood / (earthquakes + 5)), so a
    gain of 1 nat per earthquake gives about 2.7 times the weight. The 5 keeps the weights nearly equal while
    there are few earthquakes.
    """
    series = GridSeries(record, "grid", issued, baseline)
    scores, expected, events = (
        np.array([series.series(name, field) for name in names]).reshape(len(names), -1)
        for field in ("poisson", "expected", "events")
    )
    is_triggered = np.array([round_.trigger is not None for round_ in series.rounds], dtype=bool)
    is_active = (expected >= _ACTIVE * series.series(baseline, "expected")).any(axis=0)
    rounds = (is_triggered | is_active) & ~np.isnan(scores).all(axis=0)
    # One that gave an earthquake no chance does worst; one that was absent does as the others did on average.
    scores = np.minimum(scores[:, rounds], 1e100)
    scores = np.where(np.isnan(scores), np.nanmean(scores, axis=0), scores).sum(axis=1)
    count = np.nan_to_num(events[:, rounds]).max(axis=0, initial=0).sum()
    odds = np.exp((scores.min() - scores) / (count + _PRIOR_EVENTS))
    best = [n for n in np.argsort(-odds, kind="stable")[:MOST_MEMBERS] if odds[n] >= _LEAST_OF_THE_BEST]
    total = math.fsum(odds[best])
    return {names[n]: float(odds[n] / total) for n in best}, int(rounds.sum())
