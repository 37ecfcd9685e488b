"""`ppe` and `eepas`, against the published formulas written out, and on catalogs simulated from those."""

import importlib.util
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import lognorm, norm
from years import recovery, simulator
from years.recovery import END, YEAR

from testcenter import bundled
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target, Zone
from testcenter.core.times import DAY, to_numpy
from testcenter.formats.models.model_folder import read_model
from testcenter.seismology import distance_km, target_events
from testcenter.seismology.gaussians import Gaussians
from testcenter.seismology.proximity import Past, Proximity

# isort: split
from eepas_model.fitting import Likelihood, fit_law  # `recovery` has put the model on the path
from eepas_model.law import Law
from eepas_model.precursors import Precursors, choose_cut
from eepas_model.rates import round_rates

TRUTH = simulator.BRIEF
LAW = Law(**vars(TRUTH))
COARSE = RegularGrid(recovery.GRID.box, 0.5)


@pytest.fixture(scope="module")
def world():
    """Forty years to fit, and ten more that are held out."""
    catalog = simulator.simulate(TRUTH, 50, 300, seed=1)
    past = replace(recovery.past_of(catalog, 50, recovery.HELD_OUT_YEARS), grid=COARSE)
    return SimpleNamespace(
        catalog=catalog, past=past, proximity=Proximity(past), precursors=recovery.precursors_of(past)
    )


