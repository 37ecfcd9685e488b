"""Changes to a sandbox's own files that the supervisor makes for it.

Landlock does not check `chmod` and `touch`, nor before its third version `truncate`. Its first version
refuses every rename and link from one folder to another.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from testcenter.sandbox.landlock import shared_memory
from testcenter.sandbox.landlock.calls import AT_FDCWD, Call, Sandbox, holding, signed
from testcenter.sandbox.landlock.libc import checked, libc

_AT_SYMLINK_NOFOLLOW, _AT_SYMLINK_FOLLOW = 0x100, 0x400
_RENAME_NOREPLACE, _RENAME_EXCHANGE = 1, 2


def change_mode(call: Call, sandbox: Sandbox) -> int:
    if call.name == "fchmod":
        path = call.place(call.arguments[0], "")
        mode = call.arguments[1]
    else:
        folder, name, mode = (AT_FDCWD, *call.arguments[:2]) if call.name == "chmod" else call.arguments[:3]
        path = call.place(folder, call.text(name))
    with _own_file(sandbox, path) as held:
        held.chmod(mode & 0o777)
    return 0


def change_times(call: Call, sandbox: Sandbox) -> int:
    folder, name, times_address, flags = call.arguments[:4]
    path = call.place(folder, call.text(name) if name else "")
    times = call.memory(times_address, 32).ljust(32, b"\0") if times_address else None
    with _own_file(sandbox, path, follow=not (name and flags & _AT_SYMLINK_NOFOLLOW)) as held:
        return checked(libc.utimensat(AT_FDCWD, bytes(held), times, 0), call.name)


def truncate(call: Call, sandbox: Sandbox) -> int:
    name, length = call.arguments[:2]
    with _own_file(sandbox, call.place(AT_FDCWD, call.text(name))) as held:
        os.truncate(held, length)
    return 0


def rename(call: Call, sandbox: Sandbox) -> int | None:
    """None, for Landlock to decide, unless both names lie in the sandbox's own folders."""
    flags = signed(call.arguments[4]) if call.name == "renameat2" else 0
    if flags & ~(_RENAME_NOREPLACE | _RENAME_EXCHANGE):
        return None
    with ExitStack() as stack:
        try:
            old, new = (stack.enter_context(_own_name(sandbox, path)) for path in _two_paths(call, sandbox))
        except OSError:
            return None
        return checked(libc.renameat2(AT_FDCWD, old, AT_FDCWD, new, flags), call.name)


def link(call: Call, sandbox: Sandbox) -> int | None:
    """As `rename`."""
    flags = signed(call.arguments[4]) if call.name == "linkat" else 0
    if flags & ~_AT_SYMLINK_FOLLOW:
        return None
    with ExitStack() as stack:
        try:
            old_path, new_path = _two_paths(call, sandbox)
            old = stack.enter_context(_own_file(sandbox, old_path, follow=bool(flags)))
            new = stack.enter_context(_own_name(sandbox, new_path))
        except OSError:
            return None
        return checked(libc.linkat(AT_FDCWD, bytes(old), AT_FDCWD, new, _AT_SYMLINK_FOLLOW), call.name)


def _two_paths(call: Call, sandbox: Sandbox) -> list[str]:
    if call.name in ("rename", "link"):
        pairs = [(AT_FDCWD, call.arguments[0]), (AT_FDCWD, call.arguments[1])]
    else:
        pairs = [(call.arguments[0], call.arguments[1]), (call.arguments[2], call.arguments[3])]
    paths = []
    for folder, address in pairs:
        if not (name := call.text(address)):
            raise OSError(errno.ENOENT, "an empty name")
        paths.append(shared_memory.real_path(sandbox, name) or call.place(folder, name))
    return paths


@contextmanager
def _own_file(sandbox: Sandbox, path: str, *, follow: bool = True) -> Iterator[Path]:
    with holding(path, 0 if follow else os.O_NOFOLLOW) as held:
        if not sandbox.owns(held):
            raise OSError(errno.EROFS, "not a file of this sandbox")
        yield held


@contextmanager
def _own_name(sandbox: Sandbox, path: str) -> Iterator[bytes]:
    """A name, which need not exist, in a held folder. The kernel follows no link at that last step."""
    parent, _, name = path.rstrip("/").rpartition("/")
    ending = "/" if path.endswith("/") else ""
    with _own_file(sandbox, f"{parent}/") as held:
        yield os.fsencode(f"{held}/{name}{ending}")
