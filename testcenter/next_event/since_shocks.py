"""Each entrant's gain by the time since the last large shock, which shows where models really differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.times import DAY
from testcenter.next_event.campaign import WalkCampaign
from testcenter.next_event.sheets import Sheets

# Each class ends at so many days.
CLASSES = {
    "under 1 hour": 1 / 24,
    "1 to 24 hours": 1.0,
    "1 to 7 days": 7.0,
    "7 to 30 days": 30.0,
    "over 30 days": np.inf,
}
_LARGER_BY = 2.0  # than the least target
_LEAST_LARGE = 4.0
_MOST_NEEDED = 6.5
_MARGIN_DEGREES = 0.5


def large_magnitude(min_magnitude: float) -> float:
    """Two units above the target, within 4 to 6.5, in half units."""
    wanted = round(2 * (min_magnitude + _LARGER_BY)) / 2
    return max(min(max(wanted, _LEAST_LARGE), _MOST_NEEDED), min_magnitude)


def large_shocks(campaign: WalkCampaign) -> Catalog:
    """In the region, or just outside its bounds."""
    experiment = campaign.experiment
    shocks = campaign.events(campaign.catalog).at_least(large_magnitude(experiment.target.min_magnitude))
    return shocks[
        experiment.shape.bounds.widened(_MARGIN_DEGREES).contains(shocks.longitude, shocks.latitude)
    ]


def gains_since_shocks(sheets: Sheets, entrant: str, shocks: Catalog) -> Iterator[dict[str, Any]]:
    """A row for each class that holds a target. A large shock itself counts from the one before it."""
    times, time_gain, place_gain = sheets.gains(entrant)
    last = np.searchsorted(shocks.time, times, side="left") - 1
    days = np.full(len(times), np.inf)
    days[last >= 0] = (times[last >= 0] - shocks.time[last[last >= 0]]) / DAY
    classes = np.searchsorted(list(CLASSES.values()), days)
    for number, name in enumerate(CLASSES):
        if (rows := classes == number).any():
            yield {
                "since_shock": name,
                "entrant": entrant,
                "events": int(rows.sum()),
                "shocks": len(set(last[rows].tolist()) - {-1}),
                "gain": float((time_gain + place_gain)[rows].mean()),
                "time_gain": float(time_gain[rows].mean()),
                "space_gain": float(place_gain[rows].mean()),
            }
