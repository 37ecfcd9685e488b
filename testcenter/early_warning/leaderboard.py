"""The warning leaderboard: sealed answers beside the latest labels, turned into scores and ranks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import Floats, Mask
from testcenter.core.warning import Answer, WarningExperiment
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.contract import is_large
from testcenter.results.places import without_a_place
from testcenter.results.rows import Row, Section, Standing
from testcenter.results.verdicts import ranked, tournament
from testcenter.scoring.pairs import Pair
from testcenter.scoring.warning import group_auc, meeting_on_cost, warning_scores
from testcenter.store import blobs, warnings

if TYPE_CHECKING:
    import pandas as pd

SCORES = ("cost", "kappa", "auc", "hits", "misses", "false_alarms", "quiet")


@dataclass(frozen=True, eq=False, kw_only=True)
class WarningRow(Row):
    """Scores on each event's first record, and with `all_` on every record."""

    records: int
    cost: float | None
    kappa: float | None
    auc: float | None
    hits: int | None
    misses: int | None
    false_alarms: int | None
    quiet: int | None
    all_cost: float | None
    all_kappa: float | None
    all_auc: float | None
    all_hits: int | None
    all_misses: int | None
    all_false_alarms: int | None
    all_quiet: int | None

    @property
    def score(self) -> float:
        return -(self.cost or 0) / max(self.events, 1)


@dataclass(frozen=True)
class Sheet:
    """An entrant's answer for each record of the sealed rounds; NaN where it was absent."""

    probability: Floats
    alarm: Floats
    rounds: int
    failed: int

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.probability)


