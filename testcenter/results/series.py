"""Each entrant's stored evidence, lined up on the experiment's scored rounds."""

from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.scoring.evidence import GridEvidence, ZoneEvidence
from testcenter.store.scores import Scored

E = TypeVar("E", GridEvidence, ZoneEvidence)


class RoundSeries(Generic[E]):
    """For one question: "grid" or "zones"."""

    def __init__(self, rows: Sequence[Scored], question: str) -> None:
        self.starts = sorted({row.round_start for row in rows if row.round_start is not None})
        position = {start: number for number, start in enumerate(self.starts)}
        self._rounds: dict[str, dict[int, E]] = {}
        self.failed: dict[str, list[bool]] = {}
        for row in rows:
            if row.round_start is not None:
                self.failed.setdefault(row.entrant, []).append(bool(row.evidence.failed))
                if evidence := getattr(row.evidence, question):
                    self._rounds.setdefault(row.entrant, {})[position[row.round_start]] = evidence

    def of(self, entrant: str) -> Mapping[int, E]:
        """By the round's number among `starts`."""
        return self._rounds.get(entrant, {})

    def series(self, entrant: str, field: str) -> Floats:
        """A value for each round, with NaN where the entrant has none."""
        own = {number: getattr(evidence, field) for number, evidence in self.of(entrant).items()}
        blank = np.full(np.shape(next(iter(own.values()), 0)), np.nan)
        return np.array([own.get(number, blank) for number in range(len(self.starts))], dtype=np.float64)

    def by_zone(self, entrant: str) -> list[tuple[np.ndarray, ...]]:
        """For each zone: its outcomes, probabilities, alarms and references in the entrant's rounds."""
        fields = ("outcome", "probability", "alarm", "reference")
        tables = (np.array([getattr(own, field) for own in self.of(entrant).values()]).T for field in fields)
        return list(zip(*tables, strict=True))


GridSeries = RoundSeries[GridEvidence]
ZoneSeries = RoundSeries[ZoneEvidence]
