"""Consistency tests for forecasts made of simulated catalogs, which serve as their own null distribution."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Ints
from testcenter.core.experiment import Scoring
from testcenter.scoring import alternatives, pycsep_engine
from testcenter.scoring.case import Case, Simulated
from testcenter.scoring.number_tests import two_sided
from testcenter.scoring.result import NO_EVENTS, Draws, Result, against_simulations, impossible, undefined
from testcenter.scoring.sampling import Bins, batches

CATALOG_TESTS = ("N", "S", "M", "PL", "RM", "MLL")
_COUNTS_AT_ONCE = 1_000_000


def catalog_test(test: str, case: Case, simulated: Simulated, scoring: Scoring, seed: int) -> Result:
    """The N-, S-, M- or pseudo-likelihood (PL) test of Savran et al. (2020), or pyCSEP's RM or MLL.

    The observed statistic is set against its value in each simulated catalog. Undefined with no event, or
    with fewer than 1 / alpha simulations.
    """
    if test != "N" and not len(case.events):
        return undefined(test, NO_EVENTS)
    return judge(test, catalog_draws(test, case, simulated, scoring, seed), alpha=scoring.alpha)


def catalog_draws(test: str, case: Case, simulated: Simulated, scoring: Scoring, seed: int) -> Draws | Result:
    """What `catalog_test` judges by; or its result, if that needs no simulation.

    N and PL do not take the number of events as given, so a round without any still counts in their sums.
    """
    observed, rng = len(case.events), np.random.default_rng(seed)
    if test == "N":
        theirs = scoring.engine == "pycsep"
        sizes = np.sort(
            pycsep_engine.catalog_test("N", case, simulated, seed)[1] if theirs else simulated.sizes
        )
        more = rng.choice(sizes, (alternatives.RATE_FACTOR, alternatives.SIMULATIONS)).sum(axis=0)
        return Draws(observed, sizes.astype(np.float64), more)
    if not observed and (test != "PL" or case.rates.total == 0):
        return undefined(test, NO_EVENTS)
    spatial = test in ("S", "PL")
    # pyCSEP drops the events in cells that no simulation reached. They are the forecast's worst misses.
    if case.rates.total == 0 or (spatial and (case.rates.by_cell[case.events.cells] == 0).any()):
        return impossible(test)
    if test != "PL" and case.rates.shape[0 if spatial else 1] == 1:
        return undefined(test, "There is only one bin, so there is no distribution to test.")
    statistic, null, alternative = (_spatial if spatial else _magnitude)(test, case, simulated, rng)
    if scoring.engine == "pycsep" and observed:
        statistic, null = pycsep_engine.catalog_test(test, case, simulated, seed)
    return Draws(statistic, null, alternative)


def judge(test: str, draws: Draws | Result, *, alpha: float) -> Result:
    """The verdict on one round's draws, or on the sum of many."""
    if isinstance(draws, Result):
        return draws
    statistic, null = draws.statistic, np.sort(draws.null)
    if len(null) * alpha < 1:
        usable = "" if test == "N" else "usable "
        return undefined(test, f"{len(null)} {usable}simulations are too few to judge by.", statistic)
    if test != "N":
        high_is_bad = test in ("M", "RM")
        return against_simulations(
            test, statistic, null, draws.alternative, alpha=alpha, high_is_bad=high_is_bad
        )
    power = float(np.mean(1 - np.searchsorted(null, draws.alternative) / len(null) < alpha / 2))
    delta1, delta2 = float(np.mean(null >= statistic)), float(np.mean(null <= statistic))
    beyond = math.ceil(alpha / 2 * len(null) - 1e-9) - 1
    passing = (null[beyond], null[-1 - beyond])
    return two_sided(
        "N", round(statistic), float(null.mean()), delta1, delta2, power, alpha=alpha, passing=passing
    )


def _spatial(
    test: str, case: Case, simulated: Simulated, rng: np.random.Generator
) -> tuple[float, Floats, Floats]:
    """PL is the sum of ln(mean rate) at the events, less the total. S is the mean ln(share of the total)."""
    rates, observed = case.rates, len(case.events)

    def statistics(catalog: Ints, cells: Ints, sizes: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            sums = np.bincount(catalog, np.log(rates.by_cell[cells]), minlength=len(sizes)).astype(np.float64)
        return (
            sums - rates.total if test == "PL" else sums[sizes > 0] / sizes[sizes > 0] - np.log(rates.total)
        )

    everywhere = Bins(case.area_km2)
    alternative = [
        statistics(np.repeat(np.arange(len(sizes)), sizes), everywhere.draw(rng.random(sizes.sum())), sizes)
        for sizes in batches(np.full(alternatives.SIMULATIONS, observed))
    ]
    return (
        float(statistics(np.zeros(observed, dtype=np.int64), case.events.cells, np.array([observed]))[0]),
        statistics(simulated.simulation, simulated.events.cells, simulated.sizes),
        np.concatenate(alternative),
    )


def _magnitude(
    test: str, case: Case, simulated: Simulated, rng: np.random.Generator
) -> tuple[float, Floats, Floats]:
    """M judges by the simulated catalogs. RM and MLL by catalogs of the observed size, drawn from them."""
    bins, observed = case.rates.shape[1], len(case.events)
    union = np.bincount(simulated.events.bins, minlength=bins).astype(np.float64)

    def statistics(counts: np.ndarray) -> Floats:
        if test == "MLL":
            padded_union, padded = union + union.sum() / observed, counts + 1.0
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
    keys, step = np.sort(catalog * bins + simulated.events.bins), max(1, _COUNTS_AT_ONCE // bins) * bins
    end = (int(catalog.max()) + 1) * bins
    for start in range(0, end, step):
        part = keys[slice(*np.searchsorted(keys, [start, start + step]))] - start
        yield np.bincount(part, minlength=min(step, end - start)).reshape(-1, bins)


def _multinomial(counts: np.ndarray) -> Floats:
    """The multinomial log-likelihood of counts under their own shares."""
    total = counts.sum(axis=-1)
    terms = counts * np.log(counts / total[..., None]) - scipy.special.gammaln(counts + 1)
    return np.asarray(scipy.special.gammaln(total + 1) + terms.sum(axis=-1))
