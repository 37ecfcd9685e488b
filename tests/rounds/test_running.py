import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from testcenter import Center, InputError
from testcenter.core.times import utc
from testcenter.store.database import Database
from tests import helpers
from tests.helpers import flat_rates, forecasts, run_entrants, write_experiment, write_model

RANDOM = """
import time
import numpy as np
from testcenter import sdk

def fit(job):
    fits = job.fitted.get("fits", 0) + 1
    return {"fits": fits, "map": job.rng.random(len(job.grid)), "month": job.start.month}

def forecast(job):
    time.sleep(job.options.get("pause", 0))
    assert job.fitted["month"] == job.start.month - (job.start.month - 1) % 4
    assert job.fitted["fits"] == (job.start.year - 2008) * 3 + (job.start.month + 3) // 4
    return job.fitted["map"] * np.random.random() * job.mean_rate

sdk.run(forecast, fit)
"""
FOUR_FITS = 'start = 2008-01-01\nend = 2009-03-01\nevery = "1 month"'


def campaign(folder):
    center = helpers.new_center(folder)
    center.add_model(write_model(folder, "random", RANDOM, more="[fit]\nevery = 4\nwarm_start = true"))
    center.add_experiment(
        write_experiment(
            folder,
            ['model = "random"\noptions = { pause = 0.1 }', "ensemble"],
            rounds=FOUR_FITS,
            top="simulations = 100",
        )
    )
    return center


def outcome(center):
    scores = center.sql(
        "SELECT entrant, round_start, test, statistic, quantile, verdict FROM scores ORDER BY ALL"
    )
    return forecasts(center)[["entrant", "round_start", "status", "sha256"]].to_csv(), scores.to_csv()


def test_serial_parallel_and_killed_runs_agree_in_any_time_zone(tmp_path):
    serial = campaign(tmp_path)
    parallel, killed = (Center(shutil.copytree(serial.folder, tmp_path / name)) for name in ("2", "3"))
    assert serial.run("trial", jobs=1).sealed == parallel.run("trial", jobs=3).sealed == 28
    words = [sys.executable, "-m", "testcenter", "-C", killed.folder, "run", "trial", "--jobs", "1"]
    words.append("--allow-unsandboxed")
    with subprocess.Popen(words, env={**os.environ, "TZ": "America/Los_Angeles"}) as process:
        while forecasts(killed).empty and process.poll() is None:  # a second process reads during the run
            assert len(killed.leaderboard("trial")) == 2
            time.sleep(0.2)
        process.send_signal(signal.SIGKILL)
    assert 0 < len(forecasts(killed)) < 28
    subprocess.run(words, env={**os.environ, "TZ": "Asia/Tokyo"}, check=True)
    assert outcome(serial) == outcome(parallel) == outcome(killed)
    assert killed.verify().ok
    again = killed.run("trial")
    assert (again.sealed, again.scored) == (0, 0)


def test_model_gets_all_the_past_and_nothing_from_the_cut_off_on(center, tmp_path):
    edge = (
        "time,lon,lat,mag,id\n2009-12-30T23:59:59.999999Z,-70,0,1,before\n2009-12-31T00:00:00Z,11,41,6,at\n"
    )
    (tmp_path / "edge.csv").write_text(edge)
    center.import_catalog("quakes", tmp_path / "edge.csv")
    code = 'cd "$TESTCENTER_INPUT"; echo $(wc -l < catalog.csv) $(tail -n 1 catalog.csv); exit 1'
    rounds = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"\nlead = "1 day"'
    reason = run_entrants(center, [write_model(tmp_path, "tail", code, shell=True)], rounds=rounds)["reason"][
        0
    ]
    past = (center.catalog("quakes")["time"] < "2009-12-31").sum()
    assert reason.endswith(f"{past + 1} 2009-12-30T23:59:59.999999Z,-70,0,,1,before")


def test_round_that_the_catalog_does_not_cover_is_pending_until_it_does(center, tmp_path):
    rounds = 'start = 2010-12-01\nend = 2011-03-01\nevery = "1 month"'
    run_entrants(center, [write_model(tmp_path, "flat", flat_rates(), shell=True)], rounds=rounds)
    assert (center.run("trial").pending, center.leaderboard("trial")["rounds"][0]) == (2, 1)
    assert center.experiments()[["issued", "scored"]].to_numpy().tolist() == [[2, 1]]
    center.import_catalog("quakes", tmp_path / "quakes.csv", through="2011-03-01")
    assert (center.run("trial").pending, center.leaderboard("trial")["rounds"][0]) == (0, 3)


