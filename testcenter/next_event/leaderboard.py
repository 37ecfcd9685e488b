"""The next-event leaderboard: sealed walks turned into log-likelihoods, gains and ranks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.errors import counted, first_few
from testcenter.core.times import short
from testcenter.next_event.campaign import WalkCampaign
from testcenter.next_event.sheets import Sheets
from testcenter.results.places import without_a_place
from testcenter.results.rows import Row, Section, Standing
from testcenter.results.verdicts import ranked, tournament
from testcenter.rounds.past_windows import block_count
from testcenter.scoring.betting import FEWEST_ROUNDS

if TYPE_CHECKING:
    import pandas as pd

TABLE = "next_event"
_SCORES = {
    "time": "time_log_likelihood",
    "space": "space_log_likelihood",
    "gain": "gain",
    "gain_low": "gain_low",
    "gain_high": "gain_high",
    "expected": "expected",
}
_TOO_EARLY = (
    "No winner yet. Events come in sequences, so evidence counts by stretches of time: a winner takes at "
    f"least {FEWEST_ROUNDS} rounds, or one round of {FEWEST_ROUNDS} months."
)
_PAIR_COLUMNS = ("first", "second", "gain", "gain_low", "gain_high", "p_value", "better")


@dataclass(frozen=True, eq=False, kw_only=True)
class WalkRow(Row):
    """Log-likelihoods are in nats per target, with time in days and space in km2.

    `gain` is their sum less the baseline's, and is itself the sum of `time_gain` and `space_gain`.
    """

    time_log_likelihood: float | None = None
    space_log_likelihood: float | None = None
    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    time_gain: float | None = None
    space_gain: float | None = None
    expected: float

    @property
    def score(self) -> float | None:
        return self.gain


class WalkBoard:
    def __init__(
        self, campaign: WalkCampaign, since: datetime | None = None, until: datetime | None = None
    ) -> None:
        self.campaign = campaign
        self.experiment = campaign.experiment
        self.sheets = Sheets(campaign, since, until)

    @cached_property
    def standing(self) -> Standing[WalkRow]:
        experiment = self.experiment
        rows = [self._row(entrant.name, entrant.withdrawn_at) for entrant in self.campaign.entrants]
        names = [row.entrant for row in rows if self.sheets.of(row.entrant)]
        pairs = tournament(
            rows, names, self.sheets.meeting, alpha=experiment.scoring.alpha, benchmark=experiment.baseline
        )
        for number, row in enumerate(rows):
            if row.events and not row.baseline:
                pair = pairs.pair(row.entrant, experiment.baseline)
                if math.isinf(pair.gain_low) and math.isinf(pair.gain_high):
                    rows[number] = replace(
                        row, reason="There is too little time or too few events for an interval."
                    )
                else:
                    rows[number] = replace(row, gain_low=pair.gain_low, gain_high=pair.gain_high)
        standing = ranked(rows, pairs, without_a_place(rows), "log-likelihood")
        blocks = sum(len(sheet.block_events) for sheet in self.sheets.of(experiment.baseline).values())
        if blocks < FEWEST_ROUNDS and len(standing.placed) > 1:
            standing = replace(standing, verdict=_TOO_EARLY, headline=_TOO_EARLY)
        notes = list(self._notes())
        if standing.leader is None and len(names) > 1 and block_count(experiment.schedule) > 1:
            notes.append(f"A round here lasts {experiment.schedule.window}.")
        return replace(standing, notes=notes)

    def table(self, question: str = TABLE) -> "pd.DataFrame":
        return self.standing.to_frame(WalkRow)

    def pair_rows(self) -> list[dict[str, Any]]:
        return [{"question": TABLE, **vars(pair)} for pair in self.standing.pairs]

    def to_dict(self) -> dict[str, Any]:
        return {TABLE: list(map(dict, self.standing.rows))}

    def summary(self, *, pairs: bool) -> Iterator[Section]:
        experiment = self.experiment
        standing = self.standing
        counts = ("events", "rounds", "failed")
        yield f"{experiment.name}: {experiment.mode}; {experiment}"
        yield ""
        yield f"Log-likelihood per event, in days and km2, and the gain over {experiment.baseline}, in nats"
        yield (
            ("position", "entrant", "ranks", *_SCORES, *counts, ""),
            [
                [
                    row.position,
                    row.entrant,
                    row.places,
                    *map(row.exact().get, (*_SCORES.values(), *counts)),
                    row.labels,
                ]
                for row in standing.rows
            ],
        )
        yield from (f"{row.entrant}: {row.reason}" for row in standing.rows if row.reason)
        yield from (*standing.notes, standing.verdict)
        yield (
            "Ranks are the places that the evidence allows, by the anytime-valid test on the sum of the two "
            f"(alpha {experiment.scoring.alpha:g})."
        )
        if pairs and standing.pairs:
            yield from ("", "The first's gain over the second, in nats per event")
            yield _PAIR_COLUMNS, [[getattr(pair, key) for key in _PAIR_COLUMNS] for pair in standing.pairs]

    def _row(self, name: str, withdrawn_at: datetime | None) -> WalkRow:
        sheets = self.sheets.of(name)
        failed = self.sheets.failed(name)
        events = sum(len(sheet.place) for sheet in sheets.values())
        row = WalkRow(
            entrant=name,
            rounds=len(failed),
            failed=sum(failed),
            events=events,
            scored_events=events,
            expected=float(sum(sheet.expected for sheet in sheets.values())),
            ranked_by="anytime-valid",
            mode=self.experiment.mode,
            baseline=name == self.experiment.baseline,
            withdrawn=withdrawn_at is not None,
        )
        if not events:
            return replace(row, reason="No target has come in its rounds yet." if sheets else None)
        baselines = self.sheets.of(self.experiment.baseline)
        time, space = np.sum([sheet.totals for sheet in sheets.values()], axis=0) / events
        usual_time, usual_space = np.sum([baselines[round_].totals for round_ in sheets], axis=0) / events
        return replace(
            row,
            time_log_likelihood=float(time),
            space_log_likelihood=float(space),
            time_gain=float(time - usual_time),
            space_gain=float(space - usual_space),
            gain=float(time - usual_time + space - usual_space),
        )

    def _notes(self) -> Iterator[str]:
        if left_out := self.sheets.left_out:
            dates = first_few((short(round_.start) for round_ in left_out), 3)
            yield f"Left out, since the baseline failed: {counted(len(left_out), 'round')} ({dates})."
        if end := self.sheets.cut_short:
            yield f"The walk ends on {short(end.replace(microsecond=0))}, since the catalog does."
