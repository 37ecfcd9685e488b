"""A made-up shock with its first aftershocks, by which the center sees whether a model responds to one."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.times import to_numpy
from testcenter.outlook.situation import Situation
from testcenter.seismology import distance_km, rupture_length_km

_ABOVE_THE_TARGET, _LARGEST = 3.0, 9.0
_AFTERSHOCKS = 30
_AGE = timedelta(hours=2)
_LEAST_RADIUS_KM = 100.0


@dataclass(frozen=True)
class Planted:
    """Two catalogs that end at `time`. `fresh` has the shock two hours before, and `old` at its start."""

    fresh: Catalog
    old: Catalog
    time: datetime
    circle: Circle


def planted_shock(situation: Situation) -> Planted:
    """A shock three magnitudes above the target, or as large as any whose sequence is in progress."""
    experiment = situation.experiment
    version = situation.version
    assert version.since is not None
    time = version.known_through(situation.time)
    longitude, latitude, depth_km = _place(situation)
    least = experiment.target.min_magnitude
    largest = max(
        [min(least + _ABOVE_THE_TARGET, _LARGEST), *(s.shock.magnitude for s in situation.sequences)]
    )
    # Gutenberg-Richter magnitudes with b = 1. Stepping by 7 shuffles them, the same way each time.
    ranks = 1 + np.arange(_AFTERSHOCKS) * 7 % _AFTERSHOCKS
    sizes = np.append(largest, least + np.log10(_AFTERSHOCKS / ranks))
    lags = np.timedelta64(_AGE) * np.append(0, np.geomspace(0.01, 0.99, _AFTERSHOCKS))
    real: Catalog = situation.load(version).before(time)

    def with_shock_at(start: datetime) -> Catalog:
        made_up = Catalog.of(to_numpy(start) + lags, longitude, latitude, sizes, depth_km)
        return _joined(real, made_up)

    circle = Circle(longitude, latitude, max(_LEAST_RADIUS_KM, float(rupture_length_km(largest))))
    return Planted(with_shock_at(time - _AGE), with_shock_at(min(version.since, time - _AGE)), time, circle)


def _place(situation: Situation) -> tuple[float, float, float]:
    """Longitude, latitude and depth: at a past target, as far as can be from the most active sequence."""
    targets = situation.targets
    grid = situation.experiment.grid
    if not len(targets):
        return float(grid.longitude[len(grid) // 2]), float(grid.latitude[len(grid) // 2]), 0.0
    row = 0
    if situation.sequences:
        shock = situation.sequences[0].shock
        row = int(distance_km(shock.longitude, shock.latitude, targets.longitude, targets.latitude).argmax())
    cell = int(grid.locate(targets.longitude[row : row + 1], targets.latitude[row : row + 1])[0])
    return float(grid.longitude[cell]), float(grid.latitude[cell]), float(targets.depth_km[row])


def _joined(real: Catalog, made_up: Catalog) -> Catalog:
    """The made-up events take the further columns of the last real one."""
    order = np.argsort(np.append(real.time, made_up.time), kind="stable")
    names = ("time", "longitude", "latitude", "depth_km", "magnitude")
    columns = {name: np.append(getattr(real, name), getattr(made_up, name))[order] for name in names}
    ids = np.append(real.event_id, [f"planted-{number}" for number in made_up.event_id])[order]
    extra = real.extra.take(np.minimum(order, len(real) - 1)) if real.extra and len(real) else None
    return Catalog(**columns, event_id=ids, extra=extra)
