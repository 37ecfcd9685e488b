"""What a fit leaves unexplained."""

import numpy as np

from etas_model.background import Uniform
from etas_model.delays import delays_of
from etas_model.likelihood import Likelihood, Rates
from testcenter.core.arrays import Floats

_POINTS = 100
_LAGS = np.append(0, np.geomspace(1e-5, 2e6, 500))


def summary(likelihood: Likelihood, rates: Rates, background: Uniform) -> dict[str, Floats]:
    """Counts so far, day by day, and counts at or above each magnitude: observed, and as the model has them.

    The expected count is the transformed time of Ogata (1988). Where the model holds, the observed count
    strays from it only as a Poisson process of unit rate would.
    """
    events = likelihood.events
    watch = likelihood.watch
    parameters = rates.parameters
    days = np.linspace(watch.edges[0], 0, _POINTS + 1)
    delays = delays_of(parameters)
    count = likelihood.in_region(parameters)
    edges = np.union1d(watch.edges, days)
    recorded = watch.recorded[np.searchsorted(watch.edges, edges[1:]) - 1]
    # The sources of each unit of magnitude, in each span of lags before an edge, are taken together. So the
    # cost is not events by edges.
    earlier = np.searchsorted(events.days, edges[:, None] - _LAGS)
    to_come = np.zeros(len(edges))
    for size in np.unique(np.floor(events.excess[count > 0])):
        of_size = np.where(np.floor(events.excess) == size, count, 0.0)
        running = np.append(0, np.cumsum(of_size))[earlier]
        later = delays.mean_later((_LAGS[1:] + _LAGS[:-1]) / 2, events.excess, of_size)
        to_come += of_size.sum() - running[:, 0] - np.diff(running) @ later
    independent = parameters.background * background.mean_days(edges)

    def so_far(between_edges: Floats) -> Floats:
        return np.append(0, np.cumsum(recorded * between_edges))[np.searchsorted(edges, days)]

    targets = likelihood.targets
    seen = np.searchsorted(events.days[targets], days, side="right")
    excess = np.arange(0, events.excess[targets].max(initial=0) + 0.1, 0.1)
    thresholds, each = np.unique(events.threshold[targets], return_counts=True)
    above = likelihood.magnitudes.above
    return {
        "residual_days": days,
        "observed": seen.astype(np.float64),
        "expected": so_far(independent - np.diff(to_come)),
        "observed_background": np.append(0, np.cumsum(rates.background_chance(background.density)))[seen],
        "expected_background": so_far(independent),
        "residual_excess": excess,
        "observed_above": (events.excess[targets] >= excess[:, None]).sum(axis=1).astype(np.float64),
        "expected_above": above(np.maximum(excess[:, None], thresholds)) @ (each / above(thresholds)),
    }