def test_revision_rescores_its_round_and_keeps_forecasts_and_old_scores(center, tmp_path):
    before = run_entrants(center, [write_model(tmp_path, "flat", flat_rates(), shell=True)], zones="")
    (tmp_path / "more.csv").write_text("time,lon,lat,mag\n2010-03-05T00:00:00Z,11,41,6\n")
    center.import_catalog("quakes", tmp_path / "more.csv")
    assert center.run("trial").scored == 1
    history = center.sql(
        "SELECT statistic FROM score_history WHERE test = 'N' AND round_start = '2010-03-01' "
        "ORDER BY catalog_version"
    )
    assert history["statistic"].diff().tolist()[1:] == [1]
    assert forecasts(center).equals(before)


def test_entrants_join_and_withdraw_but_settings_freeze(center, tmp_path):
    run_entrants(center, [write_model(tmp_path, "flat", flat_rates(), shell=True)])
    center.enter("trial", "flat", name="second")
    assert center.run("trial").sealed == 3
    center.withdraw("trial", "second")
    assert center.leaderboard("trial")[["entrant", "withdrawn"]].to_numpy().tolist() == [
        ["flat", False],
        ["second", True],
    ]
    with pytest.raises(InputError, match=r"line \d+: .* its target cannot change"):
        center.add_experiment(write_experiment(tmp_path, ["flat"], target="min_magnitude = 4.2"))
    with pytest.raises(InputError, match='no option "b"'):
        center.enter("trial", "poisson", options={"b": 1})


def test_stored_model_is_a_copy_and_its_version_cannot_be_reused(center, tmp_path):
    model = write_model(tmp_path, "flat", flat_rates(), shell=True)
    assert center.add_model(model) == center.add_model(model)
    (model / "run.sh").write_text("exit 1")
    with pytest.raises(InputError, match="Raise the version"):
        center.add_model(model)
    center.add_experiment(write_experiment(tmp_path, ["flat"]))
    assert center.run("trial").sealed == 3


def test_prospective_forecast_counts_only_if_sealed_before_its_round(center, tmp_path):
    def at(when):
        return Center(center.folder, clock=lambda: utc(when))

    center.add_model(write_model(tmp_path, "flat", flat_rates(), shell=True))
    rounds = 'start = 2010-01-01\nevery = "1 month"\nlead = "1 day"'
    at("2010-01-15").add_experiment(
        write_experiment(tmp_path, ["flat"], top='mode = "prospective"', rounds=rounds)
    )
    assert at("2010-01-30").run("trial").sealed == 0
    assert at("2010-01-31T12:00").run("trial").sealed == 1
    at("2010-02-10").enter("trial", "flat", name="joiner")
    assert at("2010-03-02").run("trial").late == 2
    assert forecasts(center)["status"].tolist() == ["sealed", "late", "late"]


def test_as_known_cuts_inputs_from_the_version_of_the_time(tmp_path):
    center = Center.init(tmp_path / "center")
    for known, magnitude in (("2009-12-01", 5), ("2010-01-15", 6)):
        (tmp_path / "one.csv").write_text(f"time,lon,lat,mag,id\n2009-06-01T00:00:00Z,11,41,{magnitude},a\n")
        center.import_catalog("quakes", tmp_path / "one.csv", known_at=known)
    model = write_model(tmp_path, "tail", 'tail -n 1 "$TESTCENTER_INPUT/catalog.csv"; exit 1', shell=True)
    assert [reason[-3] for reason in run_entrants(center, [model], top="as_known = true")["reason"]] == [
        "5",
        "6",
        "6",
    ]


def test_scores_do_not_depend_on_which_simulations_were_kept(tmp_path, monkeypatch):
    def scores(folder):
        center = helpers.new_center(folder)
        center.add_experiment(helpers.write_experiment(folder, ["poisson", "relative-intensity"]))
        center.run("trial")
        with Database(center.folder).reading() as session:
            return session.rows("SELECT * EXCLUDE scoring FROM test_results ORDER BY ALL")

    kept = scores(tmp_path / "kept")
    monkeypatch.setattr("testcenter.results.score_updates._KEPT_BYTES", 0)
    assert scores(tmp_path / "drawn again") == kept
