"""One sandboxed tree of processes, watched until it reports, ends or breaks a limit."""

import contextlib
import io
import os
import platform
import re
import selectors
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from testcenter.core.errors import CenterError, InputError
from testcenter.core.model import Limits
from testcenter.sandbox import folders
from testcenter.sandbox.isolation import Isolation, has_mounts, wrap
from testcenter.sandbox.libraries import PYTHON
from testcenter.sandbox.view import LAUNCHER, Mount, View

LOG_BYTES = 64 * 1024
_WATCH_SECONDS = 0.05
_CLOSE_WATCHES = 20
_THREADS_PER_PROCESS = 16
_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()
FOLDERS = {"input": "/input", "output": "/output", "tmp": "/tmp", "shm": "/dev/shm"}
_THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")


class ModelFailure(Exception):
    """The model, not the center, is at fault."""


class Cancelled(Exception):
    """The center is stopping. This says nothing about the model."""


@dataclass(frozen=True)
class Setting:
    """Everything about a sandbox but its command. `model` is its working folder.

    One that `builds` may write there. With `terminal` it reads and prints where the center does, and has
    no time limit.
    """

    isolation: Isolation
    view: View
    model: Path
    limits: Limits
    cancel: threading.Event = field(default_factory=threading.Event)
    variables: Mapping[str, str] = field(default_factory=dict)
    network: bool = False
    builds: bool = False
    terminal: bool = False


