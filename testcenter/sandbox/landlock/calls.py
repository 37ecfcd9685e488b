"""A system call that waits for the supervisor's answer, and the sandbox that it came from.

The caller can change its memory and its files at any moment. So the supervisor reads an argument once, holds
a file open from its check on, and acts on what it holds.
"""

import ctypes
import errno
import fcntl
import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

AT_FDCWD = -100
_PATH_BYTES = 4096
_IS_WAITING, _ADD_DESCRIPTOR, _REPLACE = 0x40082102, 0x40182103, 1
_ADDITION = struct.Struct("QIIII")


class Sandbox(NamedTuple):
    """`shared_memory` stands in for /dev/shm. Only the supervisor can write in `notes`."""

    version: int
    writable: Sequence[Path]
    shared_memory: str | None
    notes: Path

    def owns(self, held: Path) -> bool:
        """Whether a file that is `holding` lies in a folder that the sandbox can write."""
        return any(map(held.readlink().is_relative_to, self.writable))


class Call(NamedTuple):
    listener: int
    ticket: int
    thread: int
    name: str
    arguments: Sequence[int]

    def memory(self, address: int, size: int) -> bytes:
        handle = os.open(f"/proc/{self.thread}/mem", os.O_RDONLY)
        try:
            return os.pread(handle, size, address)
        except (OSError, OverflowError):
            raise OSError(errno.EFAULT, "no address of the caller") from None
        finally:
            os.close(handle)

    def text(self, address: int) -> str:
        return os.fsdecode(self.memory(address, _PATH_BYTES).partition(b"\0")[0])

    def place(self, folder: int, name: str) -> str:
        """The path by which the supervisor finds what the caller means by `name` in the open `folder`."""
        if name.startswith("/proc/self/"):
            return name.replace("self", str(self.thread), 1)
        if name.startswith("/"):
            return name
        start = "cwd" if signed(folder) == AT_FDCWD else f"fd/{signed(folder)}"
        return f"/proc/{self.thread}/{start}/{name}" if name else f"/proc/{self.thread}/{start}"

    def check_still_waits(self) -> None:
        """Raises `OSError` if not. The number of a thread that has ended may by now be another's."""
        fcntl.ioctl(self.listener, _IS_WAITING, struct.pack("Q", self.ticket))

    def give(self, handle: int, flags: int, *, replacing: int | None = None) -> int:
        """Copies a descriptor into the caller, and returns its number there. `flags` may have O_CLOEXEC."""
        how = 0 if replacing is None else _REPLACE
        request = _ADDITION.pack(self.ticket, how, handle, replacing or 0, flags & os.O_CLOEXEC)
        return fcntl.ioctl(self.listener, _ADD_DESCRIPTOR, bytearray(request))


def signed(argument: int) -> int:
    """As the kernel reads an argument of C's type `int`."""
    return ctypes.c_int(argument).value


@contextmanager
def holding(path: str, flags: int = 0) -> Iterator[Path]:
    """Yields a path that leads to this very file, whatever is renamed meanwhile. It links to the real one."""
    handle = os.open(path, os.O_PATH | flags)
    try:
        yield Path(f"/proc/self/fd/{handle}")
    finally:
        os.close(handle)
