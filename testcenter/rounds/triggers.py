"""Which earthquakes start an extra round."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Experiment
from testcenter.core.schedule import Round, Schedule, Trigger
from testcenter.core.times import from_numpy

CLEARLY_LARGER = 0.5  # in magnitude
LAPSES_AFTER = timedelta(days=1)
_LEAD_USED = 0.5  # the share of a round's lead after which it is too late to begin on it


def candidates(experiment: Experiment, events: Catalog) -> list[Trigger]:
    """Those that are large enough, and lie in the region at the target's depths."""
    if (triggering := experiment.schedule.triggering) is None:
        return []
    events = events.at_least(triggering.magnitude)
    inside = experiment.grid.locate(events.longitude, events.latitude) >= 0
    return [
        as_trigger(events, row)
        for row in (inside & experiment.target.within_depth(events.depth_km)).nonzero()[0].tolist()
    ]


def as_trigger(events: Catalog, row: int) -> Trigger:
    place = float(events.longitude[row]), float(events.latitude[row])
    return Trigger(
        str(events.event_id[row]), from_numpy(events.time[row]), *place, float(events.magnitude[row])
    )


def new_rounds(
    experiment: Experiment, events: Sequence[Trigger], sealed: Sequence[Round], now: datetime
) -> list[Round]:
    """The rounds that `events` start beside the triggered ones that are `sealed`, which stand as they are.

    In a prospective experiment the catalog may show an event late. Its cut-off is then `now`, so that the
    round can still be sealed before it begins. After a day it starts no round.
    """
    schedule = experiment.schedule
    known = sorted((round_.trigger for round_ in sealed if round_.trigger), key=_time)
    if experiment.mode == "prospective":
        rounds = _live(schedule, _unseen(events, sealed), known, now)
    else:
        rounds = _in_turn(schedule, events, known)
    # A seal names its round by the start. Of two events at one instant, the larger has the round.
    by_start = {round_.start: round_ for round_ in rounds if _has_room(schedule, round_)}
    taken = {round_.start for round_ in sealed}
    return sorted(round_ for start, round_ in by_start.items() if start not in taken)


def is_put_off(schedule: Schedule, round_: Round) -> bool:
    """Whether it is a triggered round that could not be begun at its usual cut-off."""
    triggering, trigger = schedule.triggering, round_.trigger
    return bool(triggering and trigger and round_.cutoff != triggering.cutoff(trigger))


def _in_turn(schedule: Schedule, events: Sequence[Trigger], known: list[Trigger]) -> Iterator[Round]:
    assert schedule.triggering is not None
    ids = {trigger.event_id for trigger in known}
    for event in events:
        round_ = schedule.at_cutoff(schedule.triggering.cutoff(event), event)
        if (
            round_.start >= schedule.start
            and event.event_id not in ids
            and not _is_covered(schedule, event, known)
        ):
            insort(known, event, key=_time)
            yield round_


def _unseen(events: Sequence[Trigger], sealed: Sequence[Round]) -> Sequence[Trigger]:
    """The last triggered round knew the events before its cut-off, so only a clearly larger one counts."""
    if not sealed or (last := sealed[-1].trigger) is None:
        return events
    return [event for event in events if event.time >= sealed[-1].cutoff or _is_clearly_larger(event, last)]


def _live(
    schedule: Schedule, events: Sequence[Trigger], known: list[Trigger], now: datetime
) -> Iterator[Round]:
    assert schedule.triggering is not None
    oldest = schedule.triggering.delay.after(now - LAPSES_AFTER, -1)
    recent = [event for event in events if event.time >= oldest]
    overdue = []
    for round_ in _in_turn(schedule, recent, known):
        if now <= round_.into_lead(_LEAD_USED):
            yield round_
        elif round_.trigger:
            overdue.append(round_.trigger)
    if overdue:
        yield schedule.at_cutoff(now.replace(microsecond=0), max(overdue, key=lambda event: event.magnitude))


def _is_covered(schedule: Schedule, event: Trigger, known: Sequence[Trigger]) -> bool:
    """By an earlier trigger within the gap, or by a later one that may be this event under another id."""
    assert schedule.triggering is not None
    gap = schedule.triggering.gap
    first = bisect_right(known, gap.after(event.time, -1), key=_time)
    last = bisect_left(known, gap.after(event.time), key=_time)
    return any(
        not _is_clearly_larger(event, other)
        and (other.time <= event.time or not _is_clearly_larger(other, event))
        for other in known[first:last]
    )


def _is_clearly_larger(event: Trigger, other: Trigger) -> bool:
    return event.magnitude + EDGE_TOLERANCE >= other.magnitude + CLEARLY_LARGER


def _has_room(schedule: Schedule, round_: Round) -> bool:
    """Whether it ends within the experiment, and no scheduled round starts with it."""
    last = schedule.closed or schedule.end
    return (last is None or round_.end <= last) and schedule[
        schedule.index_of(round_.start)
    ].start != round_.start


def _time(trigger: Trigger) -> datetime:
    return trigger.time
