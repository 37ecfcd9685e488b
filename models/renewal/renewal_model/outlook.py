"""When a fault will next rupture: the mixture of every law's posterior draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import softmax

from renewal_model.laws import LAWS
from renewal_model.posterior import Posterior, weights
from testcenter.core.arrays import Floats

_NEGLIGIBLE_WEIGHT = 1e-12
_LOG_WAITS = (-20.0, 30.0)  # from a tenth of a second to far beyond the age of the Earth, in years


@dataclass(frozen=True)
class Fault:
    """A fault, with the `years` of its ruptures by chronology and event, up to the year `now`.

    The posteriors were fitted knowing that the fault stayed quiet until the year `known`. That is None if the
    fault has ruptured since the fit.
    """

    name: str
    years: Floats
    posteriors: Sequence[Posterior]
    now: float
    known: float | None

    def outlook(self, draws: int | None = None) -> "Outlook":
        """`draws` takes fewer of each law, for speed."""
        return Outlook(self, draws)


class Outlook:
    """The mixture of the laws' draws. The quiet time since the fit reweighs the draws, by Bayes' rule."""

    def __init__(self, fault: Fault, draws: int | None) -> None:
        self.now = fault.now
        self._parts = []
        log_shares = []
        for posterior, weight in zip(
            fault.posteriors, weights([p.waic for p in fault.posteriors]), strict=True
        ):
            if weight > _NEGLIGIBLE_WEIGHT:
                a, b, row = posterior.draws[:, :draws]
                last = fault.years[row.astype(int) % len(fault.years), -1]
                self._parts.append((LAWS[posterior.law], a, b, last))
                log_shares.append(np.full(len(a), np.log(weight / len(a))))
        self._until_now = self._log_survival(self.now)
        news = self._until_now - (0 if fault.known is None else self._log_survival(fault.known))
        self._shares = softmax(np.concatenate(log_shares) + news)

    def probability(self, start: float, end: float) -> tuple[float, Floats]:
        """The chance of a rupture from `start` to `end`, given none before.

        Returns its posterior mean, and its 2.5, 50 and 97.5% points.
        """
        before = self._log_survival(start)
        with np.errstate(divide="ignore"):
            shares = softmax(np.log(self._shares) + (before - self._until_now))
        chances = -np.expm1(np.minimum(self._log_survival(end) - before, 0.0)) + 0.0
        points = np.quantile(chances, [0.025, 0.5, 0.975], weights=shares, method="inverted_cdf")
        return min(float(shares @ chances), 1.0), points

    def survival(self, years: ArrayLike) -> Floats:
        """The chance of no rupture from now until each of `years`."""
        column = np.asarray(years, dtype=np.float64)[..., None]
        return np.exp(np.minimum(self._log_survival(column) - self._until_now, 0.0)) @ self._shares

    def date(self, share: float) -> float:
        """The year by which the next rupture has come with the probability `share`."""

        def excess(log_wait: float) -> float:
            return 1 - float(self.survival(self.now + np.exp(log_wait))) - share

        soonest, latest = _LOG_WAITS
        if excess(soonest) >= 0:
            return self.now
        if excess(latest) <= 0:
            return np.inf
        return self.now + float(np.exp(brentq(excess, soonest, latest, xtol=1e-4)))

    def _log_survival(self, year: float | Floats) -> Floats:
        return np.concatenate(
            [law.log_survival(year - last, a, b) for law, a, b, last in self._parts], axis=-1
        )
