"""Recognising reports of the same large earthquake, though their ids, times, places and sizes differ."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import timedelta

from testcenter.core.schedule import Trigger
from testcenter.seismology.distance import distance_km

# Two entries that a catalog holds side by side must be this close to be taken for one earthquake.
_DUPLICATE_TIME = timedelta(seconds=16)
_DUPLICATE_KM = 100.0
# An entry that took the place of a first report may lie further from it, and further still if it kept the id.
_REVISED_TIME = timedelta(minutes=2)
_REVISED_KM = 200.0
_SAME_ID_TIME = timedelta(hours=1)


def distinct(events: Sequence[Trigger]) -> list[Trigger]:
    """Of events in order of time, one for each earthquake: its largest report, or the first of equal ones."""
    kept = []
    for event in events:
        nearby = _around(event, events, _DUPLICATE_TIME)
        reports = (other for other in nearby if other is event or _km(event, other) <= _DUPLICATE_KM)
        if max(reports, key=lambda report: report.magnitude) is event:
            kept.append(event)
    return kept


def present_report(first: Trigger, events: Sequence[Trigger]) -> Trigger | None:
    """The one of `events`, which are in order of time, that `first` was a report of. None if it is gone."""
    for event in _around(first, events, _SAME_ID_TIME):
        if event.event_id == first.event_id:
            return event
    close = [event for event in _around(first, events, _REVISED_TIME) if _km(first, event) <= _REVISED_KM]
    return min(close, key=lambda event: abs(event.time - first.time), default=None)


def _around(event: Trigger, events: Sequence[Trigger], reach: timedelta) -> Sequence[Trigger]:
    first = bisect_left(events, -reach, key=lambda other: other.time - event.time)
    end = bisect_right(events, reach, key=lambda other: other.time - event.time)
    return events[first:end]


def _km(event: Trigger, other: Trigger) -> float:
    return float(distance_km(event.longitude, event.latitude, other.longitude, other.latitude))
