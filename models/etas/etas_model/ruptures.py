"""Where an event's aftershocks start from: its epicentre, and for a large shock its rupture.

The rupture is drawn by the early aftershocks (Helmstetter, Kagan and Jackson, 2006). Each is a patch, which
takes a part of the shock's productivity and has a narrower kernel.
"""

from typing import NamedTuple

import numpy as np

from etas_model import sphere
from etas_model.delays import TaperedOmori
from etas_model.events import Events
from etas_model.pairs import Kernels
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.seismology import rupture_length_km

_LEAST_MAGNITUDE = 5.5
_EARLY_DAYS = 2.0
_REACH_LENGTHS, _REACH_KM = 1.5, 10.0
_MOST_PATCHES = 60
# The epicentre keeps as much as this many early aftershocks, and at least this share.
_EPICENTRE_EVENTS, _EPICENTRE_SHARE = 3.0, 0.1
_NARROWER_MAGNITUDES = 1.5


class Sources(NamedTuple):
    """In time order. Each has a `share` of its `event`'s aftershocks, and the spatial kernel of `excess`.

    Their delays are those of the `event_excess`.
    """

    event: Ints
    share: Floats
    days: Floats
    longitude: Floats
    latitude: Floats
    excess: Floats
    patch: Mask
    event_excess: Floats

    @classmethod
    def of(cls, events: Events, lowest: float | None = None) -> "Sources":
        """`lowest` is the magnitude at an excess of 0. Without it every event is a point."""
        rows = np.arange(len(events))
        event, place, share = [rows], [rows], [np.ones(len(rows))]
        for shock in rows[events.excess >= _LEAST_MAGNITUDE - lowest] if lowest is not None else ():
            early = _early_aftershocks(events, shock, float(rupture_length_km(lowest + events.excess[shock])))
            if count := min(len(early), _MOST_PATCHES):
                share[0][shock] = max(_EPICENTRE_SHARE, _EPICENTRE_EVENTS / (_EPICENTRE_EVENTS + len(early)))
                event.append(np.full(count, shock))
                place.append(early[np.arange(count) * len(early) // count])
                share.append(np.full(count, (1 - share[0][shock]) / count))
        order = np.argsort(np.concatenate(event), kind="stable")
        owner, at = (np.concatenate(parts)[order] for parts in (event, place))
        shares = np.concatenate(share)[order]
        patch = owner != at
        excess = np.maximum(events.excess[owner] - np.where(patch, _NARROWER_MAGNITUDES, 0.0), 0)
        columns = events.days[owner], events.longitude[at], events.latitude[at]
        return cls(owner, shares, *columns, excess, patch, events.excess[owner])

    def kernels(self, offspring: Floats, delays: TaperedOmori) -> Kernels:
        """For the loops over pairs, when each has so many aftershocks over all time."""
        return Kernels(self.excess, offspring / delays.norm(self.event_excess), self.patch, self.event_excess)

    def where(self, rows: Mask) -> "Sources":
        return Sources._make(column[rows] for column in self)

    def joined(self, others: "Sources") -> "Sources":
        columns = [np.concatenate(pair) for pair in zip(self, others, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return Sources._make(column[order] for column in columns)


def unfinished(days: Floats, magnitudes: Floats, today: float) -> Mask:
    """Which events are shocks whose rupture is still being drawn."""
    return (magnitudes >= _LEAST_MAGNITUDE) & (days + _EARLY_DAYS >= today)


def places(events: Events | Sources) -> Floats:
    """The columns x, y and z in km, and the day."""
    return np.column_stack([sphere.points_km(events.longitude, events.latitude), events.days])


def _early_aftershocks(events: Events, shock: int, length_km: float) -> Ints:
    """The shock's nearby events in its first days.

    They end at any larger shock among them, since later events would draw that shock's rupture.
    """
    rows = np.arange(shock, np.searchsorted(events.days, events.days[shock] + _EARLY_DAYS, side="right"))
    points = sphere.points_km(events.longitude[rows], events.latitude[rows])
    near = rows[np.linalg.norm(points - points[0], axis=1) <= _REACH_LENGTHS * length_km + _REACH_KM][1:]
    return near[np.maximum.accumulate(events.excess[near]) <= events.excess[shock]]
