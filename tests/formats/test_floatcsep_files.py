from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.floatcsep import windows
from testcenter.formats.floatcsep.config import read_config
from testcenter.formats.floatcsep.region import read_corners
from testcenter.formats.floatcsep.yaml_file import Node

CONFIG = """\
name: trial
time_config:
  start_date: 2020-1-1T00:00:00
  end_date: 2021-1-1
region_config:
  mag_min: 4
  mag_max: 5
  mag_bin: 1e-1
models:
  - one:
      path: config.yml
tests:
  - N:
      func: poisson_evaluations.number_test
"""
STARTS = st.datetimes(datetime(1990, 1, 1), datetime(2030, 1, 1)).map(lambda t: t.replace(microsecond=0))  # noqa: DTZ001


@pytest.fixture
def read(tmp_path):
    def changed(old="", new=""):
        (tmp_path / "config.yml").write_text(CONFIG.replace(old, new, 1))
        return read_config(tmp_path / "config.yml")

    return changed


def labels(maker, **values):
    node = Node(values, Path("config.yml"), (), {})
    return [window.label for window in maker({key: node[key] for key in windows.KEYS})]


def test_unpadded_dates_and_numbers_that_yaml_takes_for_text_are_read(read):
    config = read()
    assert config.asked_windows == [(datetime(2020, 1, 1, tzinfo=UTC), datetime(2021, 1, 1, tzinfo=UTC))]
    assert len(config.target.magnitudes) == 11
    assert not config.notes


def test_keys_at_the_top_take_precedence_and_a_stray_key_gets_a_note(read):
    config = read("name: trial", "mag_min: 4.5\nsede: 1\npostprocess: {plot_custom: 'x.py:main'}")
    assert config.target.min_magnitude == 4.5
    assert 'line 2: the key "sede" has no effect. Did you mean "seed"?' in config.notes[0]
    assert "not run" in config.notes[1]


def test_code_and_tags_in_the_settings_of_a_plot_are_never_run(read, tmp_path):
    witness = tmp_path / "ran"
    settings = f"""number_test
      plot_args:
        code: open('{witness}', 'w')
        figsize: !!python/object/apply:os.mkdir ['{witness}']
        color: !!python/name:no_such_module.red ''
        axes: !!python/object/new:pathlib.Path {{args: [x]}}"""
    (note,) = read("number_test", settings).notes
    assert "line 16: the code of plots is not run" in note
    assert not witness.exists()


def test_region_may_be_written_in_the_file(read):
    region = "region: {dh: 0.5, polygons: [{lon: 179.5, lat: 0}, {lon: -180, lat: 0}]}"
    assert read("name: trial", region).region.locate([179.9, -179.9, 0], [0.1] * 3).tolist() == [0, 1, -1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trial", "!!python/object/apply:builtins.str [1]", "line 1: .*code"),
        (
            "number_test",
            "number_test\n      func_kwargs: {alpha: !!python/name:math.e ''}",
            "line 15: .*code",
        ),
        ("number_test", "brier_score\n      func_kwargs: {binary: 'no'}", "line 15: .*true or false"),
        ("number_test", "numbr_test", 'line 14: .*Did you mean "number_test"'),
        ("number_test", "paired_t_test", 'line 13: "ref_model" is missing'),
        ("end_date", "end_dat", '(?s)need an end_date.*Did you mean "end_date"'),
        ("2021-1-1", "2019-01-01", "line 4: end_date must come after"),
        ("2021-1-1", "2021-13-01", "not valid YAML: month"),
        ("2021-1-1", "2021-1-1\n  horizon: 6 hours", "line 5: .*not a length of time"),
        ("2021-1-1", "9000-1-1\n  horizon: 1 day", "the limit is 200,000"),
        ("mag_max: 5", "mag_max: five", 'line 7: "mag_max" should be a number'),
        ("mag_max: 5", "mag_min: 5", "line 7: .*given before, on line 6"),
        ("      path", "    path", "line 10: each entry is"),
        ("name: trial", "region: italy_region", 'line 1: .*Did you mean "italy_csep_region"'),
        ("name: trial", "name: &a [*a]", "nested too deeply"),
        ("name: trial", "name: [", "line .*not valid YAML"),
    ],
)
def test_bad_experiment_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(old, new)


@given(STARTS, st.integers(1, 3), st.sampled_from(["day", "week", "month", "year"]), st.integers(1500, 2000))
def test_floatcseps_windows_snap_as_pandas_does(start, count, unit, days):
    end, code = start + timedelta(days=days), {"day": "D", "week": "W", "month": "MS", "year": "YS"}[unit]
    edges = pd.date_range(start, end, freq=f"{count}{code}").date
    found = labels(windows.floatcsep_windows, start_date=start, end_date=end, horizon=f"{count}{unit}s")
    assert found == [f"{a}_{b}" for a, b in pairwise(edges)]


@given(STARTS, st.integers(1, 12), st.integers(30, 4000))
def test_floatcseps_intervals_end_on_the_days_that_pandas_gives(start, intervals, days):
    end = start + timedelta(days=days)
    edges = pd.date_range(start, end, periods=intervals + 1).date
    found = labels(windows.floatcsep_windows, start_date=start, end_date=end, intervals=intervals)
    assert found == [f"{a}_{b}" for a, b in pairwise(edges)]


def test_default_starts_on_the_start_date_and_heeds_the_offset():
    keys = {"start_date": "2020-1-1", "end_date": "2020-1-12", "horizon": "1 week", "exp_class": "td"}
    assert labels(windows.floatcsep_windows, **keys, offset="3 days") == ["2020-01-05_2020-01-12"]
    asked = labels(windows.asked_windows, **keys, offset="3 days")
    assert asked == ["2020-01-01_2020-01-08", "2020-01-04_2020-01-11"]


@pytest.mark.parametrize(
    "text",
    [
        "10.1 40\n10.2 40\n10.2 40.1",
        "lon,lat\r\n10.1, 40\r\n10.2,40\r\n\r\n10.2,40.1\r\n",
        "10,1;40\n10,2;40\n10,2;40,1",
    ],
)
def test_region_file_lists_south_west_corners(tmp_path, text):
    (tmp_path / "region.txt").write_bytes(text.encode())
    grid = read_corners(tmp_path / "region.txt")
    assert (grid.cell, grid.edges[0].tolist(), grid.edges[2].tolist()) == (
        0.1,
        [10.1, 10.2, 10.2],
        [40, 40, 40.1],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n1 x", "line 2: the latitude"),
        ("lat lon\n0 0\n1 0", "longitude must come first"),
        ("0 0", "two cells"),
        ("lon,lat\nNaN,0\n0,0\n1,0", "line 2: the longitude"),
    ],
)
def test_bad_region_file_is_refused(tmp_path, text, message):
    (tmp_path / "region.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_corners(tmp_path / "region.txt")


@pytest.mark.parametrize("name", ["california_relm_region", "italy_csep_region"])
def test_region_from_a_template_has_pycseps_cells(name):
    from csep.core import regions

    grid, centres = pycsep_region(name), getattr(regions, name)().midpoints()
    assert np.sort(grid.locate(*centres.T)).tolist() == list(range(len(grid)))
    assert np.sort(grid.longitude) == pytest.approx(np.sort(centres[:, 0]))
