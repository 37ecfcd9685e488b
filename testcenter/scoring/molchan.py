"""Molchan diagrams: the share of events missed, against the share of space and time under alarm."""

import math
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats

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
        left, right, start = tau[:-1][wide], tau[1:][wide], hit[:-1][wide]
        slope = np.diff(hit)[wide] / (right - left)
        intercept = start - slope * left
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(intercept == 0, 0.0, intercept * np.log(right / left))
        return float((logs + slope * (right - left)).sum() / up_to)

    def summary(self, alpha: float = 0.05) -> dict[str, float]:
        """`chance_skill` is the area skill that guessing stays below, for so many independent events.

        Under guessing, the area skill of N events has mean 1/2 and variance 1 / (12 N).
        """
        from scipy.special import ndtri

        alarmed = self.tau > 0
        chance = min(1.0, 0.5 + float(ndtri(1 - alpha)) / math.sqrt(12 * self.events))
        most = float(((1 - self.nu[alarmed]) / self.tau[alarmed]).max())
        values = (self.area_skill, chance, most, *map(self.mean_gain, (1.0, 0.1, 0.2)))
        return dict(zip(SUMMARY, values, strict=True))


def chance_band(tau: Floats, events: int, alpha: float = 0.05) -> tuple[Floats, Floats]:
    """The miss rates between which random alarms fall, for so many independent events."""
    from scipy.stats import binom

    low, high = (1 - binom.ppf(level, events, tau) / events for level in (1 - alpha / 2, alpha / 2))
    return low, high
