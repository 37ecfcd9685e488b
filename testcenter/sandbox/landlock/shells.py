"""Keeps a shell's calls from failing because a background job ended while they waited for the supervisor.

A signal interrupts that wait. The kernel then repeats the call only if the signal's handler has SA_RESTART.
bash sets that for SIGCHLD, but dash and BusyBox do not, and would take `*.csv` to match no file. They wait
for jobs in calls that the flag does not touch, so the supervisor adds it as they set their handler.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path

from testcenter.sandbox.landlock.calls import Call, Sandbox

_SHELLS = ("dash", "busybox")
_SA_RESTART = 0x10000000
_FLAGS, _FLAGS_OFFSET = struct.Struct("L"), struct.calcsize("P")  # they follow the handler's address


def restart_after_sigchld(call: Call, sandbox: Sandbox) -> None:
    """For `rt_sigaction`, which the kernel then carries out in any case."""
    with suppress(OSError, struct.error):
        if Path(f"/proc/{call.thread}/exe").readlink().name not in _SHELLS:
            return
        address = call.arguments[1] + _FLAGS_OFFSET
        (flags,) = _FLAGS.unpack(call.memory(address, _FLAGS.size))
        handle = os.open(f"/proc/{call.thread}/mem", os.O_WRONLY)
        try:
            call.check_still_waits()
            os.pwrite(handle, _FLAGS.pack(flags | _SA_RESTART), address)
        finally:
            os.close(handle)
