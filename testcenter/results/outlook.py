"""An outlook: the chances of earthquakes near one place, by period and magnitude."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import Ints
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast
from testcenter.core.schedule import Trigger
from testcenter.core.target import share_above
from testcenter.core.times import short
from testcenter.results.rows import Section
from testcenter.scoring.counts import Count, dispersion_for, thinned_chance, usual_chance
from testcenter.scoring.zones import zone_probabilities

if TYPE_CHECKING:
    import pandas as pd

PERIODS = {1: "1 Day", 7: "1 Week", 30: "1 Month", 365: "1 Year"}
CAUTION = "This is research, and no warning. It is not sealed, and no evidence of skill."
COLUMNS = ("days", "min_magnitude", "expected", "low", "high", "probability", "usual_probability")
_FRACTILES = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
_BARS = (0, 1, 2, 5, 10, 20, 50)
_TELLING = 3.0  # expected events, above which the chance of at least one is too near 1 to show clustering


@dataclass(frozen=True)
class OutlookRow:
    """`low` and `high` bound the 95% range of the number, whose whole distribution is `count`."""

    days: int
    min_magnitude: float
    expected: float
    low: int
    high: int
    probability: float
    usual_probability: float
    count: Count = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in COLUMNS}


@dataclass(frozen=True)
class Outlook:
    """For the periods that begin at `time`.

    If an `event` gave the place, `so_far` counts the events since by least magnitude, and `as_large` has
    each period's row for that event's own magnitude.
    """

    experiment: str
    entrant: Entrant
    time: datetime
    circle: Circle
    rows: Sequence[OutlookRow]
    notes: Sequence[str] = ()
    event: Trigger | None = None
    so_far: Mapping[float, int] = field(default_factory=dict)
    as_large: Sequence[OutlookRow] = ()

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([row.to_dict() for row in self.rows])

    def to_dict(self) -> dict[str, Any]:
        return {
            "time": self.time,
            "entrant": self.entrant.name,
            "sealed": False,
            "rows": [row.to_dict() for row in self.rows],
            **vars(self.circle),
            "event_id": self.event and self.event.event_id,
            "notes": [*self.notes, CAUTION],
        }

    def to_usgs(self) -> dict[str, Any]:
        """In the layout of the USGS's `forecast.json`."""
        manifest, as_large = self.entrant.model.manifest, {row.days: row for row in self.as_large}
        periods = []
        for days, label in PERIODS.items():
            period = {
                "timeStart": _milliseconds(self.time),
                "timeEnd": _milliseconds(self.time + timedelta(days)),
                "label": label,
                "bins": [_usgs_bin(row) for row in self.rows if row.days == days],
            }
            periods.append(period | ({"aboveMainshockMag": _usgs_bin(as_large[days])} if as_large else {}))
        region = {
            "regionType": "circle",
            "regionCenterLat": self.circle.latitude,
            "regionCenterLon": self.circle.longitude,
            "regionRadius": self.circle.radius_km,
        }
        return {
            "creationTime": _milliseconds(self.time),
            "expireTime": periods[-1]["timeEnd"],
            "advisoryTimeFrame": PERIODS[7],
            "template": "Mainshock",
            "injectableText": " ".join([*self.notes, CAUTION]),
            "observations": [{"magnitude": size, "count": count} for size, count in self.so_far.items()],
            "model": {"name": str(self.entrant.model), "reference": manifest.citation, "parameters": region},
            "fractileProbabilities": _FRACTILES.tolist(),
            "barLabels": list(_BARS),
            "forecast": periods,
            "nextForecastTime": -1,
        }

    def summary(self) -> Iterator[Section]:
        circle, event = self.circle, self.event
        place = f"{circle.longitude:g}, {circle.latitude:g}"
        place = f"the M{event.magnitude:g} of {short(event.time)} ({place})" if event else place
        yield f"Within {circle.radius_km:g} km of {place}, from {short(self.time)}, by {self.entrant.name}"
        yield (
            ("period", "magnitude", "expected", "95% range", "at least one", "usually"),
            [
                (
                    PERIODS[row.days].lower(),
                    f"{row.min_magnitude:g}+",
                    row.expected,
                    f"{row.low:,} to {row.high:,}" if row.high else "0",
                    *map(_percent, (row.probability, row.usual_probability)),
                )
                for row in self.rows
            ],
        )
        yield from (*self.notes, CAUTION)


