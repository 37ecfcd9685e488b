"""How long a catalog misses small events after a large shock."""

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats

_OFFSET = 4.5
RECOVERY_SLOPE = 0.75  # by how much the completeness falls when the time since the shock grows tenfold


def blind_days(magnitude: ArrayLike, mc: ArrayLike) -> Floats:
    """The days after a shock until the catalog is complete from `mc` again.

    By Helmstetter, Kagan and Jackson (2006), the completeness t days after a shock of magnitude M is
    M - 4.5 - 0.75 log10(t). They fitted that in southern California, and other networks differ.
    """
    return 10 ** ((np.asarray(magnitude) - _OFFSET - np.asarray(mc)) / RECOVERY_SLOPE)
