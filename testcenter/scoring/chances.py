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
_B_VALUE_SPAN, _LEAST_B_VALUE, _MOST_B_VALUE = 0.5, 0.7, 1.3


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
        """Which events lie in it and reach the magnitude."""
        return strong_events_in(self.shape, events, magnitude)

    def expected(self, rates: Rates, edges: Floats, magnitude: float) -> Floats:
        """In its part of each of its cells. Below the lowest bin, the rates' own b-value is carried on."""
        if magnitude + EDGE_TOLERANCE >= edges[0]:
            return rates.weighted(share_above(edges, magnitude), self.cells) * self.shares
        return (
            rates.by_cell[self.cells] * self.shares * 10 ** (_b_value(rates, edges) * (edges[0] - magnitude))
        )

    def simulated(self, events: Simulations, magnitude: float) -> Ints:
        """Its count in each simulated catalog."""
        return np.bincount(events.simulation[self.holds(events, magnitude)], minlength=events.count)


@dataclass(frozen=True, eq=False)
class Clustering:
    """What rates leave unsaid: that earthquakes come in bursts, and that the rate itself is in doubt.

    A burst lies in one cell, and its size follows the logarithmic series with the parameter s / (1 + s).
    `burst_scales` holds that s for each period; 0 means that events come singly. A part of a cell has its
    share of s. Larger events come in bursts too, since they trigger more: of a share q of the targets, s is
    q ** BURST_EXPONENT times as large.

    On top of that, the cells `in_sequence` share one gamma factor of mean 1, and the others share another.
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
        """Those hold no aftershocks of the sequences, whose number could be in doubt."""
        return replace(self, doubt_in_a_sequence=self.doubt_elsewhere)

    def hazard(self, period: int, place: Place, targets: Floats, asked: Floats) -> float:
        """Minus the log of the chance of no event. In each cell, `asked` of the place's `targets` count."""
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
        grid, edges = experiment.grid, experiment.target.magnitudes
        rates = [rates for forecast in forecasts if (rates := forecast.gridded(grid, edges))]
        simulated = [forecast.simulations for forecast in forecasts if forecast.simulations]
        if len(simulated) < len(forecasts) or not (kept := _most_catalogs(simulated[-1])):
            return cls(edges, rates, clustering)
        first = [replace(events.select(events.simulation < kept), count=kept) for events in simulated]
        return cls(edges, rates, clustering, first)

    def counts(self, place: Place, magnitude: float) -> list[Distribution]:
        """For each period, the number of events of this magnitude or more.

        A model is run for each period by itself, so it might expect less of a longer one. It cannot.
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
        """The catalogs decide where many of them reach, and the rates where few do."""
        events = self.simulations[period]
        simulated = place.simulated(events, magnitude)
        weight = weight_of_trials(events.count, by_rates.probability)
        return Mixture([Count(0.0, simulated=simulated), by_rates], [weight, 1 - weight])


def until(events: Simulations, ends: Times) -> list[Forecast]:
    """One long simulation, cut at each end. A longer period then holds all the events of a shorter one."""
    return [Forecast(simulations=events.select(events.time < end)) for end in ends]


def _most_catalogs(events: Simulations) -> int:
    """As many as hold the most events that a page can load."""
    totals = np.cumsum(np.bincount(events.simulation, minlength=events.count))
    return int(np.searchsorted(totals, MOST_SIMULATED_EVENTS, side="right"))


def _doubted(bursts: float, variance: float) -> float:
    return math.log1p(variance * bursts) / variance if variance else float(bursts)


def _b_value(rates: Rates, edges: Floats) -> float:
    larger = float(rates.by_magnitude @ share_above(edges, edges[0] + _B_VALUE_SPAN))
    b_value = math.log10(rates.total / larger) / _B_VALUE_SPAN if larger > 0 else 1.0
    return min(max(b_value, _LEAST_B_VALUE), _MOST_B_VALUE)
