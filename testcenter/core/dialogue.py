"""The lines that pass between a center and a model that walks through a catalog.

The center writes to the model's standard input, and the model answers on its standard output:

    when DAYS                           rate R1 ... R81    or    density D1 ... D81
    where DAYS LON LAT LON LAT ...      place F1 F2 ...
    event DAYS LON LAT DEPTH_KM MAGNITUDE IS_TARGET

DAYS count from the round's start. An `event` needs no answer. The input ends with the round.
"""

from typing import NamedTuple

import numpy as np

from testcenter.core.arrays import Floats, frozen
from testcenter.core.errors import InputError, counted, quote

WAITS_DAYS = frozen(10 ** (np.arange(-48, 33) / 8))  # from 0.09 seconds to 27 years
ANSWER_WORDS = {"when": ("rate", "density"), "where": ("place",)}
QUESTIONS_FILE = "questions.txt"  # only in an input that an author saved
ANSWERS_FILE = "answers.txt"


class Said(NamedTuple):
    """An answer: its first word, and its numbers."""

    word: str
    values: Floats


def when_line(days: float) -> str:
    return f"when {days!r}\n"


def where_line(days: float, longitude: Floats, latitude: Floats) -> str:
    places = np.column_stack([longitude, latitude]).ravel().tolist()
    return f"where {days!r}" + " %.6f" * len(places) % tuple(places) + "\n"


def event_line(days: float, columns: list[float], *, is_target: bool) -> str:
    """`columns` are the longitude, latitude, depth and magnitude. An unknown depth is written `nan`."""
    return f"event {days!r} {' '.join(map(repr, columns))} {int(is_target)}\n"


def answer_line(word: str, values: Floats) -> str:
    return word + " %.9g" * len(values) % tuple(values.tolist()) + "\n"


def is_answer(line: bytes) -> bool:
    """Any other line is something that the model printed, and goes to its log."""
    return line.lstrip().startswith((b"rate ", b"density ", b"place "))


def read_answer(line: bytes, question: str, places: int = 0) -> Said:
    """The answer to `when`, or to `where` for so many `places`. Raises `InputError` for a bad one."""
    word, *numbers = line.decode(errors="replace").split()
    if word not in ANSWER_WORDS[question]:
        expected = " or ".join(map(quote, ANSWER_WORDS[question]))
        raise InputError(f"the answer to {quote(question)} begins with {expected}, not {quote(word)}.")
    count, what = (len(WAITS_DAYS), "waiting time") if question == "when" else (places, "place")
    if len(numbers) != count:
        raise InputError(
            f"the answer to {quote(question)} has {counted(len(numbers), 'number')}, "
            f"and needs one for each {what}: {count:,}."
        )
    try:
        values = np.array(numbers, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"the answer to {quote(question)} holds more than numbers: {error}") from None
    if not (is_valid := np.isfinite(values) & (values >= 0)).all():
        bad = numbers[int(np.argmin(is_valid))]
        raise InputError(
            f"the answer to {quote(question)} holds {quote(bad)}. Each number must be finite and not "
            "negative: give the values themselves, and not their logarithms."
        )
    return Said(word, values)


def check_answers(questions: bytes, printed: bytes) -> int:
    """Raises unless what a model `printed` answers all the `questions`. Returns how many there were."""
    asked = [line.split() for line in questions.decode().splitlines() if not line.startswith("event")]
    answers = list(filter(is_answer, printed.splitlines()))
    for (question, *numbers), answer in zip(asked, answers, strict=False):
        read_answer(answer, question, len(numbers) // 2)
    if len(answers) != len(asked):
        raise InputError(f"it gave {counted(len(answers), 'answer')} to {counted(len(asked), 'question')}.")
    return len(asked)
