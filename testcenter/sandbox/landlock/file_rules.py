"""Landlock's rules: which files can be opened, and how."""

import os
import stat
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from testcenter.sandbox.landlock.libc import checked, libc

MOVES_SINCE, TRUNCATES_SINCE = 2, 3  # the versions of Landlock that added these rights
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_EXECUTE = 1
_WRITE_FILE = 2
_READ_FILE = 4
_READ_DIR = 8
_MAKE_DEVICES = 64 | 2048
_TRUNCATE = 16384
_FILE_RIGHTS = _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE
_RIGHTS = {"list": _READ_DIR, "read": _EXECUTE | _READ_FILE | _READ_DIR, "write": ~_MAKE_DEVICES}
_DEVICES = {"null": "write", "zero": "write", "full": "write", "random": "read", "urandom": "read"}
_MACHINE_FACTS = (
    *(f"/proc/{name}" for name in ("cpuinfo", "meminfo", "stat", "vmstat", "loadavg", "uptime")),
    "/sys/devices/system/cpu",
    # Limits, and not use. joblib, and so scikit-learn, fails on one that it can see and cannot read.
    *(f"/sys/fs/cgroup/{name}" for name in ("cpu.max", "cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")),
    *(f"/sys/fs/cgroup/{name}" for name in ("memory.max", "memory/memory.limit_in_bytes")),
)


def abi() -> int:
    """The version of this kernel's Landlock. Raises `OSError` if it has none."""
    return checked(libc.syscall(_CREATE_RULESET, None, 0, 1), "Landlock")


def hold_machine_facts() -> None:
    """Keeps them open for as long as this process lives.

    A rule is bound to an inode. A file of /proc that nobody holds gets a new one when memory runs short.
    """
    for path in _MACHINE_FACTS:
        with suppress(OSError):
            os.open(path, os.O_PATH)


def restrict_command(paths: Mapping[str, Sequence[str]], version: int) -> None:
    """`paths` lists what to `read`, `write` or only `list`. Harmless devices and facts are added."""
    grants = [(path, kind) for kind, listed in paths.items() for path in listed]
    grants += [(f"/dev/{name}", kind) for name, kind in _DEVICES.items()]
    grants += [(path, "read") for path in _MACHINE_FACTS]
    restrict_thread(grants, version)


def restrict_thread(grants: Iterable[tuple[str, str]], version: int) -> None:
    """For good, and with all that it starts. A grant is a path and its kind."""
    known = 2 ** (12 + min(version, TRUNCATES_SINCE)) - 1
    ruleset = checked(libc.syscall(_CREATE_RULESET, struct.pack("Q", known), 8, 0), "Landlock")
    try:
        for path, kind in grants:
            _grant(ruleset, path, _RIGHTS[kind] & known)
        checked(libc.syscall(_RESTRICT_SELF, ruleset, 0), "Landlock")
    finally:
        os.close(ruleset)


def _grant(ruleset: int, path: str, rights: int) -> None:
    try:
        handle = os.open(path, os.O_PATH)
    except OSError:
        return
    try:
        if not stat.S_ISDIR(os.fstat(handle).st_mode):
            rights &= _FILE_RIGHTS
        checked(libc.syscall(_ADD_RULE, ruleset, 1, struct.pack("=Qi", rights, handle), 0), path)
    finally:
        os.close(handle)