class Log:
    """What a model prints: all of it, or its start and its end if it is long."""

    def __init__(self) -> None:
        self._kept, self._dropped = bytearray(), 0

    def add(self, data: bytes) -> None:
        self._kept += data
        excess = max(0, len(self._kept) - LOG_BYTES)
        del self._kept[LOG_BYTES // 2 : LOG_BYTES // 2 + excess]
        self._dropped += excess

    def take(self) -> str:
        """What was printed since the last call."""
        log, half = bytes(self._kept), LOG_BYTES // 2
        if self._dropped:
            log = log[:half] + b"\n[%d bytes left out]\n" % self._dropped + log[half:]
        self._kept, self._dropped = bytearray(), 0
        return log.decode(errors="replace")


class Process:
    """Owns `folder`, which holds the sandbox's `input`, `output` and scratch space."""

    def __init__(
        self, setting: Setting, folder: Path, command: Sequence[str], *, worker: bool = False
    ) -> None:
        self.setting, self.folder = setting, folder
        self._command, self._is_worker = command, worker
        self._popen: subprocess.Popen[bytes] | None = None
        self.log = Log()
        self.input = folders.InputFolder(folder / "input")
        self._heard = {"lifeline": b"", "control": b""}
        for name in (*FOLDERS, "root"):
            (folder / name).mkdir(parents=True)
        # A Python that is installed under /tmp needs mount points there, which must outlast each round.
        below_tmp = (Path(mount.target).parts for mount in setting.view.mounts)
        names = {parts[2] for parts in below_tmp if parts[1] == "tmp" and len(parts) > 3}
        self._kept_in_tmp = sorted(names) if has_mounts(setting.isolation) else []

    def start(self) -> None:
        self._lifeline, far_lifeline = socket.socketpair()
        self._control, far_control = socket.socketpair()
        terminal = self.setting.terminal
        with far_lifeline, far_control:
            self._popen = subprocess.Popen(
                self._command_line(far_lifeline.fileno()),
                cwd=self.setting.model,
                env=self._variables(far_control.fileno()),
                stdin=None if terminal else subprocess.DEVNULL,
                stdout=None if terminal else subprocess.PIPE,
                stderr=None if terminal else subprocess.STDOUT,
                pass_fds=[far_lifeline.fileno(), *[far_control.fileno()] * self._is_worker],
                start_new_session=True,
            )
        self._selector = selectors.DefaultSelector()
        if self._popen.stdout is not None:
            self._selector.register(self._popen.stdout, selectors.EVENT_READ, "log")
        self._selector.register(self._lifeline, selectors.EVENT_READ, "lifeline")
        self._selector.register(self._control, selectors.EVENT_READ, "control")

    def tell(self, word: str) -> None:
        with contextlib.suppress(OSError):  # a dead worker shows in `wait`
            self._control.send(f"{word}\n".encode(), socket.MSG_DONTWAIT)

    def wait(self) -> str | int:
        """A worker's next line, or the exit code once the command has ended."""
        assert self._popen is not None
        begun = watched = time.monotonic()
        watches = 0
        while True:
            self._listen(_WATCH_SECONDS)
            if b"\n" in self._heard["control"]:
                line, _, self._heard["control"] = self._heard["control"].partition(b"\n")
                self._drain()
                return line.decode(errors="replace")
            if ended := re.search(rb"exit (-?\d+)\n", self._heard["lifeline"]):
                self.stop()
                return int(ended[1])
            if self._popen.poll() is not None and not self._drain():
                self.stop()
                if self._heard["lifeline"].startswith(b"started"):
                    return -signal.SIGKILL
                raise CenterError(f"the sandbox did not start: {self.log.take().strip()}")
            if self.setting.cancel.is_set():
                raise Cancelled
            if (now := time.monotonic()) - watched >= _WATCH_SECONDS:
                if now - begun > self.setting.limits.timeout_seconds and not self.setting.terminal:
                    raise ModelFailure(
                        f"it ran past its time limit of {self.setting.limits.timeout_seconds:g} s."
                    )
                # A look costs time too, so a long step is watched less often.
                watches += 1
                if watches <= _CLOSE_WATCHES or watches % 4 == 0:
                    self._check_processes()
                if watches % 4 == 0:
                    check_disk(self.folder, self.setting.limits)
                watched = time.monotonic()

    def wipe(self) -> bool:
        """Empties every folder that the model can write to, and says whether that worked."""
        names = list(FOLDERS)
        if self.setting.isolation == "none":
            self.input = folders.InputFolder(self.folder / "input")
        else:
            names.remove("input")
        return all(folders.clear(self.folder / name, self._kept_in_tmp * (name == "tmp")) for name in names)

    def stop(self) -> None:
        """Returns once every process in the sandbox is gone."""
        if self._popen is None:
            return
        popen, self._popen = self._popen, None
        with contextlib.suppress(OSError):
            self._lifeline.shutdown(socket.SHUT_WR)
        deadline = time.monotonic() + 5
        while self._selector.get_map() and time.monotonic() < deadline and popen.poll() is None:
            self._listen(0.01)
        try:
            popen.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            os.killpg(popen.pid, signal.SIGKILL)
            popen.wait()
        self._drain()
        for handle in (self._selector, self._lifeline, self._control, popen.stdout):
            if handle is not None:
                handle.close()

    def close(self) -> None:
        self.stop()
        folders.remove(self.folder)

    def _listen(self, seconds: float) -> bool:
        events = self._selector.select(seconds)
        for key, _ in events:
            try:
                data = os.read(key.fd, LOG_BYTES)
            except ConnectionError:
                data = b""
            if not data:
                self._selector.unregister(key.fileobj)
            elif key.data == "log":
                self.log.add(data)
            else:
                self._heard[key.data] = (self._heard[key.data] + data)[:1024]
        return bool(events)

    def _drain(self) -> bool:
        """Takes what is waiting, within a bound, and says whether the launcher said more."""
        before = self._heard["lifeline"]
        for _ in range(32):
            if not self._listen(0):
                break
        return self._heard["lifeline"] != before

    def _check_processes(self) -> None:
        assert self._popen is not None
        limits = self.setting.limits
        try:
            family = _descendants(self._popen.pid)
        except psutil.Error:
            return
        ours = (self.setting.isolation != "none") + self._is_worker
        if len(family) - ours > limits.max_processes or _total(family, "threads") > task_limit(limits):
            raise ModelFailure(f"it started more than its limit of {limits.max_processes} processes.")
        # Forks share pages, which the quick figure counts once for each of them.
        if all(_total(family, figure) > limits.memory_mb * 2**20 for figure in ("rss", "pss")):
            raise ModelFailure(f"it used more than its memory limit of {limits.memory_mb:,} MB.")

    def _command_line(self, lifeline: int) -> list[str]:
        setting, limits = self.setting, self.setting.limits
        # The watch enforces the limits. These are the kernel's backstops between two looks, with room
        # for address space that runtimes reserve and never touch.
        backstops = (
            (2 * limits.memory_mb + 2048) * 2**20,
            limits.max_output_mb * 2**20 + 1,
            _task_backstop(setting),
        )
        script = LAUNCHER if has_mounts(setting.isolation) else str(Path(__file__).with_name("launcher.py"))
        launcher = [str(PYTHON), "-I", "-S", script, *map(str, (lifeline, *backstops))]
        mounts = [
            *(
                Mount("read" if name == "input" else "write", str(self.folder / name), target)
                for name, target in FOLDERS.items()
            ),
            *(Mount("empty", "", f"/tmp/{name}") for name in self._kept_in_tmp),
            *setting.view.mounts,
            Mount("write" if setting.builds else "read", str(setting.model), "/model"),
        ]

        def wrapped(command: Sequence[str]) -> list[str]:
            root = self.folder / "root"
            return wrap(
                setting.isolation, command, setting.view, mounts, "/model", root, network=setting.network
            )

        # In a namespace the launcher is the first process. Elsewhere it stays out of the model's reach.
        if has_mounts(setting.isolation):
            return wrapped([*launcher, *self._command])
        return [*launcher, *wrapped(self._command)]

    def _variables(self, control: int) -> dict[str, str]:
        real = {name: str(self.folder / name) for name in FOLDERS}
        return {
            **self.setting.view.variables,
            **model_variables(FOLDERS if has_mounts(self.setting.isolation) else real),
            **({"TESTCENTER_WORKER_FD": str(control)} if self._is_worker else {}),
            **self.setting.variables,
        }


def model_variables(paths: Mapping[str, str]) -> dict[str, str]:
    """What every model finds in its environment. `paths` says where it sees its folders."""
    return {
        "HOME": paths["tmp"],
        "TMPDIR": paths["tmp"],
        "USER": "model",
        "LANG": "C.UTF-8",
        "TZ": "UTC",
        "PYTHONHASHSEED": "0",
        "PYTHONUNBUFFERED": "1",
        "PYTHONDONTWRITEBYTECODE": "1",
        # Sums depend on how threads split them, and the center already fills every core.
        **{f"{library}_NUM_THREADS": "1" for library in _THREAD_SETTINGS},
        "TESTCENTER_INPUT": paths["input"],
        "TESTCENTER_OUTPUT": paths["output"],
    }


def check_disk(folder: Path, limits: Limits) -> None:
    try:
        for names, what in ((["output"], "output"), (["tmp", "shm"], "scratch files")):
            if sum(folders.size(folder / name) for name in names) > limits.max_output_mb * 2**20:
                raise ModelFailure(f"its {what} grew past the size limit of {limits.max_output_mb:,} MB.")
    except InputError as error:
        raise ModelFailure(str(error)) from None


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"it exited with code {code}."
    if code == -signal.SIGXFSZ:
        return "it wrote a file past its output size limit."
    return f"it was killed by signal {-code}."


def task_limit(limits: Limits) -> int:
    return 256 + _THREADS_PER_PROCESS * limits.max_processes


def _task_backstop(setting: Setting) -> int:
    """The kernel counts all the user's tasks on the machine, except in a namespace since Linux 5.14."""
    if setting.isolation == "none":
        return 0
    release = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
    if has_mounts(setting.isolation) and release >= (5, 14):
        return 2 * task_limit(setting.limits)
    running = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
    return 2 * (running + task_limit(setting.limits)) + 4096


def _descendants(pid: int) -> list[psutil.Process]:
    """Most Linux kernels list a thread's children, which spares reading all the machine's processes."""
    if not _LISTS_CHILDREN:
        return psutil.Process(pid).children(recursive=True)
    family, waiting = [], [pid]
    while waiting:
        with contextlib.suppress(OSError, psutil.Error):
            family.append(psutil.Process(member := waiting.pop()))
            for thread in os.listdir(tasks := f"/proc/{member}/task"):  # noqa: PTH208
                with contextlib.suppress(OSError), io.FileIO(f"{tasks}/{thread}/children") as children:
                    waiting += map(int, children.readall().split())
    return family[1:]


def _total(family: Sequence[psutil.Process], figure: str) -> int:
    total = 0
    for member in family:
        with contextlib.suppress(psutil.Error):
            if figure == "threads":
                total += member.num_threads()
                continue
            memory: Any = member.memory_info()
            if figure == "pss":
                with contextlib.suppress(psutil.AccessDenied):
                    memory = member.memory_full_info()
            total += getattr(memory, figure, memory.rss)
    return total
