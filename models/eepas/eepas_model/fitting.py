"""The law of greatest likelihood, with PPE held as fitted. Weak priors decide where targets are few."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from eepas_model.law import Law
from eepas_model.precursors import Precursors
from testcenter.core.arrays import Floats, Ints, bin_index
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.seismology.distance import unit_vectors
from testcenter.seismology.gaussians import Gaussians
from testcenter.seismology.proximity import Past, Proximity

# The wait and the width are fitted for a precursor of this magnitude, so that their slopes can be told apart.
_PIVOT = 4.0
# The middle and the deviation of each normal prior.
_PRIORS = {
    "a_m": (1.4, 0.3),
    "ln sigma_m": (np.log(0.32), 0.4),
    "log10 days at the pivot": (3.3, 0.5),
    "b_t": (0.4, 0.1),
    "ln sigma_t": (np.log(0.35), 0.5),
    "ln km at the pivot": (np.log(12.0), 0.5),
    "b_a": (0.45, 0.1),
    "log-odds of mu": (0.0, 1.0),
}
_MIDDLES, _DEVIATIONS = np.array(list(_PRIORS.values())).T
_MOST_DEVIATIONS = 3.0
# A target this many of the priors' middle widths from a precursor is taken to owe it nothing.
_REACH = 12.0
_MOST_PAIRS = 300_000
# The share of a kernel in the region is interpolated between these doublings of its middle width.
_DOUBLINGS = np.arange(-2, 4)
_SLICES = 24


def law_at(deviations: Floats) -> Law:
    """The law that lies this many deviations from the middle of each prior."""
    a_m, ln_sigma_m, log_days, b_t, ln_sigma_t, ln_km, b_a, log_odds = _MIDDLES + _DEVIATIONS * deviations
    return Law(
        a_m=a_m,
        sigma_m=np.exp(ln_sigma_m),
        a_t=log_days - b_t * _PIVOT,
        b_t=b_t,
        sigma_t=np.exp(ln_sigma_t),
        sigma_a=np.exp(ln_km) / 10 ** (b_a * _PIVOT / 2),
        b_a=b_a,
        mu=expit(log_odds),
    )


USUAL = law_at(np.zeros(len(_PRIORS)))


def fit_law(past: Past, precursors: Precursors, proximity: Proximity) -> Law:
    if not len(past.sample[0]) or not len(precursors.events):
        return USUAL
    likelihood = Likelihood(past, precursors, proximity)

    def loss(deviations: Floats) -> float:
        return float(deviations @ deviations) / 2 - likelihood(law_at(deviations))

    # The likelihood can have several peaks, so the search starts from the best of some sizes and waits.
    starts = [np.array([size, 0, wait, 0, 0, 0, 0, 0]) for size, wait in product((-1, 0, 1), range(-2, 3))]
    bounds = [(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)] * len(_PRIORS)
    return law_at(minimize(loss, min(starts, key=loss), bounds=bounds, options={"ftol": 1e-7}).x)


class Pairs(NamedTuple):
    """Each target of the sample with each precursor that may have foreshadowed it."""

    target: Ints
    precursor_class: Ints
    log_days: Floats
    km2: Floats
    weight_per_day: Floats

    @classmethod
    def of(cls, past: Past, precursors: Precursors) -> "Pairs":
        """Where a target has too many, an even sample of them stands for all."""
        sample = past.sample[0]
        points = EARTH_RADIUS_KM * unit_vectors(precursors.events.longitude, precursors.events.latitude)
        places = EARTH_RADIUS_KM * unit_vectors(sample.longitude, sample.latitude)
        reach_km2 = (_REACH * USUAL.width_km(precursors.magnitudes)) ** 2
        parts = []
        for target, day in enumerate(past.days(sample.time)):
            earlier = np.searchsorted(precursors.days, day - past.delay_days)
            km2 = ((points[:earlier] - places[target]) ** 2).sum(axis=1)
            rows = np.flatnonzero(km2 < reach_km2[:earlier])
            # The nearest matter most, so each is kept with a chance that falls with its distance.
            nearness = precursors.weights[rows] / (km2[rows] / reach_km2[rows] + _REACH**-2)
            chance = np.minimum(nearness / nearness.sum() * _MOST_PAIRS / len(sample), 1)
            kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
            rows = rows[kept]
            waits = day - precursors.days[rows]
            weights = precursors.weights[rows] / chance[kept] / waits
            parts.append(
                (np.full(len(rows), target), precursors.classes[rows], np.log10(waits), km2[rows], weights)
            )
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Likelihood:
    """A law's log-likelihood, for the times, places and steps of magnitude of targets after the warm-up."""

    def __init__(self, past: Past, precursors: Precursors, proximity: Proximity) -> None:
        self._precursors = precursors
        sample, self._weight = past.sample
        self._days = past.days(sample.time)
        self._steps = bin_index(sample.magnitude, precursors.steps)
        self._background = proximity.at_sample() * precursors.step_shares[self._steps]
        self._pairs = Pairs.of(past, precursors)
        self._pair_steps = self._steps[self._pairs.target]

        watched = np.linspace(past.warm_up_days, past.history.days, _SLICES + 1)
        self._slice_days = past.day_when((watched[:-1] + watched[1:]) / 2)
        self._slice_background = proximity.expected(watched)
        self._spans = np.maximum(past.spans, past.day_when(watched[0]))
        gaussians = Gaussians(past.grid)
        place = precursors.events.longitude, precursors.events.latitude
        usual_km = USUAL.width_km(precursors.magnitudes)
        self._inside = np.array([gaussians.inside(*place, usual_km * 2.0**times) for times in _DOUBLINGS])

    def __call__(self, law: Law) -> float:
        return self._weight * float(np.log(self.at_sample(law)).sum()) - self.expected(law)

    def at_sample(self, law: Law) -> Floats:
        """The rate per day and km² at each target of the sample, in its step of magnitude."""
        precursors = self._precursors
        pairs = self._pairs
        sizes = precursors.sizes(law)
        known = precursors.known_shares(law, sizes, self._days)[np.arange(len(self._days)), self._steps]
        variance = law.width_km(precursors.class_magnitudes) ** 2
        peaks = sizes.yields / (2 * np.pi * variance[:, None] * law.sigma_t * np.log(10) * np.sqrt(2 * np.pi))
        score = law.wait_score(precursors.class_magnitudes[pairs.precursor_class], pairs.log_days)
        falls = np.exp(-0.5 * (score**2 + pairs.km2 / variance[pairs.precursor_class]))
        rates = peaks[pairs.precursor_class, self._pair_steps] * falls * pairs.weight_per_day
        foreshadowed = np.bincount(pairs.target, rates, len(self._days))
        return self._background * (1 - (1 - law.mu) * known) + (1 - law.mu) * foreshadowed

    def expected(self, law: Law) -> float:
        """The number of targets after the warm-up."""
        precursors = self._precursors
        sizes = precursors.sizes(law)
        known = precursors.known_shares(law, sizes, self._slice_days) @ precursors.step_shares
        steady = self._slice_background @ (1 - (1 - law.mu) * known)
        first, last = self._spans.T[:, :, None] - precursors.days
        due = law.share_due(precursors.magnitudes, first, last, precursors.delay_days).sum(axis=0)
        each = (
            precursors.weights * due * self._share_inside(law) * sizes.yields.sum(axis=1)[precursors.classes]
        )
        return float(steady + (1 - law.mu) * each.sum())

    def _share_inside(self, law: Law) -> Floats:
        magnitudes = self._precursors.class_magnitudes
        doublings = np.log2(law.width_km(magnitudes) / USUAL.width_km(magnitudes))
        nearness = np.array([np.interp(doublings, _DOUBLINGS, rung) for rung in np.eye(len(_DOUBLINGS))])
        return (nearness[:, self._precursors.classes] * self._inside).sum(axis=0)
