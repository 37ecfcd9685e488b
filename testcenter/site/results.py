"""All that the public may know of one experiment at one moment."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.arrays import Floats, Ints
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.packing import digest
from testcenter.core.schedule import Round, back_to_back
from testcenter.core.times import from_numpy, iso, short
from testcenter.results.evidence import zone_evidence
from testcenter.results.leaderboard import Leaderboard, without_rounds
from testcenter.results.round_scores import gridded
from testcenter.results.series import GridSeries, ZoneSeries
from testcenter.results.stored_scores import load_scored
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.misreadings import Misreading, misreadings
from testcenter.rounds.missed_targets import check_for, missed_rounds
from testcenter.rounds.observations import Observation, observe
from testcenter.rounds.same_earthquake import present_report
from testcenter.scoring.evidence import ZoneEvidence
from testcenter.seals.seal import Issue, Seal, Status
from testcenter.seismology import sequence_sizes, target_events
from testcenter.site.memo import Memo, key_of
from testcenter.site.raster import Raster
from testcenter.store import blobs, catalogs, extra_columns, history
from testcenter.store.database import Database
from testcenter.store.scores import Scored

State = Literal["upcoming", "open", "pending", "provisional", "final"]
MOST_LOGS = 20  # on one scorecard
_MOST_LARGEST = 40


def round_name(start: datetime) -> str:
    """The name of the round's folder."""
    return short(start).replace(":", "")


class SealedRound(NamedTuple):
    """A round's good forecasts by entrant. Those on the grid also have `rates`, and their sums `by_patch`."""

    round_: Round
    forecasts: Mapping[str, Forecast]
    rates: Mapping[str, Rates]
    by_patch: Mapping[str, Floats]


class EntrantIssues(NamedTuple):
    """What one entrant issued, the latest first."""

    issues: list[Issue]
    failures: list[Issue]  # those that failed or came late
    explained: Issue | None  # the latest that has an explanation


def issues_of(seals: Mapping[tuple[str, datetime], Seal], name: str) -> EntrantIssues:
    issues = [seal.issue for (who, _), seal in reversed(list(seals.items())) if who == name]
    explained = next((issue for issue in issues if issue.explain_sha256), None)
    return EntrantIssues(issues, [issue for issue in issues if issue.status != "sealed"], explained)


