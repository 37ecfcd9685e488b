"""Each entrant's stored evidence, lined up on the experiment's scored rounds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from testcenter.core.arrays import Floats, Ints, frozen
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.schedule import Round, back_to_back
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.betting import Contest
from testcenter.scoring.evidence import GridEvidence, ZoneEvidence
from testcenter.store.scores import Scored

E = TypeVar("E", GridEvidence, ZoneEvidence)
BY_ZONE = ("outcome", "probability", "alarm", "reference")  # the fields with a value for each zone


class RoundSeries(Generic[E]):
    """Every entrant's evidence for one question, "grid" or "zones", in the scored ones among `rounds`.

    A round in which the `baseline` failed or is absent is `left_out`. There is nothing to measure gains from
    in such a round, and no forecast to stand in for another entrant's failure.
    """

    def __init__(
        self, rows: Sequence[Scored], question: str, rounds: Sequence[Round], baseline: str | None = None
    ) -> None:
        scored = {row.round_start for row in rows}
        self.rounds = [round_ for round_ in rounds if round_.start in scored]
        self.starts = [round_.start for round_ in self.rounds]
        self.failed: dict[str, list[bool]] = {}
        self._evidence: dict[str, dict[int, E]] = {}
        self._series: dict[tuple[str, str], Floats] = {}
        self._edges = np.array([(r.start.timestamp(), r.end.timestamp()) for r in self.rounds]).reshape(-1, 2)
        position = {start: number for number, start in enumerate(self.starts)}
        baselines = [row for row in rows if row.entrant == baseline and row.round_start in position]
        measured = {row.round_start for row in baselines if not row.evidence.failed}
        unmeasured = position.keys() - measured if baselines else set()
        self.left_out = [start for start in self.starts if start in unmeasured]
        for row in rows:
            if row.round_start in position:
                self.failed.setdefault(row.entrant, []).append(bool(row.evidence.failed))
                if (evidence := getattr(row.evidence, question)) and row.round_start not in unmeasured:
                    self._evidence.setdefault(row.entrant, {})[position[row.round_start]] = evidence

    @classmethod
    def ranked(
        cls, campaign: Campaign, rows: Sequence[Scored], question: str, *, triggered: bool = False
    ) -> Self:
        """The evidence of a table. Without a grid no baseline is needed, since zones have a reference."""
        rounds = [round_ for round_ in campaign.issued if bool(round_.trigger) == triggered]
        return cls(rows, question, rounds, campaign.experiment.baseline if campaign.gridded else None)

    @cached_property
    def overlap(self) -> int:
        """The most rounds that one earthquake can fall in."""
        starts, ends = self._edges.T
        return int((np.searchsorted(starts, ends) - np.arange(len(starts))).max(initial=1))

    def of(self, entrant: str) -> Mapping[int, E]:
        """The entrant's evidence, by the round's position in `starts`."""
        return self._evidence.get(entrant, {})

    def shared(self, first: str, second: str) -> list[int]:
        """The numbers of the rounds in which both entrants have evidence, in order."""
        return sorted(self.of(first).keys() & self.of(second).keys())

    def series(self, entrant: str, field: str) -> Floats:
        """A value for each round, with NaN where the entrant has none."""
        if (entrant, field) not in self._series:
            by_round = {number: getattr(evidence, field) for number, evidence in self.of(entrant).items()}
            blank = np.full(np.shape(next(iter(by_round.values()), 0)), np.nan)
            values = [by_round.get(number, blank) for number in range(len(self.starts))]
            self._series[entrant, field] = frozen(np.array(values, dtype=np.float64))
        return self._series[entrant, field]

    def events(self, entrant: str) -> int:
        """The number of earthquakes in the entrant's rounds, each counted once."""
        rounds = self.of(entrant).values()
        return sum(
            round_.events - sum(time < since for time in round_.times)
            for round_, since in zip(rounds, self._unseen_from(list(self.of(entrant))).tolist(), strict=True)
        )

    def expected(self, entrant: str) -> float:
        """The number of earthquakes that the entrant expected, to set beside `events`.

        Where rounds overlap, each counts for the share of its time that no earlier round covers. Aftershocks
        crowd into the start of a triggered round, so those count for the share of their events that are new.
        """
        numbers = list(self.of(entrant))
        scored_events = self.series(entrant, "events")[numbers].sum()
        if scored_events and self.rounds[0].trigger:
            return float(
                self.series(entrant, "expected")[numbers].sum() * self.events(entrant) / scored_events
            )
        starts, ends = self._edges[numbers].T
        new = np.maximum(ends - self._unseen_from(numbers), 0) / (ends - starts)
        return float(self.series(entrant, "expected")[numbers] @ new)

    def apart(self, rounds: Sequence[int]) -> Ints:
        """The positions in `rounds` of a series that has no overlap."""
        kept = set(back_to_back(self.rounds[number] for number in rounds))
        return np.flatnonzero([self.rounds[number] in kept for number in rounds])

    def arranged(self, contest: Contest, rounds: Sequence[int]) -> Contest:
        """The contest on these rounds, told how they depend on each other.

        Triggered rounds whose windows overlap are one sequence, and count as one.
        """
        blocks = len(contest) // len(rounds)
        if self.rounds[0].trigger:
            is_first = self._unseen_from(rounds) == self._edges[rounds, 0]
            return replace(contest, groups=blocks * np.flatnonzero(is_first))
        if self.overlap > 1:
            return replace(contest, overlap=self.overlap)
        return replace(contest, turns=np.add.outer(blocks * np.asarray(rounds), np.arange(blocks)).ravel())

    def _unseen_from(self, rounds: Sequence[int]) -> Floats:
        """For each of these rounds, the time from which none of the earlier ones covers it."""
        starts, ends = self._edges[rounds].T
        return np.maximum(starts, np.maximum.accumulate(np.append(-np.inf, ends))[:-1])

    def zone_tables(self, entrant: str) -> list[np.ndarray]:
        """The outcomes, probabilities, alarms and usual chances, each by the entrant's rounds and zones."""
        rounds = self.of(entrant).values()
        return [np.array([getattr(zones, field) for zones in rounds]) for field in BY_ZONE]

    def by_zone(self, entrant: str) -> list[tuple[np.ndarray, ...]]:
        """For each zone, its column of each of the `zone_tables`."""
        return list(zip(*(table.T for table in self.zone_tables(entrant)), strict=True))


GridSeries = RoundSeries[GridEvidence]
ZoneSeries = RoundSeries[ZoneEvidence]


def common_fields(experiment: Experiment, entrant: Entrant, evidence: RoundSeries) -> dict[str, Any]:
    """Those of the entrant's `Row` that every question has."""
    failed = evidence.failed.get(entrant.name, [])
    return {
        "entrant": entrant.name,
        "rounds": len(failed),
        "failed": sum(failed),
        "events": evidence.events(entrant.name),
        "scored_events": sum(round_.events for round_ in evidence.of(entrant.name).values()),
        "ranked_by": "anytime-valid",
        "mode": experiment.mode,
        "baseline": entrant.name == experiment.baseline,
        "ensemble": entrant.model.manifest.reads_forecasts,
        "imported": entrant.imported,
        "withdrawn": entrant.withdrawn_at is not None,
    }
