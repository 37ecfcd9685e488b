"""Builds a sandbox's file system inside fresh namespaces, gives up all privileges, and runs a command.

Usage: jail.py EMPTY_FOLDER WORKING_FOLDER MOUNTS_JSON COMMAND...

It does under `unshare` what bubblewrap does by itself, as a script on the bare standard library.
"""

import ctypes
import fcntl
import json
import os
import socket
import struct
import sys
from pathlib import Path

_READ_ONLY, _NO_SUID, _NO_DEVICES, _NO_EXEC, _REMOUNT, _BIND, _RECURSIVE = 1, 2, 4, 8, 32, 4096, 16384
_DETACH = 2
_PR_CAPBSET_DROP, _PR_SET_SECUREBITS, _PR_SET_NO_NEW_PRIVS = 24, 28, 38
_ROOT_IS_ORDINARY_FOR_GOOD = 0b101111
_INTERFACE = struct.Struct("16sH22x")
_GET_FLAGS = 0x8913
_SET_FLAGS = 0x8914
_UP = 1
_libc = ctypes.CDLL(None, use_errno=True)


def main() -> None:
    root = Path(sys.argv[1])
    folder = sys.argv[2]
    mounts = json.loads(sys.argv[3])
    command = sys.argv[4:]
    _mount("tmpfs", root, "tmpfs", _NO_SUID | _NO_DEVICES)
    _devices(root / "dev")
    _processes(root / "proc")
    for kind, source, target in mounts:
        place = root / target.lstrip("/")
        place.parent.mkdir(parents=True, exist_ok=True)
        if kind == "link":
            place.symlink_to(source)
        elif kind == "empty":
            place.mkdir(exist_ok=True)
            _mount("tmpfs", place, "tmpfs", _NO_SUID | _NO_DEVICES)
        else:
            _bind(source, place)
    writable = {str(root) + target for kind, _, target in mounts if kind == "write"}
    for point in _mount_points():
        if Path(point).is_relative_to(root) and point not in {*writable, str(root / "proc")}:
            _make_read_only(point)
    _enter(root)
    os.chdir(folder)
    socket.sethostname("sandbox")
    _start_loopback()
    _drop_privileges()
    os.execv(command[0], command)


def _check(result: int, what: str) -> None:
    if result != 0:
        sys.exit(f"sandbox: {what}: {os.strerror(ctypes.get_errno())}")


def _mount(source: str, target: Path | str, kind: str | None, flags: int) -> None:
    name = kind.encode() if kind else None
    _check(_libc.mount(os.fsencode(source), os.fsencode(target), name, flags, None), f"mount {target}")


def _bind(source: str, place: Path) -> None:
    if Path(source).is_dir():
        place.mkdir(exist_ok=True)
    elif not place.exists():
        place.touch()
    _mount(source, place, None, _BIND | _RECURSIVE)


def _make_read_only(point: str) -> None:
    try:
        inherited = os.statvfs(point).f_flag & (_NO_DEVICES | _NO_EXEC)  # these cannot be taken off
    except OSError:
        return  # covered by a later mount
    if _libc.mount(b"", os.fsencode(point), None, _REMOUNT | _BIND | _READ_ONLY | _NO_SUID | inherited, None):
        _check(0 if os.statvfs(point).f_flag & _READ_ONLY else -1, f"protect {point}")


def _mount_points() -> list[str]:
    lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    return [os.fsdecode(line.split()[4].decode("unicode_escape").encode("latin-1")) for line in lines]


def _devices(dev: Path) -> None:
    dev.mkdir()
    for name in ("null", "zero", "full", "random", "urandom"):
        _bind(f"/dev/{name}", dev / name)
    for name, target in {"fd": "", "stdin": "/0", "stdout": "/1", "stderr": "/2"}.items():
        (dev / name).symlink_to(f"/proc/self/fd{target}")


def _processes(proc: Path) -> None:
    proc.mkdir()
    _mount("proc", proc, "proc", _NO_SUID | _NO_DEVICES | _NO_EXEC)
    # A center run by root would otherwise let models write the kernel's settings. These end up read-only.
    for name in ("sys", "sysrq-trigger", "irq", "bus"):
        if (proc / name).exists():
            _bind(str(proc / name), proc / name)


def _enter(root: Path) -> None:
    """Unlike chroot, this leaves no way back to the old root."""
    os.chdir(root)
    _check(_libc.pivot_root(b".", b"."), "pivot_root")
    _check(_libc.umount2(b".", _DETACH), "detach the old root")


def _start_loopback() -> None:
    """For models whose own processes talk to each other. A shared network has it up already."""
    with socket.socket() as handle:
        if not _INTERFACE.unpack(fcntl.ioctl(handle, _GET_FLAGS, _INTERFACE.pack(b"lo", 0)))[1] & _UP:
            fcntl.ioctl(handle, _SET_FLAGS, _INTERFACE.pack(b"lo", _UP))


def _drop_privileges() -> None:
    capability = 0
    while _libc.prctl(_PR_CAPBSET_DROP, capability, 0, 0, 0) == 0:
        capability += 1
    _check(_libc.prctl(_PR_SET_SECUREBITS, _ROOT_IS_ORDINARY_FOR_GOOD, 0, 0, 0), "give up root")
    _check(_libc.prctl(_PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "give up new privileges")


if __name__ == "__main__":
    main()
