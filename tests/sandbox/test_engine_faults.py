"""Engines that differ from Docker run by root, on a stand-in that runs a container's command as it is.

It follows what each is reported to do. Rootless Docker maps only a container's root to the account (moby
issues 42134 and 45919), and rootless Podman on cgroups v1 ignores limits (podman issue 17582).
"""

import json
import os
import sys
import threading

import pytest

from testcenter import Center, CenterError
from testcenter.core.model import Limits
from testcenter.sandbox import containers, engine_check
from testcenter.sandbox.faults import HostFault
from tests import helpers

ENGINE = """#!{python} -IS
import json, os, shutil, sys

words, home = sys.argv[1:], os.path.dirname(sys.argv[0])
with open(home + "/engine.json") as file:
    engine = json.load(file)
if words[0] == "info":
    print(json.dumps(engine["info"]))
elif words[0] == "image":
    print(json.dumps([dict(Id="c" * 64, RootFS=dict(Layers=[]))]))
elif words[0] == "container" and os.path.exists(home + "/pid") and not engine.get("remote"):
    print(os.readlink(home + "/pid").rpartition("/")[2])
elif words[0] == "rm" and os.path.lexists(home + "/pid"):
    os.unlink(home + "/pid")
if words[0] != "run":
    sys.exit()
if os.path.exists(home + "/restarting"):
    os.unlink(home + "/restarting")
    sys.exit(125)
if engine.get("down") or ("--memory" in words and engine.get("memory") == "fails"):
    print("the daemon does not answer")
    sys.exit(125)
volumes = [words[n + 1].split(":") for n, word in enumerate(words) if word == "--volume"]
real = dict((target, source) for source, target, _ in volumes)
is_owner = words[words.index("--user") + 1] == engine["owner"]
start = next(n for n, word in enumerate(words) if word.startswith("--entrypoint="))
program = shutil.which(words[start].partition("=")[2], path=engine.get("path", "/usr/bin:/bin"))
if program is None:
    sys.exit(127)
if "--memory" in words and engine.get("memory") == "limits" and "$text$text" in words[-1]:
    sys.exit(137)
os.symlink("/proc/%d" % os.getpid(), home + "/pid")
os.chdir(real["/model"])
output = real["/output"] if is_owner else "/dev/null"
variables = dict(TESTCENTER_INPUT=real["/input"], TESTCENTER_OUTPUT=output, PATH="/usr/bin:/bin")
os.execve(program, [program, *words[start + 2 :]], variables)
"""
DOCKER = {"MemoryLimit": True, "PidsLimit": True, "CgroupDriver": "systemd"}
ROOTLESS_DOCKER = {**DOCKER, "SecurityOptions": ["name=seccomp,profile=builtin", "name=rootless"]}
ROOTLESS_PODMAN = {"host": {"cgroupControllers": [], "security": {"rootless": True}}}
HUNGRY = "text=1; while [ $((count += 1)) -le 27 ]; do text=$text$text; done; read never < /dev/zero"


@pytest.fixture
def use(tmp_path, monkeypatch):
    """No real engine is on the path, and the center's account has the number 1000."""
    (home := tmp_path / "engine").mkdir()
    monkeypatch.setenv("PATH", str(home))
    monkeypatch.setattr(os, "getuid", lambda: 1000)
    monkeypatch.setattr(os, "getgid", lambda: 1000)
    monkeypatch.setattr(containers, "_local_ids", {})
    monkeypatch.setattr(engine_check, "_tried", {})
    monkeypatch.setenv("TESTCENTER_ISOLATION", "none")

    def choose(name, info, **engine):
        (home / name).write_text(ENGINE.format(python=sys.executable))
        (home / name).chmod(0o755)
        engine = {"info": info, "owner": "1000:1000", "memory": "limits", **engine}
        (home / "engine.json").write_text(json.dumps(engine))
        monkeypatch.setenv(containers.SETTING, name)
        limits = Limits(memory_mb=32, timeout_seconds=60)
        return containers.Container(name, "image", tmp_path, limits, threading.Event())

    yield choose
    containers._engine.cache_clear()


def run(container, tmp_path, script):
    checked = engine_check.check_engine(container, tmp_path / "trial")
    return containers.ContainerRunner(checked, tmp_path / "round", ["sh", "-c", script]).run({})


@pytest.mark.parametrize(("info", "owner"), [(DOCKER, "1000:1000"), (ROOTLESS_DOCKER, "0:0")])
def test_model_writes_its_output_under_docker_with_and_without_root(use, tmp_path, info, owner):
    outcome = run(use("docker", info, owner=owner), tmp_path, 'echo 1 > "$TESTCENTER_OUTPUT/answer"')
    assert outcome.files == {"answer": b"1\n"}


