"""Could the forecast have produced what was observed? The simulation tests for gridded forecasts.

Each compares a statistic of the observed events with its values for catalogs drawn from the forecast.
"""

from dataclasses import replace

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Ints
from testcenter.core.experiment import Scoring
from testcenter.core.forecast import Rates
from testcenter.scoring import alternatives, pycsep_engine
from testcenter.scoring.case import Case
from testcenter.scoring.result import NO_EVENTS, Draws, Result, against_simulations, impossible, undefined
from testcenter.scoring.sampling import Bins, batches, draw_distinct

POISSON_TESTS = ("L", "CL", "S", "M")
BINARY_TESTS = ("binary-S", "binary-CL", "Brier")
# The L-test simulates what is expected, which a forecast can set to anything.
_MOST_EXPECTED = 20_000
_TINY = 1e-100


def log_likelihoods(bins: Bins, hits: Ints, sizes: Ints, *, rescale: bool = False) -> Floats:
    """The joint Poisson log-likelihood, sum of n ln(rate) - ln(n!) - rate, of each catalog.

    `hits` holds the bin of every event, catalog after catalog. With `rescale`, the rates are first scaled
    to add up to the catalog's size.
    """
    catalog = np.repeat(np.arange(len(sizes)), sizes)
    first_key = catalog * len(bins)
    narrow = np.int32 if len(sizes) * len(bins) < 2**31 else np.int64  # sorts twice as fast
    keys = np.sort((first_key + hits).astype(narrow))
    with np.errstate(divide="ignore"):
        terms = np.log(bins.rate(keys - first_key))
    # The j-th event in a bin adds ln j, which sums to ln(n!).
    repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    second = np.maximum.accumulate(np.where(np.diff(repeats, prepend=-1) != 1, repeats, 0))
    terms[repeats] -= np.log(repeats - second + 2)
    sums = np.bincount(catalog, terms, minlength=len(sizes)).astype(np.float64)
    if rescale:
        return sums + scipy.special.xlogy(sizes, sizes) - scipy.special.xlogy(sizes, bins.total) - sizes
    return sums - bins.total


def simulate(
    bins: Bins, source: Bins, sizes: Ints, rng: np.random.Generator, *, rescale: bool = False
) -> Floats:
    """The log-likelihoods under `bins` of catalogs drawn from `source`, one uniform number an event."""
    return np.concatenate(
        [
            log_likelihoods(bins, source.draw(rng.random(batch.sum())), batch, rescale=rescale)
            for batch in batches(sizes)
        ]
    )


def judge(test: str, draws: Draws, events: int, *, alpha: float) -> Result:
    """The verdict on one round's draws, or on the sum of many."""
    result = against_simulations(test, draws.statistic, draws.null, draws.alternative, alpha=alpha)
    if not events and result.verdict == "pass":
        return replace(
            result, verdict="undefined", reason="No event was observed, which this test does not punish."
        )
    return replace(result, reason=result.reason + draws.note)


def poisson_draws(test: str, case: Case, scoring: Scoring, seed: int) -> Draws | Result:
    """Simulates the likelihood (L), conditional likelihood (CL), spatial (S) or magnitude (M) test.

    After Schorlemmer et al. (2007) for L, Werner et al. (2011) for CL, and Zechar et al. (2010) for S and M.
    The statistic is the joint Poisson log-likelihood, and the test fails if few simulations score as low. L
    draws the number of events too. CL keeps the observed number; so do S and M, on the rates summed over
    magnitudes or over cells.

    Returns a `Result` where no simulation is needed: an event where the rate is zero fails, and with no event
    CL, S and M are undefined.
    """
    if test in ("S", "M") and 0 < case.rates.total < _TINY:  # they ignore the scale, which here loses digits
        case = replace(case, rates=Rates(case.rates.values / case.rates.total, case.rates.magnitude_shares))
    bins, hits = _view(test, case)
    if settled := _settled(test, bins, hits):
        return settled
    rng = np.random.default_rng(seed)
    rescale = test in ("S", "M")
    statistic = float(log_likelihoods(bins, hits, np.array([len(hits)]), rescale=rescale)[0])
    if test == "L":
        if not 0 < bins.total <= max(_MOST_EXPECTED, 10 * len(hits)):
            return undefined(
                test, f"{bins.total:.3g} events are expected; the N-test judges that.", statistic
            )
        sizes = rng.poisson(bins.total, scoring.simulations)
        wrong = bins
        wrong_sizes = rng.poisson(alternatives.RATE_FACTOR * bins.total, alternatives.SIMULATIONS)
    else:
        sizes = np.full(scoring.simulations, len(hits))
        wrong = _wrong(test, case)
        wrong_sizes = np.full(alternatives.SIMULATIONS, len(hits))
    if scoring.engine == "pycsep":
        statistic, null = pycsep_engine.grid_test(test, bins.dense(), hits, scoring.simulations, seed)
    else:
        null = simulate(bins, bins, sizes, rng, rescale=rescale)
    return Draws(statistic, null, simulate(bins, wrong, wrong_sizes, rng, rescale=rescale))


