"""Consistency tests for forecasts made of simulated catalogs, which serve as their own null distribution."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Ints
from testcenter.core.experiment import Scoring
from testcenter.core.forecast import Rates
from testcenter.scoring import alternatives, pycsep_engine
from testcenter.scoring.case import Case, Simulated
from testcenter.scoring.number_tests import two_sided
from testcenter.scoring.result import NO_EVENTS, Draws, Result, against_simulations, impossible, undefined
from testcenter.scoring.sampling import Bins, batches

CATALOG_TESTS = ("N", "S", "M", "PL", "RM", "MLL")
HIGH_IS_BAD = ("M", "RM")
_COUNTS_AT_ONCE = 1_000_000
# The statistics are sums of logarithms. One that should be 0 keeps the rounding errors of its terms.
_TIE = 1e-9
_COUNT_SPOILS_M = " A wrong number of events can fail this test alone; RM allows for that."


def catalog_draws(test: str, case: Case, simulated: Simulated, scoring: Scoring, seed: int) -> Draws | Result:
    """The statistics of the N, S, M or PL test (Savran et al., 2020), or of pyCSEP's RM or MLL test.

    The observed statistic is set against its value in each simulated catalog. N and PL (pseudo-likelihood) do
    not take the number of events as given, so a round without any still counts in their sums. Returns a
    `Result` where there is nothing to compare, such as S with no event.
    """
    observed = len(case.events)
    rng = np.random.default_rng(seed)
    if test == "N":
        sizes = np.sort(simulated.sizes).astype(np.float64)
        if scoring.engine == "pycsep":
            sizes = np.sort(pycsep_engine.catalog_test("N", case, simulated, seed)[1])
        more = rng.choice(sizes, (alternatives.RATE_FACTOR, alternatives.SIMULATIONS)).sum(axis=0)
        return Draws(observed, sizes, more)
    if not observed and test != "PL":
        return undefined(test, NO_EVENTS)
    rates = case.catalog_mean
    spatial = test in ("S", "PL")
    if not observed and rates.total == 0:
        return undefined(test, NO_EVENTS)
    # Only a plain mean has empty cells. pyCSEP drops the events there, which are the forecast's worst misses.
    if rates.total == 0 or (spatial and (rates.by_cell[case.events.cells] == 0).any()):
        return impossible(test)
    if test != "PL" and not len(simulated.events):
        return undefined(test, "No simulated catalog holds an event to compare with.")
    if test != "PL" and rates.shape[0 if spatial else 1] == 1:
        return undefined(test, "There is only one bin, so there is no distribution to test.")
    by_pycsep = scoring.engine == "pycsep" and observed > 0
    if spatial:
        return _spatial(test, case, rng, seed if by_pycsep else None)
    statistic, null, alternative = _magnitude(test, case, simulated, rng)
    if by_pycsep:
        statistic, null = pycsep_engine.catalog_test(test, replace(case, rates=rates), simulated, seed)
    return Draws(statistic, null, alternative)


def judge(test: str, draws: Draws, *, alpha: float) -> Result:
    """The verdict on one round's draws, or on the sum of many. Undefined with under 1 / alpha simulations."""
    statistic = draws.statistic
    null = np.sort(draws.null)
    if len(null) * alpha < 1:
        usable = "" if test == "N" else "usable "
        return undefined(test, f"{len(null)} {usable}simulations are too few to judge by.", statistic)
    if test != "N":
        result = against_simulations(
            test, statistic, null, draws.alternative, alpha=alpha, high_is_bad=test in HIGH_IS_BAD, tie=_TIE
        )
        if test == "M" and result.verdict == "fail":
            return replace(result, reason=result.reason + _COUNT_SPOILS_M)
        return result
    power = float(np.mean(1 - np.searchsorted(null, draws.alternative) / len(null) < alpha / 2))
    delta1 = float(np.mean(null >= statistic))
    delta2 = float(np.mean(null <= statistic))
    beyond = math.ceil(alpha / 2 * len(null) - 1e-9) - 1
    passing = (null[beyond], null[-1 - beyond])
    return two_sided(
        "N", round(statistic), float(null.mean()), delta1, delta2, power, alpha=alpha, passing=passing
    )


