"""Lets a sandbox signal its own processes and read about them in /proc, and no others.

No rule of Landlock can do that: a rule names a folder that exists, and a new process gets a new one.
"""

import errno
import os
import re
from pathlib import Path

from testcenter.sandbox.landlock.calls import Call, Sandbox, holding, signed

# Not `mem`, and not `net`, which tells of the whole machine.
_READABLE = (
    "auxv cgroup children cmdline comm cpuset environ fd fdinfo io limits maps mountinfo mounts oom_score "
    "oom_score_adj schedstat smaps smaps_rollup stat statm status task"
)
_OF_A_PROCESS = rf"/proc/(\d+)(?:/task/(\d+))?(?:/fdinfo/\d+|/(?:{_READABLE.replace(' ', '|')}))?"


def check_target(call: Call, sandbox: Sandbox) -> None:
    """For a call whose first argument is a process. The number is no pointer, so it cannot be swapped."""
    pid = signed(call.arguments[0])
    if not _is_inside(pid):
        raise OSError(errno.EPERM, "not a process of this sandbox")


def open_in_proc(call: Call, sandbox: Sandbox, path: str, flags: int) -> int | None:
    """The caller's new descriptor, or None if Landlock is to decide."""
    if flags & (os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_PATH):
        return None
    if path.rstrip("/") == "/proc":
        return _give(call, _listing(sandbox), flags)
    first, _, rest = path.removeprefix("/proc/").partition("/")
    if first in ("self", "thread-self"):
        status = Path(f"/proc/{call.thread}/status").read_bytes()
        process = int(status.partition(b"\nTgid:")[2].split()[0])
        first = str(process) if first == "self" else f"{process}/task/{call.thread}"
    elif not first.isdecimal():
        return None
    try:
        with holding(f"/proc/{first}/{rest}" if rest else f"/proc/{first}") as held:
            # By where the path led, since it may have links and `..` in it.
            match = re.fullmatch(_OF_A_PROCESS, str(held.readlink()))
            if match and all(_is_inside(int(pid)) for pid in match.groups() if pid):
                return _give(call, held, flags)
    except (FileNotFoundError, ProcessLookupError):
        pass
    return None


def _is_inside(pid: int) -> bool:
    """The launcher and the supervisor share the sandbox's process group, but are no part of it."""
    if pid <= 0 or os.getpgid(pid) != os.getpgrp():
        return False
    return not any(Path(f"/proc/{guard}/task/{pid}").exists() for guard in (os.getpid(), os.getppid()))


def _listing(sandbox: Sandbox) -> Path:
    """A folder that is listed in place of /proc, with an entry for each process of the sandbox."""
    inside = set()
    for entry in Path("/proc").iterdir():
        try:
            if entry.name.isdecimal() and _is_inside(int(entry.name)):
                inside.add(entry.name)
        except (ProcessLookupError, PermissionError):
            continue
    folder = sandbox.notes / "processes"
    folder.mkdir(exist_ok=True)
    listed = {entry.name for entry in folder.iterdir()}
    for name in listed - inside:
        (folder / name).rmdir()
    for name in inside - listed:
        (folder / name).mkdir()
    return folder


def _give(call: Call, path: Path, flags: int) -> int:
    handle = os.open(path, os.O_RDONLY | flags & os.O_DIRECTORY)
    try:
        return call.give(handle, flags)
    finally:
        os.close(handle)
