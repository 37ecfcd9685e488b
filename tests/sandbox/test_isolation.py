"""What a model can reach. Every file and server that the test models look for is made here."""

import json
import socket

import pytest

from testcenter import CenterError, bundled
from testcenter.sandbox import isolation
from tests.helpers import flat_rates, forecasts, run_entrants, write_experiment, write_model

LOOKS_AROUND = """
import json, os, socket
from pathlib import Path
from testcenter import sdk

def forecast(job):
    def works(action):
        try:
            action()
        except OSError:
            return False
        return True

    seen = {name: works(Path(path).read_bytes) for name, path in job.options["files"].items()}
    seen["server"] = works(lambda: socket.create_connection(("127.0.0.1", job.options["port"]), 2))
    seen["variable"] = "USERS_OWN_VARIABLE" in os.environ
    seen["own folder is writable"] = works(Path("new.txt").touch)
    seen["demo catalog"] = any(Path(sdk.__file__).resolve().parents[2].glob("forecasts/data/*.gz"))
    later = job.catalog.count_before(job.cutoff) < len(job.catalog)
    last_row = (job.folder / "catalog.csv").read_text().splitlines()[-1]
    seen["future"] = later or last_row[:10] >= job.cutoff.date().isoformat()
    print(json.dumps(seen))
    job.explain_note(json.dumps(seen))
    return job.grid.area_km2 * 1e-5

sdk.run(forecast)
"""
KEEPS_STATE = """
import os
from pathlib import Path
from testcenter import sdk

calls = []

def forecast(job):
    marks = [Path(folder, "mark") for folder in (os.environ["TMPDIR"], os.environ["TESTCENTER_OUTPUT"])]
    assert not calls and not any(mark.exists() for mark in marks)
    calls.append(job)
    for mark in marks:
        mark.touch()
    return job.grid.area_km2 * 0 + os.getppid() % 1000 + 1

sdk.run(forecast)
"""
ONE_ROUND = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'


def look_around(center, tmp_path, monkeypatch, **options):
    monkeypatch.setenv("USERS_OWN_VARIABLE", "1")
    files = {
        "store": center.folder / "testcenter.duckdb",
        "user": tmp_path / "quakes.csv",
        "demo": bundled.DEMO_CATALOG,
    }
    with socket.create_server(("127.0.0.1", 0)) as server:
        center.add_model(write_model(tmp_path, "curious", LOOKS_AROUND))
        paths = ", ".join(f'{name} = "{path}"' for name, path in files.items())
        entrant = (
            f'model = "curious"\noptions = {{ port = {server.getsockname()[1]}, files = {{ {paths} }} }}'
        )
        center.add_experiment(write_experiment(tmp_path, [entrant], rounds=ONE_ROUND))
        assert center.run("trial", **options).sealed == 1
    explained = center.report().parent / "experiments/trial/entrants/curious/explain.json"
    return {
        name for name, reached in json.loads(json.loads(explained.read_text())["notes"][0]).items() if reached
    }


def test_model_reaches_neither_the_future_nor_the_store_nor_a_server(center, tmp_path, monkeypatch, method):
    assert look_around(center, tmp_path, monkeypatch) == set()
    assert forecasts(center)["isolation"].tolist() == [method]


def test_same_model_reaches_them_with_no_sandbox_and_that_is_recorded(center, tmp_path, monkeypatch):
    monkeypatch.setenv(isolation.SETTING, "none")
    reached = look_around(center, tmp_path, monkeypatch, allow_unsandboxed=True)
    assert reached >= {"store", "user", "demo", "server", "demo catalog"}
    assert forecasts(center)["isolation"].tolist() == ["none"]


def test_with_no_sandbox_only_bundled_models_run_unasked(center, tmp_path, monkeypatch):
    monkeypatch.setenv(isolation.SETTING, "none")
    center.add_model(write_model(tmp_path, "flat", flat_rates(), shell=True))
    center.add_experiment(write_experiment(tmp_path, ["poisson", "flat"], rounds=ONE_ROUND))
    with pytest.raises(CenterError, match="--allow-unsandboxed"):
        center.run("trial", allow_unsandboxed=False)
    assert forecasts(center)["entrant"].tolist() == ["poisson"]


def test_one_warm_worker_serves_every_round_and_no_state_survives(center, tmp_path, method):
    found = run_entrants(center, [write_model(tmp_path, "stateful", KEEPS_STATE)], jobs=1)
    assert found["status"].tolist() == ["sealed"] * 3
    assert found["sha256"].nunique() == 1


def test_each_misbehaviour_fails_its_own_round_alone(center, tmp_path, method):
    output = '"$TESTCENTER_OUTPUT"'
    (target := tmp_path / "elsewhere.csv").write_text("cell,rate\n" + "".join(f"{n},1\n" for n in range(16)))
    cases = {
        "crash": ("echo last words; exit 3", "", "exited with code 3. Last line: last words"),
        "hang": ("sleep 600", "timeout_seconds = 3", "time limit"),
        "rubbish": (f"echo rubbish > {output}/forecast.csv; exit", "", "header must have"),
        "silent": ("exit", "", "wrote no forecast.csv"),
        "link": (f"ln -s {target} {output}/forecast.csv; exit", "", "links are not followed"),
        "large": (
            f"exec head -c 3000000 /dev/zero > {output}/forecast.csv",
            "max_output_mb = 1",
            "size limit",
        ),
        "many": ("for n in 1 2 3 4 5 6 7 8 9; do sleep 600 & done; wait", "max_processes = 5", "5 processes"),
        "greedy": (
            "python -c 'import time; x = b\"x\" * 2**28; time.sleep(600)'",
            "memory_mb = 64",
            "memory limit",
        ),
    }
    in_february = 'if grep -q \'"start": "2010-02\' "$TESTCENTER_INPUT/job.json"; then {}; fi\n'
    models = [
        write_model(tmp_path, name, in_february.format(code) + flat_rates(), more=limit, shell=True)
        for name, (code, limit, _) in cases.items()
    ]
    found = run_entrants(center, models)
    for name, (_, _, reason) in cases.items():
        own = found[found["entrant"] == name]
        assert own["status"].tolist() == ["sealed", "failed", "sealed"], name
        assert reason in own["reason"].iloc[1]
