import json

import numpy as np
import pytest
from scipy import optimize

from testcenter import Center
from testcenter.core.times import utc
from testcenter.formats.forecasts import read_forecast
from tests import helpers

MODELS = ["poisson", "relative-intensity", "smoothed", "ensemble"]
PLAIN = """model = "ensemble"
options = { prior_events = 1, merit_events = 0, small_events = 0, by_activity = false }"""
EQUAL = 'model = "ensemble"\nname = "equal"\noptions = { weights = "equal" }'


@pytest.fixture(scope="module")
def center(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    center = helpers.new_center(folder)
    counting = 'model = "relative-intensity"\noptions = { min_magnitude = 4.0, b_value = 0.8 }'
    rounds = 'start = 2010-01-01\nend = 2010-08-01\nevery = "1 month"'
    center.add_experiment(
        helpers.write_experiment(folder, ["poisson", counting, "smoothed", PLAIN, EQUAL], rounds=rounds)
    )
    assert center.run("trial").sealed == 35
    return center


def exported(center, entrant, month=7):
    center.export("trial", entrant, f"2010-{month:02}-01", center.folder / "f.dat")
    return read_forecast(center.folder / "f.dat")


def past_cells(center, since="1900-01-01", until="2010-07-01"):
    events = center.events("quakes").at_least(4).between(utc(since), utc(until))
    cells = exported(center, "poisson").grid.locate(events.longitude, events.latitude)
    return cells[cells >= 0]


def test_poisson_is_the_past_mean_rate_by_area(center):
    days = (np.datetime64("2010-07-01") - center.events("quakes").time[0]) / np.timedelta64(1, "D")
    found = exported(center, "poisson")
    area = found.grid.area_km2
    assert found.rates.by_cell == pytest.approx(len(past_cells(center)) * 31 / days * area / area.sum())


def test_relative_intensity_follows_past_counts_above_a_floor(center):
    counts, even = np.bincount(past_cells(center), minlength=16), exported(center, "poisson").rates
    expected = 0.8 * even.total * counts / counts.sum() + 0.2 * even.by_cell
    assert exported(center, "relative-intensity").rates.by_cell == pytest.approx(expected)


def test_smoothed_keeps_the_mean_rate_and_finds_the_busy_place(center):
    found = exported(center, "smoothed")
    assert found.rates.total == pytest.approx(exported(center, "poisson").rates.total)
    assert found.rates.by_cell.argmax() == found.grid.locate([10.7], [40.7])[0]
    assert center.leaderboard("trial").set_index("entrant")["gain"]["smoothed"] > 0.2


def test_equal_weights_give_the_mean_and_so_does_the_first_round(center):
    for name, month in (("equal", 7), ("ensemble", 1)):
        members = [exported(center, model, month).rates for model in MODELS[:3]]
        blend = exported(center, name, month).rates
        assert blend.by_cell == pytest.approx(np.mean([member.by_cell for member in members], axis=0))
        assert blend.by_magnitude == pytest.approx(
            np.mean([member.by_magnitude for member in members], axis=0)
        )


def test_learnt_weights_are_the_best_for_the_finished_rounds_alone(center):
    rates = [
        np.array([exported(center, model, month).rates.by_cell for model in MODELS[:3]])
        for month in range(1, 8)
    ]
    cells = [past_cells(center, f"2010-{month:02}-01", f"2010-{month + 1:02}-01") for month in range(1, 7)]

    def loss(first_two):
        weights = np.append(first_two, 1 - first_two.sum())
        if (weights <= 0).any():
            return np.inf
        blends = (weights @ own for own in rates)
        return (
            sum(b.sum() - np.log(b[c]).sum() for b, c in zip(blends, cells, strict=False))
            - np.log(weights).sum()
        )

    best = optimize.minimize(
        loss, [0.3, 0.3], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
    ).x
    assert exported(center, "ensemble").rates.by_cell == pytest.approx(
        [*best, 1 - best.sum()] @ rates[-1], rel=1e-4
    )
    explained = json.loads(
        (center.report().parent / "experiments/trial/entrants/ensemble/explain.json").read_text()
    )
    assert explained["tables"][0]["rows"][0] == ["poisson", pytest.approx(best[0], abs=1e-3)]


def test_models_forecast_from_no_past_and_across_the_date_line(tmp_path):
    center = Center.init(tmp_path)
    (tmp_path / "q.csv").write_text(
        "time,lon,lat,mag\n2010-02-10T00:00:00Z,-179.9,0.1,5\n2011-02-11T00:00:00Z,-179.9,0.1,5\n"
    )
    center.import_catalog("quakes", tmp_path / "q.csv", since="2009-01-01", through="2012-01-01")
    settings = {"region": "box = [179, -179, -1, 1]\ncell = 0.5", "zones": ""}
    center.add_experiment(
        helpers.write_experiment(
            tmp_path, MODELS, rounds='start = 2010-01-01\nend = 2012-01-01\nevery = "1 year"', **settings
        )
    )
    assert center.run("trial").sealed == 8
    board = center.leaderboard("trial").set_index("entrant")
    assert (board["events"] == 2).all()
    assert (board["gain"][MODELS[1:]] > 0).all()


def test_absurd_entrant_leaves_the_ensemble_alone_from_the_first_round(tmp_path):
    center = helpers.new_center(tmp_path)
    center.add_model(helpers.write_model(tmp_path, "absurd", helpers.flat_rates(1e6), shell=True))
    center.add_experiment(helpers.write_experiment(tmp_path, ["poisson", "absurd", "ensemble"]))
    assert center.run("trial", jobs=1).sealed == 9
    for month in (1, 3):
        blend, sound = (exported(center, name, month).rates for name in ("ensemble", "poisson"))
        assert blend.by_cell == pytest.approx(sound.by_cell)
