"""Scoring finished rounds. A round is scored again only when something that went into its scores changes."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from typing import TypeVar

from testcenter.core.packing import digest
from testcenter.core.schedule import Round
from testcenter.results.cumulative_scores import score_overall
from testcenter.results.round_scores import ScoredEntrant, ScoringInput, score_round, usual_kind
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import LocalExecutor, Run
from testcenter.rounds.observations import Observation, observe_stored
from testcenter.rounds.processes import forked_map
from testcenter.rounds.threads import cores, run_tasks
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.result import Draws, Result
from testcenter.scoring.suite import Drawn
from testcenter.store import scores
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Database
from testcenter.store.scores import Scored

A = TypeVar("A")
T = TypeVar("T")
# Raise this when a score's definition changes, and every center scores again at its next run.
_METHOD = 3
_ROWS_AT_ONCE = 500
_FORECASTS_WORTH_A_FORK = 50
_KEPT_BYTES = 32 * 2**20


def score_due(campaign: Campaign, run: Run) -> int:
    """Scores the finished rounds that lack up-to-date scores, and then all rounds together.

    Returns the number of forecasts scored.
    """
    name = campaign.experiment.name
    executor = run.executor
    observed = observe_stored(campaign, campaign.finished)
    with campaign.database.reading() as session:
        stored = scores.bases(session, name)
    stale: defaultdict[Round, list[ScoredEntrant]] = defaultdict(list)
    bases: dict[str, list[str]] = {entrant.name: [] for entrant in campaign.entrants}
    for round_, scored in _entrants_by_round(campaign, observed):
        bases[scored.name].append(scored.basis)
        if stored.get((scored.name, round_.start)) != scored.basis:
            stale[round_].append(scored)
    overall = {entrant: digest(of_rounds) for entrant, of_rounds in bases.items() if of_rounds}
    _make_pending(campaign, stored, overall, run.clock())
    overall = {entrant: basis for entrant, basis in overall.items() if stored.get((entrant, None)) != basis}
    count = sum(map(len, stale.values()))
    sheet = _ScoreSheet(campaign.database, name, run)
    # Most of the time goes into simulations, and a round with no event needs few.
    eventful = sum(len(entrants) for round_, entrants in stale.items() if len(observed[round_].events))
    here = min(executor.jobs, cores())
    forks = min(here, max(1, eventful // _FORECASTS_WORTH_A_FORK)) if campaign.has_small_forecasts else 0
    if count:
        run.progress.begin("Scoring", count)
        score = partial(executor.compute, score_round, campaign.experiment)
        local_forks = forks if isinstance(executor, LocalExecutor) else 0
        inputs = _scoring_inputs(campaign, observed, stale)
        _spread(score, inputs, sheet.take_rounds, local_forks, executor.jobs)
        sheet.write()
    if overall:  # this reads every forecast from the store, so it stays on this machine
        run.progress.begin("Summing up", len(overall))
        results: defaultdict[str, dict[datetime | None, Sequence[Result]]] = defaultdict(dict)
        with campaign.database.reading() as session:
            for row in scores.latest(session, name, with_results=True):
                results[row.entrant][row.round_start] = row.results

        def sum_up(entrant: str) -> Scored:
            return score_overall(
                campaign, entrant, observed, results[entrant], sheet.drawn[entrant], overall[entrant]
            )

        _spread(sum_up, overall, sheet.take, min(forks, len(overall)), here)
        sheet.write()
    return count


def _make_pending(
    campaign: Campaign,
    scored: Iterable[tuple[str, datetime | None]],
    summed_up: Container[str],
    now: datetime,
) -> None:
    """Sets aside the scores of rounds that the catalog turns out not to cover.

    An entrant that is left with no scored round, and so is not `summed_up`, loses its scores over all rounds
    too.
    """
    uncovered = {round_.start for round_ in campaign.issued} - {round_.start for round_ in campaign.finished}
    void = [(name, start) for name, start in scored if start in uncovered or not (start or name in summed_up)]
    if void:
        rows = [Scored.pending(name, start, campaign.catalog.version) for name, start in void]
        with campaign.database.writing() as session:
            scores.add(session, campaign.experiment.name, rows, now)


def _spread(
    function: Callable[[A], T],
    arguments: Iterable[A],
    take: Callable[[list[T]], None],
    forks: int,
    threads: int,
) -> None:
    """Over so many `forks`; or with none, over `threads`."""
    if not forks:
        run_tasks(threads, (partial(function, argument) for argument in arguments), take)
        return
    with closing(forked_map(forks, function, arguments)) as results:
        for result in results:
            take([result])


class _ScoreSheet:
    """Stores scores in batches, and keeps the first rounds' simulations for the tests over all rounds."""

    def __init__(self, database: Database, experiment: str, run: Run) -> None:
        self._database = database
        self._experiment = experiment
        self._run = run
        self._rows: list[Scored] = []
        self._room = _KEPT_BYTES
        self.drawn: defaultdict[str, dict[datetime | None, Drawn]] = defaultdict(dict)

    def take_rounds(self, batches: list[list[tuple[Scored, Drawn]]]) -> None:
        for row, drawn in chain.from_iterable(batches):
            self._room -= sum(draws.null.nbytes for draws in drawn.values() if isinstance(draws, Draws))
            if self._room > 0:
                self.drawn[row.entrant][row.round_start] = drawn
        self.take([row for batch in batches for row, _ in batch])

    def take(self, rows: list[Scored]) -> None:
        self._rows += rows
        self._run.progress.advance(len(rows))
        self._run.progress.pause(0)
        if len(self._rows) >= _ROWS_AT_ONCE:
            self.write()

    def write(self) -> None:
        if self._rows:
            with self._database.writing() as session:
                scores.add(session, self._experiment, self._rows, self._run.clock())
            self._rows.clear()


