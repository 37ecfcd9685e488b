"""The variables of `serve --systemd`. A stand-in starts the unit's command, with those variables alone."""

import os
import re
import shlex
import shutil
import subprocess

import pytest

from testcenter import Center
from testcenter.sandbox import isolation
from tests import helpers

ODD_NAME = '100% $HOME "it\'s" a\\b {x};'


def print_unit(capsys, folder):
    return helpers.command(capsys, "-C", folder, "serve", "--systemd")


def words_of(unit, key):
    lines = re.findall(rf"(?m)^{key}=(.*)$", unit)
    return [word for line in lines for word in shlex.split(line.replace("%%", "%"))]


def variables_of(unit):
    return dict(word.split("=", 1) for word in words_of(unit, "Environment"))


@pytest.mark.skipif(isolation.why_not("landlock") is not None, reason="Landlock does not work here")
def test_model_that_needs_the_shells_settings_runs_under_the_unit(center, tmp_path, monkeypatch, capsys):
    (tools := tmp_path / ODD_NAME / "bin").mkdir(parents=True)
    (tools / "solver").write_text('#!/bin/sh\necho "$LD_LIBRARY_PATH"\n' + helpers.flat_rates())
    (tools / "solver").chmod(0o755)
    monkeypatch.setenv("TESTCENTER_SANDBOX_PATHS", str(tools.parent))
    monkeypatch.setenv("TESTCENTER_ISOLATION", "landlock")
    monkeypatch.setenv("LD_LIBRARY_PATH", f"{tmp_path}/lib")
    center.add_model(helpers.write_model(tmp_path, "needy", "solver", shell=True))
    center.add_experiment(helpers.write_experiment(tmp_path, ["needy"], top="tests = []"))
    unit = print_unit(capsys, center.folder).out
    command = words_of(unit, "ExecStart")
    run = [*command[: command.index("serve")], "run", "trial", "--jobs", "1"]
    subprocess.run(run, env=variables_of(unit), cwd="/", check=True, capture_output=True)
    assert center.query("SELECT DISTINCT status, isolation FROM forecasts").rows == [("sealed", "landlock")]
    assert center.log("trial", "needy", "2010-01-01").output == f"{tmp_path}/lib\n"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="this needs systemd")
def test_systemd_reads_an_odd_value_as_it_was(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TESTCENTER_CACHE", f"/{ODD_NAME}")
    (path := tmp_path / "testcenter.service").write_text(
        print_unit(capsys, Center.init(tmp_path / "c").folder).out
    )
    variables = {**os.environ, "SYSTEMD_LOG_LEVEL": "debug"}
    dump = subprocess.run(
        ["systemd-analyze", "verify", path], env=variables, capture_output=True, check=False
    )
    assert f"Environment: TESTCENTER_CACHE=/{ODD_NAME}\n".encode() in dump.stdout


def test_unit_has_full_paths_and_neither_secrets_nor_other_variables(tmp_path, monkeypatch, capsys):
    kept = {
        "PIP_INDEX_URL": "https://mirror.example.org/simple",
        "DOCKER_HOST": "unix:///run/user/1000/a-long-name-of-a-folder/docker.sock",
        "TESTCENTER_ENGINE": "docker",
    }
    secrets = {
        "MAMBA_CHANNEL_ALIAS": "https://conda.example.org/t/hunter2/",
        "TESTCENTER_WEBHOOK": "https://chat.example.org/hunter2",
        "UV_INDEX": "https://index.example.org/hunter2hunter2hunter2/simple",
        "https_proxy": "me:hunter2@proxy.example.org:3128",
    }
    relative = {"PATH": f"bin:{os.environ['PATH']}:", "TESTCENTER_CACHE": "cache"}
    for name, value in {**kept, **secrets, **relative, "DATABASE_PASSWORD": "hunter2"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    printed = print_unit(capsys, helpers.empty_center(tmp_path).folder)
    variables = variables_of(printed.out)
    assert variables.items() >= {**kept, "TESTCENTER_CACHE": f"{tmp_path}/cache"}.items()
    assert {entry[:1] for entry in variables["PATH"].split(":")} == {"/"}
    assert "hunter2" not in printed.out + printed.err
    assert all(name in printed.err for name in [*secrets, "/etc/testcenter.env"])


def test_webhook_that_is_given_as_an_option_stays_out_of_the_unit_too(tmp_path, capsys):
    words = ("serve", "--systemd", "--webhook", "https://chat.example.org/hunter2")
    printed = helpers.command(capsys, "-C", helpers.empty_center(tmp_path).folder, *words)
    assert ("hunter2" in printed.out, "TESTCENTER_WEBHOOK" in printed.err) == (False, True)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("LD_LIBRARY_PATH", "/lib\nExecStartPre=/bin/false"),
        ("TESTCENTER_CACHE", "/caf\udce9"),
        ("TESTCENTER_ISOLATION", "bubblewarp"),
        ("TESTCENTER_SANDBOX_PATHS", "/no/such/folder"),
    ],
)
def test_setting_that_cannot_work_gives_no_unit(tmp_path, monkeypatch, capsys, name, value):
    folder = helpers.empty_center(tmp_path).folder
    monkeypatch.setenv(name, value)
    printed = print_unit(capsys, folder)
    assert (printed.code, printed.out) == (2, "")
    assert name in printed.err
