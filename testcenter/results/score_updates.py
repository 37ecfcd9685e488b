"""Scoring finished rounds. A round is scored again only when something that went into its scores changes."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from typing import TypeVar

from testcenter.core.model import Kind
from testcenter.core.packing import digest
from testcenter.core.schedule import Round
from testcenter.results.cumulative_scores import score_overall
from testcenter.results.round_scores import ScoredEntrant, ScoringInput, score_round, usual_kind
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import Executor, LocalExecutor
from testcenter.rounds.observations import Observation, observe, observe_stored
from testcenter.rounds.processes import forked_map
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import cores, run_tasks
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.result import Draws, Result
from testcenter.scoring.suite import Drawn
from testcenter.store import catalogs, scores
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


def score_due(
    campaign: Campaign, executor: Executor, *, clock: Callable[[], datetime], progress: Progress
) -> int:
    """Scores the finished rounds that lack up-to-date scores, and then all rounds together.

    Returns the number of forecasts scored.
    """
    name = campaign.experiment.name
    observed = observe_stored(campaign, campaign.finished)
    kinds = _kinds_of_failing(campaign)
    wanted = {round_: _bases(campaign, round_, seen, kinds) for round_, seen in observed.items()}
    with campaign.database.reading() as session:
        stored = scores.bases(session, name)
    stale = {}
    for round_, bases in wanted.items():
        changed = {
            entrant: basis for entrant, basis in bases.items() if stored.get((entrant, round_.start)) != basis
        }
        if changed:
            stale[round_] = changed
    overall = {}
    for entrant in campaign.entrants:
        round_bases = [bases[entrant.name] for bases in wanted.values() if entrant.name in bases]
        if round_bases:
            overall[entrant.name] = digest(round_bases)
    _make_pending(campaign, stored, overall, clock())
    overall = {entrant: basis for entrant, basis in overall.items() if stored.get((entrant, None)) != basis}

    count = sum(map(len, stale.values()))
    sheet = _ScoreSheet(campaign.database, name, clock, progress)

    # Most of the time goes into simulations, and a round with no event needs few.
    eventful = sum(len(bases) for round_, bases in stale.items() if len(observed[round_].events))
    here = min(executor.jobs, cores())
    forks = min(here, max(1, eventful // _FORECASTS_WORTH_A_FORK)) if campaign.has_small_forecasts else 0
    if count:
        progress.begin("Scoring", count)
        score = partial(executor.compute, score_round, campaign.experiment)
        local_forks = forks if isinstance(executor, LocalExecutor) else 0
        _spread(
            score, _scoring_inputs(campaign, observed, stale), sheet.take_rounds, local_forks, executor.jobs
        )
        sheet.write()
    if overall:  # this reads every forecast from the store, so it stays on this machine
        progress.begin("Summing up", len(overall))
        results: defaultdict[str, dict[datetime | None, Sequence[Result]]] = defaultdict(dict)
        with campaign.database.reading() as session:
            for row in scores.latest(session, name, with_results=True):
                results[row.entrant][row.round_start] = row.results

        def sum_up(entrant: str) -> list[Scored]:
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
        with campaign.database.writing() as session:
            scores.make_pending(session, campaign.experiment.name, void, campaign.catalog.version, now)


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

    def __init__(
        self, database: Database, experiment: str, clock: Callable[[], datetime], progress: Progress
    ) -> None:
        self._database = database
        self._experiment = experiment
        self._clock = clock
        self._progress = progress
        self._rows: list[Scored] = []
        self._room = _KEPT_BYTES
        self.drawn: defaultdict[str, dict[datetime | None, Drawn]] = defaultdict(dict)

    def take_rounds(self, batches: list[list[tuple[Scored, Drawn]]]) -> None:
        for row, drawn in chain.from_iterable(batches):
            self._room -= sum(draws.null.nbytes for draws in drawn.values() if isinstance(draws, Draws))
            if self._room > 0:
                self.drawn[row.entrant][row.round_start] = drawn
        self.take([[row for row, _ in batch] for batch in batches])

    def take(self, batches: list[list[Scored]]) -> None:
        self._rows += chain.from_iterable(batches)
        self._progress.advance(sum(map(len, batches)))
        self._progress.pause(0)
        if len(self._rows) >= _ROWS_AT_ONCE:
            self.write()

    def write(self) -> None:
        if self._rows:
            with self._database.writing() as session:
                scores.add(session, self._experiment, self._rows, self._clock())
            self._rows.clear()


def with_new_evidence(
    campaign: Campaign,
    rows: Sequence[Scored],
    version: CatalogVersion,
    evidence_of: Callable[[ScoringInput], dict[str, Evidence]],
) -> list[Scored]:
    """`rows` of single rounds, with their evidence worked out again on this `version` of the catalog."""
    by_start: dict[datetime | None, dict[str, str]] = {}
    for row in rows:
        by_start.setdefault(row.round_start, {})[row.entrant] = row.basis
    bases = {round_: by_start[round_.start] for round_ in campaign.issued if round_.start in by_start}
    if not bases:
        return []
    with campaign.database.reading() as session:
        catalog = catalogs.load(session, version)
    observed = observe(campaign.experiment, catalog, version.coverage, list(bases))
    evidence: dict[datetime | None, dict[str, Evidence]] = {
        scoring_input.round.start: evidence_of(scoring_input)
        for scoring_input in _scoring_inputs(campaign, observed, bases)
    }
    return [replace(row, evidence=evidence[row.round_start][row.entrant]) for row in rows]


def _scoring_inputs(
    campaign: Campaign, observed: Mapping[Round, Observation], bases: Mapping[Round, Mapping[str, str]]
) -> Iterator[ScoringInput]:
    """For each round of `bases`, to score the entrants that it names."""

    def needed(round_: Round) -> set[str]:
        return {other for entrant in bases[round_] for other in _sources(campaign, round_, entrant)}

    kinds = _kinds_of_failing(campaign)
    for round_, forecasts in campaign.forecasts(bases, needed):
        entrants = [
            ScoredEntrant(
                entrant.name,
                kinds.get(entrant.name, entrant.model.manifest.kind),
                campaign.seals[entrant.name, round_.start].issue.status,
                basis,
                _grid_rivals(campaign, round_, entrant.name),
            )
            for entrant in campaign.entrants
            if (basis := bases[round_].get(entrant.name))
        ]
        yield ScoringInput(round_, campaign.catalog.version, entrants, forecasts, observed[round_])


def _kinds_of_failing(campaign: Campaign) -> dict[str, Kind]:
    """The usual kind of forecast of each entrant that ever failed. A failed round lists that kind's tests."""
    failing = {name for (name, _), seal in campaign.seals.items() if seal.issue.status != "sealed"}
    return {name: usual_kind(campaign, name) for name in failing}


def _grid_rivals(campaign: Campaign, round_: Round, entrant: str) -> list[str]:
    """The gridded entrants that joined before this one. A pair's moments are stored with the later one."""
    grids = [e.name for e in campaign.gridded]
    if entrant not in grids:
        return []
    return [name for name in grids[: grids.index(entrant)] if (name, round_.start) in campaign.seals]


def _sources(campaign: Campaign, round_: Round, entrant: str) -> Sequence[str]:
    """The entrants whose forecasts go into this entrant's scores."""
    return [entrant, campaign.experiment.baseline, *_grid_rivals(campaign, round_, entrant)]


def _bases(
    campaign: Campaign, round_: Round, observation: Observation, kinds: Mapping[str, Kind]
) -> dict[str, str]:
    """For each entrant of the round, a hash of all that its scores depend on."""
    seen = [observation.digest, *campaign.experiment.added_tests]
    bases = {}
    for name in (entrant.name for entrant in campaign.entrants):
        if (name, round_.start) in campaign.seals:
            hashes = [campaign.good_hash(other, round_) for other in _sources(campaign, round_, name)]
            listed_as = None if campaign.good_hash(name, round_) else kinds[name]
            bases[name] = digest([_METHOD, *seen, hashes, listed_as])
    return bases
