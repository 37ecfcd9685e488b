"""All calls to pyCSEP's tests go through this module.

pyCSEP bins events itself, and goes wrong without a word on uneven magnitude bins, one-row grids, the date
line and quadtrees. So it is handed stand-ins for its forecasts and catalogs, which hold counts that are
already binned. Callers rule out the empty catalogs and zero rates on which it passes without evidence.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from types import SimpleNamespace
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.forecast import Rates
from testcenter.scoring.case import Case, Events, Simulated

_GLOBAL_GENERATOR = threading.Lock()
_MOST_REDRAWS = 20


@cache
def _csep() -> Any:
    """Importing pyCSEP takes seconds, so it waits for the first test."""
    from csep.core import binomial_evaluations, brier_evaluations, catalog_evaluations, poisson_evaluations

    warnings.filterwarnings("ignore", "Sample size too small", module="csep")
    return SimpleNamespace(
        poisson=poisson_evaluations,
        binary=binomial_evaluations,
        brier=brier_evaluations,
        catalogs=catalog_evaluations,
    )


def warm_up() -> None:
    """Imports what scoring needs. A run does so beside its models, where it takes no time of its own."""
    _csep()


def _stand_in(**members: Any) -> Any:
    magnitudes = members.pop("magnitudes", np.zeros(1))
    region = SimpleNamespace(magnitudes=magnitudes)
    return SimpleNamespace(name="", magnitudes=magnitudes, region=region, **members)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """pyCSEP draws from NumPy's global generator, which belongs to our caller and to every thread."""
    with _GLOBAL_GENERATOR, np.errstate(divide="ignore", invalid="ignore"):
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


def number(observed: int, expected: float, variance: float | None = None) -> tuple[float, float]:
    """delta1 and delta2 of the Poisson N-test, or with a variance of the negative-binomial one."""
    arguments = (_stand_in(event_count=expected), _stand_in(event_count=observed))
    if variance is None:
        delta1, delta2 = _csep().poisson.number_test(*arguments).quantile
    else:
        delta1, delta2 = _csep().binary.negative_binomial_number_test(*arguments, variance).quantile
    return float(delta1), float(delta2)


def _pair(rates: Floats, total: float) -> Any:
    return _stand_in(event_count=total, target_event_rates=lambda *_, **__: (rates, total))


def paired_t(
    rates: Floats, baseline: Floats, total: float, baseline_total: float, alpha: float
) -> tuple[float, float, float, float]:
    """The gain, the two ends of its interval, and t. It also serves binary-T, where pyCSEP's own crashes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = _csep().poisson.paired_t_test(
            _pair(rates, total), _pair(baseline, baseline_total), _stand_in(event_count=len(rates)), alpha
        )
    low, high = result.test_distribution
    return float(result.observed_statistic), float(low), float(high), float(result.quantile[0])


def wilcoxon(rates: Floats, baseline: Floats, total: float, baseline_total: float) -> tuple[float, float]:
    """The z statistic, which is never positive, and its two-sided probability."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = _csep().poisson.w_test(
            _pair(rates, total), _pair(baseline, baseline_total), _stand_in(event_count=len(rates))
        )
    return float(result.observed_statistic), float(result.quantile)


def calibration(quantiles: Floats) -> tuple[float, float]:
    """The Kolmogorov-Smirnov distance of `quantiles` from uniform, and its probability."""
    labels = {"status": "normal", "min_mw": 0, "obs_catalog_repr": "", "sim_name": "", "obs_name": ""}
    results = [_stand_in(quantile=(value, value), **labels) for value in quantiles]
    result = _csep().catalogs.calibration_test(results)
    return float(result.observed_statistic), float(result.quantile)


def would_stall(rates: Floats, active: int) -> bool:
    """pyCSEP's binary tests redraw until they hit `active` different bins, however long that takes."""
    rest = np.partition(rates, len(rates) - active)[: len(rates) - active + 1].sum()
    return bool(rest * _MOST_REDRAWS < rates.sum())