def _spatial(test: str, case: Case, rng: np.random.Generator, pycsep_seed: int | None) -> Draws:
    """The draws of PL and S. Higher statistics are better.

    PL's statistic is the sum of ln(mean rate) at the events, less the total rate. That of S is the mean over
    the events of ln(the cell's share of the total).

    Catalogs fit a mean that was estimated from them better than real earthquakes do, which would fail a right
    forecast. So each half of the catalogs is scored under the mean of the other half, and so are the observed
    events. The differences between the two are kept, and added to the observed statistic under the whole
    mean. With a `pycsep_seed`, pyCSEP computes the statistics.
    """
    observed = len(case.events)

    def of_observed(rates: Rates) -> float:
        catalog = np.zeros(observed, dtype=np.int64)
        return float(_place_statistics(test, rates, catalog, case.events.cells, np.array([observed]))[0])

    statistic = of_observed(case.catalog_mean)
    null = []
    shifts = []
    for half, rates in case.held_out:
        if pycsep_seed is None or not len(half.events):
            reference = of_observed(rates)
            values = _place_statistics(test, rates, half.simulation, half.events.cells, half.sizes)
        else:
            reference, values = pycsep_engine.catalog_test(
                test, replace(case, rates=rates), half, pycsep_seed
            )
        shifts.append(statistic - reference)
        null.append(values + shifts[-1])

    everywhere = Bins(case.area_km2)
    alternative = []
    for sizes in batches(np.full(alternatives.SIMULATIONS, observed)):
        catalog = np.repeat(np.arange(len(sizes)), sizes)
        cells = everywhere.draw(rng.random(sizes.sum()))
        by_half = [_place_statistics(test, rates, catalog, cells, sizes) for _, rates in case.held_out]
        alternative.append(np.mean(by_half, axis=0) + np.mean(shifts))
    return Draws(statistic, np.concatenate(null), np.concatenate(alternative))


def _place_statistics(test: str, rates: Rates, catalog: Ints, cells: Ints, sizes: Ints) -> Floats:
    """The statistic of each catalog. S leaves out the catalogs that have no event."""
    with np.errstate(divide="ignore"):
        sums = np.bincount(catalog, np.log(rates.by_cell[cells]), minlength=len(sizes)).astype(np.float64)
    if test == "PL":
        return sums - rates.total
    return np.asarray(sums[sizes > 0] / sizes[sizes > 0] - np.log(rates.total))


def _magnitude(
    test: str, case: Case, simulated: Simulated, rng: np.random.Generator
) -> tuple[float, Floats, Floats]:
    """The observed statistic of M, RM or MLL, its simulated values, and its values under a lower b-value.

    For M and RM it is the squared distance between two histograms of magnitudes, in log10(count + 1), and
    lower is better. For MLL it is a ratio of multinomial likelihoods, and higher is better. M's simulated
    values come from the catalogs. RM and MLL draw as many events as were observed from the catalogs' mean.
    """
    bins = case.rates.shape[1]
    observed = len(case.events)
    if test == "M":
        union = np.bincount(simulated.events.bins, minlength=bins).astype(np.float64)
    else:
        union = case.catalog_mean.by_magnitude * simulated.count

    def statistics(counts: np.ndarray) -> Floats:
        if test == "MLL":
            padded_union = union + union.sum() / observed
            padded = counts + 1.0
            return 2 * (
                _multinomial(padded_union + padded) - _multinomial(padded_union) - _multinomial(padded)
            )
        scaled = counts * (observed / counts.sum(axis=-1, keepdims=True))
        return np.asarray(
            ((np.log10(scaled + 1) - np.log10(union * observed / union.sum() + 1)) ** 2).sum(axis=-1)
        )

    def drawn(weights: Floats, count: int) -> Iterator[np.ndarray]:
        for batch in batches(np.full(count, bins)):
            yield rng.multinomial(observed, weights / weights.sum(), len(batch))

    null = _histograms(simulated, bins) if test == "M" else drawn(union, simulated.count)
    wrong = drawn(alternatives.tilted(union, case.magnitudes), alternatives.SIMULATIONS)
    return (
        float(statistics(np.bincount(case.events.bins, minlength=bins))),
        np.concatenate([*map(statistics, null)]),
        np.concatenate([*map(statistics, wrong)]),
    )


def _histograms(simulated: Simulated, bins: int) -> Iterator[np.ndarray]:
    """The magnitude counts of the catalogs that have events."""
    _, catalog = np.unique(simulated.simulation, return_inverse=True)
    keys = np.sort(catalog * bins + simulated.events.bins)
    step = max(1, _COUNTS_AT_ONCE // bins) * bins
    end = (int(catalog.max()) + 1) * bins
    for start in range(0, end, step):
        part = keys[slice(*np.searchsorted(keys, [start, start + step]))] - start
        yield np.bincount(part, minlength=min(step, end - start)).reshape(-1, bins)


def _multinomial(counts: np.ndarray) -> Floats:
    """The multinomial log-likelihood of counts under their own shares."""
    total = counts.sum(axis=-1)
    terms = counts * np.log(counts / total[..., None]) - scipy.special.gammaln(counts + 1)
    return np.asarray(scipy.special.gammaln(total + 1) + terms.sum(axis=-1))
