"""Each of floatCSEP's tests in each of its windows.

Where a window is a round and the test is the experiment's own, the stored result is taken. Any other, such
as a cumulative window or a second reference model, is computed from the sealed forecasts.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.errors import counted, quote
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.packing import derive_seed
from testcenter.core.schedule import Period, Round
from testcenter.core.times import iso
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.plan import Part, Plan
from testcenter.floatcsep.quadratic_scores import brier_variant
from testcenter.formats.floatcsep.evaluations import BRIER_VARIANTS, GAIN, LIKELIHOOD, Evaluation
from testcenter.formats.floatcsep.windows import Window
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.threads import cores, run_tasks
from testcenter.scoring.case import Case, Events, Paired
from testcenter.scoring.grid_tests import log_likelihoods
from testcenter.scoring.result import ZERO_RATE, Result, undefined
from testcenter.scoring.sampling import Bins
from testcenter.scoring.suite import run_tests
from testcenter.seismology import target_events
from testcenter.store import catalogs, scores

if TYPE_CHECKING:
    import pandas as pd

SCORE = "A score, with no verdict."
_DROPPED = " Events in cells that no simulation reached are left out."
_YEAR_ONE = datetime(1, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Row:
    """`name` is the test's in the floatCSEP experiment, and `result.test` ours for it."""

    name: str
    experiment: str
    window: Window
    model: str
    reference: str | None
    events: int
    expected: float | None
    result: Result

    def to_dict(self) -> dict[str, Any]:
        place = {"experiment": self.experiment, "start": self.window.start, "end": self.window.end}
        about = {key: getattr(self, key) for key in ("model", "reference", "events", "expected")}
        return {"name": self.name, **place, **about, **vars(self.result)}


@dataclass(frozen=True)
class Outcome:
    """`experiments` are the center's names for what was imported.

    `failures` says of each model that failed in every window why it failed in the first.
    """

    experiments: Sequence[str]
    compatible: bool
    rows: Sequence[Row]
    differences: Differences
    failures: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        results = [row.to_dict() for row in self.rows]
        summary = {"experiments": self.experiments, "compatible": self.compatible, "results": results}
        return summary | {"differences": vars(self.differences), "failures": self.failures}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([row.to_dict() for row in self.rows])


def gather(plan: Plan, campaigns: Sequence[Campaign], *, jobs: int | None) -> Outcome:
    """`campaigns` are those of the plan's parts."""
    jobs, pairs = jobs or cores(), zip(plan.parts, campaigns, strict=True)
    tasks = (task for part, campaign in pairs for task in _Results(plan, part, campaign).tasks())
    rows: list[Row] = []
    run_tasks(jobs, tasks, lambda batches: rows.extend(row for batch in batches for row in batch))
    tests = [test.name for test in plan.config.evaluations]
    models = [None, *(model.name for model in plan.config.models)]
    rows.sort(key=lambda r: (tests.index(r.name), r.window, models.index(r.model), models.index(r.reference)))
    simulating = {model.name for model in plan.config.models if not model.gridded}
    if sparse := sum(_is_undersampled(row.result) for row in rows if row.model in simulating):
        plan.differences.default.append(
            f"In {counted(sparse, 'test')} floatCSEP drops the events that no simulated catalog came near. "
            "By default, and always on the site, such an event fails the test."
        )
    names = [campaign.experiment.name for campaign in campaigns]
    return Outcome(names, plan.compatible, rows, plan.differences, list(_failures(models[1:], campaigns)))


def _failures(models: Sequence[str | None], campaigns: Sequence[Campaign]) -> Iterator[str]:
    for model in models:
        issues = [seal.issue for one in campaigns for (name, _), seal in one.seals.items() if name == model]
        if issues and not any(issue.sha256 for issue in issues):
            first = min(issues, key=lambda issue: issue.round_start)
            yield f"{quote(model)} failed in every window, and was not tested. In the first, {first.reason}"


def _is_undersampled(result: Result) -> bool:
    return result.test in ("S", "PL") and result.reason.endswith((ZERO_RATE, _DROPPED))


@dataclass(frozen=True)
class _Question:
    evaluation: Evaluation
    test: str
    model: str
    reference: str | None


