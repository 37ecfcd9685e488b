"""How fast and how well ETAS fits and forecasts.

peer        California at M3.5+, against the `etas` package's recorded run and a NumPy fit made now
large       all of California at M2.5+, and the error of each approximation
recovery    catalogs simulated from known parameters; needs no data
california  180 monthly rounds with three rivals, scoring included
abroad      the same defaults in Japan and China
"""

import argparse
import multiprocessing
import os
import shutil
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
from etas import cases, reference
from support import harness
from support.harness import Figure

import testcenter
from testcenter import bundled, seismology
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog

sys.path.append(str(bundled.MODELS / "etas"))
from etas_model import fitting, simulation, sphere
from etas_model.events import Events, Scale
from etas_model.expectation import Cascade
from etas_model.laws import Magnitudes, Parameters, TaperedOmori, offspring
from etas_model.likelihood import Likelihood, to_coordinates
from etas_model.process import Process

CALIFORNIA_FILES = "catalogs/california/comcat_*.csv"
RIVALS = ("poisson", "smoothed", "etas")
ABROAD = {
    "Japan": ("catalogs/japan/comcat_japan_2000_2026.csv", None, [128, 148, 30, 46], 2010),
    "China": (
        "catalogs/china/mwcat1900utc.csv",
        "year,month,day,hour,minute,second,latitude,longitude,magnitude,depth_km",
        [74, 124, 21, 47],
        2005,
    ),
}


def peer(options: argparse.Namespace) -> Iterator[Figure]:
    catalog = _california(options.data)
    events, area = cases.peer_events(catalog), cases.CALIFORNIA.area_km2.sum()
    ours = _alone(cases.fit_peer_case, catalog, threads=1)
    found = ours.result.rates.parameters
    yield Figure("peer case: events", len(events))
    yield Figure("peer case: seconds, 1 thread", ours.seconds, at_most=cases.PEER_SECONDS / 50)
    yield Figure("peer case: seconds compiling", ours.compiling_seconds)
    yield Figure("peer case: peak MB", ours.peak_mb, at_most=cases.PEER_MB / 3)
    yield Figure("peer case: times faster than the peer", cases.PEER_SECONDS / ours.seconds, at_least=50)

    def restated(parameters: Parameters) -> Floats:
        return cases.for_reference(parameters, cases.PEER_MAGNITUDES, cases.CALIFORNIA)

    columns, begun = (events.days, events.longitude, events.latitude, events.excess), time.thread_time()
    plain = reference.AllPairs(*columns, since=cases.PEER_SINCE, area_km2=area)
    start = fitting.generic(
        cases.PEER_SCALE.lowest, np.sum(events.days >= cases.PEER_SINCE) / -cases.PEER_SINCE
    )
    best = plain.fit(restated(start))
    seconds, value = time.thread_time() - begun, plain(restated(found))[0]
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
    yield Figure("peer case: branching ratio", found.branching, **near)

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
    catalog = _california(options.data)
    ours = _alone(cases.fit_all_events, catalog, threads=2)
    fitted, events = ours.result, cases.all_events(catalog)
    yield Figure("all events: fitted", fitted["events"])
    yield Figure("all events: seconds, 2 threads", ours.seconds, at_most=180)
    yield Figure("all events: processor seconds", ours.processor_seconds)
    yield Figure("all events: peak MB", ours.peak_mb, at_most=2000)
    yield Figure("all events: converged", fitted["converged"], at_least=1)
    laws = fitted["parameters"], Magnitudes(**fitted["magnitudes"])
    process = Process(
        *laws, Scale(2.5, 0.01), cases.CALIFORNIA, fitted["background_shares"], events, 0.0, 30.0
    )
    yield from _fit_errors(process)
    yield from _forecast_errors(process)


def _fit_errors(process: Process) -> Iterator[Figure]:
    """Against double precision at 500 events, and against 200 random aftershocks of every event."""
    events, parameters, rng = process.past, process.parameters, np.random.default_rng(0)
    chosen = np.isin(np.arange(len(events)), rng.choice(np.arange(1, len(events)), 500, replace=False))
    likelihood = Likelihood(replace(events, inside=chosen), process.magnitudes, events.days[0], process.grid)
    _, _, _, c, omega, tau, _, _, rho = parameters
    count, core = (
        offspring(parameters, process.magnitudes, events.excess)[0],
        parameters.core_km2(events.excess),
    )
    peak, exact = count / TaperedOmori(parameters).norm * rho / (np.pi * core), []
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
        inside += count @ (process.grid.locate(*place) >= 0) / 200
    error = abs(count @ likelihood.rings.shares(core, rho)[0] / inside - 1)
    yield Figure("error: aftershocks inside the region, relative", error, at_most=0.01)


