import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy
from csep.utils import datasets

from testcenter import Center, InputError
from tests.helpers import command

HEADER = "lon_min,lon_max,lat_min,lat_max,depth_min,depth_max,5.0,6.0\n"
EVENTS = """time,lon,lat,depth,mag
2020-01-01T00:00:00Z,0.5,0.5,-1,5.0
2020-06-01T00:00:00Z,1.5,0.5,30,9.5
2020-06-02T00:00:00Z,1.5,0.5,31,5.5
2020-06-03T00:00:00Z,1.5,0.5,10,4.9
2020-06-04T00:00:00Z,1.5,45,10,5.5
2021-01-01T00:00:00Z,0.5,0.5,10,5.5
"""
WINDOW = {"start": "2020-01-01", "end": "2021-01-01"}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "f.csv").write_text(HEADER + "0,1,0,1,0,30,2,1\n1,2,0,1,0,30,0.5,0.25\n")
    (tmp_path / "events.csv").write_text(EVENTS)
    return tmp_path / "f.csv", tmp_path / "events.csv"


def statistics(files, **options):
    return Center.score(*files, **WINDOW, **options).set_index("test")["statistic"]


def test_only_events_in_the_window_region_depths_and_bins_count(files):
    assert statistics(files)[["N", "L"]].tolist() == pytest.approx([2, np.log(2 * 0.25) - 3.75])
    assert statistics(files, max_depth_km=100)["N"] == 3


def test_rates_are_taken_as_given_unless_scaled(files):
    expected = np.log(2 * 0.25 / 25) - 3.75 / 5
    assert statistics(files, scale=0.2)["L"] == pytest.approx(expected)
    assert statistics(files, per="5 years")["L"] == pytest.approx(expected, abs=0.01)


def test_baseline_is_matched_by_place_not_by_row(files, tmp_path):
    (other := tmp_path / "b.csv").write_text(HEADER + "1,2,0,1,0,30,1,2\n0,1,0,1,0,30,3,4\n")
    gains = Center.score(*files, **WINDOW, baseline=other).set_index("test")["gain"]
    assert gains["T"] == pytest.approx((np.log(2 / 3 * 0.25 / 2) - 3.75 + 10) / 2)
    other.write_text(HEADER + "1,2,0,1,0,30,1,2\n")
    with pytest.raises(InputError, match="same cells"):
        statistics(files, baseline=other)


def test_comparison_is_printed_with_its_gain_and_no_verdict(files, tmp_path, capsys):
    (other := tmp_path / "b.csv").write_text(HEADER + "1,2,0,1,0,30,1,2\n0,1,0,1,0,30,3,4\n")
    words = ("score", *files, "--start", WINDOW["start"], "--end", WINDOW["end"], "--baseline", other)
    printed = command(capsys, *words, "--tests", "T").out
    assert ("no verdict" in printed, "The gain is 1.88 nats" in printed) == (True, True)
    row = json.loads(command(capsys, *words, "--json").out)["tests"]["T"]
    assert (row["verdict"], row["gain"]) == ("undefined", pytest.approx(1.882547))


def reported(name, **options):
    folder = Path(__file__).parent / "reported"
    where = {"region": "-117.6,-117.4,35.5,35.7", "min_magnitude": 4, "catalogs": 50}
    files = (folder / f"{name}.csv.gz", folder / "m-test-observed.csv")
    return Center.score(*files, start="2021-01-01", end="2021-01-02", **where, **options).set_index("test")


@pytest.mark.parametrize("engine", ["fast", "pycsep"])
def test_events_that_all_lie_in_one_cell_pass_the_catalog_s_test(engine):
    result = reported("s-test-one-cell", tests=["S"], engine=engine).loc["S"]
    assert (result["verdict"], result["quantile"]) == ("pass", 1.0)


def test_right_magnitudes_pass_by_default_though_the_count_is_far_off():
    verdicts = reported("m-test-overcount")["verdict"]
    assert (verdicts["N"], verdicts["RM"], "M" in verdicts) == ("fail", "pass", False)
    assert "RM allows for that" in reported("m-test-overcount", tests=["M"])["reason"]["M"]


def test_json_is_strict_when_an_event_is_impossible(files, capsys):
    files[0].write_text(HEADER + "0,1,0,1,0,30,0,0\n1,2,0,1,0,30,1,1\n")
    ran = command(
        capsys, "score", *files, "--start", "2020-01-01", "--end", "2021-01-01", "--json", "--tests", "all"
    )
    found = json.loads(ran.out, parse_constant=pytest.fail)["tests"]["L"]
    assert (ran.code, found["statistic"], found["verdict"]) == (0, None, "fail")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": ["CLL"]}, 'Did you mean "CL"'),
        ({"tests": ["PL"]}, "needs simulated"),
        ({"scale": -1}, "positive"),
        ({"engine": "x"}, "fast or pycsep"),
    ],
)
def test_bad_option_is_refused(files, options, message):
    with pytest.raises(InputError, match=message):
        statistics(files, **options)


def test_reference_case_through_the_command(capsys):
    files = (datasets.helmstetter_aftershock_fname, datasets.comcat_example_catalog_fname)
    found = json.loads(
        command(capsys, "score", *files, "--start", "2019-01-01", "--end", "2020-01-01", "--json").out
    )
    assert (found["events"], list(found["tests"])) == (3, ["N", "L", "CL", "S", "M"])
    assert found["tests"]["L"]["statistic"] == pytest.approx(-51.90855419017308, abs=1e-9)


