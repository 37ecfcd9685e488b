"""Which earthquakes start an extra round. That is decided from the catalog as it is now."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Experiment
from testcenter.core.schedule import Round, Schedule, Trigger
from testcenter.rounds.same_earthquake import distinct, present_report

CLEARLY_LARGER = 0.5  # in magnitude
LAPSES_AFTER = timedelta(days=1)
_LEAD_USED = 0.5  # the share of a round's lead after which it is too late to begin on it


def in_region(experiment: Experiment, events: Catalog) -> Catalog:
    """Those in the region at the target's depths, whether or not they are mainshocks."""
    is_inside = experiment.grid.locate(events.longitude, events.latitude) >= 0
    return events[is_inside & experiment.target.within_depth(events.depth_km)]


def new_rounds(
    experiment: Experiment, events: Sequence[Trigger], sealed: Sequence[Round], now: datetime
) -> list[Round]:
    """The rounds that `events` start beside the triggered ones that are `sealed`, which stand as they are.

    Both are in order of time. In a prospective experiment the catalog may show an event late, or raise its
    magnitude. Its cut-off is then `now`, so that the round can still be sealed before it begins. After a day
    it starts no round.
    """
    schedule = experiment.schedule
    events = distinct(events)
    standing = _standing(sealed, events)
    known = sorted(standing.values(), key=_time)
    served = {trigger.event_id for trigger in known}
    if experiment.mode == "prospective":
        started = _live(schedule, _unseen(events, standing), known, served, now)
    else:
        started = _in_turn(schedule, [event for event in events if event.event_id not in served], known)
    # A seal names its round by the start. Of two events with one cut-off, the larger has the round.
    rounds = sorted(started, key=lambda round_: round_.trigger.magnitude if round_.trigger else 0)
    by_start = {round_.start: round_ for round_ in rounds if _has_room(schedule, round_)}
    taken = {round_.start for round_ in sealed}
    return sorted(round_ for start, round_ in by_start.items() if start not in taken)


def is_put_off(schedule: Schedule, round_: Round) -> bool:
    """Whether it is a triggered round that could not be begun at its usual cut-off."""
    triggering = schedule.triggering
    trigger = round_.trigger
    return bool(triggering and trigger and round_.cutoff != triggering.cutoff(trigger))


def _standing(sealed: Sequence[Round], events: Sequence[Trigger]) -> dict[Round, Trigger]:
    """The sealed rounds whose earthquake is still among `events`, each with it as it now counts.

    It counts at its present magnitude, but at most `CLEARLY_LARGER` above the one that the round was sealed
    with. So an event a whole unit above that is clearly larger, even if it is the same earthquake.
    """
    standing = {}
    for round_ in sealed:
        if round_.trigger and (event := present_report(round_.trigger, events)):
            magnitude = min(event.magnitude, round_.trigger.magnitude + CLEARLY_LARGER)
            standing[round_] = replace(event, magnitude=magnitude)
    return standing


def _in_turn(schedule: Schedule, events: Sequence[Trigger], known: list[Trigger]) -> Iterator[Round]:
    """A round for each event that no `known` trigger covers. Each such event is added to `known`."""
    assert schedule.triggering is not None
    for event in events:
        round_ = schedule.at_cutoff(schedule.triggering.cutoff(event), event)
        if round_.start >= schedule.start and not _is_covered(schedule, event, known):
            insort(known, event, key=_time)
            yield round_


def _unseen(events: Sequence[Trigger], standing: Mapping[Round, Trigger]) -> Sequence[Trigger]:
    """The last triggered round knew the events before its cut-off, so only a clearly larger one counts."""
    if not standing:
        return events
    last = max(standing)
    return [e for e in events if e.time >= last.cutoff or _is_clearly_larger(e, standing[last])]


def _live(
    schedule: Schedule,
    events: Sequence[Trigger],
    known: list[Trigger],
    served: Collection[str],
    now: datetime,
) -> Iterator[Round]:
    """As `_in_turn`, but events that are too late for their usual cut-off share one round, cut off `now`.

    `served` has the ids of the events that have a round already, and so have used their usual cut-off.
    """
    assert schedule.triggering is not None
    oldest = schedule.triggering.delay.after(now - LAPSES_AFTER, -1)
    recent = [event for event in events if event.time >= oldest]
    overdue = []
    for round_ in _in_turn(schedule, recent, known):
        assert round_.trigger is not None
        if now <= round_.into_lead(0 if round_.trigger.event_id in served else _LEAD_USED):
            yield round_
        else:
            overdue.append(round_.trigger)
    if overdue:
        yield schedule.at_cutoff(now.replace(microsecond=0), max(overdue, key=lambda event: event.magnitude))


def _is_covered(schedule: Schedule, event: Trigger, known: Sequence[Trigger]) -> bool:
    """Whether another trigger within the gap makes a round for this event needless.

    An earlier one does unless the event is clearly larger. A later one, reported first, does if of like size.
    """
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
    scheduled = schedule[schedule.index_of(round_.start)]
    return (last is None or round_.end <= last) and scheduled.start != round_.start


def _time(trigger: Trigger) -> datetime:
    return trigger.time
