"""When an experiment next needs something done. It all follows from the store and the time."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from testcenter.core.errors import InputError
from testcenter.core.experiment import Experiment
from testcenter.core.schedule import MAX_ROUNDS, Round
from testcenter.core.times import short
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import Run
from testcenter.rounds.progress import PendingNote
from testcenter.rounds.triggers import is_put_off
from testcenter.store import experiments, ledger
from testcenter.store.database import Database

WAITS_FOR_CATALOG = 0.5  # of the lead


@dataclass(frozen=True, order=True)
class Moment:
    """`step` is `issue`, `score` or `finalise`. Each begins with a sync."""

    at: datetime
    step: str
    round_start: datetime


def kept(database: Database) -> list[Campaign]:
    """The campaigns that a service runs: the prospective ones, and any other that has a seal."""
    with database.reading() as session:
        return [
            Campaign.of(database, session, experiment)
            for experiment in experiments.with_catalogs(session)
            if experiment.mode == "prospective" or ledger.has_seals(session, experiment.name)
        ]


def obstacle(experiment: Experiment, now: datetime) -> str | None:
    """Why the experiment's rounds cannot be worked through."""
    schedule = experiment.schedule
    try:
        schedule.closed_by(now)
        schedule[schedule.first_open(now) + 2]
    except InputError as error:
        return error.cause
    return None


def check_can_run(experiment: Experiment, now: datetime) -> None:
    """An experiment with no end must have room for its next thousand rounds."""
    schedule = experiment.schedule
    closed = schedule.first_open(now)
    if schedule.count is None and closed + 1000 > MAX_ROUNDS:
        raise InputError(
            f"with no end, {closed:,} rounds lie between start and now, and the limit is {MAX_ROUNDS:,}. "
            "Choose a later start or longer rounds, or set an end."
        )
    if cause := obstacle(experiment, now):
        raise InputError(cause)


def moments(campaign: Campaign, now: datetime) -> tuple[list[Moment], list[Moment]]:
    """For each step, the last moment that has come and the next that has not."""
    schedule = campaign.experiment.schedule
    first_index = schedule.index_of(campaign.first_round)
    horizon = max(schedule.first_open(now), first_index) + 2
    indices = range(first_index, min(horizon, schedule.count or MAX_ROUNDS))
    steps: dict[str, Callable[[Round], datetime]] = {"issue": lambda r: r.cutoff, "score": lambda r: r.end}
    if schedule.wait:
        steps["finalise"] = lambda r: schedule.wait.after(r.end)
    triggered = [r for r in campaign.triggered(now) if not is_put_off(schedule, r) or r in campaign.issued]
    nearby: list[Moment] = []
    for step, time_of in steps.items():
        come = bisect_right(indices, now, key=lambda index: time_of(schedule[index]))
        scheduled = [schedule[index] for index in indices[max(0, come - 1) : come + 1]]
        nearby += (Moment(time_of(round_), step, round_.start) for round_ in (*scheduled, *triggered))
    last = {moment.step: moment for moment in sorted(nearby) if moment.at <= now}
    first = {moment.step: moment for moment in sorted(nearby, reverse=True) if moment.at > now}
    return sorted(last.values()), sorted(first.values())


def is_open(campaign: Campaign) -> bool:
    """Whether its catalogs should be kept up to date."""
    experiment = campaign.experiment
    count = experiment.schedule.count
    if count is None:
        return True
    return experiment.mode == "prospective" and not campaign.is_final(experiment.schedule[count - 1])


def due(campaign: Campaign, now: datetime) -> list[Round]:
    """The rounds in which something is to be issued now."""
    rounds = campaign.issuable(now)
    return sorted({round_ for entrant in campaign.entrants for round_ in campaign.owed(entrant, rounds, now)})


def unsettled_since(campaign: Campaign) -> datetime | None:
    """The start of the oldest round whose scores are not final."""
    return next((round_.start for round_ in campaign.issued if not campaign.is_final(round_)), None)


def pending(campaign: Campaign, run: Run) -> int:
    """Counts the rounds whose cut-off has passed but which cannot be scored yet, and tells the user why."""
    finished = set(campaign.finished)
    closed = campaign.closed_by(run.clock())
    waiting = [r for r in closed if r not in finished and r.start >= campaign.first_round]
    if waiting:
        spans = "; ".join(f"{name} covers {last.coverage}" for name, (*_, last) in campaign.versions.items())
        if campaign.experiment.as_known:
            spans += ", and as_known needs a version that was known at each cut-off"
        text = f"Rounds pending: {len(waiting):,}, from {short(waiting[0].start)}. The catalog {spans}."
        run.progress.note(PendingNote(text))
    return len(waiting)
