"""The leaderboard of a forecast experiment: stored evidence turned into scores, intervals and ranks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant, Experiment
from testcenter.results.rows import Row, Section, Standing, ranked
from testcenter.results.series import GridSeries, RoundSeries, ZoneSeries
from testcenter.rounds.campaign import Campaign
from testcenter.scoring import ranking
from testcenter.scoring.intervals import diebold_mariano
from testcenter.scoring.ranking import Method, Pair
from testcenter.scoring.zones import zone_scores
from testcenter.store.scores import Scored

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {
    "grid": ("Grid: nats per event over {}", ("gain", "gain_low", "gain_high")),
    "zones": ("Zones: scored one by one, then averaged", ("brier_skill", "r_score", "auc", "area_skill")),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class GridRow(Row):
    """`gain` is the information gain per earthquake over the baseline. `reason` explains a missing value."""

    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    reason: str | None = None
    magnitude_gain: float | None = None
    expected: float

    @property
    def score(self) -> float | None:
        return self.gain


@dataclass(frozen=True, eq=False, kw_only=True)
class ZoneRow(Row):
    brier_skill: float | None = None
    r_score: float | None = None
    auc: float | None = None
    area_skill: float | None = None
    brier: float | None = None
    r_score_time: float | None = None
    positive: int | None = None
    brier_skill_low: float | None = None
    brier_skill_high: float | None = None

    @property
    def score(self) -> float | None:
        return self.brier_skill


@dataclass(frozen=True)
class Leaderboard:
    experiment: Experiment
    method: Method
    rounds: Sequence[datetime]
    questions: Mapping[str, Standing[Row]]

    @property
    def grid(self) -> "pd.DataFrame":
        return self.table("grid")

    @property
    def zones(self) -> "pd.DataFrame":
        return self.table("zones")

    @property
    def pairs(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.pair_rows(), columns=["question", *Pair.__annotations__])

    def table(self, question: str) -> "pd.DataFrame":
        if question not in self.questions:
            raise InputError(f'the question is "grid" or "zones", not "{question}".')
        return self.questions[question].to_frame(GridRow if question == "grid" else ZoneRow)

    def pair_rows(self) -> list[dict[str, Any]]:
        return [
            {"question": name, **vars(pair)} for name, own in self.questions.items() for pair in own.pairs
        ]

    def to_dict(self) -> dict[str, Any]:
        return {name: list(map(dict, table.rows)) for name, table in self.questions.items()}

    def summary(self, *, pairs: bool = False) -> Iterator[Section]:
        experiment = self.experiment
        yield f"{experiment.name}: {experiment.mode}; rounds scored: {len(self.rounds):,}"
        for question, table in self.questions.items():
            if not table.rows:
                continue
            title, scores = _TABLES[question]
            columns = ("rank", "entrant", *scores, "rounds", "failed", "events")
            yield from ("", title.format(experiment.baseline))
            yield (*columns, ""), [[*map(row.get, columns), row.labels] for row in table.rows]
            yield from (f"{row.entrant}: {row['reason']}" for row in table.rows if row.get("reason"))
            yield table.verdict
            yield f"Ranks: {self.method} test on the {table.score} (alpha {experiment.scoring.alpha:g})."
            if pairs and table.pairs:
                yield from ("", "How much better the first scored per shared round")
                yield list(Pair.__annotations__), [list(vars(pair).values()) for pair in table.pairs]


def standings(campaign: Campaign, rows: Sequence[Scored]) -> Leaderboard:
    experiment = campaign.experiment
    method: Method = "anytime-valid" if experiment.schedule.end is None else "fixed-sample"
    grid = GridSeries(rows, "grid")
    has_zones = experiment.zones and (not rows or any(row.evidence.zones for row in rows))
    early = len(campaign.finished) < (experiment.schedule.count or 0)
    zones = ZoneSeries(rows, "zones")
    questions = {
        "grid": _grid(experiment, campaign.gridded, grid, method, early),
        "zones": _zones(experiment, campaign.entrants if has_zones else [], zones, method, early),
    }
    return Leaderboard(experiment, method, grid.starts, questions)


def _grid(
    experiment: Experiment, entrants: Sequence[Entrant], evidence: GridSeries, method: Method, early: bool
) -> Standing[Row]:
    names = [entrant.name for entrant in entrants if evidence.of(entrant.name)]
    impossible = [name for name in names if np.isinf(evidence.series(name, "poisson")).any()]

    def bounds(first: str, second: str, shared: Ints) -> tuple[Floats, Floats]:
        least, most = np.array([evidence.of(second)[n].bounds[first] for n in shared]).T
        return -most, -least

    anytime = method == "anytime-valid"
    losses = {name: evidence.series(name, "brier" if anytime else "poisson") for name in names}
    for name in impossible:
        losses[name] = np.where(np.isinf(evidence.series(name, "poisson")), np.inf, losses[name])
    alpha, events = experiment.scoring.alpha, _events(evidence, names)
    pairs = ranking.compare(losses, alpha=alpha, events=events, bounds=bounds if anytime else None)
    rows = [_grid_row(experiment, entrant, evidence, method) for entrant in entrants]
    score = "Brier score of cell occupancy" if anytime else "Poisson score"
    return ranked(rows, pairs, ranking.ranks(names, pairs, last=impossible), score, early=early)


def _grid_row(experiment: Experiment, entrant: Entrant, evidence: GridSeries, method: Method) -> GridRow:
    """The gain is the summed difference in Poisson score from the baseline, over the events."""
    name = entrant.name
    own, baseline = (evidence.series(who, "poisson") for who in (name, experiment.baseline))
    shared = ~np.isnan(own) & ~np.isnan(baseline)
    events = float(evidence.series(name, "events")[shared].sum())
    expected = float(np.nansum(evidence.series(name, "expected")))
    row = GridRow(**_common(experiment, entrant, evidence, method), expected=expected)
    if np.isinf(own).any():
        return replace(row, gain=-math.inf, reason="Minus infinity: an event fell where its rate was zero.")
    if np.isinf(baseline[shared]).any():
        return replace(
            row, gain=math.inf, reason="Plus infinity: an event fell where the baseline's rate was zero."
        )
    if not events:
        return replace(row, reason="No event has been observed in a round that it shares with the baseline.")
    interval = diebold_mariano(
        ranking.differences(own[shared], baseline[shared]), alpha=experiment.scoring.alpha
    )
    per_event = int(shared.sum()) / events
    with np.errstate(invalid="ignore"):
        magnitude = evidence.series(experiment.baseline, "magnitude") - evidence.series(name, "magnitude")
    magnitude_gain = round(float(magnitude[shared].sum()) / events, 12) + 0.0
    row = replace(row, gain=interval.mean * per_event, magnitude_gain=magnitude_gain)
    if row.baseline:
        return replace(row, gain_low=0.0, gain_high=0.0)
    if math.isinf(interval.low):
        return replace(row, reason="There are too few rounds for an interval.")
    return replace(row, gain_low=interval.low * per_event, gain_high=interval.high * per_event)


def _zones(
    experiment: Experiment, entrants: Sequence[Entrant], evidence: ZoneSeries, method: Method, early: bool
) -> Standing[Row]:
    names = [entrant.name for entrant in entrants if evidence.of(entrant.name)]
    chances = {name: evidence.series(name, "probability") for name in names}
    losses = {name: ((chances[name] - evidence.series(name, "outcome")) ** 2).mean(axis=1) for name in names}

    def bounds(first: str, second: str, shared: Ints) -> tuple[Floats, Floats]:
        own, other = chances[first][shared], chances[second][shared]
        gains = np.array([(other - outcome) ** 2 - (own - outcome) ** 2 for outcome in (0, 1)])
        return gains.min(axis=0).mean(axis=1), gains.max(axis=0).mean(axis=1)

    alpha, events = experiment.scoring.alpha, _events(evidence, names)
    pairs = ranking.compare(
        losses, alpha=alpha, events=events, bounds=bounds if method == "anytime-valid" else None
    )
    rows = [_zone_row(experiment, entrant, evidence, method) for entrant in entrants]
    return ranked(rows, pairs, ranking.ranks(names, pairs), "Brier score", early=early)


def _zone_row(experiment: Experiment, entrant: Entrant, evidence: ZoneSeries, method: Method) -> ZoneRow:
    row = ZoneRow(**_common(experiment, entrant, evidence, method))
    if not (zones := evidence.by_zone(entrant.name)):
        return row
    scoring = experiment.scoring
    each = [zone_scores(*zone, alpha=scoring.alpha, miss_cost=scoring.miss_cost) for zone in zones]
    means = {key: _mean([zone[key] for zone in each]) for key in each[0]}
    outcome, probability, _, reference = map(np.column_stack, zip(*zones, strict=True))
    own, usual = (np.square(chance - outcome).mean(axis=1) for chance in (probability, reference))
    interval = diebold_mariano(usual - own, alpha=scoring.alpha)
    if math.isfinite(interval.low):
        low, high = float(interval.low / usual.mean()), min(1.0, float(interval.high / usual.mean()))
        row = replace(row, brier_skill_low=low, brier_skill_high=high)
    scores: dict[str, Any] = {
        key: means[key] for key in ("r_score", "auc", "area_skill", "brier", "r_score_time")
    }
    return replace(
        row, **scores, brier_skill=1 - means["brier"] / means["brier_reference"], positive=int(outcome.sum())
    )


def _common(
    experiment: Experiment, entrant: Entrant, evidence: RoundSeries, method: Method
) -> dict[str, Any]:
    failed = evidence.failed.get(entrant.name, [])
    return {
        "entrant": entrant.name,
        "rounds": len(failed),
        "failed": sum(failed),
        "events": sum(round_.events for round_ in evidence.of(entrant.name).values()),
        "ranked_by": method,
        "mode": experiment.mode,
        "baseline": entrant.name == experiment.baseline,
        "ensemble": entrant.model.manifest.reads_forecasts,
        "withdrawn": entrant.withdrawn_at is not None,
    }


def _events(evidence: RoundSeries, names: Sequence[str]) -> Floats:
    return np.nansum([np.zeros(len(evidence.starts)), *(evidence.series(n, "events") for n in names)], axis=0)


def _mean(values: Sequence[float]) -> float:
    """Over the zones in which the score is defined."""
    defined = [value for value in values if not math.isnan(value)]
    return sum(defined) / len(defined) if defined else math.nan
