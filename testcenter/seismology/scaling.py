"""How the size of a rupture follows from its magnitude."""

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats


def rupture_length_km(magnitude: ArrayLike) -> Floats:
    """The subsurface rupture length of Wells and Coppersmith (1994), for all kinds of slip."""
    return 10 ** (0.59 * np.asarray(magnitude, dtype=np.float64) - 2.44)
