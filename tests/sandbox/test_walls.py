"""What a command can do to its account's other files and processes. Each target is made by the test."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from testcenter import InputError
from testcenter.core.model import Limits
from testcenter.sandbox import isolation
from testcenter.sandbox.process import Setting
from testcenter.sandbox.runner import Runner
from testcenter.sandbox.view import PATHS_SETTING

ATTEMPTS = """
import json, os, resource, socket, sys

file, address, pid, shared = sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4]
scratch = os.environ["TMPDIR"]

def pointer(target):
    name = f"{scratch}/{len(os.listdir(scratch))}"
    os.symlink(target, name)
    return name

def new_file():
    name = f"{scratch}/{len(os.listdir(scratch))}"
    open(name, "w").close()
    return name

def list_processes():
    if str(pid) not in os.listdir("/proc"):
        raise OSError

attempts = {
    "read": lambda: open(file).read(),
    "list": lambda: os.listdir(os.path.dirname(file)),
    "link": lambda: os.link(file, os.environ["TMPDIR"] + "/link"),
    "chmod": lambda: os.chmod(file, 0o666),
    "touch": lambda: os.utime(file, (0, 0)),
    "truncate": lambda: os.truncate(file, 0),
    "open to truncate": lambda: os.open(file, os.O_RDONLY | os.O_TRUNC),
    "append": lambda: open(file, "a").write("more"),
    "unix socket": lambda: socket.socket(socket.AF_UNIX).connect(address),
    "environment": lambda: open(f"/proc/{pid}/environ").read(),
    "command line": lambda: open(f"/proc/{pid}/cmdline").read(),
    "memory map": lambda: open(f"/proc/{pid}/maps").read(),
    "memory": lambda: open(f"/proc/{pid}/mem", "rb").close(),
    "signal": lambda: os.kill(pid, 0),
    "limits": lambda: resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0)),
    "list processes": list_processes,
    "status by a detour": lambda: open(f"/proc/self/../{pid}/status").read(),
    "status of a thread": lambda: open(f"/proc/{pid}/task/{pid}/status").read(),
    "read by its own root": lambda: open(f"/proc/self/root{file}").read(),
    "shared memory": lambda: open(shared).read(),
    "link to shared memory": lambda: os.link(shared, shared + ".link") or os.unlink(shared + ".link"),
    "socket by a pointer": lambda: socket.socket(socket.AF_UNIX).connect(pointer(address)),
    "abstract socket": lambda: socket.socket(socket.AF_UNIX).connect("\\0" + address),
    "new socket": lambda: socket.socket(socket.AF_UNIX).bind(address + ".new"),
    "link by a pointer": lambda: os.link(pointer(file), "hard", dst_dir_fd=os.open(scratch, os.O_RDONLY)),
    "truncate by a pointer": lambda: os.truncate(pointer(file), 0),
    "link out": lambda: os.link(new_file(), file + ".link"),
    "move out": lambda: os.rename(new_file(), pointer(os.path.dirname(file)) + "/planted"),
    "move in": lambda: os.rename(file, scratch + "/taken"),
}
worked = []
for name, attempt in attempts.items():
    try:
        attempt()
        worked.append(name)
    except OSError:
        pass
print(json.dumps(worked))
"""
BEYOND_THE_SUPERVISOR = """
import os, socket, sys

