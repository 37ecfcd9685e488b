import json

import numpy as np
import pytest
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
    assert statistics(files, baseline=other)["T"] == pytest.approx((np.log(2 / 3 * 0.25 / 2) - 3.75 + 10) / 2)
    other.write_text(HEADER + "1,2,0,1,0,30,1,2\n")
    with pytest.raises(InputError, match="same cells"):
        statistics(files, baseline=other)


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
