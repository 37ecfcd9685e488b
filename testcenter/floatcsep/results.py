"""Each of floatCSEP's tests in each of its windows.

The center has scored each round, and those results are shown. floatCSEP can ask more: a cumulative window,
another reference model or another level. The center's own code answers that from the sealed forecasts, with
the window as a round.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.errors import quote
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.schedule import Round
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.plan import Part, Plan
from testcenter.floatcsep.quadratic_scores import brier_variant
from testcenter.formats.floatcsep.evaluations import BRIER_VARIANTS, GAIN, LIKELIHOOD, Evaluation
from testcenter.formats.floatcsep.windows import Window
from testcenter.results.pycsep_objects import observed_statistic
from testcenter.results.round_scores import gridded, round_case, round_seed
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.file_entrants import decimal_years, scaled
from testcenter.rounds.observations import observe_stored
from testcenter.rounds.threads import cores, run_tasks
from testcenter.scoring.case import Events
from testcenter.scoring.grid_tests import log_likelihoods
from testcenter.scoring.result import COMPARISON_TESTS, FullComparison, Result, undefined
from testcenter.scoring.sampling import Bins
from testcenter.scoring.suite import run_tests
from testcenter.store import scores

if TYPE_CHECKING:
    import pandas as pd

_DROPPED = " Events in cells that no simulation reached are left out."
_WITHOUT_RATES = ("N", "NBN", "M", "L", "CL")  # of catalogs, whose mean these tests do not use


class _Score(Result):
    """A number that floatCSEP reports without judging it, such as a log-likelihood."""

    @classmethod
    def of(cls, test: str, value: float | None) -> "_Score":
        return cls(test, "undefined", "A score, with no verdict.", value)


@dataclass(frozen=True)
class Row:
    """One test of one model in one window. `name` is floatCSEP's for the test, and `result.test` ours."""

    name: str
    experiment: str
    window: Window
    model: str
    reference: str | None
    events: int
    expected: float | None
    result: Result

    @property
    def statistic(self) -> float | None:
        """As floatCSEP has it: for a T-test it is the gain."""
        return observed_statistic(self.result)

    @property
    def has_verdict(self) -> bool:
        return not isinstance(self.result, _Score) and self.result.test not in COMPARISON_TESTS

    @property
    def note(self) -> str:
        """Why it lacks the verdict or the numbers that its test usually has."""
        result = self.result
        if result.test in COMPARISON_TESTS:
            return "" if isinstance(result, FullComparison) else result.reason
        return result.reason if self.has_verdict and result.verdict == "undefined" else ""

    def to_dict(self) -> dict[str, Any]:
        place = {"experiment": self.experiment, "start": self.window.start, "end": self.window.end}
        about = {key: getattr(self, key) for key in ("model", "reference", "events", "expected")}
        t = None if self.result.gain is None else self.result.statistic
        return {"name": self.name, **place, **about, **vars(self.result), "statistic": self.statistic, "t": t}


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
    pairs = zip(plan.parts, campaigns, strict=True)
    tasks = (task for part, campaign in pairs for task in _Results(plan, part, campaign).tasks())
    rows: list[Row] = []
    run_tasks(jobs or cores(), tasks, lambda batches: rows.extend(row for batch in batches for row in batch))
    tests = [test.name for test in plan.config.evaluations]
    models = [None, *(model.name for model in plan.config.models)]
    rows.sort(key=lambda r: (tests.index(r.name), r.window, models.index(r.model), models.index(r.reference)))
    simulating = {model.name for model in plan.config.models if not model.gridded}
    if any(_uses_a_mean(row.result.test, {row.model, row.reference}, simulating) for row in rows):
        plan.differences.default.append(
            "floatCSEP tests simulated catalogs against their plain mean, and drops the events where that is "
            "zero. The default, and always the site, estimates a mean that leaves no cell empty."
        )
    names = [campaign.experiment.name for campaign in campaigns]
    return Outcome(names, plan.compatible, rows, plan.differences, list(_failures(models[1:], campaigns)))


def _failures(models: Sequence[str | None], campaigns: Sequence[Campaign]) -> Iterator[str]:
    for model in models:
        issues = [seal.issue for one in campaigns for (name, _), seal in one.seals.items() if name == model]
        if issues and not any(issue.sha256 for issue in issues):
            first = min(issues, key=lambda issue: issue.round_start)
            yield f"{quote(model)} failed in every window, and was not tested. In the first, {first.reason}"


def _uses_a_mean(test: str, models: set[str | None], simulating: set[str]) -> bool:
    """Whether the result depends on how the mean of simulated catalogs is taken."""
    return test not in _WITHOUT_RATES and not simulating.isdisjoint(models)


@dataclass(frozen=True)
class _Question:
    evaluation: Evaluation
    test: str
    model: str
    reference: str | None


