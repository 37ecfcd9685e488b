"""The log-likelihood of times and places, with its gradient."""

from typing import NamedTuple

import numpy as np

from etas_model import pairs, sphere
from etas_model.events import Events
from etas_model.exposure import Rings, Watch
from etas_model.laws import Magnitudes, Parameters, TaperedOmori, offspring
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

# Gradients are in these coordinates: the logarithm of a scale, and an exponent as it is.
LOGGED = np.array([name in ("background", "branching", "c", "tau", "d") for name in Parameters._fields])


def to_coordinates(parameters: Parameters) -> Floats:
    values = np.array(parameters)
    return np.log(values, out=values, where=LOGGED)


def from_coordinates(x: Floats) -> Parameters:
    return Parameters(*np.where(LOGGED, np.exp(x), x).tolist())


class Score(NamedTuple):
    """`information` is Fisher's, estimated by the sum over events of the squared gradient of ln rate."""

    value: float
    gradient: Floats
    information: Floats


class Rates(NamedTuple):
    """All that one pass over the pairs gives. It serves for any background map."""

    parameters: Parameters
    triggered: Floats  # at each target
    triggered_gradient: Floats
    expected: float  # recorded events in the region, background included
    expected_gradient: Floats

    def background_chance(self, density: Floats) -> Floats:
        """For each target. `density` is the background map there, which integrates to 1 over the region."""
        background = self.parameters.background * density
        return background / (background + self.triggered)

    def score(self, density: Floats) -> Score:
        background = self.parameters.background * density
        rate = background + self.triggered
        slopes = np.column_stack([background, self.triggered_gradient]) / rate[:, None]
        return Score(
            float(np.log(rate).sum() - self.expected),
            slopes.sum(axis=0) - self.expected_gradient,
            np.einsum("ei,ej->ij", slopes, slopes),
        )


class Likelihood:
    """Of the `targets`: the events inside the region from day `since` on.

    With no `grid`, aftershocks are counted as if they could be recorded anywhere, and with `reach_km` an
    event explains none farther from it. Both are conventions of other codes, for comparing with them.
    """

    def __init__(
        self,
        events: Events,
        magnitudes: Magnitudes,
        since: float,
        grid: Grid | None,
        *,
        reach_km: Floats | float = sphere.DIAMETER_KM,
    ) -> None:
        self.events, self.magnitudes, self._reach_km = events, magnitudes, reach_km
        self.targets = np.flatnonzero(events.inside & (events.days >= since))
        self.watch, self.rings = Watch(events, magnitudes, since), Rings(events, grid)
        self._points = sphere.points_km(events.longitude, events.latitude)

    def rates(self, parameters: Parameters) -> Rates:
        events, delays = self.events, TaperedOmori(parameters)
        count, by_alpha = offspring(parameters, self.magnitudes, events.excess, events.threshold)
        sums = pairs.triggering(
            parameters,
            self.targets,
            events.days,
            self._points,
            events.excess,
            count / delays.norm,
            by_alpha,
            self._reach_km,
        )
        sums[:, 2:5] -= np.outer(sums[:, 0], delays.log_norm_gradient)

        in_time, by_delay = self.watch.shares(delays)
        in_space, by_core, by_rho = self.rings.shares(parameters.core_km2(events.excess), parameters.rho)
        gradient = np.array(
            [
                parameters.background * self.watch.days,
                *(np.sum(count * in_time * part) for part in (in_space, in_space * by_alpha)),
                *(np.sum(count * in_space * part) for part in by_delay.T),
                *(np.sum(count * in_time * part) for part in (by_core, by_core * events.excess, by_rho)),
            ]
        )
        return Rates(parameters, sums[:, 0], sums, gradient[0] + gradient[1], gradient)
