"""The number of earthquakes to expect in a place. Outlooks, towns and zones all get their chances here.

`reports/assets/chances.js` repeats the chance of at least one, for the places that a reader chooses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints, Mask, Times
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates, Simulations
from testcenter.core.grid import Grid
from testcenter.core.shapes import Shape
from testcenter.core.target import share_above, strong_events_in
from testcenter.scoring.counts import Count, Distribution, Mixture, weight_of_trials

# These two were chosen on outlooks for California before 2005; see `evaluations/outlook_ranges.py`.
DOUBT = 0.5  # the variance of the factor by which the true rate differs from a model's
BURST_EXPONENT = 0.25
MOST_SIMULATED_EVENTS = 100_000
_B_VALUE_SPAN = 0.5  # the range of magnitudes from which a b-value is read off the rates
_LEAST_B_VALUE = 0.7
_MOST_B_VALUE = 1.3


@dataclass(frozen=True, eq=False)
class Place:
    """A circle or a zone, with the `cells` that it meets and the share of each that it holds."""

    shape: Circle | Shape
    cells: Ints
    shares: Floats

    @classmethod
    def around(cls, circle: Circle, grid: Grid) -> "Place":
        return cls(circle, *circle.overlap(grid))

    @classmethod
    def of_zones(cls, experiment: Experiment) -> list["Place"]:
        pairs = zip(experiment.zones, experiment.zone_cells, strict=True)
        return [cls(zone.shape, cells, shares) for zone, (cells, shares) in pairs]

    def holds(self, events: Catalog | Simulations, magnitude: float) -> Mask:
        """Which events lie in the place and reach the magnitude."""
        return strong_events_in(self.shape, events, magnitude)

    def expected(self, rates: Rates, edges: Floats, magnitude: float) -> Floats:
        """The expected number of events of this magnitude or more, in the place's part of each of its cells.

        Below the lowest bin, the rates are extrapolated with their own b-value.
        """
        if magnitude + EDGE_TOLERANCE >= edges[0]:
            return rates.weighted(share_above(edges, magnitude), self.cells) * self.shares
        return (
            rates.by_cell[self.cells] * self.shares * 10 ** (_b_value(rates, edges) * (edges[0] - magnitude))
        )

    def simulated(self, events: Simulations, magnitude: float) -> Ints:
        """The number of such events in the place, in each simulated catalog."""
        return np.bincount(events.simulation[self.holds(events, magnitude)], minlength=events.count)


@dataclass(frozen=True, eq=False)
class Clustering:
    """Turns rates into chances, allowing for bursts of earthquakes and for doubt about the rates.

    A burst lies in one cell, and its size follows the logarithmic series with the parameter s / (1 + s).
    `burst_scales` holds s for each period, where 0 means that events come singly. For a part of a cell, s is
    scaled by its share of the cell. Large events come in bursts too, since they trigger more. So for the
    largest share q of the targets, s is scaled only by q ** BURST_EXPONENT.

    The true rate is the forecast one times an unknown factor, which has a gamma distribution of mean 1. The
    cells `in_sequence` share one such factor, and all others share another. The two doubts are their
    variances.
    """

    burst_scales: Sequence[float]
    in_sequence: Mask
    doubt_elsewhere: float
    doubt_in_a_sequence: float = DOUBT

    @classmethod
    def of(cls, burst_sizes: Sequence[float], in_sequence: Mask, *, is_clustered: bool) -> "Clustering":
        """From the mean size of a burst in each period. Where the past never clustered, rates are trusted."""
        scales = [Count.with_hazard(size, 1.0).dispersion * size for size in burst_sizes]
        return cls(scales, in_sequence, DOUBT if is_clustered else 0.0)

    def for_steady_rates(self) -> "Clustering":
        """For a model that forecasts no aftershocks, and so is no less sure in a sequence."""
        return replace(self, doubt_in_a_sequence=self.doubt_elsewhere)

    def hazard(self, period: int, place: Place, targets: Floats, asked: Floats) -> float:
        """Minus the log of the chance of no event.

        For each of the place's cells, `targets` is the expected number of target events, and `asked` the
        expected number that reach the magnitude in question.
        """
        share = np.divide(asked, targets, out=np.zeros(len(asked)), where=targets > 0)
        scales = self.burst_scales[period] * place.shares * share**BURST_EXPONENT
        bursts = asked * np.divide(np.log1p(scales), scales, out=np.ones(len(asked)), where=scales > 0)
        inside = self.in_sequence[place.cells]
        return _doubted(bursts[inside].sum(), self.doubt_in_a_sequence) + _doubted(
            bursts[~inside].sum(), self.doubt_elsewhere
        )


@dataclass(frozen=True, eq=False)
class Prospect:
    """One entrant's forecast of a whole region, for periods that begin together. The shortest comes first.

    It has `rates` for each period. If it simulates, it also has the catalogs of each period.
    """

    edges: Floats
    rates: Sequence[Rates]
    clustering: Clustering
    simulations: Sequence[Simulations] = ()

    @classmethod
    def of(cls, forecasts: Sequence[Forecast], experiment: Experiment, clustering: Clustering) -> "Prospect":
        """From a gridded or simulated forecast for each period. See `until` for the simulated."""
        edges = experiment.target.magnitudes
        gridded = (forecast.gridded(experiment.grid, edges) for forecast in forecasts)
        rates = list(filter(None, gridded))
        simulated = [forecast.simulations for forecast in forecasts if forecast.simulations]
        if len(simulated) < len(forecasts) or not (kept := _most_catalogs(simulated[-1])):
            return cls(edges, rates, clustering)
        first = [replace(events.select(events.simulation < kept), count=kept) for events in simulated]
        return cls(edges, rates, clustering, first)

    def counts(self, place: Place, magnitude: float) -> list[Distribution]:
        """For each period, the distribution of the number of events of this magnitude or more.

        A model is run for each period by itself, so it may expect fewer events in a longer period than in a
        shorter one. The longer period then gets the shorter one's figures.
        """
        is_simulated = bool(self.simulations) and magnitude + EDGE_TOLERANCE >= self.edges[0]
        counts: list[Distribution] = []
        mean = hazard = 0.0
        for period, rates in enumerate(self.rates):
            asked = place.expected(rates, self.edges, magnitude)
            mean = max(mean, float(asked.sum()))
            targets = rates.by_cell[place.cells] * place.shares
            hazard = max(hazard, self.clustering.hazard(period, place, targets, asked))
            count = Count.with_hazard(mean, hazard)
            counts.append(self._as_simulated(count, period, place, magnitude) if is_simulated else count)
        return counts

    def _as_simulated(self, by_rates: Count, period: int, place: Place, magnitude: float) -> Distribution:
        """Blends the simulated counts with `by_rates`, which weighs more where events are rare."""
        events = self.simulations[period]
        simulated = place.simulated(events, magnitude)
        weight = weight_of_trials(events.count, by_rates.probability)
        return Mixture([Count(0.0, simulated=simulated), by_rates], [weight, 1 - weight])


def until(events: Simulations, ends: Times) -> list[Forecast]:
    """One long simulation, cut at each end. A longer period then holds all the events of a shorter one."""
    return [Forecast(simulations=events.select(events.time < end)) for end in ends]


def _most_catalogs(events: Simulations) -> int:
    """How many of the first catalogs hold no more events than a page can load."""
    totals = np.cumsum(np.bincount(events.simulation, minlength=events.count))
    return int(np.searchsorted(totals, MOST_SIMULATED_EVENTS, side="right"))


def _doubted(bursts: float, variance: float) -> float:
    """The hazard of so many expected bursts, if their rate has a gamma factor of this variance."""
    return math.log1p(variance * bursts) / variance if variance else float(bursts)


def _b_value(rates: Rates, edges: Floats) -> float:
    larger = float(rates.by_magnitude @ share_above(edges, edges[0] + _B_VALUE_SPAN))
    b_value = math.log10(rates.total / larger) / _B_VALUE_SPAN if larger > 0 else 1.0
    return min(max(b_value, _LEAST_B_VALUE), _MOST_B_VALUE)
