"""An outlook in the layout of the `forecast.json` that the USGS publishes after an earthquake."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from testcenter.core.circle import Circle
from testcenter.core.schedule import Period, Trigger
from testcenter.core.target import Target
from testcenter.scoring.counts import Distribution

_FRACTILES = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
_BARS = (0, 1, 2, 5, 10, 20, 50)
_LARGEST_COUNT = 2**31 - 1  # the most that the USGS's reader can hold
_ADVISED = timedelta(days=7)


@dataclass(frozen=True)
class Aftershocks:
    """What the USGS's file needs beyond an outlook's rows.

    `counts` and `so_far` are by least magnitude: the forecast count in each period, and the events since the
    shock. `as_large` is the shock's own magnitude. Counts below `least_modelled` are extrapolated.
    """

    counts: Mapping[float, Sequence[Distribution]]
    so_far: Mapping[float, int]
    as_large: float
    shock: Trigger | None
    least_modelled: float


def usgs_magnitudes(target: Target) -> list[float]:
    """The USGS's page looks up 3, 5, 6 and 7 by value, and prints 0 for one that is missing."""
    first = min(3, math.ceil(target.min_magnitude))
    last = max(7, math.floor(target.min_magnitude + 2.25))
    return [float(magnitude) for magnitude in range(first, last + 1)]


def forecast_file(
    aftershocks: Aftershocks,
    circle: Circle,
    model: str,
    time: datetime,
    ends: Mapping[Period, datetime],
    remarks: Sequence[str],
    renewal: datetime | None,
) -> dict[str, Any]:
    """`ends` has the end of each period, the shortest first."""
    periods = [
        {
            "timeStart": _milliseconds(time),
            "timeEnd": _milliseconds(end),
            "label": str(period).title(),
            "bins": [_bin(size, aftershocks.counts[size][number]) for size in aftershocks.so_far],
            "aboveMainshockMag": _bin(aftershocks.as_large, aftershocks.counts[aftershocks.as_large][number]),
        }
        for number, (period, end) in enumerate(ends.items())
    ]
    advised = min(ends, key=lambda period: abs(ends[period] - time - _ADVISED))
    region = {
        "regionType": "circle",
        "regionCenterLat": circle.latitude,
        "regionCenterLon": circle.longitude,
        "regionRadius": circle.radius_km,
    }
    return {
        "creationTime": _milliseconds(time),
        "expireTime": periods[-1]["timeEnd"],
        "advisoryTimeFrame": str(advised).title(),
        "template": "Mainshock",
        "injectableText": " ".join([*_remarks(aftershocks), *remarks]),
        "observations": [{"magnitude": size, "count": count} for size, count in aftershocks.so_far.items()],
        "model": {"name": model, "reference": "", "parameters": region},
        "fractileProbabilities": _FRACTILES.tolist(),
        "barLabels": list(_BARS),
        "forecast": periods,
        "nextForecastTime": _milliseconds(renewal) if renewal else -1,
    }


def _remarks(aftershocks: Aftershocks) -> list[str]:
    remarks = []
    if aftershocks.shock is None:
        remarks.append(
            f"No sequence is in progress here, so M{aftershocks.as_large:g} stands for a mainshock."
        )
    if min(aftershocks.so_far) < aftershocks.least_modelled:
        remarks.append(
            f"Forecasts below M{aftershocks.least_modelled:g} are extrapolated, and the catalog may not list "
            "every earthquake that small."
        )
    return remarks


def _bin(magnitude: float, count: Distribution) -> dict[str, Any]:
    """A bar holds the counts from its label up to the next."""
    below = np.concatenate([[0], count.at_most(np.array(_BARS[1:]) - 1), [1]])
    low, median, high, *fractiles = (
        min(value, _LARGEST_COUNT) for value in count.quantiles([0.025, 0.5, 0.975, *_FRACTILES])
    )
    return {
        "magnitude": magnitude,
        "p95minimum": low,
        "p95maximum": high,
        "probability": count.probability,
        "median": median,
        "fractileValues": fractiles,
        "barPercentages": np.diff(np.round(100 * below)).astype(int).tolist(),
    }


def _milliseconds(when: datetime) -> int:
    return round(when.timestamp() * 1000)