class _Results:
    """Those of one experiment."""

    def __init__(self, plan: Plan, part: Part, campaign: Campaign) -> None:
        self._plan, self._part, self._campaign = plan, part, campaign
        self._experiment = experiment = campaign.experiment
        self._models = [model.name for model in part.models]
        with campaign.database.reading() as session:
            scored = scores.latest(session, experiment.name, with_results=True)
            self._targets = target_events(
                catalogs.load(session, campaign.catalog), experiment.grid, experiment.target
            )
        self._scored = {(row.entrant, row.round_start): row for row in scored}

    def tasks(self) -> Iterator[Callable[[], list[Row]]]:
        """One for each window. Forecasts are loaded only for those that need them."""
        unanswered = []
        for window in self._part.series.windows:
            if all(self._known(question, window) for question in self._questions(window)):
                yield partial(self._rows, window, {})
            else:
                unanswered.append(window)
        loaded = self._campaign.forecasts(map(self._round, unanswered), lambda _: self._models)
        for window, (_, forecasts) in zip(unanswered, loaded, strict=True):
            yield partial(self._rows, window, forecasts)

    def _round(self, window: Window) -> Round:
        """The window's own; or, for steady rates, the one in which it starts."""
        return self._experiment.schedule[self._experiment.schedule.index_of(window.start)]

    def _stretch(self, window: Window) -> float:
        """The window's length over its round's, in the decimal years by which floatCSEP scales rates."""
        round_, years = self._round(window), partial(Period(months=12).fraction, _YEAR_ONE)
        return (years(window.end) - years(window.start)) / (years(round_.end) - years(round_.start))

    def _questions(self, window: Window) -> list[_Question]:
        return [
            _Question(evaluation, test, model, reference)
            for evaluation in self._plan.config.evaluations
            if window == self._plan.windows[-1] or not evaluation.last_window_only
            for model, reference, test in product(
                self._models, evaluation.references or [None], evaluation.scoring.tests
            )
            if model != reference
        ]

    def _known(self, question: _Question, window: Window) -> Result | None:
        """The result, if it needs no forecast."""
        round_, experiment, evaluation = self._round(window), self._experiment, question.evaluation
        if question.reference not in (None, *self._models):
            return undefined(question.test, "The reference model has other cells or magnitude bins.")
        if not self._campaign.is_covered(window.start, window.end):
            return undefined(question.test, "The catalog does not cover this window.")
        for name in filter(None, (question.model, question.reference)):
            if not self._campaign.good_hash(name, round_):
                seal = self._campaign.seals.get((name, round_.start))
                why = f"failed: {seal.issue.reason}" if seal else "has no forecast."
                return undefined(question.test, f"{name} {why}")
        scored = self._scored.get((question.model, round_.start))
        if (
            scored is None
            or window != (round_.start, round_.end)
            or question.reference not in (None, experiment.baseline)
            or evaluation.scoring.alpha != experiment.scoring.alpha
            or evaluation.variance is not None
        ):
            return None
        stored = next((result for result in scored.results if result.test == question.test), None)
        return None if stored and self._plan.compatible and _is_undersampled(stored) else stored

    def _rows(self, window: Window, forecasts: Mapping[str, Forecast]) -> list[Row]:
        experiment, round_, stretch = self._experiment, self._round(window), self._stretch(window)
        grid, magnitudes = experiment.grid, experiment.target.magnitudes
        events, cases, rows = Events.of(self._targets.between(*window), grid, magnitudes), {}, []
        for name, forecast in forecasts.items():
            rates = forecast.gridded(grid, magnitudes)
            assert rates is not None
            stretched = Rates(rates.values * stretch, rates.magnitude_shares)
            cases[name] = Case.of(events, stretched, grid, magnitudes, simulations=forecast.simulations)
        for question in self._questions(window):
            model = question.model
            result = self._known(question, window) or self._computed(question, window, cases)
            scored = self._campaign.good_hash(model, round_) and self._scored.get((model, round_.start))
            expected = scored.evidence.grid.expected * stretch if scored and scored.evidence.grid else None
            about = (window, model, question.reference, len(events), expected)
            rows.append(Row(question.evaluation.name, experiment.name, *about, result))
        return rows

    def _computed(self, question: _Question, window: Window, cases: Mapping[str, Case]) -> Result:
        case, test = cases[question.model], question.test
        other = cases[question.reference] if question.reference else None
        if test in BRIER_VARIANTS:
            return undefined(test, SCORE, brier_variant(test, case))
        if test in (LIKELIHOOD, GAIN):
            score = _log_likelihood(case) - (_log_likelihood(other) if other else 0.0)
            return undefined(test, SCORE, None if math.isnan(score) else score)
        note, reached = "", case.rates.by_cell[case.events.cells] > 0
        if self._plan.compatible and case.simulated and test in ("S", "PL") and not reached.all():
            note = _DROPPED
            case = replace(case, events=Events(case.events.cells[reached], case.events.bins[reached]))
        paired = Paired.of(case.events, case.rates, other.rates) if other else None
        case = replace(case, paired=paired, variance=question.evaluation.variance)
        seed = derive_seed(self._experiment.name, question.model, iso(window.start), iso(window.end))
        for result in run_tests(case, replace(question.evaluation.scoring, tests=(test,)), seed):
            return replace(result, reason=result.reason + note)
        return undefined(test, "This test is for simulated catalogs.")


def _log_likelihood(case: Case) -> float:
    rates, events = case.rates, case.events
    bins, hits = (
        Bins(rates.values.ravel(), rates.magnitude_shares),
        events.cells * rates.shape[1] + events.bins,
    )
    return float(log_likelihoods(bins, hits, np.array([len(hits)]))[0])
