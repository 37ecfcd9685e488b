"""Changing, copying, closing, hiding and removing experiments."""

import pytest

from testcenter import InputError
from testcenter.core.times import utc
from testcenter.rounds.campaign import Campaign
from testcenter.store.database import Database
from tests import helpers
from tests.helpers import command, flat_rates, write_experiment, write_model

# Its rates depend on its seed and its fit, and on nothing else.
SEEDED = r"""
seed=$(sed 's/.*"seed": \([0-9]*\).*/\1/' "$TESTCENTER_INPUT/job.json")
if grep -q '"step": "fit"' "$TESTCENTER_INPUT/job.json"; then echo $seed > "$TESTCENTER_OUTPUT/seed"; exit; fi
seed=$seed$(cat "$TESTCENTER_INPUT/fit/seed")
awk -F, 'NR == 1 {print "cell,rate"} NR > 1 {print $1 ",0.1'$seed'"}' "$TESTCENTER_INPUT/cells.csv" \
    > "$TESTCENTER_OUTPUT/forecast.csv"
"""
ENTRANTS, TESTS = ("flat", "seeded"), 'tests = ["N"]'


@pytest.fixture
def finished(center, tmp_path):
    flat = write_model(tmp_path, "flat", flat_rates(), shell=True)
    seeded = write_model(tmp_path, "seeded", SEEDED, more="[fit]\nevery = 2", shell=True)
    helpers.run_entrants(center, [flat, seeded], top=TESTS)
    return center


@pytest.fixture
def steps_run(monkeypatch):
    from testcenter.rounds.hosting import Host

    calls, run = [], Host.run
    monkeypatch.setattr(Host, "run", lambda host, *rest: calls.append(rest[1]) or run(host, *rest))
    return calls


def hashes(center, experiment):
    query = f"SELECT sha256 FROM forecasts WHERE experiment = '{experiment}' ORDER BY round_start, entrant"
    return center.sql(query)["sha256"].tolist()


def test_finished_experiment_gains_tests_rounds_and_a_description_and_keeps_its_seals(finished, tmp_path):
    before = helpers.forecasts(finished)
    longer = 'start = 2010-01-01\nend = 2010-06-01\nevery = "1 month"'
    top = 'tests = ["N", "T"]\ndescription = "Longer."'
    finished.add_experiment(write_experiment(tmp_path, ENTRANTS, top=top, rounds=longer))
    assert finished.run("trial").sealed == 4
    assert set(before["seal"]) < set(helpers.forecasts(finished)["seal"])
    assert finished.query("SELECT count(*) FROM scores WHERE test = 'T'").rows == [(10,)]
    assert finished.sql("SELECT kind FROM experiment_changes")["kind"].tolist() == [
        "tests",
        "description",
        "end",
    ]
    assert finished.query("SELECT count(DISTINCT experiment_sha256) FROM seals").rows == [(1,)]
    assert finished.verify(rerun=True).problems == ()

    finished.add_experiment(tmp_path / "experiment.toml")
    assert len(finished.sql("SELECT * FROM experiment_changes")) == 3
    with Database(finished.folder).writing() as session:
        session.execute("UPDATE experiment_change_log SET value = '\"Other.\"' WHERE kind = 'description'")
    assert finished.verify().problems == ("the record of changes to trial was edited.",)


def test_what_would_change_a_forecast_or_drop_a_result_is_refused(finished, tmp_path):
    for settings, cause in (
        ({"top": 'tests = ["S"]'}, "line 3: tests can be added, but not dropped"),
        ({"top": f"{TESTS}\nalpha = 0.2"}, "its scoring cannot change"),
        ({"top": TESTS, "rounds": 'start = 2010-01-01\nend = 2010-03-01\nevery = "1 month"'}, "its rounds"),
        ({"top": TESTS, "rounds": 'start = 2010-01-01\nevery = "1 month"'}, "its rounds"),
        ({"top": f"{TESTS}\ncompleteness = [{{since = 2000-01-01, magnitude = 3}}]"}, "its completeness"),
    ):
        with pytest.raises(InputError, match=cause):
            finished.add_experiment(write_experiment(tmp_path, ENTRANTS, **settings))
    assert finished.sql("SELECT * FROM experiment_changes").empty


