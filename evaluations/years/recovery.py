"""`eepas` and `ppe` on simulated catalogs, whose truth is known."""

import math
import sys
from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta

import numpy as np
from support import harness
from support.harness import Figure

from testcenter import bundled
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target
from testcenter.core.times import from_numpy
from testcenter.seismology.proximity import Past, Proximity
from years import simulator

sys.path.append(str(bundled.MODELS / "eepas"))
from eepas_model.fitting import fit_law
from eepas_model.law import Law
from eepas_model.precursors import Precursors, choose_cut
from eepas_model.rates import round_rates

YEAR = timedelta(days=365.25)
END = from_numpy(simulator.END)
GRID = RegularGrid(Box(0, simulator.SIDE_DEGREES, -3, 3), 0.1)
TARGET = Target(simulator.TARGET)
# Each world's truth, its years, and its small earthquakes in a year.
WORLDS = {"Italy's law": (simulator.ITALY, 100, 300), "brief waits": (simulator.BRIEF, 50, 500)}
HELD_OUT_YEARS = 10


def past_of(catalog: Catalog, years: float, years_held_out: int = 0) -> Past:
    now = END - years_held_out * YEAR
    history = Coverage.of([(END - years * YEAR, now)])
    return Past(catalog.before(now), GRID, TARGET, history, now, simulator.DELAY_DAYS)


def precursors_of(past: Past) -> Precursors:
    """With equal weights, as they were simulated."""
    return Precursors(
        past, *choose_cut(past, harness.model_defaults("eepas")["min_magnitude"]), 1.0, past.b_value
    )


def held_out(
    catalog: Catalog, years: float, law: Law, proximity: Proximity, grid: RegularGrid = GRID
) -> tuple[float, int, float]:
    """In the last years: the lead of `eepas` over `ppe` in nats, the targets, and those that it expected."""
    factors = proximity.rate_factors()
    lead = expected = 0.0
    count = 0
    for years_left in range(HELD_OUT_YEARS, 0, -1):
        past = past_of(catalog, years, years_left)
        precursors = precursors_of(past)
        background = factors * len(past.targets) * (YEAR / timedelta(past.history.days))
        eepas = np.add(*round_rates(law, precursors, grid, background, 0, YEAR / timedelta(1)))
        ppe = np.outer(background, precursors.step_shares)
        came = catalog.between(past.now, past.now + YEAR)
        _, cells, steps = grid.bin_events(came.longitude, came.latitude, came.magnitude, precursors.steps)
        lead += np.log(eepas[cells, steps] / ppe[cells, steps]).sum() - eepas.sum() + ppe.sum()
        count += len(cells)
        expected += eepas.sum()
    return lead, count, expected


def figures(catalogs: int) -> Iterator[Figure]:
    for world, (truth, years, small_a_year) in WORLDS.items():
        laws, scores, targets = [], [], []
        for seed in range(catalogs):
            catalog = simulator.simulate(truth, years, small_a_year, seed)
            past = past_of(catalog, years, HELD_OUT_YEARS)
            proximity = Proximity(past)
            laws.append(fit_law(past, precursors_of(past), proximity))
            scores.append(held_out(catalog, years, laws[-1], proximity))
            targets.append(len(past.sample[0]))
        yield Figure(f"{world}: targets in a fit", np.mean(targets))
        for name, true in asdict(truth).items():
            fitted = [getattr(law, name) for law in laws]
            yield Figure(f"{world}: {name}, true", true)
            yield Figure(f"{world}: {name}, mean fit", np.mean(fitted))
            yield Figure(f"{world}: {name}, deviation of the fits", np.std(fitted, ddof=1))
        leads, counts, expected = np.array(scores).T
        yield Figure(f"{world}: gain over ppe, nats per event", leads.sum() / counts.sum(), at_least=0)
        yield Figure(f"{world}: its standard error", np.std(leads / counts, ddof=1) / math.sqrt(catalogs))
        yield Figure(f"{world}: catalogs in which eepas is ahead", (leads > 0).sum(), at_least=catalogs)
        yield Figure(f"{world}: expected over observed", expected.sum() / counts.sum(), 0.8, 1.25)
