"""One sandboxed tree of processes, watched until it reports, ends or breaks a limit."""

import contextlib
import os
import platform
import re
import secrets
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

from testcenter.core.model import Limits
from testcenter.sandbox import folders
from testcenter.sandbox.conversation import Conversation, Talk
from testcenter.sandbox.faults import Cancelled, Crash, HostFault, ModelFailure, TimeLimit
from testcenter.sandbox.isolation import Isolation, came_into_force, has_mounts, wrap
from testcenter.sandbox.libraries import PYTHON
from testcenter.sandbox.view import LAUNCHER, Mount, View
from testcenter.sandbox.watch import check_disk, check_family, data_backstop, family_of, task_limit

LOG_BYTES = 64 * 1024
_WATCH_SECONDS = 0.05
_CLOSE_WATCHES = 20
_LONGEST_TMPDIR = 64
FOLDERS = {"input": "/input", "output": "/output", "tmp": "/tmp", "shm": "/dev/shm"}
_THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")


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
        self._kept = bytearray()
        self._dropped = 0

    def add(self, data: bytes) -> None:
        self._kept += data
        excess = max(0, len(self._kept) - LOG_BYTES)
        del self._kept[LOG_BYTES // 2 : LOG_BYTES // 2 + excess]
        self._dropped += excess

    def take(self) -> str:
        """What was printed since the last call."""
        log = bytes(self._kept)
        half = LOG_BYTES // 2
        if self._dropped:
            log = log[:half] + b"\n[%d bytes left out]\n" % self._dropped + log[half:]
        self._kept = bytearray()
        self._dropped = 0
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
        self.conversation: Conversation | None = None
        self.input = folders.InputFolder(folder / "input")
        self._heard = {"lifeline": b"", "control": b""}
        for name in (*FOLDERS, "root"):
            (folder / name).mkdir(parents=True)
        # A Python that is installed under /tmp needs mount points there, which must outlast each round.
        below_tmp = (Path(mount.target).parts for mount in setting.view.mounts)
        names = {parts[2] for parts in below_tmp if parts[1] == "tmp" and len(parts) > 3}
        self._kept_in_tmp = sorted(names) if has_mounts(setting.isolation) else []
        self._short_tmp = None if has_mounts(setting.isolation) else _short_link(folder / "tmp")

    def start(self, talk: Talk | None = None) -> None:
        self._lifeline, far_lifeline = socket.socketpair()
        self._control, far_control = socket.socketpair()
        passed_on = [far_lifeline, far_control] if self._is_worker else [far_lifeline]
        with far_lifeline, far_control:
            self._popen = subprocess.Popen(
                self._command_line(far_lifeline.fileno()),
                cwd=self.setting.model,
                env=self._variables(far_control.fileno()),
                **({} if self.setting.terminal else streams(talk)),
                pass_fds=[end.fileno() for end in passed_on],
                start_new_session=True,
            )
        self._selector = selectors.DefaultSelector()
        self.conversation = listen_to(self._popen, self._selector, talk)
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
                return self._ended(int(ended[1]))
            if self._popen.poll() is not None and not self._drain():
                return self._ended(-signal.SIGKILL)
            if self.setting.cancel.is_set():
                raise Cancelled
            if time.monotonic() - watched >= _WATCH_SECONDS:
                if not self.setting.terminal:
                    check_time(begun, self.setting.limits, self.conversation)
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
        return all(
            folders.clear(self.folder / name, self._kept_in_tmp if name == "tmp" else []) for name in names
        )

    def stop(self) -> None:
        """Returns once every process in the sandbox is gone."""
        if self._popen is None:
            return
        popen, self._popen = self._popen, None
        if self.conversation:
            self.conversation.hang_up()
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
        for handle in (
            self._selector,
            self._lifeline,
            self._control,
            popen.stdin,
            popen.stdout,
            popen.stderr,
        ):
            if handle is not None:
                handle.close()

    def close(self) -> None:
        self.stop()
        if self._short_tmp is not None:
            self._short_tmp.unlink(missing_ok=True)
        folders.remove(self.folder)

    def _ended(self, code: int) -> int:
        self.stop()
        was_launched = self._heard["lifeline"].startswith(b"started")
        if not (was_launched and came_into_force(self.setting.isolation, self.folder / "root")):
            raise HostFault(f"the sandbox did not start: {self.log.take().strip()}")
        return code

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
            elif key.data == "answers" and self.conversation:
                self.log.add(self.conversation.hear(data))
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
        family = family_of(self._popen.pid)[1:]
        ours = int(self.setting.isolation != "none") + int(
            self._is_worker
        )  # its launcher, and its warm worker
        check_family(family, self.setting.limits, processes=len(family) - ours)

    def _command_line(self, lifeline: int) -> list[str]:
        setting, limits = self.setting, self.setting.limits
        # The watch enforces the limits. These are the kernel's backstops between two looks.
        backstops = (
            data_backstop(limits),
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
            **({"TMPDIR": str(self._short_tmp)} if self._short_tmp else {}),
            **({"TESTCENTER_WORKER_FD": str(control)} if self._is_worker else {}),
            **self.setting.variables,
        }


def streams(talk: Talk | None) -> dict[str, Any]:
    """For `Popen`. A model that is talked to answers on its standard output, apart from its log."""
    if talk is None:
        return {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def listen_to(
    popen: subprocess.Popen[bytes], selector: selectors.BaseSelector, talk: Talk | None
) -> Conversation | None:
    """Registers its `streams` as the "log" and the "answers", and asks any first question."""
    for pipe, name in ((popen.stdout, "answers" if talk else "log"), (popen.stderr, "log")):
        if pipe is not None:
            selector.register(pipe, selectors.EVENT_READ, name)
    return Conversation(talk, popen.stdin) if talk and popen.stdin else None


def check_time(begun: float, limits: Limits, conversation: Conversation | None) -> None:
    if conversation:
        conversation.flush()
        conversation.check_time(limits.timeout_seconds)
    elif time.monotonic() - begun > limits.timeout_seconds:
        raise TimeLimit(limits.timeout_seconds)


def _short_link(folder: Path) -> Path | None:
    """A link to `folder`, if its own path leaves no room for a socket's, which may have about 100 bytes."""
    if len(bytes(folder)) <= _LONGEST_TMPDIR:
        return None
    link = Path("/tmp", f"testcenter-{secrets.token_hex(8)}")
    try:
        link.symlink_to(folder.absolute())
    except OSError:
        return None
    return link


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


def run_program(
    words: Sequence[str], seconds: float, variables: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Runs one of this machine's own programs, such as git, with no sandbox and no input."""
    return subprocess.run(
        words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", env=variables, timeout=seconds
    )


def exit_failure(code: int) -> ModelFailure:
    """A negative `code` is the signal that killed the model."""
    if code >= 0:
        return Crash(f"it exited with code {code}.")
    if code == -signal.SIGXFSZ:
        return ModelFailure("it wrote a file past its output size limit.")
    return ModelFailure(f"it was killed by signal {-code}.")


def _task_backstop(setting: Setting) -> int:
    """The kernel counts all the user's tasks on the machine, except in a namespace since Linux 5.14."""
    if setting.isolation == "none":
        return 0
    release = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
    if has_mounts(setting.isolation) and release >= (5, 14):
        return 2 * task_limit(setting.limits)
    running = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
    return 2 * (running + task_limit(setting.limits)) + 4096
