"""Trying a model without entering it, and reading what a model printed."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from testcenter import Center, InputError
from testcenter.sandbox import isolation
from tests import helpers
from tests.helpers import command, flat_rates, run_entrants, write_model
from tests.seismograms import warning_center

pytestmark = pytest.mark.skipif(isolation.available() == "none", reason="there is no sandbox here")

# Its fit keeps a file, and its forecast uses the seed.
LEARNER = """
import pickle
from testcenter import sdk

def fit(job):
    print("fitting on", len(job.catalog))
    job.keep("estimator.pkl").write_bytes(pickle.dumps({len(job.catalog)}))

def forecast(job):
    (size,) = pickle.loads(job.kept("estimator.pkl").read_bytes())
    if job.start.month == job.options["bad_month"]:
        breakpoint() if job.options["stop"] else 1 / 0
    return job.rng.uniform(0.5, 1, len(job.grid)) * size / 1e4

sdk.run(forecast, fit)
"""
SETTINGS = "[options]\nbad_month = 0\nstop = false\n[fit]\nevery = 2"


@pytest.fixture
def running(center, tmp_path):
    run_entrants(center, [write_model(tmp_path, "flat", flat_rates(), shell=True)], top="tests = []")
    return center


@pytest.fixture
def learner(tmp_path):
    return write_model(tmp_path, "learner", LEARNER, more=SETTINGS)


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_trial_prints_the_leaderboard_that_entering_would_give_and_stores_nothing(running, learner, capsys):
    before = files_of(running.folder)
    tried = command(capsys, "-C", running.folder, "model", "try", learner, "trial", "--json")
    assert (tried.code, files_of(running.folder)) == (0, before)
    assert "no evidence" in tried.err
    assert "fitting on" in tried.err

    running.enter("trial", running.add_model(learner).manifest.name)
    running.run("trial")
    entered = command(capsys, "-C", running.folder, "leaderboard", "trial", "--json")
    assert json.loads(tried.out) == json.loads(entered.out)

    log = running.log("trial", "learner", "2010-02-15")
    assert (f"{log.fitted_at:%F}", log.fit_output[:10]) == ("2010-01-01", "fitting on")
    assert "kept/estimator.pkl" in log.fit_files


def test_bug_in_one_month_is_shown_with_its_traceback_by_trial_and_log(running, learner, capsys):
    words = ["-C", running.folder, "model", "try", learner, "trial", "--options", "bad_month=2"]
    tried = command(capsys, *words)
    assert tried.code == 1
    assert all(text in tried.err for text in ("1 of 3 (2010-02-01)", "Traceback", "ZeroDivisionError"))

    running.enter("trial", running.add_model(learner).manifest.name, options={"bad_month": 2})
    running.run("trial")
    log = command(capsys, "-C", running.folder, "log", "trial", "learner", "2010-02-20").out
    assert all(text in log for text in ("2010-02-01, failed", "fitting on", 'forecast.py", line'))
    with pytest.raises(InputError, match="Its rounds run from 2010-01-01 to 2010-04-01"):
        running.log("trial", "learner", "2011-01-01")


def test_sweep_is_tried_on_years_before_the_experiment_beside_its_baseline(running, tmp_path):
    code = flat_rates("'$(sed 's/.*\"rate\": \\([0-9.]*\\).*/\\1/' \"$TESTCENTER_INPUT/job.json\")'")
    model = write_model(tmp_path, "level", code, more="[options]\nrate = 1.0", shell=True)
    tried = running.try_model(
        model, "trial", since="2005-01-01", until="2005-03-01", options={"rate": [0.1, 0.3]}
    )
    board = tried.leaderboard().set_index("entrant")
    assert board["expected"].to_dict() == pytest.approx(
        {"flat": 3.2, "level-rate=0.1": 3.2, "level-rate=0.3": 9.6}
    )
    events = (
        helpers.synthetic_catalog()
        .to_frame()
        .query("magnitude >= 4 and 10 <= longitude < 12 and 40 <= latitude < 42")
    )
    count = events["time"].astype(str).between("2005-01-01", "2005-03-01").sum()
    assert board.loc["level-rate=0.3", "gain"] == pytest.approx(1.0986123 - 6.4 / count)
    with pytest.raises(InputError, match="no round"):
        running.try_model(model, "trial", since="2010-03-02", until="2010-03-20")
    with pytest.raises(InputError, match="no data yet"):
        running.try_model(model, "trial", since="2012-01-01", until="2012-02-01")


def test_trial_on_overlapping_rounds_scores_every_entrant_on_the_same_ones(center, tmp_path):
    rounds = 'start = 2010-01-01\nend = 2010-01-20\nevery = "1 day"\nlength = "7 days"'
    run_entrants(center, [write_model(tmp_path, "flat", flat_rates(), shell=True)], rounds=rounds)
    mine = write_model(tmp_path, "mine", flat_rates(0.2), shell=True)
    board = center.try_model(mine, "trial", since="2010-01-02", until="2010-01-05").leaderboard()
    assert board["rounds"].tolist() == [3, 3]


def test_edited_entrant_is_tried_beside_its_sealed_self_without_a_new_version(running, tmp_path):
    model = write_model(tmp_path, "flat", flat_rates(0.2), shell=True)
    board = running.try_model(model, "trial", since="2010-02-01").leaderboard().set_index("entrant")
    assert board["expected"].to_dict() == pytest.approx({"flat": 3.2, "flat (trial)": 6.4})


def test_trial_in_a_prospective_experiment_is_labelled_retrospective(tmp_path):
    clock = helpers.Clock("2011-01-20")
    center = helpers.prospective_center(tmp_path, clock)
    clock.set("2011-01-29")
    center.run("trial")
    clock.set("2011-03-10")
    center.import_catalog("quakes", tmp_path / "quakes.csv", through="2011-03-05")
    board = center.try_model(
        write_model(tmp_path, "late", flat_rates(0.2), shell=True), "trial"
    ).leaderboard()
    assert board[["mode", "rounds", "failed"]].values.tolist() == [["retrospective", 1, 0]] * 2


def test_saved_input_runs_by_hand_and_holds_no_future(running, learner, tmp_path, capsys):
    saved = tmp_path / "saved"
    words = ["-C", running.folder, "model", "try", learner, "trial", "--since", "2010-02-01", "--save-input"]
    assert [command(capsys, *words, folder).code for folder in (saved, learner / "in", tmp_path)] == [0, 2, 2]
    assert pd.read_csv(saved / "catalog.csv")["time"].max()[:7] == "2010-01"
    subprocess.run([sys.executable, "forecast.py", saved], cwd=learner, check=True)
    assert len(np.load(saved / "output/forecast.npy")) == 16


def test_breakpoint_works_in_the_terminal(running, learner):
    options = ["--options", "bad_month=2,stop=true", "--debug"]
    words = [
        sys.executable,
        "-m",
        "testcenter",
        "-C",
        running.folder,
        "model",
        "try",
        learner,
        "trial",
        *options,
    ]
    ours, theirs = os.openpty()
    os.write(ours, b"p job.start.month * 1111\nq\n")
    ran = subprocess.run(words, stdin=theirs, capture_output=True, text=True, timeout=120, check=False)
    for handle in (ours, theirs):
        os.close(handle)
    assert "(Pdb) 2222" in ran.stdout
    assert (ran.returncode, "cut-off 2010-02-01 failed" in ran.stderr) == (1, True)


def test_classifier_is_tried_in_a_warning_experiment(tmp_path):
    center = warning_center(tmp_path)
    code = """printf 'record,probability\\n0,0.01\\n' > "$TESTCENTER_OUTPUT/forecast.csv" """
    model = write_model(tmp_path, "calm", code, kind="warning", shell=True)
    tried = center.try_model(model, "quick")
    assert (center.save_input(model, "quick", tmp_path / "saved") / "records.csv").exists()
    center.enter("quick", center.add_model(model).manifest.name)
    center.run("quick")
    rows = (
        board.table("warning").set_index("entrant").loc["calm"]
        for board in (tried.board, center.board("quick"))
    )
    pd.testing.assert_series_equal(*(row.drop("rank") for row in rows))


def test_adding_a_broken_model_stores_it_with_a_warning(center, tmp_path, capsys):
    for name, code, warned in (("broken", "echo oops; exit 3", True), ("sound", flat_rates(), False)):
        ran = command(
            capsys, "-C", center.folder, "model", "add", write_model(tmp_path, name, code, shell=True)
        )
        assert (ran.code, "failed the sample round: it exited with code 3" in ran.err) == (0, warned)
    assert {"broken", "sound"} <= set(Center(center.folder).models()["name"])
