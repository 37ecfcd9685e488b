"""Which round's map shows a large earthquake: the round that it started, or the one that it fell in."""

from datetime import datetime
from typing import NamedTuple

from testcenter.core.schedule import Round, Trigger
from testcenter.core.times import from_numpy
from testcenter.rounds.same_earthquake import present_report
from testcenter.site.results import Results, round_name

_MOST_CHIPS = 5


class StartingShock(NamedTuple):
    shock: Trigger  # as the catalog has it now
    held_by: str | None  # the name of the scheduled round that it fell in


class Chip(NamedTuple):
    """A link to one of the largest earthquakes."""

    round_name: str
    event_id: str
    time: datetime
    magnitude: float


def starting_shock(results: Results, round_: Round) -> StartingShock | None:
    """None for a scheduled round, or if the catalog has since deleted the shock."""
    shock = round_.trigger and present_report(round_.trigger, results.campaign.candidates)
    if not shock:
        return None
    holder = _scheduled_round(results, shock.time)
    return StartingShock(shock, round_name(holder.start) if holder else None)


def chips(results: Results) -> list[Chip]:
    """Each leads to the round that its earthquake started, or else to the scheduled round that it fell in."""
    started = {}
    for round_ in results.campaign.issued:
        if start := starting_shock(results, round_):
            started[start.shock.event_id] = round_
    listed: dict[str, Chip] = {}
    for round_, time, magnitude in results.largest[:_MOST_CHIPS]:
        events = results.observed[round_].targets
        event_id = next(
            str(events.event_id[row])
            for row in (events.magnitude == magnitude).nonzero()[0]
            if from_numpy(events.time[row]) == time
        )
        shown_in = started.get(event_id) or _scheduled_round(results, time) or round_
        listed[event_id] = Chip(round_name(shown_in.start), event_id, time, magnitude)
    return list(listed.values())


def _scheduled_round(results: Results, time: datetime) -> Round | None:
    """The last scheduled round that holds the time."""
    scheduled = (round_ for round_ in reversed(results.campaign.issued) if not round_.trigger)
    return next((round_ for round_ in scheduled if round_.start <= time < round_.end), None)
