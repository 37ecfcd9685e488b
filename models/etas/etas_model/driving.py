"""Fitting a background that has a steady part, and a part that is driven by an input."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from etas_model import fitting
from etas_model.background import Uniform
from etas_model.exposure import Watch
from etas_model.likelihood import Likelihood, Rates
from etas_model.response import Response, Series
from testcenter.core.arrays import Floats, Mask
from testcenter.core.grid import Grid

# The input is followed only if it raises the log-likelihood by so much. In a real catalog, whose
# background is never quite steady, an unrelated input often gains half of this.
LEAST_GAIN_NATS = 10.0
# The search for the relaxation starts from the best of these, in days, and stays within them.
_LOG_RELAXATIONS = np.log(np.geomspace(1e-3, 1e3, 13))
_LEAST_SHARE = 1e-6
_SETTLED_NATS = 0.01


class Driven(Uniform):
    """A background in two parts, each with a map of its own, since wells need not lie where faults do.

    At a target, `density` is (1 - share) * steady map + share * driven map * level / mean level. The mean is
    over the watched time, so the parameter `background` is still the mean number of events a day.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        grid: Grid,
        maps: tuple[Uniform, Uniform],
        series: Series,
        relaxation: float | None,
    ) -> None:
        """`maps` are the steady and the driven one. A `relaxation` of None is fitted."""
        super().__init__(likelihood, grid)
        self._steady, self._driven = maps
        self._days = likelihood.events.days[likelihood.targets]
        self._watch = likelihood.watch
        self._series = series
        self._fits_relaxation = relaxation is None
        self.share = 0.5
        self.response = Response(series, relaxation or 1.0)
        self.density = self._mixed(self.share, self._levels(self.response))

    def update(self, chances: Floats) -> bool:
        """Fits the share and the relaxation to the triggering as it is, and then updates both maps."""
        triggered = 1 - chances
        per_density = chances / self.density

        def gain(share: float, levels: Floats) -> float:
            # Half a steady event is added, so that the rate is never 0 while the input is.
            ratios = triggered + per_density * self._mixed(share, levels)
            return float(np.log(ratios).sum() + np.log1p(-share) / 2)

        def best_share(levels: Floats) -> float:
            return _peak(lambda share: gain(share, levels), _LEAST_SHARE, 1 - _LEAST_SHARE, tolerance=1e-5)

        def best_gain(log_relaxation: float) -> float:
            levels = self._levels(Response(self._series, np.exp(log_relaxation)))
            return gain(best_share(levels), levels)

        before = gain(self.share, self._levels(self.response))
        if self._fits_relaxation:
            best = int(np.argmax([best_gain(value) for value in _LOG_RELAXATIONS]))
            low, high = np.take(_LOG_RELAXATIONS, [best - 1, best + 1], mode="clip")
            self.response = Response(self._series, float(np.exp(_peak(best_gain, low, high, tolerance=0.01))))
        levels = self._levels(self.response)
        self.share = best_share(levels)
        settled = [gain(self.share, levels) - before < _SETTLED_NATS]

        steady = per_density * (1 - self.share) * self._steady.density
        driven = per_density * self.share * levels * self._driven.density
        for part, rates in ((self._steady, steady), (self._driven, driven)):
            settled.append(part.update(np.maximum(rates / (triggered + steady + driven), 1e-12)))
        self.density = self._mixed(self.share, levels)
        return all(settled)

    def shares(self) -> Floats:
        """Of the steady part alone."""
        return (1 - self.share) * self._steady.shares()

    def driven_shares(self) -> Floats:
        """As `shares`, for the driven part at a level of 1 in the input's unit."""
        return self.share / self._mean_level(self.response) * self._driven.shares()

    def mean_days(self, edges: Floats) -> Floats:
        driven = self.response.between(edges) / self._mean_level(self.response)
        return (1 - self.share) * np.diff(edges) + self.share * driven

    def without_timing(self) -> Floats:
        """The `density` if the input had never changed."""
        return self._mixed(self.share, np.ones(len(self._days)))

    def errors(self, rates: Rates, free: Mask) -> tuple[float, float]:
        """The standard errors of the share and the relaxation, when the parameters in `free` are fitted too.

        That of a relaxation that is fixed, or lies on a bound, is 0.
        """
        levels = self._levels(self.response)
        by_share = levels * self._driven.density - self._steady.density
        columns = [by_share]
        relaxation = self.response.relaxation
        is_free = (
            self._fits_relaxation and np.abs(np.log(relaxation) - _LOG_RELAXATIONS[[0, -1]]).min() > 0.05
        )
        if is_free:
            longer = self._levels(Response(self._series, relaxation * 1.001))
            columns.append(self.share * self._driven.density * (longer - levels) / 0.001)
        per_density = rates.background_chance(self.density) / self.density
        slopes = np.column_stack([*(per_density * by for by in columns), rates.slopes(self.density)[:, free]])
        errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(slopes.T @ slopes, hermitian=True))))
        return float(errors[0]), float(errors[1] * relaxation) if is_free else 0.0

    def _mixed(self, share: float, levels: Floats) -> Floats:
        return (1 - share) * self._steady.density + share * levels * self._driven.density

    def _levels(self, response: Response) -> Floats:
        """At each target, over the mean."""
        return response.at(self._days) / self._mean_level(response)

    def _mean_level(self, response: Response) -> float:
        return float(self._watch.recorded @ response.between(self._watch.edges) / self._watch.days)


def active_days(series: Series, watch: Watch) -> float:
    """For how long the input was on while the catalog was watching. Times of a low input count for little."""
    days, places = series.split(watch.edges)
    watched = np.diff(days) * np.repeat(watch.recorded, np.diff(places))
    values = series.at(days[:-1])
    if not values @ watched:
        return 0.0
    return float((values @ watched) ** 2 / (values**2 @ watched))


def gain_nats(driven: Driven, estimate: fitting.Fit, plain: fitting.Fit) -> float:
    """What the input adds to the log-likelihood.

    A second map can gain by its places alone, so this is at most what the input's timing gains.
    """
    untimed = estimate.rates.score(driven.without_timing()).value
    return estimate.log_likelihood - max(plain.log_likelihood, untimed)


def summary(driven: Driven, estimate: fitting.Fit) -> dict[str, Any]:
    """What forecasts and the scorecard need of the driven part."""
    share_error, relaxation_error = driven.errors(estimate.rates, np.diag(estimate.covariance) > 0)
    return {
        "driven_shares": driven.driven_shares(),
        "driven_share": (driven.share, share_error),
        "relaxation": (driven.response.relaxation, relaxation_error),
    }


def _peak(function: Callable[[float], float], low: float, high: float, *, tolerance: float) -> float:
    """Where `function` is highest between `low` and `high`."""
    search = optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": tolerance}
    )
    return float(search.x)
