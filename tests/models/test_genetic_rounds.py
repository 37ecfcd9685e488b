"""The model's rounds: what it learns from, the rates it issues, and its place in a center."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest

from testcenter import bundled, sdk
from testcenter.core.catalog import Catalog
from testcenter.core.grid import QuadtreeGrid
from testcenter.core.times import utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models.model_folder import read_model
from testcenter.formats.models.model_input import CatalogFiles, job_file
from testcenter.sandbox import folders
from tests import helpers

sys.path.append(str(bundled.MODELS / "genetic"))
from genetic_model.fitting import fit
from genetic_model.forecasting import forecast

MANIFEST = read_model(bundled.MODELS / "genetic").manifest
QUAKES = helpers.synthetic_catalog()
SMALL = {"population": 60, "generations": 30}
EMP_REDUCED = {"genome": "reduced", "aftershocks": True}


@pytest.fixture
def issue(tmp_path):
    """Fits and forecasts the first round in this process. Returns the job and its rates."""

    def run(catalog=QUAKES, options=None, *, seed=1, grid=None, **settings):
        experiment = read_experiment(helpers.write_experiment(tmp_path, zones="", **settings)).experiment
        experiment = experiment if grid is None else replace(experiment, grid=grid)
        round_ = next(iter(experiment.schedule.closed_by(utc("2100-01-01"))))
        chosen = MANIFEST.with_defaults({**SMALL, **(options or {})})
        files = CatalogFiles(catalog).files("catalog", round_.cutoff, MANIFEST)
        files["job.json"] = job_file(
            experiment, MANIFEST, round_, step="fit", seed=seed, options=chosen, catalog_through=round_.cutoff
        )
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        folders.fill(folder, files)
        job = sdk.Job(folder)
        job.fitted = fit(job)
        return job, forecast(job).rates

    return run


def rounds(every, end, lead="0 days"):
    return f'start = 2010-01-01\nend = {end}\nevery = "{every}"\nlead = "{lead}"'


def in_the_box(events):
    return (abs(events.longitude - 10.9999) < 1) & (abs(events.latitude - 40.9999) < 1)


@pytest.mark.parametrize("magnitude", [4.0, 5.0])
@pytest.mark.parametrize(
    ("every", "end", "days"),
    [("1 day", "2010-01-02", 1), ("1 month", "2010-02-01", 31), ("10 years", "2020-01-01", 3652)],
)
def test_total_is_the_training_years_rate_scaled_to_round_and_magnitude(issue, magnitude, every, end, days):
    job, rates = issue(target=f"min_magnitude = {magnitude}", rounds=rounds(every, end))
    recent = QUAKES.between(utc("2004-12-31T18:00"), utc("2010-01-01")).at_least(magnitude)
    assert rates.sum() == pytest.approx(in_the_box(recent).sum() * days / (5 * 365.25))
    floor = 0.1 * rates.sum() * job.grid.area_km2 / job.grid.area_km2.sum()
    assert (rates >= floor * (1 - 1e-12)).all()


@pytest.mark.parametrize("genome", ["full", "reduced"])
def test_map_finds_where_the_earthquakes_are(issue, genome):
    job, rates = issue(options={"genome": genome, "population": 500, "gene_mutation": 0.1})
    cells = job.grid.locate(QUAKES.longitude, QUAKES.latitude)
    assert np.corrcoef(rates, np.bincount(cells[cells >= 0], minlength=16))[0, 1] > 0.95


@pytest.mark.parametrize(("declustering", "events"), [("none", 22), ("windows", 1), ("single-link", 2)])
def test_declustering_drops_a_sequence_whose_mainshock_is_outside(issue, declustering, events):
    """One late aftershock is within the mainshock's window, and beyond the reach of a link."""
    days = np.array([0, *range(1, 21), 200, 1000]).astype("timedelta64[D]")
    quakes = Catalog.of(np.datetime64("2006-01-01") + days, [9.99, *[10.05] * 22], 41.0, [6.5, *[4.2] * 22])
    job, rates = issue(quakes, {"declustering": declustering})
    assert job.fitted["events"] == events
    assert rates.sum() == pytest.approx(events * 31 / 1461)


