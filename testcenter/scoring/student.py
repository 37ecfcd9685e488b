"""Student's t. Importing SciPy for it would be a quarter of the time that `leaderboard` takes."""

import math
from functools import lru_cache

import numpy as np

_MOST_STEPS = 100


@lru_cache(256)
def critical_value(freedom: int, alpha: float) -> float:
    """The value that |t| exceeds with the chance `alpha`, for so many degrees of freedom.

    With t = sqrt(freedom) tan(angle), the chance of a smaller |t| is a finite sum of powers of cos(angle).
    That sum is concave in the angle, so Newton's steps close in from zero.
    """
    powers = np.arange(freedom % 2, freedom - 1, 2)
    factors = np.cumprod(np.where(powers > 1, (powers - 1) / np.maximum(powers, 1), 1.0))
    peak = 2 * math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(math.pi)
    angle = 0.0
    for _ in range(_MOST_STEPS):
        within = math.sin(angle) * float(np.sum(factors * math.cos(angle) ** powers))
        if freedom % 2:
            within = (angle + within) * 2 / math.pi
        step = (1 - alpha - within) / (peak * math.cos(angle) ** (freedom - 1))
        if step <= 1e-15 * angle:
            break
        angle += step
    return math.sqrt(freedom) * math.tan(angle)