def forecast(
    model, catalog, history, *, grid=COARSE, target=recovery.TARGET, zones=(), note=print, **options
):
    """A bundled model's answer for the year from 2020, and what the past mean rate would expect."""
    spec = importlib.util.spec_from_file_location(model, bundled.MODELS / model / "forecast.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    targets = target_events(catalog, grid, target)
    targets = targets[history.holds(targets.time)]
    job = SimpleNamespace(
        catalog=catalog,
        grid=grid,
        target=target,
        magnitudes=target.magnitudes,
        zones=zones,
        history=history,
        history_days=history.days,
        past_targets=targets,
        mean_rate=max(len(targets), 0.5) * 365 / (history.days or 365),
        catalog_through=END,
        start=END,
        days=365.0,
        options=read_model(bundled.MODELS / model).manifest.with_defaults(options),
        explain_note=note,
        explain_table=lambda title, columns: None,
    )
    job.fitted = script.fit(job)
    return script.forecast(job), job.mean_rate


def years_before_the_end(*spans):
    return Coverage.of([(END - first * YEAR, END - last * YEAR) for first, last in spans])


@pytest.mark.parametrize(
    "grid", [RegularGrid(Box(179, 181, 59, 61), 0.5), QuadtreeGrid(("0", "10", "11", "13"))]
)
def test_gaussians_fill_cells_as_random_draws_do(grid):
    north, east = np.random.default_rng(0).normal(0, 40 / 111.195, (2, 50_000))
    cells = grid.locate(-179.9 + east / np.cos(np.radians(60.3)), 60.3 + north)
    drawn = np.bincount(cells[cells >= 0], minlength=len(grid)) / len(cells)
    event = np.array([-179.9]), np.array([60.3]), 40.0
    assert Gaussians(grid).in_cells(*event, np.ones(1)) == pytest.approx(drawn, abs=0.006)
    assert Gaussians(grid).inside(*event) == pytest.approx([drawn.sum()], abs=0.006)


def test_ppe_is_the_published_formula(world):
    past, ppe = world.past, world.proximity
    sources = past.events(simulator.TARGET)

    def per_km2(longitude, latitude, sources):
        km = distance_km(longitude[:, None], latitude[:, None], sources.longitude, sources.latitude)
        return (ppe.a * (sources.magnitude - 4.95) / (np.pi * (ppe.d_km**2 + km**2)) + ppe.s).sum(axis=1)

    last = past.sample[0][-1:]
    known = last.time[0] - 50 * DAY
    days = (known - to_numpy(past.history.since)) / DAY
    at_last = per_km2(last.longitude, last.latitude, sources[sources.time < known]) / days
    assert ppe.at_sample()[-1] == pytest.approx(at_last[0], rel=0.01)
    fine = RegularGrid(COARSE.box, 0.05)
    by_fine_cell = per_km2(fine.longitude, fine.latitude, sources) * fine.area_km2
    by_cell = np.bincount(COARSE.locate(fine.longitude, fine.latitude), by_fine_cell)
    assert ppe.rate_factors() * len(past.targets) == pytest.approx(by_cell, rel=0.02)


def test_eepas_is_the_published_formula_times_a_factor_near_one(world):
    precursors = Precursors(world.past, *choose_cut(world.past, 2.95), aftershock_weight=1.0, b_value=1.0)
    events = precursors.events
    size = events.magnitude
    ages = -precursors.days
    wait = lognorm(TRUTH.sigma_t * np.log(10), scale=10 ** (TRUTH.a_t + TRUTH.b_t * size))
    due = wait.cdf(ages + 365) - wait.cdf(np.maximum(ages, 50))
    _, foreshadowed = round_rates(LAW, precursors, COARSE, np.zeros(len(COARSE)), 0, 365)
    for step in (0, 5):
        magnitude = 5.0 + step / 10
        delta = norm.cdf((magnitude - TRUTH.a_m - 2.95 - TRUTH.sigma_m**2 * simulator.BETA) / TRUTH.sigma_m)
        each = TRUTH.eta * due * 0.1 * norm.pdf(magnitude, TRUTH.a_m + size, TRUTH.sigma_m) / delta
        km = np.sqrt(TRUTH.sigma_a**2 * 10 ** (TRUTH.b_a * size))
        published = Gaussians(COARSE).in_cells(events.longitude, events.latitude, km, each)
        factor = foreshadowed[:, step].sum() / published.sum()
        assert factor == pytest.approx(1, abs=0.2)  # twice the error of a count of 100 targets
        assert np.abs(foreshadowed[:, step] / factor - published).sum() < 0.05 * published.sum()


def test_fit_finds_the_simulated_law_and_beats_ppe_in_later_years(world):
    law = fit_law(world.past, world.precursors, world.proximity)
    likelihood = Likelihood(world.past, world.precursors, world.proximity)
    # Twice the lead over the truth is chi-squared with 8 degrees of freedom, whose 99th percentile is 20.
    assert abs(likelihood(law) - likelihood(LAW)) < 10
    assert likelihood.expected(law) == pytest.approx(len(world.past.sample[0]), rel=0.15)
    assert law.a_m == pytest.approx(TRUTH.a_m, abs=0.15)
    assert law.a_t + 3.5 * law.b_t == pytest.approx(TRUTH.a_t + 3.5 * TRUTH.b_t, abs=0.12)
    assert law.width_km(3.5) == pytest.approx(LAW.width_km(3.5), rel=0.25)
    lead, targets, _ = recovery.held_out(world.catalog, 50, law, world.proximity, COARSE)
    assert lead / targets > 0.3


@pytest.mark.parametrize("model", ["ppe", "eepas"])
@pytest.mark.parametrize(
    ("spans", "least"),
    [
        ([], 3),
        ([(0.01, 0)], 3),
        ([(1, 0)], 3),
        ([(20, 0)], 4.7),
        ([(20, 12), (6, 5), (1, 0)], 3),
        ([(9, 0)], 9),
    ],
    ids=["no history", "days", "a year", "just below the target", "holes", "no events"],
)
def test_poor_catalog_gives_every_cell_a_rate_and_about_the_past_mean(world, model, spans, least):
    history = years_before_the_end(*spans)
    catalog = world.catalog[history.holds(world.catalog.time)].at_least(least)
    answer, mean_rate = forecast(model, catalog, history)
    assert np.isfinite(answer.rates).all() and (answer.rates > 0).all()
    assert 0.5 < answer.rates.sum() / mean_rate < 1.6


def test_ppe_says_how_far_its_total_is_from_the_past_mean(world):
    history = years_before_the_end((8, 0))
    notes = []
    answer, mean_rate = forecast(
        "ppe", world.catalog[history.holds(world.catalog.time)], history, note=notes.append
    )
    assert f"is {answer.rates.sum() / mean_rate:.2f} times the past mean rate" in notes[0]


@pytest.mark.parametrize(("years", "is_prior"), [(0.1, True), (8, False)])
def test_eepas_says_when_its_law_is_only_the_prior(world, years, is_prior):
    history = years_before_the_end((years, 0))
    notes = []
    forecast("eepas", world.catalog[history.holds(world.catalog.time)], history, note=notes.append)
    assert any("priors' middles" in note for note in notes) == is_prior


def test_forecast_is_the_same_across_the_date_line(world):
    history = years_before_the_end((8, 0))
    here = world.catalog[history.holds(world.catalog.time)]
    there = Catalog.of(here.time, (here.longitude + 357) % 360 - 180, here.latitude, here.magnitude, 10.0)
    moved, _ = forecast("eepas", there, history, grid=RegularGrid(Box(177, 183, -3, 3), 0.5))
    assert moved.rates == pytest.approx(forecast("eepas", here, history)[0].rates, rel=0.01)


def test_bins_and_zones_take_their_magnitudes_from_the_same_rates(world):
    history = years_before_the_end((8, 0))
    catalog = world.catalog[history.holds(world.catalog.time)]
    narrow, _ = forecast("eepas", catalog, history, zones=(Zone("large", COARSE.box, 7.45),))
    wide, _ = forecast("eepas", catalog, history, target=Target(4.95, magnitude_step=0.5, max_magnitude=5.5))
    assert wide.rates == pytest.approx(np.add.reduceat(narrow.rates, [0, 5], axis=1))
    assert narrow.zones.probability[0] == pytest.approx(narrow.rates[:, 25:].sum(), rel=0.05)


def test_earthquake_is_no_precursor_within_the_delay():
    shock = Catalog.of([to_numpy(END - timedelta(10))], 3.0, 0.0, 3.5, 10.0)
    past = Past(shock, COARSE, recovery.TARGET, years_before_the_end((5, 0)), END, 50.0)
    precursors = Precursors(past, *choose_cut(past, 2.95), aftershock_weight=1.0, b_value=1.0)
    none = np.zeros(len(COARSE))
    assert round_rates(LAW, precursors, COARSE, none, 0, 40)[1].sum() == 0
    assert round_rates(LAW, precursors, COARSE, none, 0, 41)[1].sum() > 0


def test_precursors_above_the_target_are_refused(world):
    with pytest.raises(ValueError, match=r"min_magnitude must be at most the target's, 4\.95"):
        forecast("eepas", world.catalog[:10], years_before_the_end((50, 0)), min_magnitude=5.5)
