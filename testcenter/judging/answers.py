"""A judgement in plain words. The command and the report say the same."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.errors import counted
from testcenter.core.prediction import Prediction
from testcenter.core.times import short
from testcenter.judging.judgement import Comparison, Judgement
from testcenter.judging.references import CLUSTERED, STEADY
from testcenter.judging.successes import FORESHOCK_DAYS
from testcenter.results.chance_words import mean_count, percent
from testcenter.scoring.wagers import ALPHA

_KNOWLEDGE = {STEADY: "knowing where earthquakes usually happen", CLUSTERED: "knowing that they cluster"}
_INTRODUCED = {STEADY: "smoothed, a model of the usual rates,", CLUSTERED: "etas, a model of aftershocks,"}
_OPENINGS = {"skill": "Yes.", "not shown": "That is not shown.", "undefined": "This list cannot tell."}
_RATE_AND_CHANCE = "A rate is not a chance: ten times the rate turns a chance of 20% into 89%."
_MOST_PLAUSIBLE_GAIN = 10  # a test that needs more would overlook a method of real use
_MOST_SHOCKS_NAMED = 6
_MOST_RUNS_NAMED = 10
_LEAST_P_VALUE = 0.0001
_NO_VALUE = "\N{EN DASH}"


@dataclass(frozen=True)
class Answer:
    question: str
    text: str


def headline(judgement: Judgement) -> str:
    steady, clustered = (judgement.references[name].verdict for name in (STEADY, CLUSTERED))
    if not judgement.setting.predictions:
        return "No prediction could be judged."
    if steady == clustered == "skill":
        return "These predictions beat both references."
    if steady == "skill":
        return "These predictions beat the usual rates, but are not shown to beat a model of clustering."
    if clustered == "skill":
        return "These predictions beat a model of clustering, but are not shown to beat the usual rates."
    if steady == clustered == "undefined":
        return "These predictions give too little evidence to tell whether they have skill."
    return "These predictions are not shown to beat the usual rates, or a model of clustering."


def answers(judgement: Judgement) -> list[Answer]:
    if not judgement.setting.predictions:
        return []
    compared = judgement.references
    power = [_power(name, one) for name, one in compared.items()]
    if any(one.wagers.detectable_gain for one in compared.values()):
        power.append(_RATE_AND_CHANCE)
    if weak := [name for name, one in compared.items() if one.verdict == "not shown" and not _has_power(one)]:
        power.append(f"So not beating {' or '.join(weak)} says little against the method.")
    listed = [
        Answer("What came true?", " ".join(_what_came_true(judgement))),
        *(Answer(f"Does it beat {_KNOWLEDGE[name]}?", _against(judgement, name)) for name in compared),
        Answer("Could so few predictions have shown anything?", " ".join(power)),
    ]
    if any(one.spent_by for one in compared.values()):
        listed.append(Answer("Which came true, but did not count again?", _spent(judgement)))
    return listed


def reference_scores(judgement: Judgement) -> list[list[str]]:
    """A row for each score: its name, and its value against each reference."""
    columns = [dict(_scores_against(judgement, one)) for one in judgement.references.values()]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def list_scores(judgement: Judgement) -> list[list[str]]:
    """A row for each score that belongs to the list alone: its name and its value."""
    scores = []
    if not math.isnan(brier := judgement.brier_score(judgement.probabilities)):
        scores.append(["Brier score of the list", _brier(brier)])
    if not judgement.has_only_probabilities:
        scores.append(["Accuracy", percent(judgement.confusion.accuracy)])
        scores.append(["Accuracy of always saying no", percent(judgement.always_no.accuracy)])
    return [
        *scores,
        ["Earthquakes missed (Molchan's nu)", percent(judgement.targets.miss_rate)],
        ["Space and time under alarm (Molchan's tau)", percent(judgement.alarm_share)],
        ["R-score: share caught, less share under alarm", _decimal(judgement.r_score_time)],
        ["R-score: hit rate, less false-alarm rate", _decimal(judgement.r_score)],
    ]


def left_out_by_reason(judgement: Judgement) -> dict[str, list[Prediction]]:
    by_reason = defaultdict(list)
    for left in judgement.setting.left_out:
        by_reason[left.reason].append(left.prediction)
    return dict(by_reason)


def lines_of(predictions: Sequence[Prediction]) -> str:
    """Like "lines 2, 5 to 9"."""
    lines = np.array([prediction.line for prediction in predictions])
    runs = np.split(lines, np.flatnonzero(np.diff(lines) != 1) + 1)
    named = ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS_NAMED]
    )
    if others := sum(map(len, runs[_MOST_RUNS_NAMED:])):
        named += f" and {others:,} more"
    return f"line {named}" if len(lines) == 1 else f"lines {named}"


def _scores_against(judgement: Judgement, comparison: Comparison) -> Iterator[tuple[str, str]]:
    if judgement.has_only_probabilities:
        yield "Rows with an earthquake", f"{np.count_nonzero(judgement.counts):,}"
        yield "Expected rows", _count(comparison.chances.sum())
    else:
        yield "Hits", f"{comparison.hits:,}"
        yield "Expected hits", _count(comparison.expected_hits)
        yield "Probability gain", _decimal(comparison.probability_gain)
    if not math.isnan(brier := judgement.brier_score(comparison.chances)):
        yield "Brier score of the reference", _brier(brier)
    yield "Gambling score", f"{comparison.gambling_score:+,.1f}"
    yield "Separate successes", f"{comparison.successes:,}"
    yield "Expected successes", _count(comparison.expected_successes)
    yield "p-value", _p_value(comparison.wagers.p_value)
    yield "p-value if all were separate successes", _p_value(comparison.wagers.best_p_value)
    yield "Verdict", comparison.verdict


def _what_came_true(judgement: Judgement) -> Iterator[str]:
    targets = judgement.targets
    predictions = judgement.setting.predictions
    if not judgement.has_only_probabilities:
        yield from _outcome_of_alarms(judgement)
    yield from _outcome_of_probabilities(judgement)
    assert targets.period.since is not None and targets.period.through is not None
    yield (
        f"From {targets.period.since.date()} to {targets.period.through.date()} the region had "
        f"{counted(len(targets.events), 'earthquake')} of magnitude {targets.min_magnitude:g} or more."
    )
    if len(targets.events):
        rows = "The rows well above the usual chance" if judgement.has_only_probabilities else "The alarms"
        yield f"{rows} caught {int(targets.caught.sum()):,} and missed {len(targets.missed):,}."
    if len(missed := targets.missed):
        largest = int(missed.magnitude.argmax())
        date = missed.time[largest].astype("datetime64[D]")
        yield f"The largest that they missed had magnitude {missed.magnitude[largest]:.1f}, on {date}."
    if late := [prediction for prediction in predictions if prediction.issued > prediction.start]:
        yield (
            f"Issued late, and counted only from then: {counted(len(late), 'prediction')}, such as that of "
            f"line {late[0].line}, from {short(late[0].counts_from)}."
        )


def _outcome_of_alarms(judgement: Judgement) -> Iterator[str]:
    confusion = judgement.confusion
    alarms = confusion.hits + confusion.false_alarms
    yield f"{confusion.hits:,} of {counted(alarms, 'alarm')} came true." if alarms else "No row is an alarm."
    if others := confusion.misses + confusion.quiet:
        yield f"Of {counted(others, 'row')} with no alarm, {confusion.misses:,} had an earthquake."
    if any(prediction.alarm is None for prediction in judgement.setting.predictions):
        yield "A probability counts as an alarm where it is well above the usual chance."


def _outcome_of_probabilities(judgement: Judgement) -> Iterator[str]:
    probabilities = judgement.probabilities
    rows = ~np.isnan(probabilities)
    if not rows.any():
        return
    yield (
        f"Of {counted(int(rows.sum()), 'row')} with a probability, the list expected "
        f"{_count(probabilities[rows].sum())} to have an earthquake, and "
        f"{np.count_nonzero(judgement.counts[rows]):,} had one."
    )
    rivals = " and ".join(
        f"{_brier(judgement.brier_score(one.chances))} for the model {name}"
        for name, one in judgement.references.items()
    )
    yield (
        f"Its Brier score, the mean squared error of its chances, is "
        f"{_brier(judgement.brier_score(probabilities))}, beside {rivals}. Lower is better."
    )


def _against(judgement: Judgement, name: str) -> str:
    comparison = judgement.references[name]
    wagers = comparison.wagers
    opening = _OPENINGS[comparison.verdict]
    if not len(wagers.won):
        return f"{opening} No row claims a clearly higher chance than {_INTRODUCED[name]} gives."
    if judgement.has_only_probabilities:
        outcome = f"{counted(int(np.count_nonzero(judgement.counts)), 'row')} had an earthquake"
        expected = float(comparison.chances.sum())
        tested = "In the rows that claim clearly more, with overlaps and each sequence counted once, the list"
    else:
        outcome = f"The list had {counted(comparison.hits, 'hit')}"
        expected = comparison.expected_hits
        tested = "With overlaps and each sequence counted once, it"
    successes = "1 success" if comparison.successes == 1 else f"{comparison.successes:,} successes"
    return (
        f"{opening} {outcome}, where {_INTRODUCED[name]} expects {_count(expected)}. {tested} had "
        f"{successes}, where {name} expects {_count(comparison.expected_successes)}. The p-value is "
        f"{_p_value(wagers.p_value)}, and skill needs {ALPHA:g} or less."
    )


def _has_power(comparison: Comparison) -> bool:
    return (comparison.wagers.detectable_gain or math.inf) <= _MOST_PLAUSIBLE_GAIN


def _power(name: str, comparison: Comparison) -> str:
    gain = comparison.wagers.detectable_gain
    if comparison.verdict == "undefined":
        best = _p_value(comparison.wagers.best_p_value)
        return f"Against {name}, no: even if all were separate successes, the p-value would be {best}."
    if gain is None:
        return f"Against {name}, hardly: even very great skill would need luck to show."
    return (
        f"Against {name}, {'yes' if _has_power(comparison) else 'only very great skill'}: to pass four times "
        f"in five, the list needs earthquakes at {gain:,g} times the rate that {name} expects."
    )


def _spent(judgement: Judgement) -> str:
    """The two references seldom differ in this, so only one is spelt out."""
    steady, clustered = (judgement.references[name].spent_by for name in (STEADY, CLUSTERED))
    name = CLUSTERED if clustered else STEADY
    opening = "So" if steady == clustered else f"Against {name},"
    return (
        f"A sequence gives only one success. {opening} none goes to "
        f"{_sequences(judgement, judgement.references[name])}. A large shock's sequence is taken to last for "
        f"years, but a larger shock over {FORESHOCK_DAYS} days after the success begins a new one."
    )


def _sequences(judgement: Judgement, comparison: Comparison) -> str:
    by_shock = defaultdict(list)
    for row, shock in comparison.spent_by.items():
        by_shock[shock].append(judgement.setting.predictions[row])
    named = [f"{lines_of(rows)}, in the sequence of the {shock}" for shock, rows in by_shock.items()]
    if others := named[_MOST_SHOCKS_NAMED:]:
        named[_MOST_SHOCKS_NAMED:] = [
            f"and those of {counted(len(others), 'more shock')}, which --json names"
        ]
    return "; ".join(named)


def _brier(score: float) -> str:
    return f"{score:.3g}"


def _count(expected: float) -> str:
    return mean_count(expected) if expected else "0"


def _p_value(value: float) -> str:
    """Rounded up, so that a p-value just above the level does not seem to reach it."""
    if value < _LEAST_P_VALUE:
        return f"below {_LEAST_P_VALUE:g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(value / unit - 1e-9) * unit:.2g}"


def _decimal(value: float) -> str:
    return _NO_VALUE if math.isnan(value) else f"{value:,.2f}"
