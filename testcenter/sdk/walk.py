"""The next-event question, as a model sees it: `when` and `where` are asked as the catalog unfolds."""

import copy
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.dialogue import ANSWERS_FILE, QUESTIONS_FILE, WAITS_DAYS, answer_line
from testcenter.core.times import DAY, to_numpy
from testcenter.sdk.job import Job

_SPARE_ROWS = 1024


@dataclass(frozen=True)
class Density:
    """What `when` returns in place of rates: the probability density of each waiting time, per day."""

    values: ArrayLike


class Walk(Job):
    """A job whose catalog grows. `now` and `times` are in days since `start`.

    `state` is the model's own, and lasts to the end of the round.
    """

    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        super().__init__(folder)
        self.now = 0.0
        self.state: dict[str, Any] = {}
        self._past = past = super().catalog
        self._columns = {name: getattr(past, name) for name in COLUMNS}
        self._columns["days"] = (past.time - to_numpy(self.start)) / DAY
        self._count = len(past)
        self._count_asked = 0

    @property
    def catalog(self) -> Catalog:
        """Every event so far, whatever its size or place. Those since `start` have no id."""
        return self._rows(0)

    @property
    def new_events(self) -> Catalog:
        """Those that came since `when` was last answered. At first, that is the whole past."""
        return self._rows(self._count_asked)

    @property
    def times(self) -> Floats:
        """Of the `catalog`'s events, so negative for those before the round."""
        return self._column("days", 0)

    def _column(self, name: str, first: int) -> np.ndarray:
        view = self._columns[name][first : self._count]
        view.flags.writeable = False
        return view

    def _rows(self, first: int) -> Catalog:
        """A new `Catalog` would check all its rows, so a step would cost more as the catalog grows."""
        rows = copy.copy(self._past[:0])
        vars(rows).update({name: self._column(name, first) for name in COLUMNS[:-1]})
        vars(rows)["_ids"] = self._column("event_id", first)
        return rows

    def _add(self, days: float, numbers: list[float]) -> None:
        if self._count == len(self._columns["days"]):
            room = 2 * self._count + _SPARE_ROWS
            self._columns = {name: np.resize(column, room) for name, column in self._columns.items()}
        time = to_numpy(self.start) + np.timedelta64(round(days * 86_400e6), "us")
        for column, value in zip(self._columns.values(), (time, *numbers, "", days), strict=True):
            column[self._count] = value
        self._count += 1


WhenFunction = Callable[[Walk, Floats], ArrayLike | Density]
WhereFunction = Callable[[Walk, Floats, Floats], ArrayLike]


def walk(job: Walk, when: WhenFunction, where: WhereFunction) -> None:
    """Answers the center. By hand it answers the saved questions, which leaves the terminal to a debugger."""
    if (saved := job.folder / QUESTIONS_FILE).exists():
        with saved.open() as questions, (job.output / ANSWERS_FILE).open("w") as answers:
            _answer(job, questions, answers, when, where)
        return
    sys.stdout.flush()
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)  # whatever the model or its libraries print goes to the log
        answers.write("\n")  # ends any line that they began earlier
        _answer(job, sys.stdin, answers, when, where)


def _answer(
    job: Walk, lines: Iterable[str], answers: TextIO, when: WhenFunction, where: WhereFunction
) -> None:
    for line in lines:
        word, days, *numbers = line.split()
        job.now = float(days)
        if word == "event":
            job._add(job.now, list(map(float, numbers[:4])))
            continue
        if word == "when":
            said = when(job, WAITS_DAYS)
            job._count_asked = job._count
            word, values = ("density", said.values) if isinstance(said, Density) else ("rate", said)
            count = len(WAITS_DAYS)
        else:
            longitude, latitude = np.array(numbers, dtype=np.float64).reshape(-1, 2).T.copy()
            word, values = "place", where(job, longitude, latitude)
            count = len(longitude)
        answers.write(answer_line(word, _numbers(values, count)))
        answers.flush()


def _numbers(values: ArrayLike, count: int) -> Floats:
    """One number stands for all. The center says so if there are too few or too many."""
    if values is None:
        raise TypeError("`when` and `where` must return their numbers, and one of them returned None")
    numbers = np.asarray(values, dtype=np.float64)
    return numbers.ravel() if numbers.ndim else np.full(count, numbers)
