"""The rate that a catalog has kept up, which a model of aftershocks must not let decay at once.

Declustering takes a steady swarm for one long sequence, and leaves it no background.
"""

import math

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats
from testcenter.core.catalog import Catalog
from testcenter.core.times import to_numpy
from testcenter.sdk.job import Job
from testcenter.seismology import SmallEvents, nearby_events

_EVENTS_IN_A_WINDOW, _FEWEST_WINDOWS = 25, 4
_QUARTILE_IN_ERRORS = 0.674  # how far the lower quartile of a normal law lies below its mean
_EVENTS_FOR_THE_MAP = 1000
_TARGETS_TO_JUDGE = 40
_LOOKS_BACK = (1, 1 / 2, 1 / 4)


def shortfall(job: Job, small: SmallEvents, expected: Floats) -> Floats:
    """What to add to the `expected` targets in each cell, for them to reach the sustained rate.

    That is the highest rate that was kept up through the history, its last half or its last quarter.
    The addition lies where the latest events did.
    """
    events = nearby_events(job.catalog, job.grid, job.target, small.mc, margin_degrees=0)
    events = events[job.history.holds(events.time)]
    if not len(events):
        return np.zeros(len(expected))
    days_ago = job.history.days_since(events.time)
    count = max(_sustained_count(days_ago, share * job.history_days, job.days) for share in _LOOKS_BACK)
    lacking = count * _worth_lately(job, small, events) - expected.sum()
    if lacking <= 0:
        return np.zeros(len(expected))
    latest = events[-_EVENTS_FOR_THE_MAP:]
    now = to_numpy(job.catalog_through)
    rates = small._replace(days=math.inf).daily_rates(
        job.grid, latest, now, np.ones(len(latest)), job.history
    )
    return lacking * rates / rates.sum()


def _worth_lately(job: Job, small: SmallEvents, events: Catalog) -> float:
    """The targets that one of the `events` stands for. It is less if the latest of them held fewer.

    Small events go unseen in a sequence's first hours, so a fit on those overrates the ones that come later.
    """
    fitted = float(small.worth_at(job.grid, events).mean())
    latest = events[-math.ceil(_TARGETS_TO_JUDGE / fitted) :]
    targets = int((latest.magnitude + EDGE_TOLERANCE >= job.target.min_magnitude).sum())
    return min(fitted, (targets + math.sqrt(targets) + 1) / len(latest))


def _sustained_count(days_ago: Floats, past_days: float, round_days: float) -> float:
    """The events to expect in the round, at the rate that was kept up through the last `past_days`.

    That time is cut into windows of 25 events on average. The rate is that of their lower quartile, raised by
    as much as chance alone would put it below the mean. So a steady process gets its mean, and one of
    sequences gets the rate of its quiet times. A rate that has fallen lately is not kept. It is taken to go
    on for as long as it has lasted, and then to fall as 1 / t.
    """
    windows = max(_FEWEST_WINDOWS, int((days_ago <= past_days).sum()) // _EVENTS_IN_A_WINDOW)
    counts = np.histogram(days_ago, windows, (0, past_days))[0]
    quartile = np.quantile(counts, 0.25)
    lately = counts[: windows // _FEWEST_WINDOWS].mean()
    in_past = windows * min(quartile + _QUARTILE_IN_ERRORS * math.sqrt(quartile), lately)
    ahead = round_days / past_days
    return float(in_past * (ahead if ahead <= 1 else 1 + math.log(ahead)))
