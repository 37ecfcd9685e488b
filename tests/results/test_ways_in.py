"""One forecast gets one result, whichever way it comes in."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml

from testcenter import Center
from testcenter.formats.forecasts import read_forecast
from tests import helpers

START, END = "2010-02-01", "2010-08-01"
ROUNDS = f'start = {START}\nend = {END}\nevery = "6 months"'
FILE_NAME = f"sent_{START}_{END}"
CATALOGS = 200
EDGES = np.round(4 + np.arange(51) / 10, 1)
CORNERS = [(10 + column / 2, 40 + row / 2) for column in range(4) for row in range(4)]
NUMBERS = ["statistic", "quantile", "low", "high", "power"]
FUNCTIONS = {
    "grid": {
        "N": "number",
        "L": "likelihood",
        "CL": "conditional_likelihood",
        "S": "spatial",
        "M": "magnitude",
    },
    "catalogs": {"N": "number", "S": "spatial", "RM": "resampled_magnitude", "PL": "pseudolikelihood"},
}


def grid_text(by_cell):
    shares = -np.diff(10 ** (4 - EDGES), append=0)
    rows = [
        [west, west + 0.5, south, south + 0.5, *(rate * shares).tolist()]
        for (west, south), rate in zip(CORNERS, by_cell, strict=True)
    ]
    return pd.DataFrame(rows, columns=["lon_min", "lon_max", "lat_min", "lat_max", *EDGES]).to_csv(
        index=False
    )


def catalogs_text():
    """With too few events, and none in the east, where some of the observed ones fall."""
    rng = np.random.default_rng(1)
    numbers = np.repeat(np.arange(CATALOGS), 1 + rng.poisson(5, CATALOGS))
    columns = {
        "lon": rng.uniform(10, 11, len(numbers)).round(3),
        "lat": rng.triangular(40, 40.7, 42, len(numbers)).round(3),
        "mag": (4 + rng.exponential(1 / np.log(10), len(numbers))).round(2),
        "time_string": "2010-03-01T00:00:00",
        "depth": 10,
        "catalog_id": numbers,
        "event_id": 0,
    }
    return pd.DataFrame(columns).to_csv(index=False)


def handing_over(folder, name, text, *, kind="grid", more=""):
    """A hosted model that answers with this file."""
    code = 'cp answer "$TESTCENTER_OUTPUT/forecast.csep"\n'
    model = helpers.write_model(folder, name, code, kind=kind, more=more, shell=True)
    (model / "answer").write_text(text)
    return model


def zipped(text, stated):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("forecast.csep", text)
        archive.writestr("forecast.json", json.dumps(stated))
    return content.getvalue()


def through_floatcsep(folder, kind, text, flat):
    for name, content in {"flat": flat, "sent": text}.items():
        (folder / name / "forecasts").mkdir(parents=True)
        (folder / name / "forecasts" / f"{name}_{START}_{END}.csv").write_text(content)
    (folder / "region.txt").write_text("".join(f"{west} {south}\n" for west, south in CORNERS))
    gridded = {"forecast_type": "gridded", "forecast_unit": "window"}
    tests = [{name: {"func": f"{function}_test"}} for name, function in FUNCTIONS[kind].items()]
    config = {
        "name": "moved",
        "time_config": {"start_date": START, "end_date": END},
        "region_config": {"region": "region.txt", "mag_min": 4.0, "mag_max": 9.0, "mag_bin": 0.1},
        "catalog": "../quakes.csv",
        "models": [
            {"flat": {"path": "flat", **gridded}},
            {"sent": {"path": "sent", **(gridded if kind == "grid" else {})}},
        ],
        "tests": [*tests, {"T": {"func": "paired_t_test", "ref_model": "flat"}}],
    }
    (folder / "config.yml").write_text(yaml.safe_dump(config))
    rows = Center.floatcsep(folder / "config.yml", folder.parent / "center", jobs=1).rows
    return pd.DataFrame([vars(row.result) for row in rows if row.model == "sent"])


def stored(center, experiment, entrant, view="scores"):
    return center.sql(f"SELECT * FROM {view} WHERE experiment = '{experiment}' AND entrant = '{entrant}'")


@pytest.mark.parametrize("kind", ["grid", "catalogs"])
def test_every_way_in_gives_the_same_statistics_and_verdicts(tmp_path, kind):
    flat = grid_text(np.full(16, 1.5))
    text = grid_text(np.geomspace(2, 0.05, 16)) if kind == "grid" else catalogs_text()
    stated = {} if kind == "grid" else {"simulations": CATALOGS}
    manifest = "".join(f"{key} = {value}" for key, value in stated.items())
    clock = helpers.Clock("2011-06-01")
    center = helpers.new_center(tmp_path, clock)
    center.add_model(handing_over(tmp_path, "flat", flat))
    center.add_model(handing_over(tmp_path, "hosted", text, kind=kind, more=manifest))
    # This one's manifest says "grid", whatever it holds.
    center.add_model(handing_over(tmp_path, "as-grid", text, more=manifest))
    (tmp_path / "files").mkdir()
    (file := tmp_path / "files" / f"{FILE_NAME}.csv").write_text(text)
    entrants = ["flat", "hosted", "as-grid", 'name = "files"\nfiles = "files"']
    center.add_experiment(helpers.write_experiment(tmp_path, entrants, rounds=ROUNDS, zones=""))
    center.run("trial", jobs=1)

    live = Center.init(tmp_path / "live", clock=clock)
    clock.set("2010-01-20")
    live.import_catalog(
        "quakes", helpers.write_catalog(tmp_path / "past.csv", helpers.synthetic_catalog().before(clock()))
    )
    live.add_model(tmp_path / "flat")
    settings = {"top": 'mode = "prospective"', "rounds": f'{ROUNDS}\nlead = "4 days"', "zones": ""}
    live.add_experiment(helpers.write_experiment(tmp_path, ["flat"], name="live", **settings))
    live.upload("live", "team", START, zipped(text, stated), token=live.new_token("live", "team", kind=kind))
    clock.set("2010-01-29")
    live.run("live", jobs=1)
    clock.set("2011-06-01")
    live.import_catalog("quakes", tmp_path / "quakes.csv", through="2011-01-01")
    live.run("live", jobs=1)

    (baseline := tmp_path / "flat.csv").write_text(flat)
    bins = {} if kind == "grid" else {"region": "10,12,40,42", "cell": 0.5, "min_magnitude": 4.0}
    ways = {
        "manifest of a grid": stored(center, "trial", "as-grid"),
        "all rounds together": stored(center, "trial", "as-grid", "cumulative_scores"),
        "files": stored(center, "trial", "files"),
        "upload": stored(live, "live", "team"),
        "floatCSEP": through_floatcsep(tmp_path / "floatcsep", kind, text, flat),
        "score": Center.score(file, tmp_path / "quakes.csv", start=START, end=END, baseline=baseline, **bins),
    }
    tests = [*FUNCTIONS[kind], "T"]
    hosted = stored(center, "trial", "hosted").set_index("test").loc[tests]
    assert set(hosted["verdict"]) == {"pass", "fail", "undefined"}
    assert np.isfinite(hosted["statistic"]).all()
    for way, frame in ways.items():
        results = frame.set_index("test").loc[tests]
        assert results["verdict"].tolist() == hosted["verdict"].tolist(), way
        numbers = results[NUMBERS].to_numpy(float)
        assert numbers == pytest.approx(hosted[NUMBERS].to_numpy(float), abs=1e-9, nan_ok=True), way

    # A trial runs no consistency tests, but it ranks.
    tried = center.try_model(handing_over(tmp_path, "tried", text, kind=kind, more=manifest), "trial", jobs=1)
    boards = [tried.leaderboard(), live.leaderboard("live"), center.leaderboard("moved")]
    gains = pd.concat(boards).set_index("entrant")["gain"].drop("flat")
    assert set(gains.index) == {"hosted", "as-grid", "files", "tried", "team", "sent"}
    assert gains.tolist() == pytest.approx([gains["hosted"]] * 6)
    assert np.isfinite(gains["hosted"])


def test_failed_rounds_list_the_tests_of_what_the_entrant_sends(center, tmp_path):
    model = handing_over(tmp_path, "patchy", catalogs_text(), more=f"simulations = {CATALOGS}")
    center.add_model(model)  # its events lie in March, so January and April fail
    rounds = 'start = 2010-01-01\nend = 2010-05-01\nevery = "1 month"'
    center.add_experiment(helpers.write_experiment(tmp_path, ["poisson", "patchy"], rounds=rounds, zones=""))
    assert center.run("trial", jobs=1).failed == 2
    by_round = stored(center, "trial", "patchy").groupby("round_start")["test"].agg(sorted)
    assert by_round.tolist() == [["CL", "L", "N", "PL", "RM", "S", "T"]] * 4
    assert center.run("trial", jobs=1).scored == 0

    center.export("trial", "patchy", "2010-03-01", tmp_path / "mean.dat")
    exported = read_forecast(tmp_path / "mean.dat").rates
    assert exported.by_cell[8:].tolist() == [0] * 8  # an export is the plain mean
    assert exported.total == pytest.approx(len(catalogs_text().splitlines()[1:]) / CATALOGS)