def binary_draws(test: str, case: Case, scoring: Scoring, seed: int) -> Draws | Result:
    """Simulates the binary likelihood tests of Bayona et al. (2022), or the Brier test.

    These ask only which bins were active, so a cluster in one bin counts once. A bin is active with the
    chance p = 1 - exp(-rate). The binary likelihood sums ln p over active bins and -rate over the rest. The
    Brier statistic is -2 times the mean of (p - active)^2, as in pyCSEP. Higher is better for both.

    Returns a `Result` where no simulation is needed, as `poisson_draws` does.
    """
    bins, hits = _view(test, case)
    hits = np.unique(hits)
    rates = bins.dense()
    constant = -2 * float(np.mean(np.expm1(-rates) ** 2)) if test == "Brier" else -bins.total

    def statistics(active: Ints) -> Floats:
        rate = rates[np.sort(active, axis=-1)]
        chance = -np.expm1(-rate)
        with np.errstate(divide="ignore"):
            terms = -2 * (1 - 2 * chance) / len(rates) if test == "Brier" else np.log(chance) + rate
        return np.asarray(constant + terms.sum(axis=-1))

    statistic = float(statistics(hits))
    if settled := _settled(test, bins, hits):
        return replace(settled, statistic=statistic) if test == "Brier" else settled
    if len(hits) == np.count_nonzero(rates):
        return undefined(test, "Every bin is active, so every simulation is the same.", statistic)
    rng = np.random.default_rng(seed)
    note = ""
    if scoring.engine == "pycsep" and not pycsep_engine.would_stall(rates, len(hits)):
        statistic, null = pycsep_engine.grid_test(test, rates, hits, scoring.simulations, seed)
    else:
        if scoring.engine == "pycsep":
            note = " The fast engine ran, as pyCSEP's would stall."
        null = np.concatenate([*map(statistics, draw_distinct(rates, len(hits), scoring.simulations, rng))])
    wrong = _wrong(test, case).dense()
    if np.count_nonzero(wrong) < len(hits):
        wrong = rates
    alternative = np.concatenate(
        [*map(statistics, draw_distinct(wrong, len(hits), alternatives.SIMULATIONS, rng))]
    )
    return Draws(statistic, null, alternative, note)


def _view(test: str, case: Case) -> tuple[Bins, Ints]:
    """The bins that the test looks at, and the one that each event is in."""
    rates, events = case.rates, case.events
    if test in ("S", "binary-S"):
        return Bins(rates.by_cell), events.cells
    if test == "M":
        return Bins(rates.by_magnitude), events.bins
    return Bins(rates.values.ravel(), rates.magnitude_shares), events.cells * rates.shape[1] + events.bins


def _wrong(test: str, case: Case) -> Bins:
    """The wrong forecast against which the test's power is measured; see `alternatives`."""
    if test == "M":
        return Bins(alternatives.tilted(case.rates.by_magnitude, case.magnitudes))
    if test in ("S", "binary-S"):
        return Bins(case.area_km2)
    return Bins(case.area_km2, case.rates.by_magnitude / case.rates.total)


def _settled(test: str, bins: Bins, hits: Ints) -> Result | None:
    """The result, if it is known without simulating."""
    if (bins.rate(hits) == 0).any():
        return impossible(test)
    if test == "L":
        return None
    if not len(hits):
        return undefined(test, NO_EVENTS)
    if len(bins) == 1:
        return undefined(test, "There is only one bin, so there is no distribution to test.")
    return None
