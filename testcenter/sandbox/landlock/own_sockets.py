"""Lets a sandbox's processes talk over Unix sockets that lie in its own folders, and no others.

Landlock does not check `connect`, nor a name that is no file. The supervisor cannot borrow the caller's
socket, since Docker denies the call for that. So it makes one, and puts it in the place of the caller's.
"""

import errno
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testcenter.sandbox.landlock.calls import AT_FDCWD, Call, Sandbox, holding, signed
from testcenter.sandbox.landlock.file_rules import restrict_thread

_ADDRESS_BYTES, _PATH_BYTES = 110, 107


def connect(call: Call, sandbox: Sandbox) -> int:
    with holding(call.place(AT_FDCWD, _path(call))) as held:
        if not sandbox.owns(held):
            raise OSError(errno.EACCES, "not a socket of this sandbox")
        with _replacement(call) as client:
            client.connect(str(held))
    return 0


def bind(call: Call, sandbox: Sandbox) -> int:
    """Call this in a thread of its own, which it restricts for good.

    A socket must be bound by its true path, since programs ask it for that and pass it on. A path cannot be
    held, so Landlock checks it.
    """
    name = _path(call)
    with holding(call.place(AT_FDCWD, "")) as working_folder, _replacement(call) as server:
        path = working_folder.readlink() / name
        if len(bytes(path)) > _PATH_BYTES:  # which is why a program names a socket by a relative path
            path = working_folder / name
        restrict_thread([(str(folder), "write") for folder in sandbox.writable], sandbox.version)
        server.bind(bytes(path))
    return 0


def _path(call: Call) -> str:
    address = call.memory(call.arguments[1], min(call.arguments[2] & 0xFFFFFFFF, _ADDRESS_BYTES))
    path = address[2:].partition(b"\0")[0]
    if not address.startswith(struct.pack("H", socket.AF_UNIX)) or not path:
        raise OSError(errno.EACCES, "not the path of a Unix socket")
    return os.fsdecode(path)


@contextmanager
def _replacement(call: Call) -> Iterator[socket.socket]:
    """A new socket, which takes the number and the flags of the caller's unless the block fails."""
    number = signed(call.arguments[0])
    about = Path(f"/proc/{call.thread}/fdinfo/{number}").read_text()
    flags = int(about.partition("flags:")[2].split()[0], 8)
    with socket.socket(socket.AF_UNIX) as new:
        new.setblocking(not flags & os.O_NONBLOCK)
        yield new
        call.give(new.fileno(), flags, replacing=number)
