"""How fast and how well ETAS fits and forecasts.

peer        California at M3.5+, against the `etas` package's recorded run and a NumPy fit made now
large       all of California at M2.5+, and the error of each approximation
growth      70,000 and 700,000 simulated events: the cost, and the error of summing by a tree
recovery    catalogs simulated from known parameters; needs no data
california  180 monthly rounds with five rivals and the ensemble
abroad      the same defaults in Japan and China
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from etas import campaigns, cases, reference
from etas.campaigns import CALIFORNIA_FILES
from support import harness
from support.harness import Figure

from testcenter import bundled, seismology
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog

sys.path.append(str(bundled.MODELS / "etas"))
from etas_model import fitting, simulation, sphere
from etas_model.delays import TaperedOmori, class_excess
from etas_model.events import Events
from etas_model.expectation import Cascade
from etas_model.laws import NO_SLOPES, Magnitudes, Parameters, offspring
from etas_model.likelihood import Likelihood, to_coordinates
from etas_model.process import Process
from etas_model.ruptures import Sources
from etas_model.sequences import Past

MEMBERS = ("poisson", "smoothed", "relative-intensity", "etas", "step", "kernel")
# The last number is the least gain that etas should keep.
ABROAD = {
    "Japan": ("catalogs/japan/comcat_japan_2000_2026.csv", None, [128, 148, 30, 46], 2010, 1.733),
    "China": (
        "catalogs/china/mwcat1900utc.csv",
        "year,month,day,hour,minute,second,latitude,longitude,magnitude,depth_km",
        [74, 124, 21, 47],
        2005,
        0.991,
    ),
}


def peer(options: argparse.Namespace) -> Iterator[Figure]:
    catalog = cases.california_events(options.data)
    events = cases.peer_events(catalog)
    area = cases.CALIFORNIA.area_km2.sum()
    ours = _alone(cases.fit_peer_case, catalog, threads=1)
    estimates = ours.result.rates.parameters
    yield Figure("peer case: events", len(events))
    yield Figure("peer case: seconds, 1 thread", ours.seconds, at_most=cases.PEER_SECONDS / 50)
    yield Figure("peer case: seconds compiling", ours.compiling_seconds)
    yield Figure("peer case: peak MB", ours.peak_mb, at_most=cases.PEER_MB / 3)
    yield Figure("peer case: times faster than the peer", cases.PEER_SECONDS / ours.seconds, at_least=50)

    def restated(parameters: Parameters) -> Floats:
        return cases.for_reference(parameters, cases.PEER_MAGNITUDES, cases.CALIFORNIA)

    columns = (events.days, events.longitude, events.latitude, events.excess)
    begun = time.thread_time()
    plain = reference.AllPairs(*columns, since=cases.PEER_SINCE, area_km2=area)
    start = fitting.generic(
        cases.PEER_SCALE.lowest, np.sum(events.days >= cases.PEER_SINCE) / -cases.PEER_SINCE, NO_SLOPES
    )
    best = plain.fit(restated(start))
    seconds = time.thread_time() - begun
    value = plain(restated(estimates))[0]
    yield Figure("peer case: processor seconds of the NumPy fit", seconds)
    yield Figure("peer case: times faster than NumPy, in processor time", seconds / ours.processor_seconds)
    yield Figure("peer case: nats above the NumPy fit", value - plain(best)[0], at_least=-0.05)
    yield Figure(
        "peer case: nats above the peer's parameters", value - plain(cases.PEER_PARAMETERS)[0], at_least=0
    )
    yield Figure(
        "peer case: error of the log-likelihood", abs(ours.result.log_likelihood - value), at_most=0.1
    )
    near = {"at_least": cases.PEER_BRANCHING - 0.05, "at_most": cases.PEER_BRANCHING + 0.05}
    yield Figure("peer case: branching ratio", estimates.branching, **near)

    cut = cases.fit_peer_case(catalog, drop_far_pairs=True).rates.parameters
    plain = reference.AllPairs(
        *columns, since=cases.PEER_SINCE, area_km2=area, reach_km=cases.peer_reach_km(events)
    )
    gain = plain(restated(cut))[0] - plain(cases.PEER_PARAMETERS)[0]
    yield Figure("far pairs dropped as by the peer: nats above its parameters", gain, at_least=0)
    yield Figure("far pairs dropped as by the peer: branching ratio", cut.branching, **near)
    free = cases.fit_peer_case(catalog, limit_tau=False)
    yield Figure("tau up to 100,000 days: branching ratio", free.rates.parameters.branching)
    yield Figure("tau up to 100,000 days: further nats", free.log_likelihood - ours.result.log_likelihood)


def large(options: argparse.Namespace) -> Iterator[Figure]:
    catalog = cases.california_events(options.data)
    ours = _alone(cases.fit_all_events, catalog, threads=2)
    fitted = ours.result
    events = cases.all_events(catalog)
    yield Figure("all events: fitted", fitted["events"])
    yield Figure("all events: seconds, 2 threads", ours.seconds, at_most=180)
    yield Figure("all events: processor seconds", ours.processor_seconds)
    yield Figure("all events: peak MB", ours.peak_mb, at_most=2000)
    yield Figure("all events: converged", fitted["converged"], at_least=1)
    yield Figure(
        "all events: error of the log-likelihood for each", cases.tree_error(events, fitted), at_most=1e-3
    )
    parameters = fitted["parameters"]
    magnitudes = Magnitudes(**fitted["magnitudes"])
    yield from _fit_errors(events, parameters, magnitudes)

    now = events.days[np.argmax(events.excess)] + 1
    columns = (
        events.days - now,
        events.longitude,
        events.latitude,
        events.excess,
        events.inside,
        events.visibility,
    )
    events = Events(*(column[events.days < now] for column in columns), events.blindness)  # type: ignore[call-arg]
    past = Past.generic(events, Sources.of(events, cases.ALL_SCALE.lowest), parameters, magnitudes)
    shares = fitted["background_shares"] / fitted["background_shares"].sum()
    yield from _forecast_errors(
        Process(parameters, magnitudes, cases.ALL_SCALE, cases.CALIFORNIA, shares, past, 0.0, 30.0)
    )


def growth(options: argparse.Namespace) -> Iterator[Figure]:
    """The same region and years, recorded ten times as densely. Each time is the median of `--turns`."""
    costs = []
    for count in (70_000, 700_000):
        catalog = cases.dense_catalog(reference.simulate, count)
        turns = [_alone(cases.fit_all_events, catalog, threads=1) for _ in range(options.turns)]
        costs.append(np.median([turn.processor_seconds for turn in turns]) / len(catalog))
        yield Figure(f"{count:,} events: fitted", turns[0].result["events"])
        yield Figure(f"{count:,} events: processor seconds", costs[-1] * len(catalog))
        yield Figure(f"{count:,} events: passes", turns[0].result["passes"])
        yield Figure(f"{count:,} events: peak MB", turns[0].peak_mb, at_most=4000)
        error = cases.tree_error(cases.all_events(catalog), turns[0].result)
        yield Figure(f"{count:,} events: error of the log-likelihood for each", error, at_most=1e-3)
    yield Figure("ten times the events: times the time", 10 * costs[1] / costs[0], at_most=15)


def _fit_errors(events: Events, parameters: Parameters, magnitudes: Magnitudes) -> Iterator[Figure]:
    """Against double precision at 500 events, and against 200 random aftershocks of every event."""
    rng = np.random.default_rng(0)
    sampled = np.isin(np.arange(len(events)), rng.choice(np.arange(1, len(events)), 500, replace=False))
    likelihood = Likelihood(
        replace(events, inside=sampled), magnitudes, events.days[0], cases.CALIFORNIA, exact=True
    )
    tau, rho = parameters.tau, parameters.rho
    c, omega = parameters.omori(class_excess(events.excess))
    count = offspring(parameters, magnitudes, events.excess)[0]
    core = parameters.core_km2(events.excess)
    peak = count / TaperedOmori(parameters).norm(events.excess) * rho / (np.pi * core)
    exact = []
    for i in likelihood.targets:
        lag = np.maximum(events.days[i] - events.days, 0)
        km = seismology.distance_km(
            events.longitude[i], events.latitude[i], events.longitude, events.latitude
        )
        terms = peak * np.exp(-lag / tau) * (lag + c) ** (-1 - omega) * (1 + km**2 / core) ** (-1 - rho)
        exact.append(terms[lag > 0].sum())
    error = np.abs(likelihood.rates(parameters).triggered / exact - 1).max()
    yield Figure("error: worst rate in the pair loop, relative", error, at_most=0.01)

    inside = 0.0
    for _ in range(200):
        km = np.minimum(np.sqrt(core * rng.pareto(rho, len(events))), sphere.DIAMETER_KM)
        place = sphere.displaced(
            events.longitude, events.latitude, km, rng.uniform(0, 2 * np.pi, len(events))
        )
        inside += count @ (cases.CALIFORNIA.locate(*place) >= 0) / 200
    error = abs(count @ likelihood.rings.shares(core, rho)[0] / inside - 1)
    yield Figure("error: aftershocks inside the region, relative", error, at_most=0.01)


def _forecast_errors(process: Process) -> Iterator[Figure]:
    """Against simulation, for the 30 days that begin one day after the largest earthquake."""
    cascade = Cascade(process)
    count = 4000
    rates = cascade.rates()
    events = simulation.simulate(process, count, cascade.events, np.random.default_rng(0))
    cells = process.grid.locate(events.longitude, events.latitude)
    mean = np.bincount(cells[cells >= 0], minlength=len(rates)) / count
    yield Figure("error: total of a forecast, relative", abs(rates.sum() / mean.sum() - 1), at_most=0.02)
    yield Figure("error: share of it in other cells, with noise", np.abs(rates - mean).sum() / mean.sum() / 2)


def recovery(options: argparse.Namespace) -> Iterator[Figure]:
    def scores(count: int, **how: bool) -> tuple[Floats, Floats]:
        fits = list(cases.refits(reference.simulate, count, **how))
        errors = np.array([to_coordinates(fit.rates.parameters) for fit in fits]) - to_coordinates(
            cases.SLOPED_TRUTH
        )
        return errors, np.abs(errors) <= 1.96 * np.sqrt([np.diag(fit.covariance) for fit in fits])

    _, covered = scores(100, hide=False, allow=False)
    yield Figure("recovery: share of 95% intervals that hold the truth", covered.mean(), at_least=0.9)
    yield Figure("recovery: the same for the worst parameter", covered.mean(axis=0).min(), at_least=0.85)
    for allow, label in ((False, "ignored"), (True, "allowed for")):
        errors, covered = scores(40, hide=True, allow=allow)
        yield Figure(f"incompleteness {label}: share that hold the truth", covered.mean())
        yield Figure(f"incompleteness {label}: mean error of alpha", errors[:, 2].mean())


def california(options: argparse.Namespace) -> Iterator[Figure]:
    files = harness.data_files(options.data, CALIFORNIA_FILES)
    yield from _skill("California", harness.experiment_settings("california"), files, None, 2.35, options)


def abroad(options: argparse.Namespace) -> Iterator[Figure]:
    for name, (file, columns, box, year, least_gain) in ABROAD.items():
        setting = (
            f'name = "{name.lower()}"\ncatalog = "comcat"\nbaseline = "poisson"\n'
            f"[region]\nbox = {box}\ncell = 0.5\n[target]\nmin_magnitude = 4.95\nmax_depth_km = 70\n"
            f'[rounds]\nstart = {year}-01-01\nend = {year + 10}-01-01\nevery = "1 month"\n'
        )
        yield from _skill(name, setting, harness.data_files(options.data, file), columns, least_gain, options)


def _skill(
    place: str,
    setting: str,
    files: list[Path],
    columns: str | None,
    at_least: float,
    options: argparse.Namespace,
) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        center = campaigns.center_with((options.keep or Path(scratch)) / place.lower(), files, columns)
        campaigns.run(center, setting, (*MEMBERS, "ensemble"), jobs=2)
        board = center.leaderboard(place.lower()).set_index("entrant")
    yield Figure(f"{place}: target events", board.events["etas"])
    yield Figure(f"{place}: failed rounds", board.failed.sum(), at_most=0)
    for name in board.index.drop("poisson"):
        yield Figure(f"{place}: gain of {name}, nats per event", board.gain[name])
    yield Figure(f"{place}: low end of the interval of etas", board.gain_low["etas"])
    yield Figure(f"{place}: high end of the interval of etas", board.gain_high["etas"])
    yield Figure(f"{place}: gain of the best entrant", board.gain.max(), at_least=at_least)
    lead = board.gain["ensemble"] - board.gain[list(MEMBERS)].max()
    yield Figure(f"{place}: lead of ensemble over its best member", lead, at_least=-0.02)


def _alone(work: Callable[[Catalog], Any], catalog: Catalog, *, threads: int) -> cases.Cost:
    variables = {"NUMBA_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    spawn = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, variables), ProcessPoolExecutor(1, spawn) as pool:
        return pool.submit(cases.cost, work, catalog).result()


PARTS = {part.__name__: part for part in (peer, large, growth, recovery, california, abroad)}


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    for name in options.part or PARTS:
        yield from PARTS[name](options)
        yield Figure(f"load average after {name}", os.getloadavg()[0])


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--part", choices=PARTS, action="append", help="run only this; may be repeated")
    arguments.add_argument("--keep", type=Path, metavar="DIR", help="keep each campaign's center in this")
    arguments.add_argument("--turns", type=int, default=5, help="of each fit in the part growth")
    harness.report(measure, arguments)
