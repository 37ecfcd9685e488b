"""The expected targets of a round."""

import numpy as np

from eepas_model.law import Law
from eepas_model.precursors import Precursors
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid
from testcenter.seismology.gaussians import Gaussians

_MOMENTS = 24


def round_rates(
    law: Law, precursors: Precursors, grid: Grid, background: Floats, start: float, end: float
) -> tuple[Floats, Floats]:
    """Two tables of cells by steps of magnitude: the targets with no known precursor, and those with one.

    `background` is what PPE expects in each cell from day `start` to day `end`.
    """
    sizes = precursors.sizes(law)
    moments = start + (end - start) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    known = precursors.known_shares(law, sizes, moments).mean(axis=0)
    steady = np.outer(background, precursors.step_shares * (1 - (1 - law.mu) * known))

    events = precursors.events
    due = precursors.weights * law.share_due(
        precursors.magnitudes, start - precursors.days, end - precursors.days, precursors.delay_days
    )
    gaussians = Gaussians(grid)
    widths_km = law.width_km(precursors.class_magnitudes)
    classes = np.unique(precursors.classes)
    maps = np.zeros((len(grid), len(classes)))
    for column, number in enumerate(classes):
        rows = precursors.classes == number
        maps[:, column] = gaussians.in_cells(
            events.longitude[rows], events.latitude[rows], widths_km[number], due[rows]
        )
    return steady, (1 - law.mu) * maps @ sizes.yields[classes]
