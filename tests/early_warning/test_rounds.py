import json
import re
import shutil

import duckdb
import numpy as np
import pytest
from obspy import UTCDateTime

from testcenter import Center, InputError, bundled
from testcenter.core.records import FEATURES
from testcenter.core.times import utc
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.experiment_file import read_warning_experiment
from testcenter.formats.text.toml_file import TomlFile
from testcenter.store import blobs
from testcenter.store.database import Database
from tests.helpers import broken_links, command, write_model
from tests.seismograms import history, warning_center, write_events, write_sac, write_warning_experiment

# It prints all that it can see, and never warns.
SPY = """
    cd "$TESTCENTER_INPUT"
    files=$(find . -type f | sort | tr '\\n' ' ')
    echo "SAW $files|$(cat job.json)|$(tr '\\n' ';' < records.csv)|$(wc -c < samples.f32)"
    printf 'record,probability\\n0,0.01\\n' > "$TESTCENTER_OUTPUT/forecast.csv"
"""
FIT = "[fit]\nevery = 1\n"


def shell_model(folder, name, code, more=""):
    return write_model(folder, name, code, kind="warning", shell=True, more=more)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warning")
    wrong = """printf 'record,probability\\n0,1.5\\n' > "$TESTCENTER_OUTPUT/forecast.csv" """
    models = [shell_model(folder, "spy", SPY, FIT), shell_model(folder, "<b>wrong", wrong)]
    center = warning_center(folder, models=models)
    assert center.run("quick", jobs=1).sealed == 4
    return center


@pytest.fixture
def copy(finished, tmp_path):
    return Center(shutil.copytree(finished.folder, tmp_path / "center"))


def seen(center):
    """What the spy printed in the round of 2021: in its fit, and then for each record."""
    (digest,) = center.query("SELECT log_sha256 FROM seals WHERE entrant = 'spy' ORDER BY round_start").rows[
        0
    ]
    with Database(center.folder).reading() as session:
        return [line[4:].split("|") for line in blobs.get_one(session, digest).decode().splitlines()]


def test_fit_gets_the_labelled_records_from_before_the_cutoff(finished):
    header, *rows = seen(finished)[0][2].strip(";").split(";")
    assert header.endswith("log_r10,event,network,magnitude,large")
    expected = [[str(n), "XX", f"{size:g}", str(n % 2)] for n, (_, size) in enumerate(history(2020, 12))]
    assert [row.split(",")[-4:] for row in rows] == [labels for labels in expected for _ in range(2)]


def test_later_record_comes_alone_with_nothing_that_names_or_dates_it(finished):
    judged = seen(finished)[1:]
    assert len(judged) == 8
    for files, job, table, size in judged:
        assert files.split() == ["./fit/forecast.csv", "./job.json", "./records.csv", "./samples.f32"]
        assert set(json.loads(job)) == {
            "step",
            "kind",
            "min_magnitude",
            "miss_cost",
            "before_s",
            "after_s",
            "seed",
            "options",
        }
        header, row = table.strip(";").split(";")
        assert header.split(",") == ["record", "offset", "count", "rate_hz", "distance_km", *FEATURES]
        assert row.startswith("0,0,900,100,")
        assert int(size) == 900 * 4


def test_leaderboard_scores_first_records_and_all(finished, capsys):
    board = json.loads(
        command(capsys, "-C", finished.folder, "leaderboard", "quick", "--json", "--pairs").out
    )
    rows = {row["entrant"]: row for row in board["warning"]}
    keys = ("rounds", "failed", "events", "records", "hits", "misses", "cost", "all_cost", "auc")
    assert [rows["pd-threshold"][key] for key in keys] == [2, 0, 6, 12, 3, 0, 0, 0, 1]
    assert [rows["spy"][key] for key in keys] == pytest.approx([2, 0, 6, 12, 0, 3, 34.8, 69.6, 0.5])
    assert [rows["<b>wrong"][key] for key in keys] == [2, 2, 6, 12, 3, 0, 0, 0, 1]
    assert {pair["events"] for pair in board["pairs"]} == {6}
    # If its alarms were worth nothing, one in 12.6 would be right. All three were.
    assert (1 / 12.6) ** 3 < board["pairs"][0]["p_value"] < 0.05
    assert [name for name, row in rows.items() if row["leader"]] == ["pd-threshold"]
    assert "pd-threshold leads" in command(capsys, "-C", finished.folder, "leaderboard", "quick").out
    assert finished.leaderboard("quick").set_index("entrant")["all_misses"]["spy"] == 6


def test_failure_is_sealed_with_its_reason_and_nothing_is_done_twice(finished):
    reasons = finished.sql("SELECT DISTINCT reason FROM forecasts WHERE status = 'failed'")["reason"]
    assert reasons.tolist() == ['forecast.csv, line 2: the probability "1.5" is above 1.']
    again = finished.run("quick")
    assert (again.sealed, again.failed, again.pending) == (0, 0, 0)
    assert finished.experiments()[["catalog", "issued", "scored"]].values.tolist() == [["shakes", 2, 2]]


def test_records_and_answers_are_open_to_sql(finished):
    found = finished.query(
        "SELECT count(*), count(*) FILTER (first_record), count(*) FILTER (alarm = (w.magnitude >= 5)), "
        "max(log_r10) FROM warnings w JOIN records USING (event, station) WHERE entrant = 'pd-threshold'"
    )
    assert found.rows == [(12, 6, 12, pytest.approx(np.log10(8)))]


