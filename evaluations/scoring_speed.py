"""Times every test beside pyCSEP's own, on pyCSEP's example forecasts, and shows how the cost scales.

Both sides start from a loaded forecast and catalog, bin the events, and simulate 1,000 catalogs. Ours also
simulates each test's power. It needs no --data.
"""

import argparse
import contextlib
import io
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import csep
import numpy as np
from csep.core import binomial_evaluations as binary
from csep.core import brier_evaluations as brier
from csep.core import catalog_evaluations as catalogs
from csep.core import poisson_evaluations as poisson
from csep.utils import datasets
from support.harness import Figure, best_seconds, parser, report

from testcenter.core.experiment import Scoring
from testcenter.core.forecast import Rates
from testcenter.core.target import Target, gutenberg_richter
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.forecasts import read_forecast
from testcenter.scoring.case import Case, Events, Paired, Simulated
from testcenter.scoring.suite import run_tests

AT_LEAST = {"L": 30, "CL": 30, "binary-CL": 200}
VARIANCE = 100.0
CATALOGS = 1000
SCALED_TESTS = ("N", "L", "CL", "S", "M", "binary-S", "binary-CL", "Brier")
# "About ten times": sorting adds a logarithm, and larger arrays leave the cache.
MOST_GROWTH = 12


def race(name: str, ours: Callable[[], object], theirs: Callable[[], object]) -> Iterator[Figure]:
    ours()
    with contextlib.redirect_stdout(io.StringIO()):
        peer = best_seconds(theirs, 1)
        peer = peer if peer > 5 else best_seconds(theirs, 3 if peer > 0.1 else 20)
    our_seconds = best_seconds(ours, 20)
    # No test may be slower by more than 10% or 1 ms, whichever is more.
    bound = AT_LEAST.get(name, round(peer / max(1.1 * peer, peer + 0.001), 3))
    yield Figure(f"{name}: pyCSEP (ms)", peer * 1e3)
    yield Figure(f"{name}: ours (ms)", our_seconds * 1e3)
    yield Figure(f"{name}: times faster", peer / our_seconds, at_least=bound)


def observed(region: Any) -> Any:
    catalog = csep.load_catalog(datasets.comcat_example_catalog_fname)
    return catalog.filter("magnitude >= 4.95").filter_spatial(region)


def gridded() -> Iterator[Figure]:
    files = (datasets.helmstetter_aftershock_fname, datasets.helmstetter_mainshock_fname)
    theirs, their_baseline = map(csep.load_gridded_forecast, files)
    forecast, baseline = (read_forecast(Path(file)) for file in files)
    their_catalog = observed(theirs.region)
    catalog = read_catalog(Path(datasets.comcat_example_catalog_fname)).catalog.at_least(4.95)

    def ours(test: str) -> None:
        # New objects, so that no sum is left over from the run before.
        rates = fresh(forecast.rates)
        events = Events.of(catalog, forecast.grid, forecast.magnitudes)
        paired = Paired.of(events, rates, fresh(baseline.rates)) if test in ("T", "W") else None
        case = Case(events, rates, forecast.grid.area_km2, forecast.magnitudes, None, paired, VARIANCE)
        run_tests(case, Scoring((test,)), 1)

    single = {
        "N": poisson.number_test,
        "NBN": partial(binary.negative_binomial_number_test, variance=VARIANCE),
        "L": poisson.likelihood_test,
        "CL": poisson.conditional_likelihood_test,
        "S": poisson.spatial_test,
        "M": poisson.magnitude_test,
        "binary-S": binary.binary_spatial_test,
        "binary-CL": binary.binary_conditional_likelihood_test,
        "Brier": brier.brier_score_test,
    }
    for test, function in single.items():
        yield from race(test, partial(ours, test), partial(function, theirs, their_catalog))
    for test, function in {"T": poisson.paired_t_test, "W": poisson.w_test}.items():
        yield from race(test, partial(ours, test), partial(function, theirs, their_baseline, their_catalog))


def fresh(rates: Rates) -> Rates:
    """The same checked arrays, without the sums that were cached."""
    copy = object.__new__(Rates)
    vars(copy).update(values=rates.values, magnitude_shares=rates.magnitude_shares)
    return copy


def simulated() -> Iterator[Figure]:
    """The first catalogs of pyCSEP's UCERF3 example, judged against the first of them."""
    file = datasets.ucerf3_ascii_format_landers_fname
    magnitudes = Target(4.95).magnitudes
    region = csep.core.regions.california_relm_region(magnitudes=magnitudes)
    grid = read_forecast(Path(datasets.helmstetter_mainshock_fname)).grid
    loaded = csep.core.catalogs.CSEPCatalog.load_ascii_catalogs(file, region=region)
    members = [next(loaded) for _ in range(CATALOGS)]
    every = read_forecast(Path(file)).simulations
    events = replace(every.select(every.simulation < CATALOGS), count=CATALOGS)
    seen = every.select(every.simulation == 0)

    def their_binning() -> Any:
        kept = [member.filter("magnitude >= 4.95").filter_spatial(region) for member in members]
        forecast = csep.core.forecasts.CatalogForecast(catalogs=kept, region=region, n_cat=CATALOGS)
        forecast.get_expected_rates()
        return forecast

    def our_binning() -> tuple[Simulated, Rates]:
        binned = Simulated.of(events, grid, magnitudes)
        return binned, binned.mean_rates(len(grid), len(magnitudes))

    # Both tools filter the catalogs and take their mean once, for all the tests.
    yield from race("catalog binning", our_binning, their_binning)
    theirs = their_binning()
    binned, rates = our_binning()

    def ours(test: str) -> None:
        observed = Events.of(seen, grid, magnitudes)
        run_tests(
            Case(observed, fresh(rates), grid.area_km2, magnitudes, replace(binned)), Scoring((test,)), 1
        )

    functions = {
        "N": catalogs.number_test,
        "S": catalogs.spatial_test,
        "M": catalogs.magnitude_test,
        "PL": catalogs.pseudolikelihood_test,
        "RM": catalogs.resampled_magnitude_test,
        "MLL": catalogs.MLL_magnitude_test,
    }
    for test, function in functions.items():
        yield from race(
            f"catalog {test}", partial(ours, test), partial(function, theirs, members[0], verbose=False)
        )


def cost(events: int, cells: int) -> tuple[float, int]:
    """The seconds and peak bytes of all the tests of one grid, with 41 magnitudes."""
    rng = np.random.default_rng(1)
    magnitudes = Target(4.95).magnitudes
    table = np.outer(rng.lognormal(0, 2, cells), gutenberg_richter(magnitudes))
    rates = Rates(table * events / table.sum())
    seen = Events(*np.divmod(rng.choice(table.size, events, p=table.ravel() / table.sum()), len(magnitudes)))

    def work() -> None:
        run_tests(Case(seen, fresh(rates), np.ones(cells), magnitudes), Scoring(SCALED_TESTS), 1)

    seconds = best_seconds(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def measure(_: argparse.Namespace) -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    yield from gridded()
    yield from simulated()
    seconds, peak = cost(100, 10_000)
    for what, (more_seconds, more_peak) in {
        "events": cost(1000, 10_000),
        "cells": cost(100, 100_000),
    }.items():
        yield Figure(f"10 times the {what}: times the time", more_seconds / seconds, at_most=MOST_GROWTH)
        yield Figure(f"10 times the {what}: times the memory", more_peak / peak, at_most=MOST_GROWTH)


if __name__ == "__main__":
    report(measure, parser(__doc__))
