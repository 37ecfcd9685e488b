"""The aftershock sequences that are in progress, and how much a region's earthquakes have clustered."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.coverage import Coverage
from testcenter.core.grid import Grid
from testcenter.core.schedule import Trigger
from testcenter.core.target import Target
from testcenter.core.times import DAY, from_numpy, to_numpy
from testcenter.seismology.declustering import gaps_in_sequences
from testcenter.seismology.distance import distance_km
from testcenter.seismology.scaling import rupture_length_km
from testcenter.seismology.smoothing import fineness

USUAL_RADIUS_KM = 50.0
# The generic aftershock law of Reasenberg and Jones (1989), for California.
_A, _B, _P, _C_DAYS = -1.67, 0.91, 1.08, 0.05  # productivity, b-value, decay and delay
_WEEK_DAYS = 7
_LEAST_IN_A_WEEK, _TIMES_THE_USUAL = 0.1, 2.0
_MOST_SHOCKS = 50
_MARGIN_DEGREES = 1.0
_FORESHOCKS = timedelta(days=30)
_FOLLOWED = timedelta(days=30)
_FOLLOWED_LENGTHS = 2.0
_FOLLOWED_SHARE = 0.99
_FEWEST_FOLLOWED = 10
_EVENTS_FOR_BURSTS, _LARGEST_BURST = 5000, 10.0
_FEWEST_WAITS, _LEAST_ERRORS = 10, 4.0


@dataclass(frozen=True)
class AftershockSequence:
    """The aftershocks of `shock` lie in `circle`. With its foreshocks, the sequence began at `since`."""

    shock: Trigger
    circle: Circle
    since: datetime


def in_progress(
    catalog: Catalog, grid: Grid, target: Target, history: Coverage, time: datetime
) -> list[AftershockSequence]:
    """The sequences that go on at `time`, the most active first. `catalog` holds the events before then.

    One goes on while the generic law gives it 0.1 target aftershocks in the coming week, and twice as many as
    its circle had in an average week before. Where only mainshocks are targets, there is none.
    """
    if target.decluster:
        return []
    events = catalog.at_least(target.min_magnitude)
    is_near = grid.bounds.widened(_MARGIN_DEGREES).contains(events.longitude, events.latitude)
    events = events[is_near & target.within_depth(events.depth_km)]
    owed = _generic_aftershocks(events.magnitude - target.min_magnitude, (to_numpy(time) - events.time) / DAY)
    sequences = []
    for _ in range(_MOST_SHOCKS):
        if owed.max(initial=0) < _LEAST_IN_A_WEEK / 10:
            break
        shock = shock_at(events, int(owed.argmax()))
        circle = aftershock_circle(shock, catalog, grid)
        inside = circle.contains(events.longitude, events.latitude)
        belongs = inside & (events.magnitude <= shock.magnitude)  # a larger one has a sequence of its own
        coming = owed[belongs].sum()
        owed[belongs] = 0
        before = history.between(None, shock.time)
        earlier = inside & (events.time < to_numpy(shock.time))
        usual = before.holds(events.time[earlier]).sum() * _WEEK_DAYS / before.days if before else 0.0
        if coming >= max(_LEAST_IN_A_WEEK, _TIMES_THE_USUAL * usual) and len(circle.overlap(grid)[0]):
            first = events.time[inside & (events.time >= to_numpy(shock.time - _FORESHOCKS))][0]
            sequences.append(AftershockSequence(shock, circle, from_numpy(first)))
    return sequences


def shock_at(events: Catalog, row: int) -> Trigger:
    place = float(events.longitude[row]), float(events.latitude[row])
    return Trigger(
        str(events.event_id[row]), from_numpy(events.time[row]), *place, float(events.magnitude[row])
    )


def aftershock_circle(shock: Trigger, catalog: Catalog, grid: Grid) -> Circle:
    """Around the epicentre: 50 km, or less on a fine grid, or the rupture's length if that is more.

    A rupture may run one way, or be longer than most. So the circle grows until it holds 99% of the first
    month's aftershocks that `catalog` has, up to twice that length.
    """
    length_km = float(rupture_length_km(shock.magnitude))
    radius_km = max(USUAL_RADIUS_KM * fineness(grid), length_km)
    most_km = _FOLLOWED_LENGTHS * length_km
    if most_km > radius_km:
        later = catalog.between(shock.time, shock.time + _FOLLOWED)
        distances = distance_km(shock.longitude, shock.latitude, later.longitude, later.latitude)
        distances = distances[distances <= most_km]
        if len(distances) >= _FEWEST_FOLLOWED:
            radius_km = max(radius_km, float(np.quantile(distances, _FOLLOWED_SHARE)))
    step = min(10.0, 10.0 ** math.floor(math.log10(radius_km)))
    return Circle(shock.longitude, shock.latitude, round(step * math.ceil(radius_km / step), 6))


def burst_sizes(targets: Catalog, history: Coverage, days: Floats) -> Floats | None:
    """For periods of each length: the mean number of events that a sequence gives in one that it touches.

    Windows also join events that are close by chance. So the sizes are divided by those of the same events at
    shuffled, even times. None if the catalog shows no clustering.
    """
    targets = targets[history.holds(targets.time)][-_EVENTS_FOR_BURSTS:]
    if not _is_clustered(history.days_since(targets.time)):
        return None
    rng = np.random.default_rng(0)
    times = targets.time[0] + (targets.time[-1] - targets.time[0]) * np.sort(rng.random(len(targets)))
    order = rng.permutation(len(targets))
    places = {name: getattr(targets, name)[order] for name in ("longitude", "latitude", "magnitude")}
    real = gaps_in_sequences(targets)
    shuffled = gaps_in_sequences(replace(targets, time=times, **places))
    # An event opens a new burst as far as a period can hold it and miss the one before.
    bursts = [np.minimum(gaps[:, None] / days, 1).sum(axis=0) for gaps in (real, shuffled)]
    return np.asarray(np.clip(bursts[1] / bursts[0], 1, _LARGEST_BURST))


def _is_clustered(days_ago: Floats) -> bool:
    """Whether clearly more events follow the last within a tenth of the mean wait than by chance."""
    waits = -np.diff(days_ago)
    by_chance = -math.expm1(-0.1)
    if len(waits) < _FEWEST_WAITS:
        return False
    excess = (waits < 0.1 * waits.mean()).mean() - by_chance
    return bool(excess > _LEAST_ERRORS * math.sqrt(by_chance * (1 - by_chance) / len(waits)))


def _generic_aftershocks(above: Floats, age_days: Floats) -> Floats:
    """In the coming week, down to `above` magnitudes below each shock."""
    first = age_days + _C_DAYS
    return 10 ** (_A + _B * above) * (first ** (1 - _P) - (first + _WEEK_DAYS) ** (1 - _P)) / (_P - 1)
