"""A fitted model with its past, facing one round."""

from dataclasses import dataclass
from functools import cached_property

from etas_model.events import Scale
from etas_model.laws import Magnitudes, Parameters, TaperedOmori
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

    The background of `parameters` is steady. A `drive` adds to it.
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

    def __post_init__(self) -> None:
        if not self.parameters.branching < 1:
            raise ValueError(f"a branching ratio of {self.parameters.branching:g} makes an explosive process")

    @cached_property
    def delays(self) -> TaperedOmori:
        return TaperedOmori(self.parameters)

    @cached_property
    def blur_km2(self) -> float:
        """The core of that offset's kernel."""
        return min(_BLUR_CELLS * float(self.grid.area_km2.mean()), _MOST_BLUR_KM2)
