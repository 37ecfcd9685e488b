"""A fitted model with its past, facing one round."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etas_model.delays import TaperedOmori, delays_of
from etas_model.events import Scale
from etas_model.laws import Magnitudes, Parameters, offspring
from etas_model.response import Drive
from etas_model.sequences import Past
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

# The fitted kernel is drawn narrow by pairs that are minutes apart. Days later, activity has often moved a
# little, so this share of the past's aftershocks gets a further offset, of about a third of a cell.
BLURRED_SHARE, BLUR_RHO = 0.5, 1.5
_BLUR_CELLS, _MOST_BLUR_KM2 = 0.15, 400.0


@dataclass(frozen=True, eq=False)
class Process:
    """The `past` is known up to day 0. The round is `[start, end)`; what happens before it is unseen.

    The background of `parameters` is steady. A `drive` adds to it. A future event triggers no more than
    one of the excess `largest` would.
    """

    parameters: Parameters
    magnitudes: Magnitudes
    scale: Scale
    grid: Grid
    background_shares: Floats
    past: Past
    start: float
    end: float
    drive: Drive | None = None
    largest: float = math.inf

    def __post_init__(self) -> None:
        if not self.parameters.branching < 1:
            raise ValueError(f"a branching ratio of {self.parameters.branching:g} makes an explosive process")

    @property
    def delays(self) -> TaperedOmori:
        return delays_of(self.parameters)

    def as_parents(self, excess: Floats) -> tuple[Floats, Floats]:
        """For future events: the excess that they trigger with, and their mean number of children."""
        excess = np.minimum(excess, self.largest)
        return excess, offspring(self.parameters, self.magnitudes, excess)[0]

    @cached_property
    def blur_km2(self) -> float:
        """The core of that offset's kernel."""
        return min(_BLUR_CELLS * float(self.grid.area_km2.mean()), _MOST_BLUR_KM2)
