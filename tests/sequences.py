"""A made-up southern California with the two shocks of Ridgecrest, for outlooks in a sequence."""

import numpy as np

from testcenter.core.catalog import Catalog

REGION = "box = [-118.8, -116.6, 34.6, 36.6]\ncell = 0.1"
# The time, longitude, latitude and magnitude of each.
FORESHOCK = ("2019-07-04T17:33:49", -117.504, 35.705, 6.4)
MAINSHOCK = ("2019-07-06T03:19:53", -117.599, 35.770, 7.1)
EARLIER = (
    ("2002-03-01", -116.9, 34.9, 5.9),
    ("2009-10-02", -118.4, 36.3, 5.6),
    ("2013-05-05", -117.0, 36.2, 5.7),
)
_DAY = np.timedelta64(86_400_000_000, "us")


def ridgecrest_like(since="2000-01-01", until="2021-01-01", seed=3):
    """From M3 up: 25 lone events a year, and Omori aftershocks along a line from each shock."""
    rng, start = np.random.default_rng(seed), np.datetime64(since, "us")
    days = (np.datetime64(until) - start) / _DAY
    count = rng.poisson(days * 25 / 365)
    parts = [
        (
            rng.uniform(0, days, count),
            rng.uniform(-118.8, -116.6, count),
            rng.uniform(34.6, 36.6, count),
            3 + rng.exponential(0.43, count).clip(0, 1.9),
        )
    ]
    for time, longitude, latitude, magnitude in (*EARLIER, FORESHOCK, MAINSHOCK):
        count, day = round(0.08 * 10 ** (magnitude - 3)), (np.datetime64(time) - start) / _DAY
        along = rng.uniform(-0.5, 0.5, count) * 10 ** (0.59 * magnitude - 2.44) / 140
        lags = 0.01 * (rng.uniform(0, 1, count).clip(0.01) ** -4 - 1)
        sizes = 3 + rng.exponential(0.43, count).clip(0, magnitude - 4.2)
        parts.append(([day], [longitude], [latitude], [magnitude]))
        parts.append((day + lags, longitude - along + rng.normal(0, 0.02, count), latitude + along, sizes))
    day, east, north, size = map(np.concatenate, zip(*parts, strict=True))
    kept = (day >= 0) & (day < days)
    ids = [f"q{number}" for number in np.flatnonzero(kept)]
    return Catalog.of(
        start + day[kept] * _DAY, east[kept].round(4), north[kept].round(4), size[kept].round(2), 8.0, ids
    )
