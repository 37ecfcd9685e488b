"""Scoring finished rounds. A round is scored again only when something that went into its scores changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial

from testcenter.core.packing import digest
from testcenter.core.schedule import Round
from testcenter.results.cumulative_scores import score_overall
from testcenter.results.round_scores import ScoredEntrant, ScoringInput, score_round
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import Executor
from testcenter.rounds.observations import Observation, observe_stored
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import cores, run_tasks
from testcenter.store import scores
from testcenter.store.scores import Scored

# Raise this when a score's definition changes, and every center scores again at its next run.
_METHOD = 2
_ROWS_AT_ONCE = 500


def score_due(
    campaign: Campaign, executor: Executor, *, clock: Callable[[], datetime], progress: Progress
) -> int:
    """Returns the number of forecasts scored."""
    name = campaign.experiment.name
    observed = observe_stored(campaign, campaign.catalog, campaign.finished)
    wanted = {round_: _bases(campaign, round_, seen) for round_, seen in observed.items()}
    with campaign.database.reading() as session:
        stored = scores.bases(session, name)
    stale = {
        round_: changed
        for round_, bases in wanted.items()
        if (changed := {e: basis for e, basis in bases.items() if stored.get((e, round_.start)) != basis})
    }
    overall = {
        entrant.name: digest(own)
        for entrant in campaign.entrants
        if (own := [bases[entrant.name] for bases in wanted.values() if entrant.name in bases])
    }
    overall = {entrant: basis for entrant, basis in overall.items() if stored.get((entrant, None)) != basis}

    def by_round() -> Iterator[Callable[[], list[Scored]]]:
        for scoring_input in scoring_inputs(campaign, observed, stale):
            yield partial(executor.compute, score_round, campaign.experiment, scoring_input)

    def by_entrant() -> Iterator[Callable[[], list[Scored]]]:
        with campaign.database.reading() as session:
            rounds = scores.latest(session, name, with_results=True)
        for entrant, basis in overall.items():
            own = {row.round_start: row for row in rounds if row.entrant == entrant}
            yield partial(score_overall, campaign, entrant, observed, own, basis)

    count = sum(map(len, stale.values()))
    # Summing up reads every forecast from the store, so it stays on this machine.
    stages = (
        ("Scoring", count, by_round, executor.jobs),
        ("Summing up", len(overall), by_entrant, min(executor.jobs, cores())),
    )
    rows: list[Scored] = []

    def write() -> None:
        with campaign.database.writing() as session:
            scores.add(session, name, rows, clock())
        rows.clear()

    def take(batches: list[list[Scored]]) -> None:
        rows.extend(row for batch in batches for row in batch)
        progress.advance(sum(map(len, batches)))
        progress.pause(0)
        if len(rows) >= _ROWS_AT_ONCE:
            write()

    for what, total, tasks, jobs in stages:
        if total:
            progress.begin(what, total)
            run_tasks(jobs, tasks(), take)
        if rows:
            write()
    return count


def scoring_inputs(
    campaign: Campaign, observed: Mapping[Round, Observation], bases: Mapping[Round, Mapping[str, str]]
) -> Iterator[ScoringInput]:
    """For each round of `bases`, to score the entrants that it names."""

    def needed(round_: Round) -> set[str]:
        return {other for entrant in bases[round_] for other in _sources(campaign, round_, entrant)}

    for round_, forecasts in campaign.forecasts(bases, needed):
        entrants = [
            ScoredEntrant(
                entrant.name,
                entrant.model.manifest.kind,
                campaign.seals[entrant.name, round_.start].issue.status,
                basis,
                _grid_rivals(campaign, round_, entrant.name),
            )
            for entrant in campaign.entrants
            if (basis := bases[round_].get(entrant.name))
        ]
        yield ScoringInput(round_, campaign.catalog.version, entrants, forecasts, observed[round_])


def _grid_rivals(campaign: Campaign, round_: Round, entrant: str) -> list[str]:
    """What a pair has at stake is kept by the one that joined later."""
    grids = [e.name for e in campaign.gridded]
    if entrant not in grids:
        return []
    return [name for name in grids[: grids.index(entrant)] if (name, round_.start) in campaign.seals]


def _sources(campaign: Campaign, round_: Round, entrant: str) -> Sequence[str]:
    return [entrant, campaign.experiment.baseline, *_grid_rivals(campaign, round_, entrant)]


def _bases(campaign: Campaign, round_: Round, observation: Observation) -> dict[str, str]:
    seen = [observation.digest, *campaign.experiment.added_tests]
    return {
        name: digest(
            [
                _METHOD,
                *seen,
                [campaign.good_hash(other, round_) for other in _sources(campaign, round_, name)],
            ]
        )
        for name in (entrant.name for entrant in campaign.entrants)
        if (name, round_.start) in campaign.seals
    }
