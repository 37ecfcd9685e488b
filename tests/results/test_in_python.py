import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from csep.core import poisson_evaluations

from testcenter import Center, InputError
from testcenter.core.times import utc
from tests.helpers import new_center, write_experiment, write_model

EXAMPLE = Path(__file__).parents[2] / "examples" / "paper_figures.py"
COLUMNS = """
    from testcenter import sdk

    def forecast(job):
        extra = job.extra_columns
        assert extra.event_id.tolist() == job.catalog.event_id.tolist()
        print(dict(zip(extra.event_id, extra.get("magnitude_type", extra.event_id))))
        return [0.1] * len(job.grid)

    sdk.run(forecast)
"""


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    center = new_center(folder)
    center.add_experiment(write_experiment(folder, ["poisson", "relative-intensity"]))
    center.run("trial")
    return center


def test_pycsep_gives_our_results_from_our_objects(ran):
    forecast = ran.forecast("trial", "relative-intensity", "2010-02-10").to_pycsep()
    observed = ran.observed("trial", "2010-02-10")
    assert (forecast.start_time, forecast.end_time) == (utc("2010-02-01"), utc("2010-03-01"))
    for test, theirs in (("N", poisson_evaluations.number_test), ("S", poisson_evaluations.spatial_test)):
        ours, theirs = (
            ran.test_result("trial", "relative-intensity", test, "2010-02-10"),
            theirs(forecast, observed),
        )
        assert ours.observed_statistic == pytest.approx(theirs.observed_statistic)
        assert ours.quantile == pytest.approx(theirs.quantile, abs=0.06)


def test_event_gains_average_to_the_leaderboards_gain(ran):
    row = ran.leaderboard("trial").set_index("entrant").loc["relative-intensity"]
    gains = ran.event_gains("trial", "relative-intensity")
    assert (len(gains), gains["gain"].mean()) == pytest.approx((row["events"], row["gain"]))


def test_sql_has_the_rates_and_the_expected_number(ran):
    forecast = ran.forecast("trial", "relative-intensity", "2010-02-10")
    own = "WHERE entrant = 'relative-intensity' AND round_start = '2010-02-01'"
    rates = ran.sql(f"SELECT * FROM rates {own} ORDER BY cell")
    assert rates["rate"].to_numpy() == pytest.approx(forecast.rates.sum(axis=1))
    assert np.array_equal(rates["longitude"], forecast.grid.longitude)
    assert forecast.to_frame()["rate"].sum() == pytest.approx(rates["rate"].sum())
    score = ran.sql(f"SELECT * FROM scores {own} AND test = 'N'").iloc[0]
    assert score.low <= score.expected <= score.high and score.expected == pytest.approx(rates["rate"].sum())
    totals = ran.query("SELECT sum(rate) FROM RATES GROUP BY entrant ORDER BY entrant").rows
    assert np.ravel(totals) == pytest.approx(
        ran.leaderboard("trial").sort_values("entrant")["expected"].to_numpy()
    )


def test_every_figure_of_the_site_can_be_plotted(ran):
    folder = ran.report().parent / "experiments/trial"
    for path in (*folder.glob("*.svg"), *folder.glob("entrants/relative-intensity/*.svg")):
        if not path.stem.endswith(("-narrow", "badge")):
            entrant = None if path.parent == folder else "relative-intensity"
            assert ran.plot("trial", path.stem, entrant=entrant).axes, path
    with pytest.raises(InputError, match="gain"):
        ran.plot("trial", "gian")


def test_models_get_the_past_rows_of_the_extra_columns(tmp_path):
    rows = "a,2009-01-01,11,41,5,ml\nb,2010-01-15,11,41,5,mw\nc,2010-06-01,11,41,5,secret\n"
    (tmp_path / "quakes.csv").write_text("id,time,longitude,latitude,mag,magType\n" + rows)
    center = Center.init(tmp_path / "center")
    center.import_catalog("quakes", tmp_path / "quakes.csv")
    center.add_model(write_model(tmp_path, "columns", COLUMNS))
    center.add_experiment(write_experiment(tmp_path, ["columns"]))
    assert center.run("trial").sealed == 3
    assert "{'a': 'ml'}" in str(center.log("trial", "columns", "2010-01-01"))
    assert "{'a': 'ml', 'b': 'mw'}" in str(center.log("trial", "columns", "2010-03-01"))
    assert center.verify(rerun=True).problems == ()


@pytest.mark.slow
def test_worked_example_writes_its_figures(tmp_path):
    variables = {**os.environ, "MPLBACKEND": "agg"}
    said = subprocess.run(
        [sys.executable, EXAMPLE, tmp_path], env=variables, capture_output=True, text=True, check=False
    )
    assert said.returncode == 0, said.stderr
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.pdf")] == [b"%PDF"] * 5
