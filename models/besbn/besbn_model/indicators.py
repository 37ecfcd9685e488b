"""The seven indicators. The value at any time depends on earlier events alone, declustering included."""

from collections.abc import Sequence

import numpy as np

from besbn_model.nodes import INDICATORS
from besbn_model.settings import Settings
from testcenter import seismology
from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Times
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid
from testcenter.core.target import Target, Zone
from testcenter.core.times import DAY

SCOPES = {
    "A1": "world",
    "A2": "region",
    "B1": "zone",
    "B2": "region",
    "B3": "region",
    "C1": "zone",
    "C2": "zone",
}
# A mainshock farther than this from an area removes next to nothing inside it.
_MARGIN_DEGREES = 2.0


class Indicators:
    """The paper's "nation" is the experiment's region. `world` is the catalog that A1 counts."""

    def __init__(
        self,
        catalog: Catalog,
        world: Catalog,
        grid: Grid,
        target: Target,
        zones: Sequence[Zone],
        settings: Settings,
    ) -> None:
        self._settings = settings
        self._zones = zones
        self._starts = {name: (world if SCOPES[name] == "world" else catalog).time[:1] for name in INDICATORS}
        areas = [(grid.bounds, "region"), *((zone.shape.bounds, "zone") for zone in zones)]
        needed = np.zeros(len(catalog), dtype=bool)
        for bounds, scope in areas:
            least = min(settings.magnitudes[name] for name in INDICATORS if SCOPES[name] == scope)
            near = bounds.widened(_MARGIN_DEGREES).contains(catalog.longitude, catalog.latitude)
            needed |= near & (catalog.magnitude + EDGE_TOLERANCE >= least)
        local = self._declustered(catalog[needed])
        self._local = local = local[target.within_depth(local.depth_km)]
        self._shared = {
            "world": self._declustered(world.at_least(settings.magnitudes["A1"])),
            "region": local[grid.locate(local.longitude, local.latitude) >= 0],
        }

    @property
    def settled(self) -> np.datetime64 | None:
        """When every count first has a whole window of catalog behind it. None with no catalog."""
        ends = [
            self._starts[name][0] + _span(days)
            for name, days in self._settings.days.items()
            if len(self._starts[name])
        ]
        return max(ends, default=None)

    def at(self, times: Times) -> Floats:
        """The indicators' values, in an array of zones by times by indicators."""
        values = np.zeros((len(self._zones), len(times), len(INDICATORS)))
        for zone_values, zone in zip(values, self._zones, strict=True):
            inside = zone.shape.contains(self._local.longitude, self._local.latitude)
            events = {**self._shared, "zone": self._local[inside]}
            for column, name in enumerate(INDICATORS):
                if len(self._starts[name]):
                    counted = events[SCOPES[name]].at_least(self._settings.magnitudes[name]).time
                    zone_values[:, column] = self._value(name, counted, times)
        return values

    def _value(self, name: str, events: Times, times: Times) -> Floats:
        start = self._starts[name]
        before = np.searchsorted(events, times)
        if name not in self._settings.days:
            return np.maximum((times - np.append(start, events)[before]) / DAY, 0.0)
        days = self._settings.days[name]
        count = before - np.searchsorted(events, times - _span(days))
        # A window that reaches back before the catalog is scaled up, or the first years would seem quiet.
        return count / np.clip((times - start) / DAY / days, 1e-3, 1.0)

    def _declustered(self, events: Catalog) -> Catalog:
        windows = self._settings.declustering
        return events if windows == "none" else events[seismology.mainshocks(events, windows)]


def _span(days: float) -> np.timedelta64:
    return np.timedelta64(round(days * 86_400), "s")