@dataclass(frozen=True)
class Results:
    """`first_hidden` is the seal of the first upload whose deadline has not passed.

    The public part of the chain ends before it, so of that seal only `previous` may be shown.
    """

    campaign: Campaign
    rows: Sequence[Scored]
    events: Catalog
    texts: Mapping[str, bytes]  # the logs and explanations that scorecards show, by their hash
    rescorings: Sequence[history.Rescoring]
    now: datetime
    first_hidden: Seal | None
    misreadings: Sequence[Misreading]
    memo: Memo
    _sequence_sizes: dict[tuple[Round, ...], Ints] = field(default_factory=dict, init=False)

    @classmethod
    def load(cls, database: Database, name: str, now: datetime, memo: Memo | None = None) -> "Results":
        # Scores come first, so that none belongs to a seal or a catalog version that the campaign lacks.
        with database.reading() as session:
            rescorings = history.rescorings(session, name)
        whole, rows = load_scored(database, name, with_results=True)
        campaign = whole.public(now)
        hashes = []
        for entrant in campaign.entrants:
            _, failures, explained = issues_of(campaign.seals, entrant.name)
            hashes += [issue.log_sha256 for issue in failures[:MOST_LOGS]]
            if explained:
                hashes.append(explained.explain_sha256)
        with database.reading() as session:
            texts = blobs.get(session, filter(None, hashes))
            events = catalogs.load(session, campaign.catalog)
            doubts = misreadings(session, campaign.seals.values()) if campaign.experiment.data else []
        hidden = (seal for key, seal in whole.seals.items() if key not in campaign.seals)
        rows = [
            row for row in rows if row.round_start is None or (row.entrant, row.round_start) in campaign.seals
        ]
        return cls(
            campaign,
            rows,
            events,
            texts,
            rescorings,
            now,
            min(hidden, key=lambda s: s.sequence, default=None),
            doubts,
            memo or Memo(),
        )

    @property
    def experiment(self) -> Experiment:
        return self.campaign.experiment

    @property
    def baseline(self) -> Entrant:
        return next(entrant for entrant in self.campaign.entrants if entrant.name == self.experiment.baseline)

    @cached_property
    def board(self) -> Leaderboard:
        return Leaderboard(self.campaign, self.rows)

    @cached_property
    def check(self) -> CatalogCheck:
        """Of the catalog, in the experiment's region."""
        version = self.campaign.catalog
        with self.campaign.database.reading() as session:
            extra = extra_columns.of_events(session, version, self.events.to_arrow()["event_id"])
        return check_for(self.experiment, self.events.with_extra(extra), version.coverage)

    @cached_property
    def check_key(self) -> str:
        """Changes whenever the `check` could, and is much quicker to get."""
        version = self.campaign.catalog
        with self.campaign.database.reading() as session:
            extra = extra_columns.stored(session, version)
        return key_of("check", digest(self.experiment.settings), version, extra)

    @cached_property
    def missed(self) -> Mapping[datetime, str]:
        """By the start of each scored round whose targets the catalog partly missed, the reason.

        The rounds that this catalog could score next are judged too, so that they need no new check.
        """
        scored = [round_ for round_ in self.campaign.issued if round_.start in self.scored]
        if not scored:
            return {}
        rounds = [*scored, *self._covered_after(scored[-1])]

        def reasons_by_start() -> dict[str, str]:
            missed = missed_rounds(self.experiment, self.check, rounds)
            return {iso(start): reason for start, reason in missed.items()}

        windows = [(round_.start, round_.end) for round_ in rounds]
        reasons = self.memo.once(key_of(self.check_key, windows), reasons_by_start)
        return {r.start: reasons[iso(r.start)] for r in scored if iso(r.start) in reasons}

    def _covered_after(self, last: Round) -> Iterator[Round]:
        """The later scheduled rounds whose end the catalog reaches."""
        schedule = self.experiment.schedule
        for index in count(schedule.index_of(last.start) + 1):
            is_past_the_end = schedule.count is not None and index >= schedule.count
            if is_past_the_end or not self.campaign.catalog.reaches(schedule[index].end):
                return
            yield schedule[index]

    @cached_property
    def complete_board(self) -> Leaderboard:
        """The leaderboard without those rounds."""
        return without_rounds(self.campaign, self.rows, self.board, self.missed)

    @cached_property
    def grid(self) -> GridSeries:
        return GridSeries.ranked(self.campaign, self.rows, "grid")

    @cached_property
    def triggered(self) -> GridSeries:
        return GridSeries.ranked(self.campaign, self.rows, "grid", triggered=True)

    @cached_property
    def zones(self) -> ZoneSeries:
        return ZoneSeries.ranked(self.campaign, self.rows, "zones")

    @cached_property
    def scored(self) -> Mapping[datetime | None, Mapping[str, Scored]]:
        """By the round's start and the entrant. None stands for all rounds together."""
        by_round: dict[datetime | None, dict[str, Scored]] = {}
        for row in self.rows:
            by_round.setdefault(row.round_start, {})[row.entrant] = row
        return by_round

    @cached_property
    def observed(self) -> Mapping[Round, Observation]:
        """The target earthquakes of every issued round, as far as the catalog goes."""
        rounds = self.campaign.issued
        coverage = self.campaign.catalog.coverage
        return observe(self.experiment, self.events, coverage, rounds) if rounds else {}

    def sequence_sizes(self, name: str) -> Ints:
        """The size of each sequence among the earthquakes that the entrant's tests over all rounds count."""
        rounds = tuple(back_to_back(r for r in self.grid.rounds if self.campaign.good_hash(name, r)))
        if rounds not in self._sequence_sizes:  # most entrants have the same rounds
            counted = Coverage.of((round_.start, round_.end - timedelta.resolution) for round_ in rounds)
            self._sequence_sizes[rounds] = sequence_sizes(self.targets[counted.holds(self.targets.time)])
        return self._sequence_sizes[rounds]

    @cached_property
    def targets(self) -> Catalog:
        return target_events(self.events, self.experiment.grid, self.experiment.target)

    @cached_property
    def raster(self) -> Raster:
        return Raster.of(self.experiment.grid)

    def read_rounds(self, wanted: Mapping[Round, Collection[str]]) -> Iterator[SealedRound]:
        """Yields the rounds in order, each with the forecasts of the entrants that are `wanted` for it."""
        for round_, forecasts in self.campaign.forecasts(sorted(wanted), wanted.__getitem__):
            rates = gridded(self.experiment, forecasts)
            by_patch = {name: self.raster.sums(rates[name].by_cell) for name in rates}
            yield SealedRound(round_, forecasts, rates, by_patch)

    def seals_of(self, round_: Round) -> list[Seal]:
        """The round's seals, in the order of the entrants."""
        seals = (self.campaign.seals.get((entrant.name, round_.start)) for entrant in self.campaign.entrants)
        return [seal for seal in seals if seal]

    def status(self, name: str, start: datetime) -> Status:
        return self.campaign.seals[name, start].issue.status

    def scored_statuses(self, name: str, *, triggered: bool) -> dict[datetime, Status]:
        """By their start, the entrant's scored rounds of one kind. Every count of its rounds is of these."""
        starts = (round_.start for round_ in self.campaign.issued if bool(round_.trigger) == triggered)
        return {start: self.status(name, start) for start in starts if name in self.scored.get(start, ())}

    def status_counts(self, name: str, *, triggered: bool) -> Counter[str]:
        return Counter(self.scored_statuses(name, triggered=triggered).values())

    def is_trigger_gone(self, round_: Round) -> bool:
        """Whether the catalog has since deleted the shock that started the round, or made it too small."""
        return round_.trigger is not None and not present_report(round_.trigger, self.campaign.candidates)

    def zone_answers(self, name: str, round_: Round, forecast: Forecast) -> ZoneEvidence:
        """An entrant's chances and alarms in a round, whether or not it has been scored."""
        if (row := self.scored.get(round_.start, {}).get(name)) and row.evidence.zones:
            return row.evidence.zones
        return zone_evidence(forecast, self.observed[round_], self.experiment)

    @cached_property
    def states(self) -> Mapping[Round, State]:
        def state(round_: Round) -> State:
            if round_.start in self.scored:
                return "final" if self.campaign.is_final(round_) else "provisional"
            if self.now < round_.start:
                return "upcoming"
            return "open" if self.now < round_.end else "pending"

        return {round_: state(round_) for round_ in self.campaign.issued}

    @cached_property
    def unsettled(self) -> list[tuple[Round, datetime]]:
        """Each provisional round, with the time that the catalog must reach for its scores to be final."""
        wait = self.experiment.schedule.wait
        return [(r, wait.after(r.end)) for r, state in self.states.items() if state == "provisional"]

    @cached_property
    def current(self) -> Round | None:
        """The open round that began last; or else the next that has forecasts; or else the last."""
        rounds = self.campaign.issued
        if running := [round_ for round_ in rounds if round_.start <= self.now < round_.end]:
            return running[-1]
        return next((round_ for round_ in rounds if self.now < round_.end), rounds[-1] if rounds else None)

    @cached_property
    def next_round(self) -> Round | None:
        """The first round whose deadline is still to come."""
        return self.experiment.schedule.next_round(self.now)

    @cached_property
    def largest(self) -> list[tuple[Round, datetime, float]]:
        """The round, time and magnitude of the largest earthquakes, each in the last round that holds it."""
        strongest = {}
        for round_, seen in self.observed.items():
            events = seen.targets
            for row in np.argsort(-events.magnitude, kind="stable")[:_MOST_LARGEST].tolist():
                strongest[events.event_id[row]] = (round_, events.time[row], float(events.magnitude[row]))
        top = sorted(strongest.values(), key=lambda event: -event[2])[:_MOST_LARGEST]
        return [(round_, from_numpy(time), magnitude) for round_, time, magnitude in top]

    @cached_property
    def revised_in(self) -> Mapping[datetime, Sequence[int]]:
        """By a round's start, the catalog versions on which it was scored again."""
        by_start: dict[datetime, list[int]] = {}
        for rescoring in self.rescorings:
            for start in rescoring.rounds:
                by_start.setdefault(start, []).append(rescoring.version)
        return by_start
