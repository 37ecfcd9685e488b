"""Runs a command in the sandbox, and stays outside as its supervisor.

Arguments: FOLDER COMMAND...

FOLDER holds the file `RULES`. The file `IN_FORCE` appears beside it once the sandbox stands.
"""

import array  # noqa: F401  (`send_fds` would import it when nobody can yet answer an `open`)
import ctypes
import json
import os
import signal
import socket
import struct
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from testcenter.sandbox.landlock import IN_FORCE, RULES, file_rules
from testcenter.sandbox.landlock.call_rules import restrict_calls
from testcenter.sandbox.landlock.calls import Sandbox
from testcenter.sandbox.landlock.libc import checked, libc
from testcenter.sandbox.landlock.supervisor import ANSWERS, Supervisor

_PR_SET_CHILD_SUBREAPER, _PR_SET_NO_NEW_PRIVS = 36, 38


def main() -> None:
    try:
        _run(Path(sys.argv[1]), sys.argv[2:])
    except OSError as failure:
        sys.exit(f"sandbox: {failure.strerror or failure}")


def _run(folder: Path, command: Sequence[str]) -> None:
    rules = json.loads((folder / RULES).read_bytes())
    seccomp = ctypes.CDLL("libseccomp.so.2")
    checked(libc.prctl(_PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "give up new privileges")
    checked(libc.capset(struct.pack("Ii", 0x20080522, 0), bytes(24)), "give up capabilities")
    libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans stay where the center's watch finds them
    for number in (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    file_rules.hold_machine_facts()
    outside, inside = socket.socketpair()
    if (child := os.fork()) == 0:
        file_rules.restrict_command(rules["paths"], rules["abi"])
        listener = restrict_calls(seccomp, rules["abi"], network=rules["network"])
        socket.send_fds(inside, [b"."], [listener])
        os.close(listener)
        _become(command)
    inside.close()
    for listener in socket.recv_fds(outside, 1, 1)[1]:
        names = {seccomp.seccomp_syscall_resolve_name(name.encode()): name for name in ANSWERS}
        writable = [Path(path).resolve() for path in rules["paths"]["write"]]
        sandbox = Sandbox(rules["abi"], writable, rules["shared_memory"], folder)
        (folder / IN_FORCE).touch()
        threading.Thread(target=Supervisor(listener, names, sandbox).serve, daemon=True).start()
    while (ended := os.wait())[0] != child:
        pass
    if (code := os.waitstatus_to_exitcode(ended[1])) < 0:
        os.kill(os.getpid(), -code)
    os._exit(code)


def _become(command: Sequence[str]) -> None:
    try:
        os.execvp(command[0], list(command))
    except OSError as error:
        os.write(2, f"cannot run {command[0]}: {error.strerror}\n".encode())
    os._exit(127)
