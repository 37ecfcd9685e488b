"""When, where and how large the earthquakes are that a precursor foreshadows."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from testcenter.core.arrays import Floats

_INSTANT_DAYS = 1e-9


class Law(NamedTuple):
    """The parameters of Rhoades and Evison (2004), with their b_M fixed at 1. For a precursor of magnitude m:

    - the later magnitude is normal, with mean a_m + m and deviation sigma_m;
    - log10 of the wait in days is normal, with mean a_t + b_t m and deviation sigma_t;
    - the place is a circular Gaussian, with variance sigma_a² 10^(b_a m) in km².

    `mu` is the share of earthquakes that have no precursor.
    """

    a_m: float
    sigma_m: float
    a_t: float
    b_t: float
    sigma_t: float
    sigma_a: float
    b_a: float
    mu: float

    def width_km(self, magnitude: Floats) -> Floats:
        return self.sigma_a * 10 ** (self.b_a * magnitude / 2)

    def wait_score(self, magnitude: Floats, log_days: Floats) -> Floats:
        """By how many deviations a wait of 10^log_days is longer than the median."""
        return (log_days - self.a_t - self.b_t * magnitude) / self.sigma_t

    def share_due(self, magnitude: Floats, shortest: Floats, longest: Floats, delay_days: float) -> Floats:
        """The share of waits that last from `shortest` to `longest` days, and longer than the delay."""
        least = max(delay_days, _INSTANT_DAYS)
        early = self.wait_score(magnitude, np.log10(np.maximum(shortest, least)))
        late = self.wait_score(magnitude, np.log10(np.maximum(longest, least)))
        return ndtr(late) - ndtr(early)

    def published(self) -> dict[str, float]:
        """By the names that papers use."""
        names = ("aM", "sigmaM", "aT", "bT", "sigmaT", "sigmaA", "bA", "mu")
        return dict(zip(names, self, strict=True))
