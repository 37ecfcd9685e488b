import math

import numpy as np
import pytest
from scipy import stats

from testcenter import Center, CenterError
from testcenter.core.forecast import Rates
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.formats.forecasts import GriddedFile, write_gridded
from tests.floatcsep.files import DAYS, HEADER, N_TEST, column, write, write_config, write_grid
from tests.helpers import command

WHOLE = {"start_date": "2020-1-1", "end_date": "2020-1-4"}
FLAT = {"flat": {"path": "flat.csv", "forecast_unit": 3 / 366}}


@pytest.fixture
def run(tmp_path):
    write_grid(tmp_path / "flat.csv", [[1, 0.5], [1, 0.5]])

    def run(*arguments, compatible=False, catalog=None, **settings):
        config = write_config(tmp_path, *arguments, **settings)
        return Center.floatcsep(config, tmp_path / "center", compatible=compatible, catalog=catalog)

    return run


def test_default_counts_what_the_settings_say_and_compatible_what_floatcsep_counts(run, tmp_path):
    write_grid(tmp_path / "flat.csv", [[8, 1, 0.5]] * 3, magnitudes=(3.0, 4.0, 5.0))
    default = run(FLAT, time=WHOLE, region={"depth_min": 5})
    assert (default.rows[0].events, default.rows[0].expected) == (2, pytest.approx(3))  # 4.5 and 6.0
    told = " ".join(default.differences.default)
    for words in ("rates from magnitude 3", "1 cell outside", "2 of 4 events", "drops 1 event"):
        assert words in told
    same = run(FLAT, time=WHOLE, region={"depth_min": 5}, compatible=True)
    assert (same.rows[0].events, same.rows[0].expected) == (3, pytest.approx(28.5))  # 4.5, 4.1 and 4.7


def test_running_again_adds_only_what_is_new_and_a_change_makes_another_experiment(run, tmp_path):
    first = run(FLAT, time=WHOLE)
    center = Center(tmp_path / "center")
    more = run(FLAT | {"poisson": {"path": "flat.csv"}}, time=WHOLE)
    assert (more.experiments, more.rows[0], len(center.catalogs())) == (["trial"], first.rows[0], 1)
    write_grid(tmp_path / "flat.csv", [[2, 1], [2, 1]])
    changed = run(FLAT, time=WHOLE)
    assert (changed.experiments, changed.rows[0].expected) == (["trial-2"], pytest.approx(6))
    assert len(center.sql("SELECT * FROM forecasts")) == 3


def test_overlapping_windows_of_steady_rates_match_the_closed_forms(run, tmp_path):
    write_grid(tmp_path / "tilted.csv", [[3, 1], [1, 1]])
    models = {"m": {"flavours": {"flat": "flat.csv", "tilted": "tilted.csv"}, "forecast_unit": 1 / 366}}
    tests = N_TEST | {
        "LL": {"func": "sequential_likelihood"},
        "gain": {"func": "sequential_information_gain", "ref_model": "m@tilted"},
        "all": {"func": "vector_poisson_t_w_test"},
        "NBN": {"func": "negative_binomial_number_test", "func_kwargs": {"variance": 24}},
    }
    found = run(models, tests, time=DAYS | {"horizon": "2 days", "offset": "1 day"})
    assert found.experiments == ["trial"]
    assert column(found, "delta2", name="N", model="m@flat") == pytest.approx([stats.poisson.cdf(2, 6)] * 2)
    assert column(found, "delta2", name="NBN", model="m@flat")[0] == pytest.approx(
        stats.nbinom.cdf(2, 2, 0.25)
    )
    flat, tilted = math.log(2 * 1) - 6, math.log(6 * 2) - 12
    assert column(found, "statistic", name="LL")[:2] == pytest.approx([flat, tilted])
    assert column(found, "statistic", name="gain")[0] == pytest.approx(flat - tilted)
    gain = (flat - tilted) / 2
    assert column(found, "statistic", name="all", test="T") == pytest.approx([gain, -gain])