@pytest.mark.parametrize(
    ("name", "info", "engine"),
    [
        ("podman", ROOTLESS_PODMAN, {"owner": "0:0", "memory": "ignores"}),
        ("docker", DOCKER, {"memory": "ignores"}),
        ("docker", DOCKER, {"memory": "fails"}),
    ],
)
def test_center_holds_a_model_to_its_memory_limit_where_the_engine_does_not(
    use, tmp_path, name, info, engine
):
    outcome = run(use(name, info, **engine), tmp_path, HUNGRY)
    assert outcome.failure == "it used more than its memory limit of 32 MB."


@pytest.mark.parametrize(
    ("info", "engine", "cause"),
    [
        (DOCKER, {"owner": "nobody"}, "cannot read its input or write its output"),
        ({**DOCKER, "SecurityOptions": ["name=userns"]}, {}, "userns-remap"),
        (DOCKER, {"memory": "ignores", "remote": True}, "ignores memory limits"),
        (DOCKER, {"down": True}, "starts no container here: the daemon does not answer"),
        ("no object", {}, "`docker info` failed"),
    ],
)
def test_engine_that_cannot_host_a_model_is_refused(use, tmp_path, monkeypatch, info, engine, cause):
    monkeypatch.setattr(engine_check, "_SMALL", Limits(memory_mb=32, timeout_seconds=0.5))
    with pytest.raises(HostFault, match=cause):
        engine_check.check_engine(use("docker", info, **engine), tmp_path / "trial")


def test_image_with_no_shell_goes_by_what_the_engine_says(use, tmp_path):
    checked = engine_check.check_engine(use("podman", ROOTLESS_PODMAN, path="/nowhere"), tmp_path / "trial")
    assert (checked.rootless, checked.watched) == (True, True)


def test_exit_code_of_an_engines_fault_counts_against_a_model_only_if_it_is_the_models(use, tmp_path):
    container = use("docker", DOCKER)
    assert run(container, tmp_path, "exit 125").failure == "it exited with code 125."
    (tmp_path / "engine/restarting").touch()
    assert run(container, tmp_path, "true").failure is None
    use("docker", DOCKER, down=True)
    with pytest.raises(HostFault, match="starts no container"):
        run(container, tmp_path, "true")


def test_engines_fault_is_no_verdict_on_a_model_that_is_checked_added_or_run(use, center, tmp_path, capsys):
    use("docker", DOCKER, owner="nobody")
    model = helpers.write_model(tmp_path, "boxed", helpers.flat_rates(), shell=True, more='image = "box:1"')
    checked = helpers.command(capsys, "model", "check", model, "--allow-unsandboxed")
    assert (checked.code, checked.out) == (2, "")
    added = helpers.command(capsys, "-C", center.folder, "model", "add", model, "--allow-unsandboxed")
    assert "boxed was not run, since this machine cannot run it" in added.err
    center.add_experiment(helpers.write_experiment(tmp_path, ["boxed"], top="tests = []"))
    with pytest.raises(CenterError, match="write its output"):
        Center(center.folder).run("trial", allow_unsandboxed=True)
    assert helpers.forecasts(center).empty


def test_model_with_an_image_is_checked_before_it_is_added(use, tmp_path):
    use("docker", DOCKER)
    model = helpers.write_model(tmp_path, "boxed", helpers.flat_rates(), shell=True, more='image = "box:1"')
    assert Center.check_model(model, allow_unsandboxed=True).problem is None


@pytest.mark.parametrize(
    ("fault", "more"),
    [({"down": True}, ""), ({"owner": "nobody"}, "[fit]\nevery = 12")],
    ids=["down", "unwritable"],
)
def test_round_stays_due_while_the_engine_fails_and_the_others_go_on(use, tmp_path, fault, more):
    use("docker", DOCKER)
    clock = helpers.Clock("2011-01-20")
    model = helpers.write_model(
        tmp_path, "boxed", helpers.flat_rates(), shell=True, more=f'image = "box:1"\n{more}'
    )
    center = helpers.prospective_center(tmp_path, clock, [model])
    if "down" in fault:  # after the engine has passed its check
        center.check_model(model, allow_unsandboxed=True)
    use("docker", DOCKER, **fault)
    statuses = "SELECT entrant, status FROM forecasts ORDER BY entrant"
    for when in ("2011-01-28", "2011-02-02"):
        clock.set(when)
        assert center.run("trial", allow_unsandboxed=True).retrying == 1
        assert center.query(statuses).rows == [("flat", "sealed")]
    assert center.status().failures[0]["message"].startswith("the center could not run it: ")
    use("docker", DOCKER)
    center.run("trial", allow_unsandboxed=True)
    assert center.query(statuses).rows == [("boxed", "late"), ("flat", "sealed")]
