"""Experiments that were written for floatCSEP 0.1, as the published one for Italy is."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from testcenter import Center
from testcenter.formats.floatcsep.config import read_config
from tests.floatcsep.files import column, write, write_config, write_grid

REPORTED = Path(__file__).parents[1] / "formats" / "reported" / "floatcsep-2023"
REPRODUCED = """\
    name: Cumulative Run
    path: ..
    config_file: config.yml
    rundir: results
    time_config:
      start_date: 2010-01-01 00:00:00
      end_date: 2020-01-01 00:00:00
      intervals: 2
      growth: cumulative
      timewindows:
      - [2010-01-01 00:00:00, 2015-01-01 00:00:00]
      - [2010-01-01 00:00:00, 2020-01-01 00:00:00]
    region_config: {region: region.txt, mag_min: 4.95, mag_max: 9.0, mag_bin: 0.1, depths: [-2.0, 30.0]}
    catalog: results/catalog.json
    models:
    - low: {path: low.xml, forecast_unit: 10, model_class: ti, use_db: true}
    - high: {path: high.xml, forecast_unit: 10, model_class: ti, use_db: true}
    tests:
    - Gain:
        ref_model: low
        func: floatcsep.extras.sequential_information_gain
        plot_func:
        - floatcsep.utils.plot_sequential_likelihood:
            plot_args: {figsize: !!python/tuple [8, 4], code: "raise SystemExit"}
    task_graph: floatcsep.utils.TaskGraph
"""


def test_tuple_among_the_settings_of_a_plot_does_no_harm(tmp_path):
    (row,) = Center.floatcsep(REPORTED / "config.yml", tmp_path).rows
    assert (row.result.test, row.result.verdict, row.events) == ("N", "pass", 1)
    assert (row.expected, row.result.delta1) == pytest.approx((1.0, 0.632121), abs=1e-6)


def test_tests_run_under_their_earlier_names(tmp_path):
    outcome = Center.floatcsep(REPORTED / "config-names.yml", tmp_path)
    assert (column(outcome, "test"), column(outcome, "verdict")) == (["Brier", "binary-S"], ["pass", "pass"])
    errors = -np.expm1(-np.array([0.2, 0.05] * 4)) - np.eye(8)[0]
    assert column(outcome, "statistic", test="Brier") == pytest.approx([-2 * np.mean(errors**2)])


@pytest.mark.parametrize("compatible", [False, True])
def test_experiment_runs_from_the_file_that_reproduces_it(tmp_path, compatible):
    for name, rate in {"low": 0.5, "high": 1.0}.items():
        bins = f"<bin m='5.0'>{rate}</bin><bin m='5.1'>{rate}</bin>"
        cells = "".join(f"<cell lat='0.5' lon='{longitude}'>{bins}</cell>" for longitude in (0.5, 1.5))
        layer = f"<defaultCellDimension latRange='1' lonRange='1'/><depthLayer min='0' max='30'>{cells}"
        write(tmp_path / f"{name}.xml", f"<CSEPForecast>{layer}</depthLayer></CSEPForecast>")
    write(tmp_path / "region.txt", "0 0\n1 0\n")
    events = {"catalog": [["1", 1_500_000_000_000, 0.5, 0.5, 10, 5.0]]}  # in 2017
    write(tmp_path / "results" / "catalog.json", json.dumps(events))
    config = write(tmp_path / "results" / "repr_config.yml", REPRODUCED)
    (note,) = read_config(config).notes
    assert "code of plots is not run" in note
    outcome = Center.floatcsep(config, tmp_path / "center", compatible=compatible)
    assert column(outcome, "statistic") == pytest.approx([-1, math.log(2) - 2])


@pytest.mark.parametrize(
    "arguments", [{"binary": False}, {"binary": False, "spatial_only": True}, {"spatial_only": True}]
)
def test_arguments_of_brier_score_choose_what_is_scored(tmp_path, arguments):
    rates, counts = np.array([[1.5, 0.25], [0.5, 0.0]]), np.array([[2, 0], [0, 1]])
    write_grid(tmp_path / "flat.csv", rates)
    tests = {"B": {"func": "brier_score", "func_kwargs": arguments}}
    time = {"start_date": "2020-1-1", "end_date": "2020-1-4"}
    config = write_config(
        tmp_path, {"flat": {"path": "flat.csv", "forecast_unit": 3 / 366}}, tests, time=time
    )
    if arguments.get("spatial_only"):
        rates, counts = rates.sum(axis=1), counts.sum(axis=1)
    if arguments.get("binary", True):
        scores = -2 * (stats.poisson.sf(0, rates) - (counts > 0)) ** 2
    else:
        scores = -sum((stats.poisson.pmf(number, rates) - (counts == number)) ** 2 for number in range(50))
    assert column(Center.floatcsep(config, tmp_path / "center"), "statistic") == pytest.approx(
        [scores.mean()]
    )


def test_brier_score_of_counts_is_given_without_a_verdict(tmp_path):
    write_grid(tmp_path / "flat.csv", np.array([[1.5, 0.25], [0.5, 0.1]]))
    tests = {"B": {"func": "brier_score", "func_kwargs": {"binary": False}}}
    outcome = Center.floatcsep(
        write_config(tmp_path, {"flat": {"path": "flat.csv"}}, tests), tmp_path / "center"
    )
    assert set(column(outcome, "verdict")) == {"undefined"}
    assert -2 < column(outcome, "statistic")[0] < 0