def _forecast_errors(process: Process) -> Iterator[Figure]:
    """Against simulation, for the 30 days that begin one day after the largest earthquake."""
    past = process.past
    now = past.days[np.argmax(past.excess)] + 1
    columns = (past.days - now, past.longitude, past.latitude, past.excess, past.inside)
    process = replace(process, past=Events(*(column[past.days < now] for column in columns), past.blindness))
    cascade, count = Cascade(process), 4000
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
            cases.TRUTH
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
    setting = harness.experiment_settings("california")
    files = harness.data_files(options.data, CALIFORNIA_FILES)
    board, seconds = _campaign(setting, (*RIVALS, "ensemble"), files, keep=options.keep)
    yield Figure("California: seconds for the campaign", seconds, at_most=600)
    yield from _skill("California", board, at_least=2.25)
    yield Figure("California: gain of ensemble", board.gain["ensemble"])


def abroad(options: argparse.Namespace) -> Iterator[Figure]:
    for name, (file, columns, box, year) in ABROAD.items():
        setting = (
            f'name = "{name.lower()}"\ncatalog = "comcat"\nbaseline = "poisson"\n'
            f"[region]\nbox = {box}\ncell = 0.5\n[target]\nmin_magnitude = 4.95\nmax_depth_km = 70\n"
            f'[rounds]\nstart = {year}-01-01\nend = {year + 10}-01-01\nevery = "1 month"\n'
        )
        board, _ = _campaign(
            setting, RIVALS, harness.data_files(options.data, file), columns, keep=options.keep
        )
        yield from _skill(name, board, at_least=round(board.gain["smoothed"], 3))


def _skill(place: str, board: Any, *, at_least: float) -> Iterator[Figure]:
    yield Figure(f"{place}: target events", board.events["etas"])
    yield Figure(f"{place}: failed rounds", board.failed.sum(), at_most=0)
    yield Figure(f"{place}: gain of smoothed", board.gain["smoothed"])
    yield Figure(f"{place}: gain of etas, nats per event", board.gain["etas"], at_least=at_least)
    yield Figure(f"{place}: low end of its interval", board.gain_low["etas"])
    yield Figure(f"{place}: high end of its interval", board.gain_high["etas"])


def _campaign(
    setting: str, models: tuple[str, ...], files: list[Path], columns: str | None = None, *, keep: Path | None
) -> tuple[Any, float]:
    """The grid leaderboard by entrant, and the seconds that running and ranking took."""
    with tempfile.TemporaryDirectory() as folder:
        center, file = testcenter.Center.init(Path(folder, "center")), Path(folder, "experiment.toml")
        center.import_catalog("comcat", *files, columns=columns)
        file.write_text(setting + harness.entrant_tables(models))
        name, begun = center.add_experiment(file).name, time.perf_counter()
        center.run(name, jobs=2)
        board, seconds = center.leaderboard(name).set_index("entrant"), time.perf_counter() - begun
        if keep:
            shutil.copytree(center.folder, keep / name, dirs_exist_ok=True)
        return board, seconds


def _california(data: Path | None) -> Catalog:
    with tempfile.TemporaryDirectory() as folder:
        center = testcenter.Center.init(folder)
        center.import_catalog("comcat", *harness.data_files(data, CALIFORNIA_FILES))
        events = center.events("comcat")
    return events[cases.CALIFORNIA.locate(events.longitude, events.latitude) >= 0]


def _alone(work: Callable[[Catalog], Any], catalog: Catalog, *, threads: int) -> cases.Cost:
    variables = {"NUMBA_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    spawn = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, variables), ProcessPoolExecutor(1, spawn) as pool:
        return pool.submit(cases.cost, work, catalog).result()


PARTS = {part.__name__: part for part in (peer, large, recovery, california, abroad)}


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    for name in options.part or PARTS:
        yield from PARTS[name](options)
        yield Figure(f"load average after {name}", os.getloadavg()[0])


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--part", choices=PARTS, action="append", help="run only this; may be repeated")
    arguments.add_argument("--keep", type=Path, metavar="DIR", help="copy each campaign's center into this")
    harness.report(measure, arguments)
