"""The renewal model as the center runs it."""

import sys

import numpy as np
import pandas as pd
import pytest

from testcenter import Center, bundled, sdk
from testcenter.core.catalog import Catalog
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.models import model_input
from testcenter.formats.models.model_folder import read_model
from testcenter.sandbox import folders
from testcenter.sdk import fits
from tests import helpers

sys.path.append(str(bundled.MODELS / "renewal"))
from renewal_model.fitting import fit
from renewal_model.forecasting import forecast
from renewal_model.history import ruptures

MANIFEST = read_model(bundled.MODELS / "renewal").manifest
ZONES = helpers.ZONES.replace('name = "west"', 'name = "west"\nmin_magnitude = 7.0\nchronology = "west.txt"')
REGULAR = "1790\n1832\n1871\n1909\n1950\n"


def catalog(*events):
    """Each is a date, a longitude and a magnitude. A small one starts the catalog in 1940."""
    dates, east, magnitudes = zip(("1940-01-01", 11.5, 3.0), *events, strict=True)
    return Catalog.of(np.array(dates, "datetime64[us]"), east, np.full(len(east), 41.0), magnitudes, 10.0)


def job_for(folder, start, events=(), *, dates=REGULAR, every="1 year", options=None):
    (folder / "west.txt").write_text(dates)
    rounds = f'start = {start}\nevery = "{every}"'
    found = read_experiment(helpers.write_experiment(folder, rounds=rounds, zones=ZONES)).experiment
    round_, chosen = found.schedule[0], MANIFEST.with_defaults(options or {})
    files = model_input.CatalogFiles(catalog(*events)).files("catalog", round_.cutoff, MANIFEST)
    files |= model_input.ChronologyFiles(found.zones).files(round_.cutoff)
    files["job.json"] = model_input.job_file(
        found, MANIFEST, round_, step="fit", seed=1, options=chosen, catalog_through=round_.cutoff
    )
    folders.fill(folder, files)
    return sdk.Job(folder)


def issue(job):
    (job.folder / "fit").mkdir(exist_ok=True)
    fits.save(fit(job), job.folder / "fit")
    return forecast(job)


def test_only_a_new_qualifying_earthquake_is_a_rupture(tmp_path):
    known, small, elsewhere = ("1950-06-01", 10.5, 7.5), ("1960-01-01", 10.5, 6.9), ("1970-01-01", 11.5, 8.0)
    rupture, aftershock = ("1985-01-01", 10.5, 7.0), ("1985-09-01", 10.5, 7.3)
    job = job_for(tmp_path, "2000-01-01", [known, small, elsewhere, rupture, aftershock])
    assert ruptures(job, job.zones[0], 365).tolist() == [[1790, 1832, 1871, 1909, 1950, 1985]]
    assert ruptures(job, job.zones[0], 0).shape == (1, 7)


def test_one_fit_serves_later_rounds_and_a_rupture_resets_the_clock(tmp_path):
    first = issue(job_for(tmp_path, "1980-01-01"))["west"]
    later = forecast(job_for(tmp_path, "1989-01-01"))["west"]
    reset = job_for(tmp_path, "1989-01-01", [("1987-05-01", 10.5, 7.2)])
    assert forecast(reset)["west"] < first / 5 < first < later
    assert "has ruptured since the fit" in reset.explanation["notes"][0]
    assert later == pytest.approx(issue(job_for(tmp_path, "1989-01-01"))["west"], rel=0.1)


def test_short_rounds_add_up_to_a_long_one(tmp_path):
    whole = issue(job_for(tmp_path, "1960-01-01", every="50 years"))["west"]
    parts = [
        forecast(job_for(tmp_path, f"{year}-01-01", every="10 years"))["west"]
        for year in range(1960, 2010, 10)
    ]
    assert 1 - whole == pytest.approx(np.prod(1 - np.array(parts)))


def test_fit_repeats_exactly_and_explains_weights_hazard_and_next_date(tmp_path):
    job = job_for(tmp_path, "1980-01-01", every="10 years")
    chance = issue(job)["west"]
    assert np.array_equal(fit(job)["draws"], job.fitted["draws"])
    laws = job.explanation["tables"][1]
    assert sum(row[laws["columns"].index("Weight")] for row in laws["rows"]) == pytest.approx(1, abs=0.003)
    hazard, date = job.explanation["curves"]
    (rates,), (reached,) = hazard["series"].values(), date["series"].values()
    assert np.interp(1990, date["x"], reached) == pytest.approx(chance, abs=0.03)
    assert np.exp(-rates.sum() * np.diff(date["x"]).mean()) == pytest.approx(1 - reached[-1], abs=0.001)


def test_bad_fit_is_flagged_in_the_log_and_on_the_scorecard(tmp_path, capsys):
    job = job_for(tmp_path, "1980-01-01", options={"draws": 10, "attempts": 1, "laws": ["bpt"]})
    issue(job)
    assert job.explanation["notes"][0].startswith("Warning: west's BPT fit, of weight 1, is bad: R-hat")
    assert job.explanation["notes"][0] in capsys.readouterr().err


def test_zones_that_cannot_be_fitted_get_their_base_rate_and_say_so(tmp_path):
    swarm = [(f"1941-03-{day:02}", 11.5, 5.0) for day in range(1, 9)]
    job = job_for(tmp_path, "1950-01-01", [*swarm, ("1945-06-01", 11.5, 5.0)], dates="1850\n1900\n1990\n")
    chances = issue(job)
    assert chances["west"] == pytest.approx(1 - (100 / 101) ** 1.5, rel=0.01)
    assert chances["east"] == 2.5 / 12
    assert [row[2][:13] for row in job.explanation["tables"][0]["rows"]] == ["Poisson, from", "no chronology"]


def test_demo_fault_is_overdue_until_the_tohoku_earthquake(demo, tmp_path):
    center = Center(demo)
    board = center.leaderboard("japan", "zones").set_index("entrant")
    assert (board.loc["renewal", "rounds"], board.loc["renewal", "failed"]) == (120, 0)

    def miyagi(date):
        center.export("japan", "renewal", date, tmp_path / "zones.csv")
        return pd.read_csv(tmp_path / "zones.csv", index_col="zone").probability["Miyagi-oki"]

    assert miyagi("2011-04-01") < miyagi("2006-01-01") / 5 < miyagi("2006-01-01") < miyagi("2011-03-01")