def test_models_on_other_grids_get_their_own_experiment_and_are_not_compared(run, tmp_path):
    grid, bins = RegularGrid(Box(0, 2, 0, 1), 0.5), np.array([3.95, 4.05])
    write_gridded(GriddedFile(grid, bins, Rates(np.ones((8, 2)))), tmp_path / "fine.xml")
    write_grid(tmp_path / "longer.csv", [[1, 0.25, 0.25]] * 2, magnitudes=(4.0, 5.0, 6.0))
    models = FLAT | {"fine": {"path": "fine.xml"}, "longer": FLAT["flat"] | {"path": "longer.csv"}}
    found = run(models, {"T": {"func": "paired_t_test", "ref_model": "flat"}}, time=WHOLE, compatible=True)
    assert found.experiments == ["trial-part1", "trial-part2"]
    assert column(found, "statistic") == [None, pytest.approx(0)]
    assert "other cells" in found.rows[0].result.reason
    assert "from magnitude 3.95 against events from 4" in found.differences.default[0]


def test_finished_forecasts_are_sealed_as_imported_and_a_missing_one_is_absent(run, tmp_path):
    rows = ["0.5,0.5,4.5,2020-01-01T01:00:00,10", "0.5,0.5,3.5,2020-01-01T02:00:00,10"]
    rows += ["0.5,0.5,4.5,2020-01-02T01:00:00,10", "0.5,0.5,4.5,2020-01-01T01:00:00,99"]
    text = HEADER + "".join(f"{row},{n},0\n" for n, row in enumerate(rows))
    write(tmp_path / "etas/forecasts/etas_2020-01-01_2020-01-02.csv", text)
    write(tmp_path / "etas/forecasts/etas_2020-01-02_2020-01-03.csv", HEADER)
    models = {"etas": {"path": "etas", "class": "td", "n_sims": 50}}
    default = run(models)
    assert column(default, "expected") == [pytest.approx(1 / 50), pytest.approx(0.5 / 50), None]
    assert "has no forecast for this window" in default.rows[2].result.reason
    assert run(models, compatible=True, time=DAYS | {"end_date": "2020-1-2"}).rows[
        0
    ].expected == pytest.approx(1)
    center = Center(tmp_path / "center")
    sealed = center.sql("SELECT * FROM forecasts WHERE experiment = 'trial' ORDER BY round_start")
    assert sealed["isolation"].tolist() == ["imported"] * 2
    assert center.leaderboard("trial")["imported"].tolist() == [True]
    assert center.verify(rerun=True).problems == ()


def test_yearly_rates_are_scaled_by_decimal_years_across_new_year(run):
    outcome = run({"flat": {"path": "flat.csv"}}, time={"start_date": "2019-12-22", "end_date": "2020-1-4"})
    assert outcome.rows[0].expected == pytest.approx(3 * (10 / 365 + 3 / 366), rel=1e-12)


def test_files_of_one_model_may_list_their_cells_in_any_order(run, tmp_path):
    header = "lon_min,lon_max,lat_min,lat_max,4.0,5.0\n"
    rows = ["0,1,0,1,1,2\n", "1,2,0,1,3,4\n"]
    write(tmp_path / "m/forecasts/m_2020-01-01_2020-01-02.csv", header + "".join(rows))
    write(tmp_path / "m/forecasts/m_2020-01-02_2020-01-03.csv", header + "".join(reversed(rows)))
    run({"m": {"path": "m", "forecast_type": "gridded", "forecast_unit": "window", "authors": ["Ada"]}})
    center = Center(tmp_path / "center")
    for day in ("2020-01-01", "2020-01-02"):
        assert center.forecast("trial", "m", day).rates.tolist() == [[1, 2], [3, 4]]
    assert "Ada" in center.sql("SELECT manifest FROM model_versions WHERE name = 'm (files)'")["manifest"][0]