@dataclass(frozen=True)
class WarningBoard:
    """`large`, `first` and `network` describe the records that the sheets answer."""

    experiment: WarningExperiment
    large: Mask
    first: Mask
    network: np.ndarray
    sheets: Mapping[str, Sheet]
    withdrawn: Sequence[str]

    def scores(self, entrant: str, among: Mask) -> dict[str, Any]:
        """Over those records that the entrant answered, with None for what they cannot give."""
        sheet = self.sheets[entrant]
        if not (rows := among & sheet.present).any():
            return dict.fromkeys(SCORES)
        scored = warning_scores(
            self.large[rows],
            sheet.probability[rows],
            sheet.alarm[rows] == 1,
            miss_cost=self.experiment.miss_cost,
        )
        return {key: None if math.isnan(value) else value for key, value in scored.items()}

    @cached_property
    def standing(self) -> Standing[WarningRow]:
        """Ranks use the first record of each event, since a warning cannot wait for a second."""
        experiment = self.experiment
        alarms = {name: sheet.alarm[self.first] for name, sheet in self.sheets.items() if sheet.rounds}
        rows = [
            WarningRow(
                entrant=name,
                rounds=sheet.rounds,
                failed=sheet.failed,
                **self._summary(name, sheet.present),
                ranked_by="anytime-valid",
                mode=experiment.mode,
                baseline=name == experiment.baseline,
                withdrawn=name in self.withdrawn,
            )
            for name, sheet in self.sheets.items()
        ]
        meeting = meeting_on_cost(self.large[self.first], alarms, miss_cost=experiment.miss_cost)
        benchmark = experiment.baseline if experiment.baseline in alarms else next(iter(alarms), "")
        pairs = tournament(rows, list(alarms), meeting, alpha=experiment.alpha, benchmark=benchmark)
        return ranked(rows, pairs, without_a_place(rows), "cost on each event's first record")

    def pair_rows(self) -> list[dict[str, Any]]:
        """`difference` is how much less the first entrant cost than the second, per shared event."""
        return [
            {key.replace("rounds", "events"): getattr(pair, key) for key in Pair.__dataclass_fields__}
            for pair in self.standing.pairs
        ]

    def by_network(self) -> list[dict[str, Any]]:
        """An event's first record is its first in any network."""
        return [
            {
                "network": network,
                "entrant": name,
                **self._summary(name, sheet.present & (self.network == network)),
            }
            for network in sorted(set(self.network.tolist()))
            for name, sheet in self.sheets.items()
        ]

    def confounding(self) -> str:
        """How much of a score could come from telling the networks apart, in words."""
        if math.isnan(network_auc := group_auc(self.large, self.network)):
            return "Only one class has been seen."
        return (
            f"Knowing only each network's share of large records would give an AUC of {network_auc:.3f} "
            "here. Only a network that has both classes can show skill beyond that."
        )

    def table(self, question: str = "warning") -> "pd.DataFrame":
        return self.standing.to_frame(WarningRow)

    to_frame = table

    def to_dict(self) -> dict[str, Any]:
        return {"warning": list(map(dict, self.standing.rows)), "networks": self.by_network()}

    def summary(self, *, pairs: bool) -> Iterator[Section]:
        experiment = self.experiment
        standing = self.standing
        networks = self.by_network()
        on_all = ("records", *(f"all_{key}" for key in SCORES))

        def table(title: str, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> list[Section]:
            values = [[row[key] for key in columns] for row in rows]
            return ["", title, ([key.removeprefix("all_") for key in columns], values)]

        cost = f"a miss costs {experiment.miss_cost:g} false alarms"
        yield f"{experiment.name}: {experiment.mode}; {experiment}; {cost}"
        columns = ("position", "entrant", "ranks", *SCORES, "rounds", "failed", "events", "")
        yield from table(
            "The first record of each event",
            columns,
            [{**row, "ranks": row.places, "": row.labels} for row in standing.rows],
        )
        yield from (f"{row.entrant}: {row.reason}" for row in standing.rows if row.reason)
        yield standing.verdict
        yield f"Ranks: anytime-valid test on the {standing.score} (alpha {experiment.alpha:g})."
        yield from table("All records", ("entrant", *on_all), standing.rows)
        if len(networks) > len(standing.rows):
            yield from table("All records, by network", ("network", "entrant", *on_all), networks)
            yield self.confounding()
        if pairs and (compared := self.pair_rows()):
            yield from table("How much less the first cost per shared event", list(compared[0]), compared)

    def _summary(self, entrant: str, among: Mask) -> dict[str, Any]:
        return {
            "events": int((among & self.first).sum()),
            "records": int(among.sum()),
            **self.scores(entrant, among & self.first),
            **{f"all_{key}": value for key, value in self.scores(entrant, among).items()},
        }


def standings(campaign: WarningCampaign) -> WarningBoard:
    """A failed round scores as the baseline's would, and as silence if the baseline has no answer either."""
    experiment = campaign.experiment
    latest = campaign.records()
    with campaign.database.reading() as session:
        contents = blobs.get(session, filter(None, (seal.issue.sha256 for seal in campaign.seals.values())))
    answers = {
        key: warnings.from_bytes(contents[seal.issue.sha256])
        for key, seal in campaign.seals.items()
        if seal.issue.sha256
    }
    starts = {start for _, start in campaign.seals}
    splits = [split for split in campaign.splits if split.round.start in starts]
    keys = [(record.event or "", record.station) for split in splits for record in split.asked]
    position = {key: number for number, key in enumerate(keys)}
    sheets = {}
    for name in (entrant.name for entrant in campaign.entrants):
        entered = [split for split in splits if (name, split.round.start) in campaign.seals]
        values = np.full((len(keys), 2), np.nan)
        for split in entered:
            start = split.round.start
            silence = [Answer(record.event or "", record.station, 0.0, False) for record in split.asked]
            for answer in answers.get((name, start)) or answers.get((experiment.baseline, start)) or silence:
                values[position[answer.event, answer.station]] = answer.probability, answer.alarm
        failed = sum((name, split.round.start) not in answers for split in entered)
        sheets[name] = Sheet(values[:, 0], values[:, 1], len(entered), failed)
    first = np.zeros(len(keys), dtype=bool)
    first[np.unique([event for event, _ in keys], return_index=True)[1]] = True
    magnitudes = np.array([origin.magnitude for key in keys if (origin := latest[key].origin)])
    networks = np.array([latest[key].network for key in keys], dtype=object)
    withdrawn = [entrant.name for entrant in campaign.entrants if entrant.withdrawn_at is not None]
    return WarningBoard(experiment, is_large(experiment, magnitudes), first, networks, sheets, withdrawn)
