"""A judgement in plain words. The command and the report say the same."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from testcenter.core.errors import counted
from testcenter.core.times import short
from testcenter.judging.judgement import Comparison, Judgement
from testcenter.judging.references import CLUSTERED, STEADY
from testcenter.results.chance_words import mean_count, percent
from testcenter.scoring.wagers import ALPHA

_KNOWLEDGE = {STEADY: "knowing where earthquakes usually happen", CLUSTERED: "knowing that they cluster"}
_OPENINGS = {"skill": "Yes.", "not shown": "That is not shown.", "undefined": "This list cannot tell."}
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
        return "These predictions could not have shown skill, whatever had happened."
    return "These predictions show no skill."


def answers(judgement: Judgement) -> list[Answer]:
    if not judgement.setting.predictions:
        return []
    compared = judgement.references.items()
    return [
        Answer("What came true?", " ".join(_what_came_true(judgement))),
        *(Answer(f"Does it beat {_KNOWLEDGE[name]}?", _against(name, one)) for name, one in compared),
        Answer(
            "Could so few predictions have shown anything?",
            " ".join(_power(name, one) for name, one in compared),
        ),
    ]


def reference_scores(judgement: Judgement) -> list[list[str]]:
    """A row for each score: its name, and its value against each reference."""
    columns = [
        {
            "Hits": f"{one.hits:,}",
            "Expected hits": _count(one.expected_hits),
            "Probability gain": _decimal(one.probability_gain),
            "Gambling score": f"{one.gambling_score:+,.1f}",
            "Separate successes": f"{one.successes:,}",
            "Expected successes": _count(one.wagers.expected),
            "p-value": _p_value(one.wagers.p_value),
            "Verdict": one.verdict,
        }
        for one in judgement.references.values()
    ]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def list_scores(judgement: Judgement) -> list[list[str]]:
    """A row for each score that belongs to the list alone: its name and its value."""
    return [
        ["Accuracy", percent(judgement.confusion.accuracy)],
        ["Accuracy of always saying no", percent(judgement.always_no.accuracy)],
        ["Earthquakes missed (Molchan's nu)", percent(judgement.targets.miss_rate)],
        ["Space and time under alarm (Molchan's tau)", percent(judgement.alarm_share)],
        ["R-score: share caught, less share under alarm", _decimal(judgement.r_score_time)],
        ["R-score: hit rate, less false-alarm rate", _decimal(judgement.r_score)],
    ]


def _what_came_true(judgement: Judgement) -> Iterator[str]:
    confusion = judgement.confusion
    targets = judgement.targets
    predictions = judgement.setting.predictions
    alarms = confusion.hits + confusion.false_alarms
    yield f"{confusion.hits:,} of {counted(alarms, 'alarm')} came true." if alarms else "No row is an alarm."
    if others := confusion.misses + confusion.quiet:
        yield f"Of {counted(others, 'row')} with no alarm, {confusion.misses:,} had an earthquake."
    if any(prediction.alarm is None for prediction in predictions):
        yield "A probability counts as an alarm where it is well above the usual chance."
    assert targets.period.since is not None and targets.period.through is not None
    yield (
        f"From {targets.period.since.date()} to {targets.period.through.date()} the region had "
        f"{counted(len(targets.events), 'earthquake')} of magnitude {targets.min_magnitude:g} or more."
    )
    if len(targets.events):
        yield f"The alarms caught {int(targets.caught.sum()):,} and missed {len(targets.missed):,}."
    if len(missed := targets.missed):
        largest = int(missed.magnitude.argmax())
        date = missed.time[largest].astype("datetime64[D]")
        yield f"The largest that they missed had magnitude {missed.magnitude[largest]:.1f}, on {date}."
    if late := [prediction for prediction in predictions if prediction.issued > prediction.start]:
        yield (
            f"Issued late, and counted only from then: {counted(len(late), 'prediction')}, such as that of "
            f"line {late[0].line}, from {short(late[0].issued)}."
        )


def _against(name: str, comparison: Comparison) -> str:
    wagers = comparison.wagers
    opening = _OPENINGS[comparison.verdict]
    if not len(wagers.won):
        return f"{opening} No row claims that an earthquake is clearly likelier than {name} expects."
    successes = "1 success" if comparison.successes == 1 else f"{comparison.successes:,} successes"
    return (
        f"{opening} The list had {counted(comparison.hits, 'hit')}, where {name} expects "
        f"{_count(comparison.expected_hits)}. With overlaps and each sequence counted once, it had "
        f"{successes}, where {name} expects {_count(wagers.expected)}. The p-value is "
        f"{_p_value(wagers.p_value)}, and skill needs {ALPHA:g} or less."
    )


def _power(name: str, comparison: Comparison) -> str:
    wagers = comparison.wagers
    best = _p_value(wagers.best_p_value)
    if comparison.verdict == "undefined":
        return f"Against {name}, no: the best possible p-value was {best}."
    if wagers.detectable_gain is None:
        return f"Against {name}, hardly: the best possible p-value was {best}, but only with great luck."
    return (
        f"Against {name}, yes: the best possible p-value was {best}, and a true gain of "
        f"{wagers.detectable_gain:,g} would show four times in five."
    )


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