def test_compatible_tests_catalogs_on_their_plain_mean_and_the_default_on_its_estimate(run, tmp_path):
    rows = "".join(f"0.5,0.5,4.5,2020-01-01T01:00:00,10,{number},0\n" for number in range(40))
    write(tmp_path / "m/forecasts/m_2020-01-01_2020-01-02.csv", HEADER + rows)
    settings = {"time": DAYS | {"end_date": "2020-1-2"}, "region": {"depth_max": 100}}
    arguments = ({"m": {"path": "m"}}, {"S": {"func": "catalog_evaluations.spatial_test"}})
    (plain,) = run(*arguments, **settings, compatible=True).rows
    assert (plain.result.statistic, plain.result.verdict) == (0, "pass")  # the eastern event is dropped
    default = run(*arguments, **settings)
    assert -math.inf < default.rows[0].result.statistic < -1
    assert default.rows[0].result.verdict == "fail"
    assert "plain mean" in default.differences.default[-1]


def test_finished_grids_may_hold_their_windows_own_rates(run, tmp_path):
    write_grid(tmp_path / "m/forecasts/daily_2020-01-01_2020-01-04.csv", [[1, 1], [2, 3]])
    options = {"path": "m", "prefix": "daily", "forecast_type": "gridded", "forecast_unit": "window"}
    assert run({"m": options}, time=WHOLE).rows[0].expected == 7


def test_query_is_synced_once_and_its_failure_says_how_to_go_on(run, tmp_path, monkeypatch):
    asked = []

    def sync(center, name, service, *, since, through, **query):
        asked.append((service, str(since.date()), str(through.date()), query))
        if len(asked) == 1:
            raise CenterError("the service is down.")
        center.import_catalog(name, tmp_path / "catalog.csv", since=since, through=through)

    monkeypatch.setattr(Center, "sync_catalog", sync)
    config = write_config(tmp_path, FLAT, time=WHOLE, catalog="query_comcat")
    with pytest.raises(CenterError, match=r"is down.\n.*--catalog FILE"):
        Center.floatcsep(config, tmp_path / "center")
    assert [Center.floatcsep(config, tmp_path / "center").rows[0].events for _ in range(2)] == [3, 3]
    assert asked == [("usgs", "2020-01-01", "2020-01-04", {"box": (0, 2, 0, 1), "min_magnitude": 3.9})] * 2


def test_catalog_of_the_center_keeps_its_own_coverage(run, tmp_path):
    write_config(tmp_path, FLAT)
    Center.init(tmp_path / "center").import_catalog("observed", tmp_path / "catalog.csv")
    found = run(FLAT, catalog="observed")
    assert column(found, "statistic") == [1, 1, None]
    assert "does not cover" in found.rows[2].result.reason


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("flat.csv", "lon_min,lon_max,lat_min,lat_max,4.0\n0,1,0,1,-1\n", "flat.csv, line 2: the rate"),
        ("flat.csv", "lon_min,lon_max,lat_min,lat_max,4.5\n0,1,0,1,1\n", "says nothing of mag_min"),
        ("flat.csv", "lon_min,lon_max,lat_min,lat_max,4.0\n7,8,0,1,1\n", "no cell in the region"),
        ("flat.csv", HEADER + ",,,,,9,\n", "forecast_type: catalog"),
        ("catalog.csv", HEADER + "0.5,0.5,big,2020-01-01T00:00:00,1,0,1\n", "catalog.csv, line 2"),
    ],
    ids=["rate", "magnitude", "place", "kind", "catalog"],
)
def test_bad_file_is_refused_before_a_center_is_made(tmp_path, capsys, name, text, message):
    write_grid(tmp_path / "flat.csv", [[1, 1], [1, 1]])
    config = write_config(tmp_path, FLAT)
    write(tmp_path / name, text)
    ran = command(capsys, "floatcsep", config, "-C", tmp_path / "center")
    assert (ran.code, message in ran.err) == (2, True), ran.err
    assert not (tmp_path / "center").exists()
