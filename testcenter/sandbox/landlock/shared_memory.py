"""Gives a sandbox a /dev/shm of its own, where the C library keeps semaphores and shared memory.

The machine's is shared by all its programs. So a file that is opened, linked or removed there is taken from a
folder of the sandbox, which is emptied after each round like its other folders.
"""

import errno
import os
import stat

from testcenter.sandbox.landlock.calls import Call, Sandbox

FOLDER = "/dev/shm/"
_KEPT_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TRUNC | os.O_APPEND


def real_path(sandbox: Sandbox, path: str) -> str | None:
    """None unless `path` names a file right in /dev/shm."""
    if sandbox.shared_memory is None or not path.startswith(FOLDER):
        return None
    name = path.removeprefix(FOLDER)
    if "/" in name or name in ("", ".", ".."):
        return None
    return f"{sandbox.shared_memory}/{name}"


def open_file(call: Call, sandbox: Sandbox, path: str, flags: int, mode: int) -> int | None:
    """The caller's new descriptor, or None if Landlock is to decide."""
    real = real_path(sandbox, path)
    if real is None or flags & (os.O_DIRECTORY | os.O_PATH):
        return None
    # The model can put a link or a named pipe there, by the folder's real path.
    handle = os.open(real, flags & _KEPT_FLAGS | os.O_NOFOLLOW | os.O_NONBLOCK, mode & 0o777)
    try:
        if not stat.S_ISREG(os.fstat(handle).st_mode):
            raise OSError(errno.EACCES, "not a plain file")
        os.set_blocking(handle, True)
        return call.give(handle, flags)
    except OSError:
        if flags & os.O_CREAT and flags & os.O_EXCL:  # or an interrupted caller could not try again
            os.unlink(real)  # noqa: PTH108
        raise
    finally:
        os.close(handle)


def unlink(call: Call, sandbox: Sandbox) -> int | None:
    if call.name == "unlinkat" and call.arguments[2] & 0xFFFFFFFF:  # which removes a folder
        return None
    try:
        path = call.text(call.arguments[1 if call.name == "unlinkat" else 0])
    except OSError:
        return None
    if (real := real_path(sandbox, path)) is None:
        return None
    os.unlink(real)  # noqa: PTH108
    return 0