def with_new_evidence(
    campaign: Campaign,
    rows: Sequence[Scored],
    version: CatalogVersion,
    evidence_of: Callable[[ScoringInput], dict[str, Evidence]],
) -> list[Scored]:
    """`rows` of single rounds, with their evidence worked out again on this `version` of the catalog."""
    keys = {(row.entrant, row.round_start) for row in rows}
    starts = {row.round_start for row in rows}
    observed = observe_stored(campaign, [r for r in campaign.issued if r.start in starts], version)
    wanted: defaultdict[Round, list[ScoredEntrant]] = defaultdict(list)
    for round_, entrant in _entrants_by_round(campaign, observed):
        if (entrant.name, round_.start) in keys:
            wanted[round_].append(entrant)
    evidence: dict[datetime | None, dict[str, Evidence]] = {
        scoring_input.round.start: evidence_of(scoring_input)
        for scoring_input in _scoring_inputs(campaign, observed, wanted)
    }
    return [replace(row, evidence=evidence[row.round_start][row.entrant]) for row in rows]


def _scoring_inputs(
    campaign: Campaign, observed: Mapping[Round, Observation], wanted: Mapping[Round, Sequence[ScoredEntrant]]
) -> Iterator[ScoringInput]:
    """For each `wanted` round, to score the entrants that it lists."""

    def needed(round_: Round) -> set[str]:
        names = {name for entrant in wanted[round_] for name in (entrant.name, *entrant.rivals)}
        return names | {campaign.experiment.baseline}

    for round_, forecasts in campaign.forecasts(wanted, needed):
        yield ScoringInput(round_, campaign.catalog.version, wanted[round_], forecasts, observed[round_])


def _entrants_by_round(
    campaign: Campaign, observed: Mapping[Round, Observation]
) -> Iterator[tuple[Round, ScoredEntrant]]:
    """Each entrant of each round. Its `basis` is a hash of all that its scores depend on.

    Its rivals are the gridded entrants that joined before it: a pair's moments are stored with the later one.
    """
    experiment = campaign.experiment
    failing = {name for (name, _), seal in campaign.seals.items() if seal.issue.status != "sealed"}
    # A failed round lists the tests of the kind of forecast that its entrant usually gives.
    usual_kinds = {name: usual_kind(campaign, name) for name in failing}
    for round_, observation in observed.items():
        seen = [observation.digest, *experiment.added_tests]
        earlier_grids: list[str] = []
        for entrant in campaign.entrants:
            name = entrant.name
            if (seal := campaign.seals.get((name, round_.start))) is None:
                continue
            kind = usual_kinds.get(name, entrant.model.manifest.kind)
            rivals = []
            if kind != "zones":
                rivals = earlier_grids.copy()
                earlier_grids.append(name)
            hashes = [campaign.good_hash(source, round_) for source in (name, experiment.baseline, *rivals)]
            listed_as = None if campaign.good_hash(name, round_) else kind
            basis = digest([_METHOD, *seen, hashes, listed_as])
            yield round_, ScoredEntrant(name, kind, seal.issue.status, basis, rivals)
