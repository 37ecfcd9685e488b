"""A fault's chronologies as the intervals that a likelihood needs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from renewal_model.laws import Law
from testcenter.core.arrays import Floats


@dataclass(frozen=True)
class Record:
    """Years between ruptures, a row for each chronology, and the years since the last one of each.

    An open interval of 0 says nothing, as if there were none.
    """

    closed: Floats
    open: Floats

    @classmethod
    def of(cls, years: Floats, now: float | None) -> "Record":
        return cls(np.diff(years), np.zeros(len(years)) if now is None else now - years[:, -1])

    def with_rows(self, count: int) -> "Record":
        """The first `count` chronologies, starting over if there are fewer."""
        rows = np.arange(count) % len(self.open)
        return Record(self.closed[rows], self.open[rows])

    @property
    def log_mean(self) -> float:
        """A first guess at the logarithm of the mean interval."""
        return float(np.log(np.mean(self.closed.sum(axis=1) + self.open / 2) / self.closed.shape[1]))


def log_likelihoods(law: Law, record: Record, draws: Floats) -> Iterator[Floats]:
    """Yields each interval's log-likelihood, the open one last, in an array of draws by chronologies."""
    for interval in record.closed.T:
        yield law.log_density(interval, *draws)
    yield law.log_survival(record.open, *draws)
