"""Answers, from outside the sandbox, the system calls that the filter asks about.

An answer is the call's result, an `OSError`, or None, which lets the kernel carry the call out. The caller
can change a path after None, so None is given only where Landlock checks that path.
"""

import errno
import fcntl
import struct
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from testcenter.sandbox.landlock import own_files, own_processes, own_sockets, shared_memory, shells
from testcenter.sandbox.landlock.call_rules import SIGNALS, TUNING
from testcenter.sandbox.landlock.calls import AT_FDCWD, Call, Sandbox, signed

_RECEIVE, _REPLY, _SET_FLAGS = 0xC0502100, 0xC0182101, 0x40082104
_CONTINUE, _WAKE_ON_THE_SAME_CORE = 1, 1
_REQUEST = struct.Struct("QIIiIQ6Q")
_RESPONSE = struct.Struct("QqiI")


def _open(call: Call, sandbox: Sandbox) -> int | None:
    folder, name, flags, mode = (AT_FDCWD, *call.arguments[:3]) if call.name == "open" else call.arguments[:4]
    try:
        path = call.text(name)
        if path and not path.startswith("/") and signed(folder) != AT_FDCWD:
            path = f"{Path(call.place(folder, '')).readlink()}/{path}"
    except OSError:
        return None
    if path.startswith(shared_memory.FOLDER):
        return shared_memory.open_file(call, sandbox, path, flags, mode)
    if f"{path}/".startswith("/proc/"):
        return own_processes.open_in_proc(call, sandbox, path, flags)
    return None


ANSWERS: Mapping[str, Callable[[Call, Sandbox], int | None]] = {
    **dict.fromkeys(f"{SIGNALS} {TUNING}".split(), own_processes.check_target),
    **dict.fromkeys(("open", "openat"), _open),
    **dict.fromkeys(("chmod", "fchmod", "fchmodat"), own_files.change_mode),
    **dict.fromkeys(("rename", "renameat", "renameat2"), own_files.rename),
    **dict.fromkeys(("link", "linkat"), own_files.link),
    **dict.fromkeys(("unlink", "unlinkat"), shared_memory.unlink),
    "rt_sigaction": shells.restart_after_sigchld,
    "utimensat": own_files.change_times,
    "truncate": own_files.truncate,
    "bind": own_sockets.bind,
    "connect": own_sockets.connect,
}


class Supervisor:
    def __init__(self, listener: int, names: Mapping[int, str], sandbox: Sandbox) -> None:
        """`names` holds the name of each call in `ANSWERS`, by its number on this processor."""
        self._listener, self._names, self._sandbox = listener, names, sandbox
        # By thread, a call that was carried out while a signal took its caller away, and its result.
        self._unheard: dict[int, tuple[str, Sequence[int], int]] = {}

    def serve(self) -> None:
        with suppress(OSError):  # it only saves time, and came with Linux 6.6
            fcntl.ioctl(self._listener, _SET_FLAGS, _WAKE_ON_THE_SAME_CORE)
        while True:
            request = bytearray(_REQUEST.size)
            try:
                fcntl.ioctl(self._listener, _RECEIVE, request)
            except OSError:  # the caller ended, or was interrupted
                continue
            ticket, thread, _, number, _, _, *arguments = _REQUEST.unpack(request)
            call = Call(self._listener, ticket, thread, self._names[number], arguments)
            if call.name not in ("bind", "connect"):
                self._answer(call)
                continue
            try:  # `connect` may wait for a server, which may wait for an answer from here
                threading.Thread(target=self._answer, args=(call,), daemon=True).start()
            except RuntimeError:
                self._reply(call, error=errno.EAGAIN)

    def _answer(self, call: Call) -> None:
        """A call that a signal interrupts comes again, and a rename cannot be done twice."""
        unheard = self._unheard.pop(call.thread, None)
        result: int | None
        try:
            if unheard and unheard[:2] == (call.name, call.arguments):
                result = unheard[2]
            else:
                result = ANSWERS[call.name](call, self._sandbox)
        except Exception as refusal:  # of any kind, or the caller would wait for ever
            self._reply(call, error=getattr(refusal, "errno", None) or errno.EINVAL)
            return
        if result is None:
            self._reply(call, flags=_CONTINUE)
        elif not self._reply(call, result=result):
            self._unheard[call.thread] = call.name, call.arguments, result

    def _reply(self, call: Call, *, result: int = 0, error: int = 0, flags: int = 0) -> bool:
        """Says whether the caller still waited."""
        try:
            fcntl.ioctl(self._listener, _REPLY, _RESPONSE.pack(call.ticket, result, -error, flags))
        except OSError:
            return False
        return True
