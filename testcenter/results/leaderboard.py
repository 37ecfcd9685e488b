"""The leaderboard of a forecast experiment: stored evidence turned into scores, intervals and ranks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from testcenter.core.errors import InputError, counted, first_few, quote
from testcenter.core.times import short
from testcenter.results.complete_rounds import CAUTION, ChangedVerdict, changed_verdicts
from testcenter.results.grid_table import GridRow, GridTable
from testcenter.results.rows import Row, Section, Standing
from testcenter.results.series import GridSeries, RoundSeries, ZoneSeries
from testcenter.results.slices import Slice, cut, missed_in
from testcenter.results.stored_scores import load_scored
from testcenter.results.zone_table import AlarmRow, ZoneRow, ZoneTables
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.pairs import GainPair
from testcenter.store.database import Database
from testcenter.store.scores import Scored

if TYPE_CHECKING:
    import pandas as pd

_GAINS = ("gain", "gain_low", "gain_high", "number_gain", "place_gain", "magnitude_gain", "binary_gain")
# How the terminal shows each table: its title, its score columns, and the unit of its pairs' gains.
_TABLES = {
    "grid": (
        "Grid: nats per event over {}",
        _GAINS,
        "nats per event",
    ),
    "triggered": (
        "Rounds after large shocks: nats per event over {}; a sequence is one piece of evidence",
        _GAINS,
        "nats per event",
    ),
    "zones": (
        "Zones: Brier skill over each zone's usual chance; other scores weighted by evidence",
        ("brier_skill", "brier_skill_low", "brier_skill_high", "auc", "area_skill"),
        "Brier skill",
    ),
    "alarms": (
        "Alarms in the zones: skill over guessing, which in a long record comes close to the R-score",
        ("alarm_skill", "alarm_skill_low", "alarm_skill_high", "r_score", "hits", "misses", "false_alarms"),
        "alarm skill",
    ),
}
_ROWS: dict[str, type[Row]] = {"zones": ZoneRow, "alarms": AlarmRow}
_MOST_DATES = 3
_PAIR_COLUMNS = (
    "first",
    "second",
    "rounds",
    "gain",
    "gain_low",
    "gain_high",
    "p_value",
    "better",
    "more_rounds",
)


class Leaderboard:
    """The tables are ranked when they are first asked for. An audit needs only a few of their pairs.

    If the rounds whose targets were partly missed are left out, `left_out` says which and why.
    """

    left_out: Mapping[datetime, str] | None = None
    changed_verdicts: Sequence[ChangedVerdict] = ()
    method = "anytime-valid"
    caution = CAUTION

    def __init__(self, campaign: Campaign, rows: Sequence[Scored]) -> None:
        self.campaign = campaign
        self.experiment = experiment = campaign.experiment
        self._rows = rows
        has_zones = experiment.zones and (not rows or any(row.evidence.zones for row in rows))
        zones = ZoneSeries.ranked(campaign, rows, "zones")
        self.zone_tables = ZoneTables(experiment, campaign.entrants if has_zones else [], zones)
        self.grid_table = GridTable(experiment, campaign.gridded, GridSeries.ranked(campaign, rows, "grid"))
        self.rounds = self.grid_table.evidence.starts

    @cached_property
    def questions(self) -> Mapping[str, Standing[Row]]:
        questions = {
            "grid": _with_notes(self.grid_table.standing(), self.grid_table.evidence),
            "zones": _with_notes(self.zone_tables.chances(), self.zone_tables.evidence),
            "alarms": _with_notes(self.zone_tables.alarms(), self.zone_tables.evidence),
        }
        if self.experiment.schedule.triggering:
            evidence = GridSeries.ranked(self.campaign, self._rows, "grid", triggered=True)
            present = [
                e for e in self.campaign.gridded if e.model.manifest.hosted or e.name in evidence.failed
            ]
            table = GridTable(self.experiment, present, evidence)
            questions["triggered"] = _with_notes(table.standing(), evidence)
        return questions

    @property
    def grid(self) -> "pd.DataFrame":
        return self.table("grid")

    @property
    def zones(self) -> "pd.DataFrame":
        return self.table("zones")

    @property
    def alarms(self) -> "pd.DataFrame":
        return self.table("alarms")

    @property
    def pairs(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.pair_rows(), columns=["question", *GainPair.__dataclass_fields__])

    def table(self, question: str) -> "pd.DataFrame":
        if question not in self.questions:
            known = " or ".join(map(quote, self.questions))
            raise InputError(f"the question is {known}, not {quote(question)}.")
        return self.questions[question].to_frame(_ROWS.get(question, GridRow))

    def pair_rows(self) -> list[dict[str, Any]]:
        return [
            {"question": name, **vars(pair)} for name, table in self.questions.items() for pair in table.pairs
        ]

    def to_dict(self) -> dict[str, Any]:
        tables = {name: list(map(dict, table.rows)) for name, table in self.questions.items()}
        if self.left_out is None:
            return tables
        left_out = [{"round_start": start, "reason": reason} for start, reason in self.left_out.items()]
        return {**tables, "left_out": left_out, "changed_verdicts": list(map(vars, self.changed_verdicts))}

    def summary(self, *, pairs: bool = False) -> Iterator[Section]:
        experiment = self.experiment
        yield f"{experiment.name}: {experiment.mode}; rounds scored: {len(self.rounds):,}"
        yield from self._left_out_lines()
        for question, table in self.questions.items():
            if not table.rows:
                continue
            title, shown, unit = _TABLES[question]
            keys = (*shown, "rounds", "failed", "events")
            yield from ("", title.format(experiment.baseline))
            yield (
                ("position", "entrant", "ranks", *(key.removesuffix("_gain") for key in keys), ""),
                [
                    [row.position, row.entrant, row.places, *map(row.exact().get, keys), row.labels]
                    for row in table.rows
                ],
            )
            for reason in filter(None, dict.fromkeys(row.get("reason") for row in table.rows)):
                yield f"{', '.join(r.entrant for r in table.rows if r.get('reason') == reason)}: {reason}"
            yield from (*table.notes, table.verdict)
            yield (
                f"Ranks are the places that the evidence allows, by the {self.method} test on the "
                f"{table.score} (alpha {experiment.scoring.alpha:g})."
            )
            if pairs and table.pairs:
                yield from ("", f"The first's gain over the second, in {unit}")
                yield _PAIR_COLUMNS, [[getattr(pair, key) for key in _PAIR_COLUMNS] for pair in table.pairs]

    def _left_out_lines(self) -> Iterator[str]:
        if self.left_out:
            yield f"Left out: {counted(len(self.left_out), 'round')} whose targets the catalog partly missed."
            for start, reason in list(self.left_out.items())[:_MOST_DATES]:
                yield f"  {short(start)}: {reason}"
            yield from [change.text for change in self.changed_verdicts] or ["That changes no verdict."]
            yield self.caution
        elif self.left_out is not None:
            yield "No round is left out: the catalog's check finds none whose targets were partly missed."


def stored_standings(database: Database, name: str, part: Slice) -> Leaderboard:
    campaign, rows = load_scored(database, name)
    rows = cut(campaign, rows, part)
    board = Leaderboard(campaign, rows)
    if part.complete_rounds:
        return without_rounds(campaign, rows, board, missed_in(campaign, rows, part))
    return board


def without_rounds(
    campaign: Campaign, rows: Sequence[Scored], whole: Leaderboard, missed: Mapping[datetime, str]
) -> Leaderboard:
    """The leaderboard without the `missed` rounds, and how its verdicts differ from those of the `whole`."""
    board = Leaderboard(campaign, [row for row in rows if row.round_start not in missed])
    board.left_out = missed
    board.changed_verdicts = list(changed_verdicts(whole.questions, board.questions)) if missed else []
    return board


def _with_notes(standing: Standing[Row], evidence: RoundSeries) -> Standing[Row]:
    """Adds notes on rounds that were left out, and on earthquakes that were scored more than once."""
    notes = []
    if left_out := evidence.left_out:
        dates = first_few(map(short, left_out), _MOST_DATES)
        notes.append(
            f"The baseline has no good forecast in {counted(len(left_out), 'round')} ({dates}). With nothing "
            "to measure from, no table counts the scores or the events of such a round."
        )
    fullest = max(standing.rows, key=lambda row: row.events, default=None)
    if isinstance(fullest, GridRow) and (fullest.scored_events or 0) > fullest.events:
        notes.append(
            f"The rounds overlap, and each is scored on all its earthquakes. So {fullest.events:,} "
            f"earthquakes were scored {fullest.scored_events:,} times, and gains are divided by that number."
        )
    return replace(standing, notes=notes)
