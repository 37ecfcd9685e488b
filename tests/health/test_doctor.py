import json
import shutil
import sys
from types import SimpleNamespace

import pytest

from testcenter import Center
from testcenter.sandbox import isolation
from testcenter.sandbox.view import PATHS_SETTING
from testcenter.store import restorations
from testcenter.store.database import Database
from tests import helpers

needs_sandbox = pytest.mark.skipif(isolation.available() == "none", reason="there is no sandbox here")


def checks(folder, **options):
    return {check.name: check for check in Center.doctor(folder, **options).checks}


@needs_sandbox
def test_a_sound_center_and_a_plain_folder_are_healthy(center, tmp_path, capsys):
    for folder in (center.folder, tmp_path / "nothing"):
        ran = helpers.command(capsys, "doctor", "--json", "-C", folder)
        assert (ran.code, json.loads(ran.out)["healthy"]) == (0, True)
    assert center.public_key() in checks(center.folder)["key"].detail


@needs_sandbox
def test_a_library_that_does_not_import_in_the_sandbox_is_a_problem(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    (tmp_path / "bin" / "python").symlink_to(isolation.PYTHON)
    (tmp_path / "pyvenv.cfg").write_text(f"home = {isolation.PYTHON.parent}\n")
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if not entry.endswith("-packages")])
    sandbox = checks(tmp_path)["sandbox"]
    assert sandbox.state == "problem"
    assert "No module named 'numba'" in sandbox.detail
    assert PATHS_SETTING in sandbox.detail


@pytest.mark.skipif(isolation.why_not("landlock") is not None, reason="Landlock does not work here")
def test_landlock_that_cannot_move_an_installers_files_is_a_problem(tmp_path, monkeypatch):
    """The stand-in is Landlock's first version, with a supervisor that may not read a call's arguments."""
    blinding = (
        "from testcenter.sandbox.landlock.calls import Call; import os; "
        "Call.memory = lambda *_: os.open('/proc/0/mem', os.O_RDONLY); main()"
    )
    monkeypatch.setattr(isolation, "_START_LANDLOCK", isolation._START_LANDLOCK.replace("main()", blinding))
    monkeypatch.setattr(isolation, "_landlock_abi", lambda: 1)
    monkeypatch.setenv(isolation.SETTING, "landlock")
    (tmp_path / "sys/kernel/yama").mkdir(parents=True)
    (tmp_path / "sys/kernel/yama/ptrace_scope").write_text("2\n")
    monkeypatch.setattr(isolation, "PROC", tmp_path)
    sandbox = checks(tmp_path)["sandbox"]
    assert sandbox.state == "problem"
    assert "could not move files as an installer does" in sandbox.detail
    assert "ptrace_scope=1" in sandbox.detail


def test_each_fault_of_a_center_is_named_with_its_cure(center, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(isolation.SETTING, "none")
    center.add_experiment(helpers.write_experiment(tmp_path))
    center.run("trial")
    (center.folder / "testcenter.key").chmod(0o644)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2**20))
    result = checks(center.folder, clock=helpers.Clock("2001-01-01"))
    assert {name for name, check in result.items() if check.state == "problem"} == {
        "sandbox",
        "key",
        "disk",
        "clock",
    }
    assert "chmod o-r" in result["key"].detail
    assert "before the last seal" in result["clock"].detail
    (center.folder / "testcenter.key").unlink()
    ran = helpers.command(capsys, "doctor", "-C", center.folder)
    assert ran.code == 1
    assert "key --new" in ran.out


def test_unfinished_restoration_is_a_problem_until_it_is_finished(tmp_path, monkeypatch):
    monkeypatch.setenv(isolation.SETTING, "none")  # the trial of the sandbox is slow
    center = Center(Database.create(tmp_path).folder)
    public_key = center.public_key()
    with Database(tmp_path).writing() as session:
        restorations.set_hold(session, restorations.Hold("2011-01-01T00:00:00Z", 0, public_key))
    hold = checks(tmp_path)["restoration"]
    assert hold.state == "problem"
    assert "testcenter restore --declare-gap" in hold.detail
    center.recover(declare_gap="The site is lost too.")
    assert "restoration" not in checks(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="the causes are Linux's")
@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("sys/kernel/apparmor_restrict_unprivileged_userns", "1", "AppArmor"),
        ("sys/kernel/unprivileged_userns_clone", "0", "unprivileged_userns_clone=1"),
        ("sys/user/max_user_namespaces", "0", "max_user_namespaces"),
        ("self/status", "Seccomp:\t2", "container"),
    ],
)
def test_the_cause_of_denied_namespaces_is_named(tmp_path, monkeypatch, file, content, cause):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(content + "\n")
    (tmp_path / "bwrap").write_text(
        "#!/bin/sh\necho 'bwrap: setting up uid map: Permission denied' >&2; exit 1"
    )
    (tmp_path / "bwrap").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(isolation, "PROC", tmp_path)
    reason = isolation.why_not.__wrapped__("bubblewrap")
    assert cause in reason
    assert "setting up uid map" in reason