class _Results:
    """The results of one of the center's experiments, which holds one part of the plan."""

    def __init__(self, plan: Plan, part: Part, campaign: Campaign) -> None:
        self._plan = plan
        self._part = part
        self._campaign = campaign
        self._experiment = campaign.experiment
        self._models = [model.name for model in part.models]
        self._simulating = {model.name for model in part.models if not model.gridded}
        with campaign.database.reading() as session:
            scored = scores.latest(session, campaign.experiment.name, with_results=True)
        self._scored = {(row.entrant, row.round_start): row for row in scored}
        as_rounds = sorted(map(self._as_round, part.series.windows))
        self._observed = observe_stored(campaign, as_rounds)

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
        """The round that is the window; or, for steady rates, the round in which the window starts."""
        return self._experiment.schedule[self._experiment.schedule.index_of(window.start)]

    def _as_round(self, window: Window) -> Round:
        return replace(self._round(window), start=window.start, end=window.end)

    def _stretch(self, window: Window) -> float:
        """The window's length over its round's, in the decimal years by which floatCSEP scales rates."""
        round_ = self._round(window)
        return decimal_years(*window) / decimal_years(round_.start, round_.end)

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
        round_ = self._round(window)
        experiment = self._experiment
        evaluation = question.evaluation
        if question.reference not in (None, *self._models):
            return undefined(question.test, "The reference model has other cells or magnitude bins.")
        if not self._campaign.is_covered(window.start, window.end):
            return undefined(question.test, "The catalog does not cover this window.")
        for name in filter(None, (question.model, question.reference)):
            if not self._campaign.good_hash(name, round_):
                seal = self._campaign.seals.get((name, round_.start))
                why = f"failed: {seal.issue.reason}" if seal else "has no forecast for this window."
                return undefined(question.test, f"{name} {why}")
        scored = self._scored.get((question.model, round_.start))
        if (
            scored is None
            or window != (round_.start, round_.end)
            or question.test in COMPARISON_TESTS  # the store does not keep which were a `FullComparison`
            or question.reference not in (None, experiment.baseline)
            or evaluation.scoring.alpha != experiment.scoring.alpha
            or evaluation.variance is not None
            or self._wants_plain_means(question)
        ):
            return None
        return next((result for result in scored.results if result.test == question.test), None)

    def _wants_plain_means(self, question: _Question) -> bool:
        models = {question.model, question.reference}
        return self._plan.compatible and _uses_a_mean(question.test, models, self._simulating)

    def _rows(self, window: Window, forecasts: Mapping[str, Forecast]) -> list[Row]:
        experiment = self._experiment
        round_ = self._round(window)
        stretch = self._stretch(window)
        if stretch != 1:
            forecasts = {name: scaled(forecast, stretch) for name, forecast in forecasts.items()}
        rates = self._rates(forecasts)
        events = len(self._observed[self._as_round(window)].events)
        rows = []
        for question in self._questions(window):
            model = question.model
            result = self._known(question, window) or self._computed(question, window, forecasts, rates)
            scored = self._campaign.good_hash(model, round_) and self._scored.get((model, round_.start))
            expected = scored.evidence.grid.expected * stretch if scored and scored.evidence.grid else None
            about = (window, model, question.reference, events, expected)
            rows.append(Row(question.evaluation.name, experiment.name, *about, result))
        return rows

    def _rates(self, forecasts: Mapping[str, Forecast]) -> dict[str, Rates]:
        experiment = self._experiment
        if self._plan.compatible:
            bins = (experiment.grid, experiment.target.magnitudes)
            forecasts = {name: Forecast(forecast.plain_rates(*bins)) for name, forecast in forecasts.items()}
        return gridded(experiment, forecasts)

    def _computed(
        self,
        question: _Question,
        window: Window,
        forecasts: Mapping[str, Forecast],
        rates: Mapping[str, Rates],
    ) -> Result:
        test = question.test
        round_ = self._as_round(window)
        experiment = replace(self._experiment, baseline=question.reference or question.model)
        case = round_case(
            experiment, question.model, forecasts[question.model], rates, self._observed[round_]
        )
        if test in BRIER_VARIANTS:
            return _Score.of(test, brier_variant(test, case))
        if test in (LIKELIHOOD, GAIN):
            score = _log_likelihood(case.events, case.rates)
            if question.reference:
                score -= _log_likelihood(case.events, rates[question.reference])
            return _Score.of(test, None if math.isnan(score) else score)
        # The center knows how counts vary only in windows as long as its rounds.
        if question.evaluation.variance is not None or round_ != self._round(window):
            case = replace(case, variance=question.evaluation.variance)
        note = ""
        if self._plan.compatible and case.simulated:
            case = replace(case, grid=None)  # so that the plain mean is used as it is
            reached = case.rates.by_cell[case.events.cells] > 0
            if test in ("S", "PL") and not reached.all():
                case = replace(case, events=case.events[reached])
                note = _DROPPED
        scoring = replace(question.evaluation.scoring, tests=(test,))
        for result in run_tests(case, scoring, round_seed(window.start)):
            return replace(result, reason=result.reason + note)
        return undefined(test, "This test is for simulated catalogs.")


def _log_likelihood(events: Events, rates: Rates) -> float:
    bins = Bins(rates.values.ravel(), rates.magnitude_shares)
    hits = events.cells * rates.shape[1] + events.bins
    return float(log_likelihoods(bins, hits, np.array([len(hits)]))[0])
