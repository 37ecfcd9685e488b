"""The fits that etas_speed.py measures."""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from support.harness import data_files, model_defaults

from etas import campaigns
from testcenter import bundled
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, utc
from testcenter.rounds.workspace import scratch_folder

sys.path.append(str(bundled.MODELS / "etas"))
from etas_model import background, fitting, learning
from etas_model.events import Events, Scale
from etas_model.explaining import published_form
from etas_model.laws import LN10, NO_SLOPES, Magnitudes, Parameters
from etas_model.likelihood import Likelihood
from etas_model.options import Options

CALIFORNIA = RegularGrid(Box(-124.3, -114.1, 32.5, 42.0), 0.1)
ALL_SCALE = Scale(2.5, 0.01)
DEFAULTS = model_defaults("etas")
# From the published form, in common logarithms, to that of reference.py.
NATURAL = np.array([LN10, LN10, 1, LN10, 1, LN10, LN10, 1, 1])

# ETH Zurich's `etas` package on the peer's case, run once on one thread of a 2-core machine.
PEER_SECONDS, PEER_MB, PEER_BRANCHING, PEER_BETA = 327.0, 1100.0, 0.829, 2.3431
PEER_PARAMETERS = NATURAL * [-7.1244, -2.6452, 1.7858, -2.9132, -0.0279, 3.8487, -0.5762, 1.2481, 0.5124]
PEER_SCALE = Scale(3.5, 0.1)
PEER_SINCE = -9131.0
PEER_MAGNITUDES = Magnitudes(PEER_BETA / LN10, PEER_BETA / LN10, 0.0, 20.0)


def california_events(data: Path | None) -> Catalog:
    with scratch_folder() as folder:
        events = campaigns.center_with(folder, data_files(data, campaigns.CALIFORNIA_FILES)).events("comcat")
    return events[CALIFORNIA.locate(events.longitude, events.latitude) >= 0]


def peer_events(catalog: Catalog) -> Events:
    """M3.5+ once rounded to 0.1, from 1980 to 2009. Those from 1985 on are fitted."""
    events = catalog.between(utc("1980-01-01"), utc("2010-01-01"))
    events = replace(events, magnitude=np.floor(events.magnitude * 10 + 0.5 + 1e-9) / 10)
    return Events.of(events, CALIFORNIA, PEER_SCALE, np.datetime64("2010-01-01"), blind=False)


def peer_reach_km(events: Events) -> Floats:
    """100 subsurface rupture lengths of Wells and Coppersmith (1994), beyond which the peer drops a pair."""
    return 100 * 10 ** (0.59 * (PEER_SCALE.lowest + events.excess) - 2.44)


def fit_peer_case(catalog: Catalog, *, drop_far_pairs: bool = False, limit_tau: bool = True) -> fitting.Fit:
    """As the peer has it: one Omori law, a uniform background, the whole plane, no blindness, no prior."""
    events = peer_events(catalog)
    reach = {"reach_km": peer_reach_km(events)} if drop_far_pairs else {}
    likelihood = Likelihood(events, PEER_MAGNITUDES, PEER_SINCE, None, **reach)
    uniform = background.Uniform(likelihood, CALIFORNIA)
    return fitting.fit(
        likelihood, uniform, PEER_SCALE.lowest, fixed=NO_SLOPES, prior=False, limit_tau=limit_tau
    )


def for_reference(parameters: Parameters, magnitudes: Magnitudes, grid: RegularGrid) -> Floats:
    return NATURAL * published_form(parameters, magnitudes, grid.area_km2.sum())


def all_events(catalog: Catalog) -> Events:
    return Events.of(catalog, CALIFORNIA, ALL_SCALE, catalog.time[-1], blind=False)


def fit_all_events(catalog: Catalog) -> dict[str, Any]:
    """The whole fit step with its defaults, but that every event is fitted."""
    events = all_events(catalog)
    return learning.fit_events(
        events, CALIFORNIA, ALL_SCALE, events.days[0], Options.of(DEFAULTS), knee=1.45, top=7.0
    )