def outlook_rows(
    asked: Experiment, forecast: Forecast, days: int, past: Catalog, history: Coverage
) -> list[OutlookRow]:
    """One for each zone of `asked`, which are one place at several magnitudes.

    `past` holds that place's target events, of which those in the `history` give the usual chance.
    """
    past = past[history.holds(past.time)]
    windows = int(history.days // days)
    ago = (history.days_since(past.time) // days).astype(np.int64)
    rate = (len(past) + 0.5) * days / (history.days or days)
    rows = []
    for zone, (chance, count) in zip(asked.zones, _chances_and_counts(asked, forecast), strict=True):
        by_rate = -math.expm1(-rate * 10 ** (asked.target.min_magnitude - zone.min_magnitude))
        positive = len(np.unique(ago[zone.holds(past) & (ago < windows)]))
        low, high = count.quantiles([0.025, 0.975])
        usual = usual_chance(positive, windows, by_rate)
        rows.append(OutlookRow(days, zone.min_magnitude, count.expected, low, high, chance, usual, count))
    return rows


def _chances_and_counts(asked: Experiment, forecast: Forecast) -> Iterator[tuple[float, Count]]:
    """A large count is as simulated. A small one is as clustered as the chance of at least one implies."""
    edges, (cells, shares) = asked.target.magnitudes, asked.zone_cells[0]
    rates, events = forecast.gridded(asked.grid, edges), forecast.simulations
    assert rates is not None
    expected = [
        float(rates.weighted(share_above(edges, z.min_magnitude))[cells] @ shares) for z in asked.zones
    ]
    chances = zone_probabilities(forecast, asked).tolist()
    sizes: list[Ints | None] = [None] * len(expected)
    if events is not None:
        held = [np.bincount(events.simulation[z.holds(events)], minlength=events.count) for z in asked.zones]
        sizes = list(held)
        if forecast.rates is None:
            expected = [float(counts.mean()) for counts in held]
        elif forecast.zones is None:
            chances = [thinned_chance(held[0], mean) for mean in expected]
    dispersions = list(map(dispersion_for, expected, chances))
    # A factor that is common to all events disperses the count alike at every magnitude.
    telling = min(range(len(expected)), key=lambda zone: (expected[zone] > _TELLING, -expected[zone]))
    for mean, chance, dispersion, simulated in zip(expected, chances, dispersions, sizes, strict=True):
        yield (
            chance,
            Count(mean, dispersion) if mean <= _TELLING else Count(mean, dispersions[telling], simulated),
        )


def _usgs_bin(row: OutlookRow) -> dict[str, Any]:
    """A bar holds the counts from its label up to the next."""
    below = np.concatenate([[0], row.count.at_most(np.array(_BARS[1:]) - 1), [1]])
    return {
        "magnitude": row.min_magnitude,
        "p95minimum": row.low,
        "p95maximum": row.high,
        "probability": row.probability,
        "median": row.count.quantiles([0.5])[0],
        "fractileValues": row.count.quantiles(_FRACTILES),
        "barPercentages": np.diff(np.round(100 * below)).astype(int).tolist(),
    }


def _milliseconds(when: datetime) -> int:
    return round(when.timestamp() * 1000)


def _percent(chance: float) -> str:
    return ">99%" if chance > 0.99 else "<0.001%" if chance < 1e-5 else f"{100 * chance:.2g}%"