def test_sealed_answers_can_be_made_again(finished, capsys):
    ran = command(capsys, "-C", finished.folder, "verify", "--rerun")
    assert ran.code == 0
    assert "4 equal" in ran.out + ran.err


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        ("UPDATE record_revisions SET magnitude = 4.9 WHERE magnitude > 6", "record set shakes was edited"),
        (
            "UPDATE record_revisions SET samples = 'abcd' WHERE station = 'XX.S1'",
            "record set shakes was edited",
        ),
        ("DELETE FROM record_revisions; DELETE FROM record_versions", "not the one that models were given"),
        ("UPDATE warning_answers SET alarm = true WHERE entrant = 'spy'", "not those that were sealed"),
    ],
    ids=["label", "samples", "set", "answer"],
)
def test_verify_notices_an_edit(copy, edit, problem):
    with duckdb.connect(copy.folder / "testcenter.duckdb") as store:
        store.execute(edit)
    assert any(problem in found for found in copy.verify().problems)


def test_late_entrant_answers_the_same_records_and_a_revised_label_is_scored(copy, tmp_path):
    (start, _), *_ = history(2021, 1)
    write_events(tmp_path / "more", [(start, 3.5)], mag=5.2)
    write_events(tmp_path / "more", [("2021-09-09", 6.0)])
    done = copy.import_records("shakes", tmp_path / "more")
    assert (done.version, done.added, done.revised) == (2, 2, 2)
    assert copy.import_records("shakes", tmp_path / "more").version == 2
    copy.withdraw("quick", "spy")
    copy.enter("quick", "spy", name="late")
    assert copy.run("quick").sealed == 2
    board = copy.leaderboard("quick").set_index("entrant")
    assert board.loc[["spy", "late"], ["records", "misses", "withdrawn"]].values.tolist() == [
        [12, 4, True],
        [12, 4, False],
    ]
    assert WarningCampaign.load(Database(copy.folder), "quick").latecomers == 2
    assert copy.verify().ok


def test_no_event_is_on_both_sides_of_a_cutoff(copy, tmp_path):
    """Its origin is just before midnight. A second solution, and the far station's window, are after."""
    start = UTCDateTime("2021-12-31T23:59:40")
    write_sac(tmp_path / "edge" / "near.sac", start=start, kstnm="NEAR", o=12.0)
    write_sac(tmp_path / "edge" / "far.sac", start=start + 10, kstnm="FAR", o=11.0)
    copy.import_records("shakes", tmp_path / "edge")
    copy.add_experiment(write_warning_experiment(tmp_path, name="edge"))
    first, second = WarningCampaign.load(Database(copy.folder), "edge").splits
    assert [record.station for record in first.asked[-2:]] == ["XX.NEAR", "XX.FAR"]
    assert second.training[-1].station == "XX.NEAR"
    for split in (first, second):
        assert not {record.event for record in split.asked} & {record.event for record in split.training}


def test_round_waits_for_its_end(copy, tmp_path):
    center = Center(copy.folder, clock=lambda: utc("2022-06-01"))
    center.add_experiment(
        write_warning_experiment(
            tmp_path, ["spy"], name="open", rounds='start = 2021-01-01\nevery = "1 year"'
        )
    )
    done = center.run("open")
    assert (done.sealed, done.pending) == (1, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"top": "miss_cost = 5"}, "line 4.*miss_cost cannot change"),
        ({"name": "new", "top": "mis_cost = 5"}, 'Did you mean "miss_cost"'),
        ({"name": "new", "top": "miss_cost = 0"}, "line 4: miss_cost"),
        ({"name": "new", "top": 'mode = "prospective"'}, "retrospective"),
        ({"name": "new", "entrants": ["poisson"]}, 'is of kind "grid"'),
    ],
    ids=range(5),
)
def test_bad_experiment_is_refused(copy, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        copy.add_experiment(write_warning_experiment(tmp_path, **settings))
    assert copy.experiments()["experiment"].tolist() == ["quick"]


def test_commands_for_forecasts_say_so(finished, capsys):
    ran = command(capsys, "-C", finished.folder, "audit", "quick", "spy")
    assert ran.code == 2
    assert "warning question" in ran.err or "warning experiment" in ran.err


def test_site_shows_the_ranking_and_keeps_names_as_text(copy):
    site = copy.report().parent
    page = (site / "experiments" / "quick" / "index.html").read_text()
    assert "not a safety system" in page
    assert "34.8" in page
    assert "&lt;b&gt;wrong" in page
    assert "<b>wrong" not in page
    assert "It warns when log PD" in (site / "experiments/quick/entrants/pd-threshold/index.html").read_text()
    assert broken_links(site) == []


def test_model_in_the_manual_passes_its_check(tmp_path):
    manual = (bundled.MODELS.parent / "docs" / "warning.md").read_text()
    (code,) = re.findall(r"```python\n(from testcenter import sdk.*?)```", manual, re.DOTALL)
    trial = Center.check_model(
        write_model(tmp_path, "mine", code, kind="warning", more=FIT), allow_unsandboxed=True
    )
    assert trial.ok, trial.problem


def test_check_finds_a_model_that_is_not_repeatable(tmp_path):
    code = """awk -F, -v p="0.$(od -An -N4 -tu4 /dev/urandom | tr -d ' ')" \\
        'NR == 1 {print "record,probability"} NR > 1 {print $1 "," p}' \\
        "$TESTCENTER_INPUT/records.csv" > "$TESTCENTER_OUTPUT/forecast.csv" """
    assert (
        "different answers"
        in Center.check_model(shell_model(tmp_path, "dice", code), allow_unsandboxed=True).problem
    )


def test_bundled_experiment_asks_the_papers_question():
    experiment = read_warning_experiment(TomlFile(bundled.FORECASTS / "early-warning.toml"))[0]
    assert (experiment.min_magnitude, experiment.miss_cost, experiment.baseline) == (5, 11.6, "pd-threshold")