def test_floatcsep_tutorial_files_expect_what_floatcsep_reads(data, tmp_path):
    case = data / "floatcsep" / "case_b" / "models"
    (tmp_path / "events.csv").write_text(EVENTS)
    for model, expected in (("a", 573.0), ("d", 326.275921)):
        found = Center.score(
            case / f"model_{model}.csv", tmp_path / "events.csv", **WINDOW, scale=10, tests=["N"]
        )
        assert f"against {expected:.0f} expected" in found["reason"][0]


def notes(files, **options):
    with warnings.catch_warnings(action="ignore"):
        return " | ".join(Center.score(*files, **(WINDOW | options), tests=["N"]).attrs["notes"])


@pytest.mark.parametrize(
    ("cell", "event", "note"),
    [
        ("42,43,13,14,0,30", "2020-02-02,13.5,42.5,9,5", "1 would if the axes were swapped"),
        ("117,118,34,35,0,30", "2020-02-02,-117.5,34.5,9,5", "1 would if the longitudes had the other sign"),
        ("175,176,40,41,0,30", "2020-02-02,175.5,-40.5,9,5", "1 would if the latitudes had the other sign"),
        ("62,63,34,35,0,30", "2020-02-02,-117.5,34.5,9,5", "shifted by 180 degrees"),
        ("13,14,42,43,-30,0", "2020-02-02,13.5,42.5,9,5", "negative downward"),
        ("13,14,42,43,0,30", "2020-02-02,13.5,42.5,900,5", "in metres, pass --columns depth_m=HEADER"),
        ("13,14,42,43,0,30", "2002-02-02,13.5,42.5,9,5", "in the window; its events run from 2002-02-02"),
        ("13,14,42,43,0,30", "2020-02-02,13.5,42.5,9,4", "below magnitude 5; the largest is 4"),
        ("13,14,42,43,0,30", "2020-02-02,13.5,42.5,,5", "1 event of unknown depth counted"),
    ],
)
def test_events_that_do_not_count_are_explained(files, cell, event, note):
    files[0].write_text(f"{HEADER}{cell},1,1\n")
    files[1].write_text(f"time,lon,lat,depth,mag\n{event}\n")
    assert note in notes(files)


def test_ordinary_score_has_no_warning_and_a_doubtful_one_warns_in_python(files):
    assert "warning" not in notes(files)
    with pytest.warns(UserWarning, match="no event at all in the window"):
        Center.score(*files, start="2030-01-01", end="2031-01-01", tests=["N"])


def test_catalog_that_ends_early_in_the_window_is_doubted(files):
    files[1].write_text("time,lon,lat,mag\n" + "".join(f"2020-01-{n:02},0.5,0.5,5\n" for n in range(1, 20)))
    assert "may not cover the window" in notes(files)
    assert "may not cover" not in notes(files, end="2020-01-21")


def test_masked_bins_leave_the_baseline_and_every_test(files, tmp_path):
    rows = "0 1 0 1 0 30 5 6 2 0\n0 1 0 1 0 30 6 7 1 1\n1 2 0 1 0 30 5 6 0.5 1\n1 2 0 1 0 30 6 7 0.25 1\n"
    (masked := tmp_path / "masked.dat").write_text(rows)
    both = statistics((masked, files[1]), baseline=files[0], tests=["N", "L"])
    assert both.tolist() == pytest.approx([1, np.log(0.25) - 1.75])
    with pytest.raises(InputError, match="baseline masks bins"):
        statistics(files, baseline=masked)


def test_counts_are_added_over_the_window_and_get_the_number_test(files):
    files[0].write_text("start,end,count\n2020-07-01,2021-01-01,2\n2020-01-01,2020-07-01,1.5\n")
    (row,) = Center.score(*files, **WINDOW, region="0,2,0,1", min_magnitude=5).itertuples()
    assert (row.test, row.statistic, row.delta2) == ("N", 3, pytest.approx(scipy.stats.poisson.cdf(3, 3.5)))
    with pytest.raises(InputError, match="only the tests N and NBN"):
        statistics(files, tests=["S"])
    with pytest.raises(InputError, match="pass --start 2020-01-01 --end 2020-07-01"):
        Center.score(*files, start="2020-01-01", end="2020-03-01")
    assert Center.score(*files, start="2020-01-01", end="2020-07-01")["statistic"].tolist() == [5]


def test_catalog_ids_may_count_from_one(files):
    files[0].write_text("".join(f"0.5,0.5,5,2020-02-02T00:00:00,5,{n},0\n" for n in range(1, 101)))
    assert "if the ids count from 1, pass --catalogs 100" in notes(files)
    assert "against 1 expected" in Center.score(*files, **WINDOW, catalogs=100, tests=["N"])["reason"][0]


def test_baseline_with_fewer_catalogs_keeps_its_own_count(files, tmp_path):
    baseline = tmp_path / "baseline.csv"
    for path, count in ((files[0], 300), (baseline, 100)):
        path.write_text("".join(f"0.5,0.5,5,2020-02-02T00:00:00,5,{n},0\n" for n in range(count)))
    scored = Center.score(*files, **WINDOW, catalogs=300, baseline=baseline, tests=["T"])
    assert scored["gain"][0] == pytest.approx(0, abs=0.05)


def test_simulations_that_miss_their_region_are_explained(files):
    files[0].write_text("0.5,1.5,5,2020-02-02T00:00:00,5,0,0\n")
    assert "1 would if the axes were swapped" in notes(files, region="1,2,0,1")