def test_emp_variant_adds_aftershocks_to_the_same_mainshocks(issue):
    year = rounds("1 year", "2011-01-01", lead="2 months")
    (_, plain), (_, emp) = (issue(options={"aftershocks": on}, rounds=year) for on in (False, True))
    magnitudes = 3 + np.random.default_rng(1).exponential(1 / math.log(10), 10**6)
    each = np.exp(1.02 * magnitudes - 4 + 1 - 3 / magnitudes).mean() * (1 - (1 + 30 / 0.003) ** -0.3)
    assert (emp > plain).all()
    assert emp.sum() / plain.sum() == pytest.approx(1 + each, rel=0.01)


def test_earthquake_before_the_cutoff_owes_aftershocks_for_thirty_days(issue):
    def total(day):
        quakes = Catalog.of(["2005-01-01", day], 10.7, 40.7, [4.0, 7.0])
        return issue(quakes, {"aftershocks": True})[1].sum()

    owed = math.exp(1.02 * 6 - 4 + 3 / 6) * ((1 + 1 / 0.003) ** -0.3 - (1 + 30 / 0.003) ** -0.3)
    assert total("2009-12-31") - total("2009-12-01") == pytest.approx(owed)
    assert total("2009-12-01") == pytest.approx(total("2009-06-01"))


def test_forecast_depends_on_the_seed_and_a_mean_of_runs_less_so(issue):
    def maps(runs):
        return np.array(
            [issue(options={"runs": runs, "generations": 5}, seed=n)[1] for n in (1, 1, 2, 3, 4, 5)]
        )

    single, averaged = maps(1), maps(16)
    assert np.array_equal(single[0], single[1])
    assert 0 < averaged.var(axis=0).sum() < single.var(axis=0).sum() / 4


def test_explanation_has_the_fitness_curve(issue):
    (curve,) = issue()[0].explanation["curves"]
    median, best, highest = (curve["series"][name] for name in ("median", "best", "highest possible"))
    assert curve["x"].tolist() == list(range(31))
    assert best[0] < best[-1]
    assert (median <= best).all() and (best <= highest).all()


@pytest.mark.parametrize(
    "options", [{}, {**EMP_REDUCED, "declustering": "single-link"}, {"declustering": "windows"}]
)
@pytest.mark.parametrize(
    "case",
    [
        {"catalog": QUAKES[:0]},
        {"catalog": Catalog.of(["2009-12-31"], 10.7, 40.7, 5.0)},
        {"catalog": Catalog.of(["1990-01-01"], 10.7, 40.7, 5.0)},
        {"region": "box = [10.5, 11.0, 40.5, 41.0]\ncell = 0.5"},
        {"region": "polygon = [[10, 40], [12, 40], [10, 42]]\ncell = 0.25"},
        {
            "region": "box = [179.0, -179.0, 40.0, 42.0]\ncell = 0.5",
            "catalog": replace(QUAKES, longitude=(QUAKES.longitude - 10.7) % 360 - 180),
        },
        {"grid": QuadtreeGrid(("0", "10", "11", "120", "121", "122", "123", "13", "2", "3"))},
        {"target": "min_magnitude = 8.0\ndecluster = true"},
    ],
    ids=["empty", "one event", "long quiet", "one cell", "polygon", "date line", "quadtree", "no target"],
)
def test_awkward_experiment_gets_a_positive_rate_in_every_cell(issue, case, options):
    job, rates = issue(options=options, **case)
    assert rates.shape == (len(job.grid),)
    assert np.isfinite(rates).all() and (rates > 0).all()


def test_it_beats_an_even_map_in_a_center(center, tmp_path):
    entrants = (
        "poisson",
        'model = "genetic"\noptions = { genome = "reduced", declustering = "single-link" }',
    )
    center.add_experiment(
        helpers.write_experiment(tmp_path, entrants, rounds=rounds("6 months", "2011-01-01"))
    )
    center.run("trial", jobs=1)
    board = center.leaderboard("trial").set_index("entrant")
    assert board["failed"].to_dict() == {"poisson": 0, "genetic": 0}
    assert board.loc["genetic", "gain"] > 0.2


@pytest.mark.parametrize(
    ("name", "cells", "west", "south", "km2"),
    [
        ("kanto", 2025, 138.8, 34.8, 25),
        ("kansai", 1600, 134.5, 34, 25),
        ("tohoku", 800, 139.8, 37.8, 100),
        ("east-japan", 1600, 140, 37, 100),
    ],
)
def test_experiment_has_the_papers_region(name, cells, west, south, km2):
    grid = read_experiment(bundled.FORECASTS / f"{name}.toml").experiment.grid
    assert (len(grid), grid.bounds.west, grid.bounds.south) == (cells, west, south)
    assert grid.area_km2.mean() == pytest.approx(km2, rel=0.06)
