"""The log-likelihood of times and places, with its gradient."""

from typing import NamedTuple

import numpy as np

from etas_model import pairs, sphere, tree
from etas_model.delays import class_excess, delays_of
from etas_model.events import Events
from etas_model.exposure import Rings, Watch
from etas_model.laws import Magnitudes, Parameters
from etas_model.ruptures import Sources, places
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid

_FIRST_SOURCES = 500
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
        """Each target's chance of being background.

        `density` is the background map at the targets. The map integrates to 1 over the region.
        """
        background = self.parameters.background * density
        return background / (background + self.triggered)

    def slopes(self, density: Floats) -> Floats:
        """The gradient of ln rate, with a row for each target."""
        background = self.parameters.background * density
        return np.column_stack([background, self.triggered_gradient]) / (background + self.triggered)[:, None]

    def score(self, density: Floats) -> Score:
        rate = self.parameters.background * density + self.triggered
        slopes = self.slopes(density)
        return Score(
            float(np.log(rate).sum() - self.expected),
            slopes.sum(axis=0) - self.expected_gradient,
            np.einsum("ei,ej->ij", slopes, slopes),
        )


class Likelihood:
    """The likelihood of the `targets`: the events inside the region from day `since` on.

    With `lowest`, the least magnitude, large shocks have ruptures. With no `grid`, aftershocks are counted as
    if they could be recorded anywhere, and with `reach_km` an event explains none farther from it. These two
    are conventions of other codes, for comparing with them.

    In a large catalog each target sums only its latest sources, until `resample` is called. With `exact`
    it sums all.
    """

    def __init__(
        self,
        events: Events,
        magnitudes: Magnitudes,
        since: float,
        grid: Grid | None,
        *,
        lowest: float | None = None,
        exact: bool = False,
        reach_km: Floats | float = sphere.DIAMETER_KM,
    ) -> None:
        self.events = events
        self.magnitudes = magnitudes
        self.targets = np.flatnonzero(events.inside & (events.days >= since))
        self.sources = Sources.of(events, lowest)
        self.watch = Watch(events, magnitudes, since)
        self.rings = Rings(self.sources, grid)
        self._reach_km = np.broadcast_to(reach_km, len(events))[self.sources.event]
        self._places = places(events)[self.targets], places(self.sources)
        self.exact = exact or len(events) <= tree.EXACT_UP_TO or not len(self.targets)
        earlier = np.searchsorted(self.sources.days, events.days[self.targets])
        self._sample = tree.preceding(earlier, len(self.sources.days) if self.exact else _FIRST_SOURCES)
        self._sampler = None if self.exact else tree.Sampler(self._places[1], self._places[0])

    def offspring(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """As `laws.offspring`, for each source."""
        count, by_alpha = self.events.offspring(parameters, self.magnitudes)
        return count[self.sources.event] * self.sources.share, by_alpha[self.sources.event]

    def in_region(self, parameters: Parameters) -> Floats:
        """The aftershocks of each event that would be listed in the region, over all time."""
        shares = self.rings.shares(parameters.core_km2(self.sources.excess), parameters.rho)[0]
        return self.events.visibility * np.bincount(
            self.sources.event, self.offspring(parameters)[0] * shares
        )

    def resample(self, rates: Rates, density: Floats) -> None:
        """Draws the sources to sum, so that the error bound of `tree` holds at these rates."""
        if self._sampler is None:
            return
        parameters = rates.parameters
        rho = parameters.rho
        cores = parameters.core_km2(self.sources.excess)
        in_time = delays_of(parameters).most_over_smallest(self.sources.event_excess)
        weights = self.offspring(parameters)[0] * in_time * rho / np.pi * cores**rho
        total = (parameters.background * density + rates.triggered) / self.events.visibility[self.targets]
        del self._sample  # the largest thing in a fit, which need not be held twice
        self._sample = self._sampler.draw(weights, cores, rho, parameters.decay, total)

    def rates(self, parameters: Parameters) -> Rates:
        sources = self.sources
        delays = delays_of(parameters)
        visibility = self.events.visibility
        count, by_alpha = self.offspring(parameters)
        slopes = np.vstack([by_alpha, delays.log_norm_gradient(sources.event_excess).T])
        kernels = sources.kernels(count, delays)
        sums = pairs.triggering(parameters, self._sample, *self._places, kernels, slopes, self._reach_km)
        sums *= visibility[self.targets, None]

        count *= visibility[sources.event]
        in_time = self.watch.shares(delays)[sources.event]
        by_delay = self.watch.share_gradients(delays)[sources.event]
        in_space, by_core, by_rho = self.rings.shares(parameters.core_km2(sources.excess), parameters.rho)
        size = class_excess(sources.event_excess)
        gradient = np.array(
            [
                parameters.background * self.watch.days,
                *(np.sum(count * in_time * part) for part in (in_space, in_space * by_alpha)),
                *(np.sum(count * in_space * part) for part in by_delay.T),
                *(np.sum(count * in_time * part) for part in (by_core, by_core * sources.excess, by_rho)),
                *(np.sum(count * in_space * size * part) for part in by_delay.T[:2]),
            ]
        )
        return Rates(parameters, sums[:, 0], sums, gradient[0] + gradient[1], gradient)
