"""Molchan diagrams: the share of events missed, against the share of space and time under alarm."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Ints, Mask

SUMMARY = ("area_skill", "chance_skill", "max_gain", "mean_gain", "mean_gain_to_10", "mean_gain_to_20")


@dataclass(frozen=True, eq=False)
class Molchan:
    """The Molchan (1990) diagram: the miss rate nu against the share of space and time under alarm, tau.

    It holds the corners of the curve, from no alarm (0, 1) to alarm everywhere (1, 0).
    """

    tau: Floats
    nu: Floats
    events: int

    @classmethod
    def of(cls, events: Floats, values: Floats, weights: Floats | None = None) -> "Molchan | None":
        """Alarms go out in order of falling `values`, and tied values make one straight segment.

        `events` counts the events in each place. None if there are none.
        """
        _, level = np.unique(-values, return_inverse=True)
        alarmed = np.cumsum(np.bincount(level, np.ones(len(values)) if weights is None else weights))
        caught = np.cumsum(np.bincount(level, events))
        if not len(caught) or not caught[-1] or not alarmed[-1]:
            return None
        return cls(
            np.append(0, alarmed / alarmed[-1]), np.append(1, 1 - caught / caught[-1]), round(caught[-1])
        )

    @property
    def area_skill(self) -> float:
        """The area skill score (Zechar and Jordan, 2008): 1 minus the area under the curve.

        Higher is better, and 0.5 is chance.
        """
        return 1 - float(np.sum(np.diff(self.tau) * (self.nu[1:] + self.nu[:-1]) / 2))

    def mean_gain(self, up_to: float = 1.0) -> float:
        """The mean of the gain (1 - nu) / tau, over tau from 0 to `up_to`."""
        tau = np.append(self.tau[self.tau < up_to], up_to)
        hit = np.append(1 - self.nu[: len(tau) - 1], np.interp(up_to, self.tau, 1 - self.nu))
        wide = np.diff(tau) > 0
        left, right = tau[:-1][wide], tau[1:][wide]
        start = hit[:-1][wide]
        slope = np.diff(hit)[wide] / (right - left)
        intercept = start - slope * left
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(intercept == 0, 0.0, intercept * np.log(right / left))
        return float((logs + slope * (right - left)).sum() / up_to)

    def summary(self, alpha: float = 0.05, sizes: Ints | None = None) -> dict[str, float]:
        """`sizes` are those of the clusters, for `chance_skill`. Without them, events are independent."""
        alarmed = self.tau > 0
        chance = chance_skill(np.ones(self.events, dtype=np.int64) if sizes is None else sizes, alpha)
        max_gain = float(((1 - self.nu[alarmed]) / self.tau[alarmed]).max())
        values = (self.area_skill, chance, max_gain, *map(self.mean_gain, (1.0, 0.1, 0.2)))
        return dict(zip(SUMMARY, values, strict=True))


def chance_skill(sizes: Ints, alpha: float = 0.05) -> float:
    """The area skill that guessing stays below, for events that come in clusters of these sizes.

    An alarm that catches one event of a cluster is taken to catch them all. Under guessing the area skill
    then has the mean 1/2, and the variance 1 / (12 n) for n = sum(sizes)^2 / sum(sizes^2).
    """
    independent = float(sizes.sum()) ** 2 / float(np.square(sizes).sum())
    return min(1.0, 0.5 + float(scipy.special.ndtri(1 - alpha)) / math.sqrt(12 * independent))


def chance_band(
    tau: Floats, events: int, alpha: float = 0.05, sizes: Ints | None = None
) -> tuple[Floats, Floats]:
    """The miss rates between which random alarms fall.

    The events are independent, or else come in clusters of these `sizes`, each caught or missed whole.
    """
    levels = (1 - alpha / 2, alpha / 2)
    if sizes is None or sizes.max() == 1:
        low, high = (1 - scipy.stats.binom.ppf(level, events, tau) / events for level in levels)
        return low, high
    # The count that is caught is a sum of independent ones, so its Fourier transform is their product.
    total = int(sizes.sum())
    distinct, clusters = np.unique(sizes, return_counts=True)
    angles = 2 * np.pi * np.arange((total + 1) // 2 + 1) / (total + 1)
    transform = np.ones((len(tau), len(angles)), dtype=complex)
    for size, count in zip(distinct, clusters, strict=True):
        transform *= (1 - tau[:, None] + tau[:, None] * np.exp(-1j * size * angles)) ** count
    at_most = np.cumsum(np.fft.irfft(transform, total + 1), axis=1)
    low, high = (1 - (at_most < level - 1e-9).sum(axis=1) / total for level in levels)
    return low, high


def run_lengths(outcome: Mask) -> Ints:
    """A zone's clusters: the length of each unbroken run of positive rounds."""
    changes = np.flatnonzero(np.diff(outcome.astype(int), prepend=0, append=0))
    return np.asarray(changes[1::2] - changes[::2])
