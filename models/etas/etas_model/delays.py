"""How late aftershocks come: the tapered Omori law, whose c and exponent grow with the parent's magnitude."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from etas_model.laws import Parameters
from testcenter.core.arrays import Floats, Ints

# Parents are classed by their excess, to the nearest step. All beyond the last class share its law.
CLASS_STEP = 0.1
CLASS_EXCESS: Floats = CLASS_STEP * np.arange(71, dtype=np.float64)
_LAGS = np.append(0.0, np.geomspace(1e-8, 1e7, 4096))
_LOG_LAG_STEP = float(np.log(_LAGS[2] / _LAGS[1]))
_WIDTHS = np.diff(_LAGS)
# Two Gauss points in each span of lags, each of which stands for half of the span.
_POINTS = _LAGS[:-1] + _WIDTHS * (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2
_SMALLEST_SHARE = 1e-300


def class_of(excess: ArrayLike) -> Ints:
    return np.minimum(np.rint(np.asarray(excess) / CLASS_STEP), len(CLASS_EXCESS) - 1).astype(np.int64)


def class_excess(excess: ArrayLike) -> Floats:
    """The excess whose Omori law a parent gets."""
    return CLASS_EXCESS[class_of(excess)]


class TaperedOmori:
    """The delays of a parent's direct aftershocks, as a distribution for each `excess` of the parent.

    It is tabulated, since its inverse has no closed form. Without slopes the table has one row for all.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._excess = CLASS_EXCESS if parameters.has_slopes else CLASS_EXCESS[:1]
        self._mass = parameters.decay(_POINTS, self._excess[:, None, None]) * (_WIDTHS / 2)
        tails = _tails(self._mass)
        self._norms = tails[:, 0]
        self._later = tails / tails[:, :1]

    def norm(self, excess: ArrayLike = 0.0) -> Floats:
        """The integral of `Parameters.decay` over all delays."""
        return self._norms[self._rows(excess)]

    def later(self, days: ArrayLike, excess: ArrayLike = 0.0) -> Floats:
        """The share of aftershocks that come after so many days."""
        return _look_up(self._later, self._rows(excess), days)

    def mean_later(self, days: ArrayLike, excess: Floats, weights: Floats) -> Floats:
        """`later` for the aftershocks of several parents together, which have them in these `weights`."""
        shares = np.bincount(self._rows(excess), weights, len(self._later)) / weights.sum()
        return _look_up((shares @ self._later)[None], np.zeros((), np.int64), days)

    def days(self, later: Floats, excess: ArrayLike = 0.0) -> Floats:
        """The inverse of `later`."""
        return np.interp(_rising(later, self._rows(excess)), *self._inverse)

    def log_norm_gradient(self, excess: Floats) -> Floats:
        """The gradient of ln `norm`, with a column each for the parent's own ln c, omega and ln tau."""
        return self._gradients[0][:, self._rows(excess)].T

    def later_gradient(self, days: ArrayLike, excess: ArrayLike) -> Floats:
        """The gradient of `later`, with those three along a last axis."""
        return np.moveaxis(_look_up(self._gradients[1], self._rows(excess), days), 0, -1)

    def most_over_smallest(self, excess: Floats) -> Floats:
        """The highest ratio, at any delay, of this parent's density to `decay` for an excess of 0."""
        untapered = self._parameters._replace(tau=np.inf)
        lags = _LAGS[::16]
        ratios = untapered.decay(lags, self._excess[:, None]) / untapered.decay(lags)
        return (ratios.max(axis=1) / self._norms)[self._rows(excess)]

    def _rows(self, excess: ArrayLike) -> Ints:
        return np.minimum(class_of(excess), len(self._excess) - 1)

    @cached_property
    def _gradients(self) -> tuple[Floats, Floats]:
        """Of ln `norm` and of `later`."""
        c, omega = self._parameters.omori(self._excess[:, None, None])
        by_log = -(1 + omega) * c / (_POINTS + c), -np.log(_POINTS + c), _POINTS / self._parameters.tau
        tails = np.array([_tails(self._mass * slope) for slope in by_log]) / self._norms[:, None]
        return tails[..., 0], tails - tails[..., :1] * self._later

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        rows = np.arange(len(self._later))
        return _rising(self._later, rows[:, None]).ravel(), np.tile(_LAGS, len(rows))


@lru_cache(maxsize=1)
def delays_of(parameters: Parameters) -> TaperedOmori:
    """The steps of a fit or a forecast share the table of the latest parameters."""
    return TaperedOmori(parameters)


def _tails(mass: Floats) -> Floats:
    """Summed from the far end, so that the last aftershocks of old events keep their digits."""
    tails = np.zeros((len(mass), len(_LAGS)))
    np.cumsum((mass[:, 0] + mass[:, 1])[:, ::-1], axis=1, out=tails[:, -2::-1])
    return tails


def _look_up(table: Floats, rows: Ints, days: ArrayLike) -> Floats:
    """Linear between the `_LAGS`, which run along the table's last axis."""
    days = np.clip(days, 0, _LAGS[-1])
    steps = np.log(np.maximum(days, _LAGS[1] / 2) / _LAGS[1]) / _LOG_LAG_STEP
    below = np.clip(steps + 1, 0, len(_WIDTHS) - 1).astype(np.int64)
    lower = table[..., rows, below]
    return lower + (table[..., rows, below + 1] - lower) * ((days - _LAGS[below]) / _WIDTHS[below])


def _rising(later: Floats, rows: Ints) -> Floats:
    """A key that rises along each row of the table and from row to row, so that one search serves all."""
    return rows * 1000.0 - np.log(np.maximum(later, _SMALLEST_SHARE))