def test_copy_reuses_the_forecasts_whose_inputs_are_the_same(finished, steps_run, capsys):
    changes = ["--set", "alpha=0.01", "--set", "rounds.end=2010-05-01"]
    ran = command(capsys, "-C", finished.folder, "experiment", "copy", "trial", "longer", *changes)
    assert "longer: retrospective; rounds: 4" in ran.out
    assert finished.run("longer").sealed == 8
    assert steps_run == ["forecast"] * 2  # April's, whose fit is that of March
    assert hashes(finished, "longer")[:6] == hashes(finished, "trial")
    assert finished.verify(rerun=True).problems == ()

    steps_run.clear()
    finished.copy_experiment(
        "longer", "larger", {"target.min_magnitude": 4.2, "region.cell": 1.0}, without=["seeded"]
    )
    assert finished.run("larger").sealed == len(steps_run) == 4


def test_copy_with_a_mistake_adds_nothing(finished):
    for settings, without, cause in (
        ({"alpah": 0.1}, (), 'Did you mean "alpha"'),
        ({"catalog": "none"}, (), "there is no catalog"),
        ({}, ["flat"], "the baseline"),
        ({"region.box": [11.0, 12.0, 40.0, 42.0]}, (), 'zone "west" lies outside'),
    ):
        with pytest.raises(InputError, match=cause):
            finished.copy_experiment("trial", "other", settings, without=without)
    with pytest.raises(InputError, match="already"):
        finished.copy_experiment("trial", "trial")
    assert finished.experiments()["experiment"].tolist() == ["trial"]


def test_closed_experiment_stops_at_a_future_round_and_is_ranked_as_an_open_one(tmp_path):
    clock = helpers.Clock("2011-01-20")
    center = helpers.prospective_center(tmp_path, clock)
    guest = center.new_token("trial", "guest")
    clock.set("2011-01-29")
    center.run("trial")
    center.upload("trial", "guest", "2011-03-01", helpers.rates_csv(), token=guest)
    with pytest.raises(InputError, match="on 2011-04-01 at the earliest"):
        center.close_experiment("trial", "2011-03-01")
    assert center.close_experiment("trial") == utc("2011-04-01")
    with pytest.raises(InputError, match="is not open"):
        center.close_experiment("trial", "2012-01-01")
    clock.set("2011-03-20")
    with pytest.raises(InputError, match="no round"):
        center.upload("trial", "guest", "2011-04-01", helpers.rates_csv(), token=guest)
    clock.set("2011-08-01")
    center.run("trial")
    assert helpers.forecasts(center)["round_start"].max() == utc("2011-03-01")
    assert center.standings("trial").method == "anytime-valid"
    center.new_key()
    assert center.verify().problems == ()
    with pytest.raises(InputError, match="cannot be hidden"):
        center.hide_experiment("trial")


def test_sealed_experiment_can_be_hidden_but_not_removed(finished, tmp_path, capsys):
    def experiment(*words):
        return command(capsys, "-C", finished.folder, "experiment", *words)

    assert "never deleted" in experiment("remove", "trial").err
    assert experiment("hide", "trial").code == 0
    assert finished.experiments()["hidden"].tolist() == [True]
    assert Campaign.load(Database(finished.folder), "trial").hidden
    experiment("hide", "trial", "--undo")
    assert not Campaign.load(Database(finished.folder), "trial").hidden

    assert [experiment(*words).code for words in (["copy", "trial"], ["hide", "trial-copy"])] == [0, 0]
    assert experiment("remove", "trial-copy").code == 0
    assert finished.experiments()["experiment"].tolist() == ["trial"]
    assert len(helpers.forecasts(finished)) == 6
    assert finished.verify().problems == ()