def tree_error(events: Events, fitted: dict[str, Any]) -> float:
    """In nats an event, between the sampled and the exact sums at the fitted parameters.

    The exact sum is dear, so of a larger catalog every so many events are judged, about 70,000 in all.
    """
    magnitudes = Magnitudes(**fitted["magnitudes"])
    parameters = fitted["parameters"]
    since = events.days[0]
    events = events.seen_through(CALIFORNIA, fitted["visibility"])
    lowest = ALL_SCALE.lowest
    sampled = Likelihood(events, magnitudes, since, None, lowest=lowest)
    cells = CALIFORNIA.locate(events.longitude, events.latitude)[sampled.targets]
    density = (fitted["background_shares"] * fitted["visibility"] / CALIFORNIA.area_km2)[cells]
    sampled.resample(sampled.rates(parameters), density)
    judged = sampled.targets % max(1, len(events) // 70_000) == 0
    few = replace(events, inside=np.isin(np.arange(len(events)), sampled.targets[judged]))
    exact = Likelihood(few, magnitudes, since, None, lowest=lowest, exact=True).rates(parameters).triggered
    steady = parameters.background * density[judged]
    return float(
        abs(np.log((steady + sampled.rates(parameters).triggered[judged]) / (steady + exact)).mean())
    )


def dense_catalog(simulate: Callable[..., Catalog], count: int) -> Catalog:
    """About so many events in 40 years, from laws like California's."""
    days = 14_610
    magnitudes = Magnitudes(1.0, 1.0, 0.0, 4.8)
    laws = Parameters(
        0.31 * count / days, 0.7, alpha=1.5, c=0.003, omega=0.05, tau=700, d=0.08, gamma=1, rho=0.6
    )
    truth = for_reference(laws, magnitudes, CALIFORNIA)
    rng = np.random.default_rng(0)
    return simulate(truth, CALIFORNIA.box, days, rng, beta=LN10, lowest=2.5, top=magnitudes.top)


class Cost(NamedTuple):
    result: Any
    compiling_seconds: float
    seconds: float
    processor_seconds: float
    peak_mb: float


def cost(work: Callable[[Catalog], Any], catalog: Catalog) -> Cost:
    """Call this in a new process: the peak is that of the whole process, imports and compiler included."""
    begun = time.perf_counter()
    learning.compile_loops()
    compiled = time.perf_counter()
    processor = time.process_time()
    result = work(catalog)
    seconds = time.perf_counter() - compiled, time.process_time() - processor
    return Cost(result, compiled - begun, *seconds, _peak_mb())


def _peak_mb() -> float:
    if sys.platform == "linux":  # where getrusage would also count the parent's memory
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


TRUTH = Parameters(0.25, 0.7, alpha=1.6, c=0.003, omega=0.1, tau=300.0, d=0.5, gamma=1.1, rho=0.6)
SLOPED_TRUTH = TRUTH._replace(c_slope=0.9, omega_slope=0.1)
TRUE_MAGNITUDES = Magnitudes(1.0, 1.0, 0.0, 5.0)
SMALL_REGION = RegularGrid(Box(10, 13, 40, 43), 0.25)


def refits(simulate: Callable[..., Catalog], count: int, *, hide: bool, allow: bool) -> Iterator[fitting.Fit]:
    """Of `count` catalogs simulated from `SLOPED_TRUTH`, each with about 3,000 events in a small region.

    `hide` removes the small events just after large ones, and `allow` tells the fit to allow for that.
    """
    truth = for_reference(TRUTH, TRUE_MAGNITUDES, SMALL_REGION)
    slopes = SLOPED_TRUTH.c_slope, SLOPED_TRUTH.omega_slope
    days = 4000
    for seed in range(count):
        rng = np.random.default_rng(seed)
        magnitudes = {"beta": LN10, "lowest": 3.0, "top": TRUE_MAGNITUDES.top}
        catalog = simulate(truth, SMALL_REGION.box, days, rng, **magnitudes, slopes=slopes)
        if hide:
            seen = np.ones(len(catalog), dtype=bool)
            for shock in np.flatnonzero(catalog.magnitude > 4):
                lag = np.maximum((catalog.time[shock + 1 :] - catalog.time[shock]) / DAY, 1e-9)
                least = catalog.magnitude[shock] - 4.5 - 0.75 * np.log10(lag)
                seen[shock + 1 :] &= catalog.magnitude[shock + 1 :] >= least
            catalog = catalog[seen]
        events = Events.of(
            catalog, SMALL_REGION, Scale(3.0, 0), np.datetime64("2000-01-01") + days, blind=allow
        )
        likelihood = Likelihood(events, TRUE_MAGNITUDES, -days, SMALL_REGION)
        yield fitting.fit(likelihood, background.Uniform(likelihood, SMALL_REGION), 3.0)