def grid_test(test: str, rates: Floats, observed: Ints, simulations: int, seed: int) -> tuple[float, Floats]:
    """The statistic and its simulated values, for rates in a row of bins and the bin of each event."""
    csep = _csep()
    function = {
        "L": csep.poisson.likelihood_test,
        "CL": csep.poisson.conditional_likelihood_test,
        "S": csep.poisson.spatial_test,
        "M": csep.poisson.magnitude_test,
        "binary-S": csep.binary.binary_spatial_test,
        "binary-CL": csep.binary.binary_conditional_likelihood_test,
        "Brier": csep.brier.brier_score_test,
    }[test]
    # pyCSEP masks bins with no rate, and then samples from a table that is no longer in order.
    possible = rates > 0
    data = rates[possible]
    counts = np.bincount(observed, minlength=len(rates))[possible].astype(np.float64)
    forecast = _stand_in(data=data, spatial_counts=lambda: data, magnitude_counts=lambda: data)
    views = ("spatial_counts", "magnitude_counts", "spatial_magnitude_counts")
    catalog = _stand_in(**dict.fromkeys(views, lambda **_: counts))
    with _seeded(seed):
        result = function(forecast, catalog, num_simulations=simulations)
    scale = possible.mean() if test == "Brier" else 1.0  # it is a mean over the bins
    simulated = np.array(result.test_distribution, dtype=np.float64)
    return float(result.observed_statistic * scale), simulated * scale


def catalog_test(test: str, case: Case, simulated: Simulated, seed: int) -> tuple[float, Floats]:
    """The statistic and its values over the simulated catalogs, whose mean is the case's rates."""
    catalogs = _csep().catalogs
    function = {
        "N": catalogs.number_test,
        "S": catalogs.spatial_test,
        "M": catalogs.magnitude_test,
        "PL": catalogs.pseudolikelihood_test,
        "RM": catalogs.resampled_magnitude_test,
        "MLL": catalogs.MLL_magnitude_test,
    }[test]
    # M sets the catalogs against their own magnitudes.
    rates = simulated.mean_rates(*case.rates.shape) if test == "M" else case.rates
    forecast = (_Resampled if test in ("RM", "MLL") else _Catalogs)(rates, simulated)
    with _seeded(seed):
        result = function(forecast, forecast.catalog(case.events))
    return float(result.observed_statistic), np.array(result.test_distribution, dtype=np.float64)


class _Catalogs:
    """A catalog forecast that keeps its empty simulations, and can be gone through any number of times."""

    name = ""
    min_magnitude = 0.0

    def __init__(self, rates: Rates, simulated: Simulated) -> None:
        self._shape = rates.shape
        self._simulated = simulated
        self.magnitudes = np.arange(self._shape[1], dtype=np.float64)  # evenly spaced, whatever the real ones
        self.region = SimpleNamespace(magnitudes=self.magnitudes)
        self.expected_rates = SimpleNamespace(
            sum=lambda: rates.total,
            spatial_counts=lambda: rates.by_cell,
            magnitude_counts=lambda: rates.by_magnitude,
        )

    def catalog(self, events: Events) -> Any:
        return _stand_in(
            magnitudes=self.magnitudes,
            event_count=len(events),
            spatial_counts=lambda: np.bincount(events.cells, minlength=self._shape[0]),
            magnitude_counts=lambda: np.bincount(events.bins, minlength=self._shape[1]),
        )

    def __iter__(self) -> Iterator[Any]:
        events = self._simulated.events
        order = np.argsort(self._simulated.simulation, kind="stable")
        for rows in np.split(order, np.cumsum(self._simulated.sizes)[:-1]):
            yield self.catalog(Events(events.cells[rows], events.bins[rows]))


class _Resampled(_Catalogs):
    """RM and MLL read the catalogs only to add up their magnitudes, so each catalog holds the mean's."""

    def __iter__(self) -> Iterator[Any]:
        return repeat(self.expected_rates, self._simulated.count)
