"""The earthquakes that count as precursors, and what the catalog lacks of them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from eepas_model.law import Law
from testcenter import seismology
from testcenter.core.arrays import Floats, bin_index
from testcenter.core.target import gutenberg_richter, share_above
from testcenter.core.times import DAY, from_numpy, to_numpy, utc
from testcenter.seismology.proximity import Past

STEP = 0.1
_TARGET_STEPS = 50
_BELOW_THE_TARGET = 2.0
_MOST_PRECURSORS = 50_000
# Listed precursors are scaled up for those too small to be listed, but by no more than 1 over this.
_LEAST_LISTED = 0.5


def choose_cut(past: Past, min_magnitude: float | str) -> tuple[float, str]:
    """The least magnitude of a precursor, and the time since which the catalog is complete to it."""
    target = past.target.min_magnitude
    if min_magnitude != "auto" and float(min_magnitude) > target:
        raise ValueError(f"min_magnitude must be at most the target's, {target:g}, not {min_magnitude:g}")
    least = target - _BELOW_THE_TARGET if min_magnitude == "auto" else float(min_magnitude)
    events = seismology.nearby_events(past.catalog, past.grid, past.target, -math.inf, margin_degrees=0)
    first = float(past.spans[0, 0]) if past.history else 0.0
    since, complete = seismology.complete_span(past.days(events.time), events.magnitude, first, least)
    if min_magnitude == "auto":
        affordable = np.sort(events.magnitude)[-_MOST_PRECURSORS] if len(events) > _MOST_PRECURSORS else least
        least = min(float(np.nanmax([least, complete, affordable])), target)
    return round(least, 6), from_numpy(to_numpy(past.now) + since * DAY).isoformat()


class Sizes(NamedTuple):
    """Two tables, each with a row for each class of precursors and a column for each step of targets.

    `yields` holds the targets that one precursor foreshadows. `origins` holds the share of each step's
    targets that a class stands for. A column of it adds up to less than 1 where most precursors are too small
    to be listed.
    """

    yields: Floats
    origins: Floats


class Precursors:
    """The events from magnitude `least` up, since a time. They are put in classes of 0.1 by magnitude.

    Targets are put in `steps` of 0.1 too, whatever the experiment's bins.
    """

    def __init__(
        self, past: Past, least: float, since: str, aftershock_weight: float, b_value: float
    ) -> None:
        self.delay_days = past.delay_days
        self.b_value = b_value
        first = to_numpy(utc(since))
        self.spans = np.maximum(past.spans, past.days(first))
        events = past.events(least)
        weights = np.ones(len(events))
        if aftershock_weight < 1:
            weights[~seismology.mainshocks(events)] = aftershock_weight
        kept = (events.time >= first) & (weights > 0)
        self.events = events = events[kept]
        self.weights = weights[kept]
        self.days = past.days(events.time)

        target = past.target.min_magnitude
        self.steps = target + STEP * np.arange(_TARGET_STEPS)
        self.step_shares = gutenberg_richter(self.steps, b_value)
        precision = seismology.magnitude_precision(events.magnitude)
        self._step_edges = self.steps - target + seismology.least_true_magnitude(target, precision)
        self._class_edges = np.arange(
            seismology.least_true_magnitude(least, precision), self.steps[-1] + STEP, STEP
        )
        self.class_magnitudes = self._class_edges + STEP / 2
        self.classes = np.maximum(bin_index(events.magnitude, self._class_edges), 0)
        self.magnitudes = self.class_magnitudes[self.classes]

        is_inside = past.grid.locate(events.longitude, events.latitude) >= 0
        self._counts = np.bincount(self.classes, self.weights * is_inside, len(self._class_edges))
        self._targets = max(int((past.targets.time >= first).sum()), 0.5)

    def sizes(self, law: Law) -> Sizes:
        """The papers' eta g / Delta, without the factor 1 - mu.

        They take eta from the Gutenberg-Richter law, so that precursors yield as many targets as the region
        has. Here both are counted, which comes to the same where that law holds.
        """
        # By Bayes's rule, a precursor's magnitude is normal too, and shifted towards the commoner small ones.
        beta = self.b_value * np.log(10)
        likeliest = self._step_edges + STEP / 2 - law.a_m - beta * law.sigma_m**2
        larger = ndtr((likeliest - self._class_edges[:, None]) / law.sigma_m)
        listed = np.maximum(larger[0], _LEAST_LISTED)
        origins = -np.diff(larger, axis=0, append=0) / listed
        reaching = ndtr((self.class_magnitudes[:, None] + law.a_m - self._step_edges) / law.sigma_m)
        yields = -np.diff(reaching, axis=1, append=0) / listed
        # Half a precursor keeps the ratio finite in a region that has had none.
        supply = max(self._counts @ yields.sum(axis=1), 0.5)
        return Sizes(yields * self._targets * (origins.sum(axis=0) @ self.step_shares) / supply, origins)

    def known_shares(self, law: Law, sizes: Sizes, days: Floats) -> Floats:
        """For each of these days and each step, the share of its targets whose precursors are in the catalog.

        The others came before its start, in a hole or after its end, or were too small.
        """
        first, last = self.spans.T
        day = days[:, None, None]
        due = law.share_due(self.class_magnitudes[:, None], day - last, day - first, self.delay_days)
        return np.minimum(due.sum(axis=2) @ sizes.origins, 1)

    def in_bins(self, rates: Floats, left_edges: Floats) -> Floats:
        """A table of cells by steps, as one of cells by these bins of magnitude."""
        above = np.array([share_above(self.steps, edge) for edge in left_edges])
        return rates @ -np.diff(above, axis=0, append=0).T
