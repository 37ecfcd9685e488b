"""The short-term models as entrants: on awkward experiments in this process, and once in a center."""

import importlib.util
import json
import sys
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from testcenter import bundled, sdk
from testcenter.core.catalog import Catalog
from testcenter.core.grid import QuadtreeGrid
from testcenter.core.times import to_numpy, utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models.model_folder import read_model
from testcenter.formats.models.model_input import CatalogFiles, job_file
from testcenter.sandbox import folders
from testcenter.sdk import fits
from tests import helpers

sys.path += [str(bundled.MODELS / model) for model in ("etas", "etas-temporal", "step")]
from etas_model import learning

QUAKES = helpers.synthetic_catalog()
BOTH = pytest.mark.parametrize("model", ["etas", "etas-temporal"])
GRIDS = pytest.mark.parametrize("model", ["etas", "step", "kernel"])


def script(model):
    spec = importlib.util.spec_from_file_location(model, bundled.MODELS / model / "forecast.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.fixture
def issue(tmp_path):
    """Fits and forecasts the first round. Returns the job and the answer."""

    def run(model, catalog=QUAKES, options=(), *, grid=None, through="2100-01-01", **settings):
        experiment = read_experiment(helpers.write_experiment(tmp_path, **settings)).experiment
        experiment = replace(experiment, grid=grid or experiment.grid)
        round_, manifest = experiment.schedule[0], read_model(bundled.MODELS / model).manifest
        about = {"seed": 1, "options": manifest.with_defaults(dict(options)), "catalog_through": utc(through)}
        files = CatalogFiles(catalog).files("catalog", round_.cutoff, manifest)
        files["job.json"] = job_file(experiment, manifest, round_, step="fit", **about)
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        (folder / "fit").mkdir(parents=True)
        folders.fill(folder, files)
        code = script(model)
        fits.save((learning.learn if model == "etas" else code.fit)(sdk.Job(folder)), folder / "fit")
        job = sdk.Job(folder)
        return job, code.forecast(job)

    return run


def chances(answer):
    return np.array(getattr(answer, "zones", answer).probability)


def with_shock(catalog, time, longitude, magnitude=6.5):
    columns = catalog.time, catalog.longitude, catalog.latitude, catalog.magnitude
    shock = np.datetime64(time), longitude, 41.23, magnitude
    return Catalog.of(*(np.append(column, value) for column, value in zip(columns, shock, strict=True)))


@BOTH
def test_catalog_without_clusters_gives_the_poisson_chances(issue, model):
    job, answer = issue(model)
    counts = np.array([zone.holds(job.past_targets).sum() for zone in job.zones])
    assert -np.log1p(-chances(answer))[1] == pytest.approx(counts[1] * job.days / job.history_days, rel=0.3)
    assert -np.log1p(-chances(answer))[0] == pytest.approx(counts[0] * job.days / job.history_days, rel=0.15)


@pytest.mark.parametrize("every", ["1 day", "1 month", "10 years"])
def test_total_without_clusters_is_the_mean_rate_for_any_round(issue, every):
    job, answer = issue("etas", rounds=f'start = 2010-01-01\nevery = "{every}"', zones="")
    assert answer.rates.sum() == pytest.approx(job.mean_rate, rel=0.1)
    assert answer.magnitude_shares.sum() == pytest.approx(1)
    assert answer.magnitude_shares.min() > 0


@BOTH
@pytest.mark.parametrize("count", [0, 1, 12])
def test_thin_catalog_falls_back_on_generic_parameters_and_says_so(issue, model, count):
    job, answer = issue(model, QUAKES[:count])
    assert any("generic" in note for note in job.explanation["notes"])
    assert ((chances(answer) > 0) & (chances(answer) < 1)).all()
    assert model != "etas" or answer.rates.min() > 0


@BOTH
def test_a_shock_counts_less_the_longer_before_the_round_the_catalog_ends(issue, model):
    shaken = with_shock(QUAKES[:2000:100], "2009-12-21T23:00", 11.53)
    rounds = 'start = {}\nevery = "1 day"\nlead = "{} days"'
    at_once = issue(model, shaken, rounds=rounds.format("2009-12-22", 0))[1]
    with_lead = issue(model, shaken, rounds=rounds.format("2010-01-01", 10))[1]
    stale = issue(model, shaken, rounds=rounds.format("2010-01-01", 0), through="2009-12-22")[1]
    assert chances(at_once)[1] > 5 * chances(with_lead)[1]
    assert chances(stale) == pytest.approx(chances(with_lead))


def test_shock_outside_the_region_raises_the_cells_next_to_it(issue):
    shaken = with_shock(QUAKES[:2000:100], "2009-12-31", 12.03)
    job, near = issue("etas", shaken)
    _, blind = issue("etas", shaken, {"margin_degrees": 0})
    cell = job.grid.locate(11.9, 41.23)
    assert near.rates.argmax() == cell
    assert near.rates[cell] > 20 * blind.rates[cell]


@GRIDS
def test_region_across_the_date_line_gets_the_same_rates(issue, model):
    moved = replace(QUAKES, longitude=(QUAKES.longitude + 169 + 180) % 360 - 180)
    there = issue(model, moved, region="box = [179.0, -179.0, 40.0, 42.0]\ncell = 0.5", zones="")[1]
    assert there.rates == pytest.approx(issue(model, zones="")[1].rates, rel=0.02)


def test_quadtree_region_gets_the_mean_rate(issue):
    job, answer = issue(
        "etas", grid=QuadtreeGrid(("120232", "120233", "122010", "122011", "120223", "122001"))
    )
    assert len(job.past_targets) > 100
    assert answer.rates.sum() == pytest.approx(job.mean_rate, rel=0.15)


@pytest.mark.parametrize("hours", [1, 6, 72])
def test_aftershocks_of_a_shock_that_opens_the_catalog_are_not_carried_on_as_background(issue, hours):
    rng = np.random.default_rng(0)
    lags = np.append(0, np.geomspace(0.1, 72, 150))
    lags = lags[lags < hours]
    times = np.datetime64("2010-01-01") - ((hours - lags) * 3600).astype("timedelta64[s]")
    places = rng.normal([[11.23], [41.23]], 0.05, (2, len(lags)))
    sizes = np.append(7.2, 4 + rng.exponential(0.4, len(lags) - 1))
    job, answer = issue(
        "etas", Catalog.of(times, *places, sizes), rounds='start = 2010-01-01\nevery = "1 year"'
    )
    by_omori = 150 / np.log(720) * np.log1p(365 * 24 / hours)
    assert job.fitted["opens_with_shock"]
    assert by_omori / 3 < answer.rates.sum() < 3 * by_omori


def test_steady_swarm_whose_largest_event_came_first_keeps_its_rate(issue):
    rng = np.random.default_rng(0)
    times = np.datetime64("2010-01-01") - np.linspace(20 * 86_400, 60, 300).astype("timedelta64[s]")
    sizes = np.append(6.6, 4 + rng.exponential(0.4, 299))
    swarm = Catalog.of(times, *rng.normal([[11.23], [41.23]], 0.05, (2, 300)), sizes)
    assert issue("etas", swarm)[1].rates.sum() == pytest.approx(15 * 31, rel=0.25)


def test_rounded_epicentres_on_the_regions_edge_are_fitted(issue):
    rounded = replace(QUAKES, longitude=QUAKES.longitude.round(1), latitude=QUAKES.latitude.round(1))
    job, answer = issue("etas", rounded, zones="")
    assert (job.past_targets.longitude == 10).any()
    assert answer.rates.sum() == pytest.approx(job.mean_rate, rel=0.15)


@BOTH
def test_declustered_target_is_forecast_at_the_rate_of_mainshocks(issue, model):
    job, answer = issue(model, target="min_magnitude = 4.0\ndecluster = true")
    rate = job.zones[0].holds(job.past_targets).sum() * job.days / job.history_days
    assert -np.log1p(-chances(answer)[0]) == pytest.approx(rate, rel=0.3)


@pytest.mark.parametrize("model", ["etas", "etas-temporal", "step", "kernel"])
def test_mc_above_the_target_is_refused(issue, model):
    with pytest.raises(ValueError, match="mc must be at most"):
        issue(model, options={"mc": 4.2})


def test_automatic_mc_rises_to_keep_the_fit_affordable(issue, monkeypatch):
    monkeypatch.setattr(learning, "MOST_EVENTS", 800)
    job, _ = issue("etas")
    assert 600 < job.fitted["sources"] <= 800


@GRIDS
def test_catalogs_have_the_mean_of_the_rates(issue, model):
    rates = issue(model)[1].rates
    job, answer = issue(model, options={"output": "catalogs"})
    assert answer.mean.rates == pytest.approx(rates)
    events = answer.events
    assert answer.count == 10_000
    assert events.magnitude.min() >= 4.0
    inside = job.grid.locate(events.longitude, events.latitude) >= 0
    assert inside.sum() / answer.count == pytest.approx(rates.sum(), rel=0.03)


def test_a_center_seals_catalogs_and_zones_across_a_refit(center, tmp_path):
    entrants = (
        "poisson",
        'model = "etas"\noptions = { output = "catalogs", simulations = 200 }',
        "etas-temporal",
    )
    rounds = 'start = 2009-07-01\nend = 2011-01-01\nevery = "6 months"'
    center.add_experiment(helpers.write_experiment(tmp_path, entrants, rounds=rounds))
    center.run("trial", jobs=1)
    assert list(center.sql("SELECT status FROM forecasts").status) == ["sealed"] * 9
    assert center.leaderboard("trial").set_index("entrant").gain["etas"] > 0.3


def test_explanation_has_parameters_errors_and_residuals(issue):
    explanation = json.loads(fits.strict_json(issue("etas")[0].explanation))
    name, _, value, error = explanation["tables"][0]["rows"][0]
    assert name == "background"
    assert 0 < error < value / 10
    counts = explanation["curves"][0]["series"]
    assert counts["expected"][-1] == pytest.approx(counts["observed"][-1], rel=0.01)


@GRIDS
@pytest.mark.parametrize("count", [0, 1, 12])
def test_thin_catalog_leaves_no_cell_empty(issue, model, count):
    answer = issue(model, QUAKES[:count])[1]
    assert 0 < answer.rates.min() <= answer.rates.sum() < 10
    assert ((chances(answer) > 0) & (chances(answer) < 1)).all()


@GRIDS
def test_any_window_minutes_after_a_shock_is_forecast_from_an_older_fit(issue, model):
    job, _ = issue(model, QUAKES[:2000:25], {"output": "catalogs", "simulations": 300})
    catalog, now = job.catalog, utc("2011-03-05T14:23:11")
    for minutes, size in ((10, 6.5), (7, 4.6), (4, 4.9), (2, 4.4)):
        time = np.datetime64("2011-03-05T14:23:11") - np.timedelta64(minutes, "m")
        catalog = with_shock(catalog, time, 11.73 + minutes / 1000, size)
    totals = []
    for days in (1, 7, 365):
        later = sdk.Job(job.folder)
        later.catalog, later.end = catalog, now + timedelta(days)
        later.start = later.cutoff = later.catalog_through = now
        answer = script(model).forecast(later)
        counts = np.bincount(answer.events.simulation, minlength=300)
        assert counts.var() > 1.2 * counts.mean() or days == 365
        assert answer.mean.rates.argmax() == job.grid.locate(11.73, 41.23) or days == 365
        assert to_numpy(now) <= answer.events.time.min() <= answer.events.time.max() <= to_numpy(later.end)
        totals.append(answer.mean.rates.sum())
    assert 0.5 < totals[0] < totals[1] < totals[2]


def test_stated_completeness_keeps_lost_events_from_lowering_the_rate(issue):
    lost = (QUAKES.time < np.datetime64("2007-01-01")) & (QUAKES.magnitude < 4.0)
    lowest = round(QUAKES.magnitude.min(), 1)
    job, answer = issue("etas", QUAKES[~lost], {"completeness": f"2007: {lowest}, 1990-01-01: 4.0"})
    assert job.fitted["scale"][0] == lowest
    assert job.fitted["parameters"][0] == pytest.approx(issue("etas")[0].fitted["parameters"][0], rel=0.15)
    assert answer.rates.sum() == pytest.approx(job.mean_rate, rel=0.15)


@pytest.mark.parametrize("text", ["", "1990", "1990: low", "1990-13-01: 3", "1990: 3; 2000: 2", "2050: 3"])
def test_bad_completeness_says_what_is_wanted(issue, text):
    with pytest.raises(ValueError, match="completeness must"):
        issue("etas", options={"completeness": text})


def test_given_omori_law_holds_for_all_magnitudes_unless_its_slope_is_given_too(issue):
    def slopes(**options):
        job, _ = issue("etas", QUAKES[:12], options)
        titles = [table["title"] for table in job.explanation["tables"]]
        return job.fitted["parameters"][-2:], any("Mizrahi" in title for title in titles)

    assert slopes(c=0.01, omega=0.1) == ([0, 0], True)
    assert slopes(c=0.01, omega=0.1, omega_slope=0.125) == ([0, 0.125], False)
    assert min(slopes()[0]) > 0


def test_scorecard_marks_fixed_parameters(issue):
    job, answer = issue("etas", options={"alpha": 2.0, "mu": 0.5, "b_value": 1.2})
    rows = {name: (value, error) for name, _, value, error in job.explanation["tables"][0]["rows"]}
    assert rows["alpha"] == (pytest.approx(2.0), "fixed")
    assert rows["background"] == (pytest.approx(0.5, rel=1e-5), "fixed")
    assert answer.magnitude_shares[6] / answer.magnitude_shares[1] == pytest.approx(10**-0.6, rel=0.01)
