"""Runs a model's command by either of floatCSEP's conventions: `either_call.py COMMAND ARGS_FILE`.

floatCSEP 0.5 gives the command no argument, and earlier releases the path of the args file. A command that
fails the first way, or writes nothing, is run the second way. It needs only the standard library.
"""

import os
import shlex
import subprocess
import sys
from collections import deque
from pathlib import Path


def run(command: str) -> tuple[int, str]:
    """The exit code, and the last line of the errors, which are passed on as they come."""
    last: deque[bytes] = deque([b""], maxlen=1)
    with subprocess.Popen(command, shell=True, stderr=subprocess.PIPE) as process:
        for line in process.stderr or ():
            os.write(2, line)
            last.extend([line] * bool(line.strip()))
    code = process.returncode
    return code if code >= 0 else 128 - code, last[0].decode(errors="replace").strip()


def main(command: str, args_file: Path) -> int:
    code, error = run(command)
    written = list(filter(Path.is_file, (args_file.parents[1] / "forecasts").rglob("*")))
    if code >= 126 or (written and not code):  # it was not found, or was killed, or worked
        return code
    for leftover in written:
        leftover.unlink()
    print(
        "It failed with no argument, so it is run with the path of its args file.",
        file=sys.stderr,
        flush=True,
    )
    second_code, second_error = run(f"{command} {shlex.quote(str(args_file.absolute()))}")
    if second_code and error and second_error != error:
        print(f"{error[:130]} (with the path of its args file: {second_error[:130]})", file=sys.stderr)
    return second_code and (code or second_code)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
