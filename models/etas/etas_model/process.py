"""A fitted model with its past, facing one round."""

from dataclasses import dataclass
from functools import cached_property

from etas_model.events import Events, Scale
from etas_model.laws import Magnitudes, Parameters, TaperedOmori, offspring
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid


@dataclass(frozen=True, eq=False)
class Process:
    """The `past` is known up to day 0. The round is `[start, end)`; what happens before it is unseen."""

    parameters: Parameters
    magnitudes: Magnitudes
    scale: Scale
    grid: Grid
    background_shares: Floats
    past: Events
    start: float
    end: float

    def __post_init__(self) -> None:
        if not self.parameters.branching < 1:
            raise ValueError(f"a branching ratio of {self.parameters.branching:g} makes an explosive process")

    @cached_property
    def delays(self) -> TaperedOmori:
        return TaperedOmori(self.parameters)

    @cached_property
    def past_offspring(self) -> Floats:
        """The direct aftershocks to expect of each past event, over all time."""
        return offspring(self.parameters, self.magnitudes, self.past.excess, self.past.threshold)[0]