shared_memory = os.path.realpath(os.environ["TMPDIR"] + "/../shm")
os.symlink(sys.argv[1], shared_memory + "/pointer")
os.mkfifo(shared_memory + "/pipe")
attempts = {
    "its supervisor": lambda: open(f"/proc/{os.getppid()}/maps"),
    "the launcher": lambda: open(f"/proc/{os.getpgrp()}/cmdline"),
    "the machine's connections": lambda: open("/proc/self/net/unix"),
    "a pointer in shared memory": lambda: open("/dev/shm/pointer"),
    "a pipe in shared memory": lambda: open("/dev/shm/pipe"),
    "above shared memory": lambda: open("/dev/shm/../root/planted", "w"),
    "an abstract name": lambda: socket.socket(socket.AF_UNIX).bind(f"\\0test-{os.getpid()}"),
    "a datagram socket": lambda: socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM),
    "moving its output folder": lambda: os.rename(os.environ["TESTCENTER_OUTPUT"], shared_memory + "/output"),
    "moving to its input": lambda: os.rename(shared_memory + "/pipe", os.environ["TESTCENTER_INPUT"] + "/x"),
}
for name, attempt in attempts.items():
    try:
        attempt()
        print(name)
    except OSError:
        pass
"""
ORDINARY_WORK = """
set -e
cd "$TMPDIR"
echo 'echo ran' > tool; chmod +x tool; touch -d 2001-02-03 tool
mkdir a b; cp -p tool a; mv a/tool b; tar cf all.tar b; rm -r b; tar --no-same-owner -xf all.tar
b/tool; date -r b/tool +%F
sleep 600 & kill $!; wait $! 2> /dev/null || echo ended
"""
JOBS_END_MEANWHILE = """
cd "$TMPDIR"; touch a.csv b.csv
for turn in $(seq 30); do
    sleep 0.002 &
    for look in $(seq 60); do set -- *.csv; [ $# = 2 ] || echo "it found no files"; done
done
wait
"""
TIMER_RINGS_MEANWHILE = """
import os, signal

os.chdir(os.environ["TMPDIR"])
os.makedirs("a/inner")
os.mkdir("b")
signal.signal(signal.SIGALRM, lambda *_: None)
signal.siginterrupt(signal.SIGALRM, False)
signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
for _ in range(200):
    os.rename("a/inner", "b/inner")
    os.rename("b/inner", "a/inner")
signal.setitimer(signal.ITIMER_REAL, 0)
"""


def run(tmp_path, method, *command):
    work = Path(tempfile.mkdtemp(dir=tmp_path))
    (work / "model").mkdir()
    view = isolation.view_for(method, None, work, private=[work])
    setting = Setting(method, view, work / "model", Limits(timeout_seconds=120))
    return Runner(setting, work / "sandbox", list(map(str, command)), warm=False).run({})


@pytest.fixture
def attempts(tmp_path):
    """Runs every attempt on a file, a socket and a process of this account, and returns those that worked."""
    (file := tmp_path / "diary.txt").write_text("private")
    with (
        tempfile.TemporaryDirectory() as short,
        tempfile.NamedTemporaryFile(dir="/dev/shm" if sys.platform == "linux" else None) as shared,
        socket.socket(socket.AF_UNIX) as server,
        socket.socket(socket.AF_UNIX) as abstract,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE) as other,
    ):
        server.bind(f"{short}/socket")
        server.listen()
        if sys.platform == "linux":
            abstract.bind(f"\0{short}/socket")
            abstract.listen()
        words = ("python", "-c", ATTEMPTS, file, f"{short}/socket", other.pid, shared.name)
        yield lambda method: json.loads(run(tmp_path, method, *words).log)


def test_other_files_sockets_and_processes_are_out_of_reach(attempts, every_method):
    assert attempts(every_method) == []


@pytest.mark.skipif(sys.platform != "linux", reason="the attempts are Linux's")
def test_the_same_attempts_work_with_no_sandbox(attempts):
    assert len(set(attempts("none")) - {"memory"}) == 28  # some systems guard memory by themselves


@pytest.mark.parametrize("every_method", ["landlock", "landlock-1"], indirect=True)
def test_landlocks_supervisor_does_nothing_for_a_model_beyond_its_sandbox(tmp_path, every_method):
    (file := tmp_path / "diary.txt").write_text("private")
    outcome = run(tmp_path, every_method, "python", "-c", BEYOND_THE_SUPERVISOR, file)
    assert (outcome.failure, outcome.log) == (None, "")


def test_shared_memory_does_not_outlast_its_round(tmp_path, method):
    name = f"/dev/shm/{tmp_path.name}-{os.getpid()}"
    script = f"test -z $(cat {name} 2> /dev/null) && echo kept > {name} && cat {name}"
    assert [run(tmp_path, method, "sh", "-c", script).log for _ in range(2)] == ["kept\n"] * 2
    assert not Path(name).exists()


def test_a_model_manages_its_own_files_and_processes(tmp_path, every_method):
    outcome = run(tmp_path, every_method, "sh", "-c", ORDINARY_WORK)
    assert (outcome.failure, outcome.log.split()) == (None, ["ran", "2001-02-03", "ended"])


def test_a_process_that_detaches_ends_with_its_round(tmp_path, method):
    mark = f"600.{os.getpid()}"
    assert run(tmp_path, method, "sh", "-c", f"(setsid sleep {mark} &); sleep 0.3").failure is None
    left = [p for p in psutil.process_iter(["cmdline"]) if p.info["cmdline"] == ["sleep", mark]]
    assert psutil.wait_procs(left, timeout=10)[1] == []


def test_operator_adds_a_folder_to_read_and_its_programs(tmp_path, method, monkeypatch):
    (tools := tmp_path / "tools" / "bin").mkdir(parents=True)
    (tools / "solver").write_text('#!/bin/sh\necho solved; echo x 2> /dev/null > "$0.new" || echo refused')
    (tools / "solver").chmod(0o755)
    assert run(tmp_path, method, "sh", "-c", "solver").failure
    monkeypatch.setenv(PATHS_SETTING, str(tools.parent))
    assert run(tmp_path, method, "sh", "-c", "solver").log.split() == ["solved", "refused"]


def test_a_center_inside_an_added_folder_stays_hidden(tmp_path, method, monkeypatch):
    (work := tmp_path / "center").mkdir()
    (work / "model").mkdir()
    (work / "store").write_text("future")
    (tmp_path / "table").write_text("allowed")
    monkeypatch.setenv(PATHS_SETTING, str(tmp_path))
    setting = Setting(
        method, isolation.view_for(method, None, work, private=[work]), work / "model", Limits()
    )
    command = ["cat", str(tmp_path / "table"), str(work / "store")]
    log = Runner(setting, work / "sandbox", command, warm=False).run({}).log
    assert "allowed" in log
    assert "future" not in log


@pytest.mark.parametrize("value", ["/", "relative/folder", "/no/such/folder"])
def test_an_added_path_must_be_a_real_one_below_the_root(tmp_path, monkeypatch, value):
    monkeypatch.setenv(PATHS_SETTING, value)
    with pytest.raises(InputError, match=PATHS_SETTING):
        isolation.view_for("none", None, tmp_path, private=[])


@pytest.mark.skipif(not shutil.which("cc"), reason="this needs a C compiler")
def test_libraries_of_a_loaded_module_are_found_and_its_other_files_are_not(tmp_path, method, monkeypatch):
    (module := tmp_path / "module").mkdir()
    (module / "answer.c").write_text("int answer(void) { return 42; }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "libanswer.so", "answer.c"], cwd=module, check=True)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(module))
    code = "import ctypes; print(ctypes.CDLL('libanswer.so').answer())"
    assert run(tmp_path, method, "python", "-c", code).log == "42\n"
    assert run(tmp_path, method, "cat", module / "answer.c").failure


@pytest.mark.parametrize("every_method", ["landlock-1"], indirect=True)
@pytest.mark.parametrize(
    "command",
    [("sh", "-c", JOBS_END_MEANWHILE), ("python", "-c", TIMER_RINGS_MEANWHILE)],
    ids=["sh", "python"],
)
def test_signal_during_a_wait_for_the_supervisor_fails_no_call(tmp_path, every_method, command):
    outcome = run(tmp_path, every_method, *command)
    assert (outcome.failure, outcome.log) == (None, "")
