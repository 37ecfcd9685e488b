import json
import subprocess
import sys

import pytest

from testcenter.cli.common import parse_options
from tests.helpers import command, synthetic_catalog, write_catalog, write_experiment, write_model


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "testcenter", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in ran.stderr.splitlines()}
    assert "leaderboard" in ran.stdout
    assert not imported & {"numpy", "pandas", "duckdb", "csep", "scipy", "pyarrow", "matplotlib", "jinja2"}


def test_from_a_new_model_to_a_leaderboard(tmp_path, capsys, monkeypatch):
    def succeeds(*words):
        ran = command(capsys, *words)
        assert ran.code == 0, ran
        return ran.out

    monkeypatch.chdir(tmp_path)
    succeeds("model", "new", "mine")
    assert "The model works" in succeeds("model", "check", "mine", "--allow-unsandboxed")
    succeeds("init", "c")
    catalog = write_catalog(tmp_path / "q.csv", synthetic_catalog())
    assert "2,000 added" in succeeds(
        "-C", "c", "catalog", "import", "quakes", catalog, "--through", "2011-01-01"
    )
    assert succeeds("catalog", "export", "quakes", "-C", "c") == succeeds("catalog", "read", catalog)
    monkeypatch.chdir("c")
    succeeds("model", "add", "../mine")
    succeeds("experiment", "add", write_experiment(tmp_path))
    succeeds("experiment", "enter", "trial", "mine", "--name", "=mine", "--options", "memory_days=30")
    assert "6 sealed" in succeeds("run", "trial", "--jobs", "2", "--allow-unsandboxed")

    board = strict(succeeds("leaderboard", "trial", "--json"))
    common = {"entrant", "rank", "rounds", "failed", "events"}
    assert list(board) == ["grid", "zones", "alarms"]
    assert all(row.keys() >= {*common, "gain", "gain_low", "gain_high"} for row in board["grid"])
    assert all(
        row.keys() >= {*common, "brier_skill", "r_score", "auc", "area_skill"} for row in board["zones"]
    )
    assert "No winner" in succeeds("leaderboard", "trial", "--pairs")
    query = "SELECT entrant, round_start, status FROM forecasts ORDER BY ALL LIMIT 1"
    assert succeeds("sql", query) == "entrant,round_start,status\n'=mine,2010-01-01T00:00:00Z,sealed\n"
    for kind, word in (("model", "mine"), ("experiment", "trial"), ("catalog", "quakes")):
        assert word in succeeds(kind, "list")
        assert word in str(strict(succeeds(kind, "list", "--json")))
    succeeds("export", "trial", "=mine", "2010-02-01", "-o", "f.dat")
    alone = strict(
        succeeds("score", "f.dat", catalog, "--start", "2010-02-01", "--end", "2010-03-01", "--json")
    )
    query = (
        "SELECT statistic FROM scores WHERE entrant = '=mine' AND test = 'L' AND round_start = '2010-02-01'"
    )
    assert alone["tests"]["L"]["statistic"] == pytest.approx(float(succeeds("sql", query).split()[1]))
    assert "intact" in succeeds("verify")
    assert succeeds("report").endswith("site/index.html\n")


@pytest.mark.parametrize(
    ("code", "problem"),
    [
        ("def forecast(job):\n    return -job.grid.area_km2", "negative"),
        ("def forecast(job):\n    return 1 / 0", "ZeroDivisionError"),
        (
            "import time\ndef forecast(job):\n    return job.grid.area_km2 / time.time()",
            "different forecasts",
        ),
    ],
)
def test_model_check_explains_what_is_wrong(tmp_path, capsys, code, problem):
    model = write_model(tmp_path, "wrong", f"from testcenter import sdk\n{code}\nsdk.run(forecast)")
    ran = command(capsys, "model", "check", model, "--allow-unsandboxed")
    assert (ran.code, problem in ran.out) == (1, True)


def test_bad_input_exits_with_2_and_a_message(center, tmp_path, capsys):
    center.add_experiment(write_experiment(tmp_path))
    for words, message in (
        (["run", "trail"], 'Did you mean "trial"'),
        (["run", "trial", "--jobs", "0"], "at least 1"),
        (["leaderboard", "trial", "--zone", "north"], "no zone"),
        (["catalog", "read", tmp_path / "absent.csv"], "absent.csv: cannot read it"),
        (["catalog", "import", "q", tmp_path / "quakes.csv", "--through", "soon"], "not a date"),
        (["catalog", "import", "q", tmp_path / "quakes.csv", "--timezone", "Mars"], "unknown time zone"),
        (["experiment", "enter", "trial", "smoothed", "--options", "{oops"], "neither JSON"),
        (["experiment", "withdraw", "trial", "poisson"], "baseline"),
        (["export", "trial", "poisson", "2010-01-01", "-o", tmp_path / "f.dat"], "has no forecast"),
        (["model", "add", tmp_path], "not a model folder"),
        (["init", tmp_path / "quakes.csv"], "quakes.csv"),
        (["leaderboard", "\udcff"], "not valid UTF-8"),
        (["sql", "SELEKT"], "syntax error"),
        (["verify", "--head", "xyz"], "not a seal"),
    ):
        ran = command(capsys, "-C", center.folder, *words)
        assert (ran.code, ran.out) == (2, ""), words
        assert message in ran.err


@pytest.mark.parametrize("text", ['{"a": 1.5, "b": "x"}', '{ a = 1.5, b = "x" }', "a=1.5,b=x"])
def test_options_may_be_json_toml_or_pairs(text):
    assert parse_options([text]) == {"a": 1.5, "b": "x"}
