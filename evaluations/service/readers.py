"""Programs that keep a center's store open, as its users do."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_CLIENT = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1] + "/testcenter.duckdb", read_only={})
"""
_RETRIED = """
import time
while True:
    try:
        exec({!r})
        break
    except Exception:
        time.sleep(0.05)
print(flush=True)
sys.stdin.read()
"""
PROGRAMS = {
    "slow queries": """
import os, sys, threading
from testcenter import Center
os.nice(19)
center = Center(sys.argv[1])
threading.Timer(2, lambda: print(flush=True)).start()
center.query("SELECT sum(hash(a.range * b.range)) FROM range(10000000) a, range(10000000) b")
""",
    "DuckDB clients that read": _RETRIED.format(_CLIENT.format(True)),
    "DuckDB clients that may write": _RETRIED.format(_CLIENT.format(False)),
    "overlapping readers": """
import sys, threading, time
from pathlib import Path
from testcenter.store.database import Database

def read():
    while True:
        with Database(Path(sys.argv[1])).reading():
            time.sleep(0.4)

for _ in range(8):
    threading.Thread(target=read, daemon=True).start()
    time.sleep(0.05)
print(flush=True)
sys.stdin.read()
""",
}


@contextmanager
def reading(kind: str, center: Path) -> Iterator[None]:
    """The program has the store open from the start of the block to its end."""
    words = [sys.executable, "-c", PROGRAMS[kind], str(center)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout is not None
            process.stdout.readline()
            yield
            if process.poll() is not None:
                raise RuntimeError(f"one of the {kind} ended early")
        finally:
            process.kill()
