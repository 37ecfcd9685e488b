"""Old events' aftershocks change so slowly that the fit maps them once, and no round reads those events."""

import numpy as np

from etas_model import spreading
from etas_model.delays import delays_of
from etas_model.laws import Parameters
from etas_model.ruptures import Sources
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

RECENT_DAYS = 365
_APART_DAYS = 365.0


def settled_maps(grid: Grid, sources: Sources, offspring: Floats, parameters: Parameters) -> Floats:
    """Direct aftershocks a day in each cell, of the sources that are not recent: now, and a year on."""
    old = sources.days < -RECENT_DAYS
    delays = delays_of(parameters)
    sources = sources.where(old)
    maps = np.zeros((2, len(grid)))
    cores = parameters.core_km2(sources.excess)
    for row, day in enumerate((0, _APART_DAYS) if old.any() else ()):
        ages = day - sources.days
        later = delays.later([ages, ages + 1], sources.event_excess)
        counts = offspring[old] * (later[0] - later[1])
        maps[row] = spreading.power_law(
            grid, sources.longitude, sources.latitude, counts, cores, parameters.rho
        )
    return maps


def settled_rates(maps: Floats, first: float, last: float) -> Floats:
    """The mean rates between two days after the fit. Each cell's decays as 1 / t through its two values."""
    fading = np.clip(maps[0] / (maps[1] + 1e-300) - 1, 1e-6, 1e6) / _APART_DAYS
    return maps[0] * np.log1p(fading * (last - first) / (1 + fading * first)) / (fading * (last - first))
