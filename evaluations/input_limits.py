"""What bad and oversized inputs cost, against a small clean file through the same command.

Each command runs in a process of its own, with 5 GB of address space and a minute of processor time. It must
read its input or say what is wrong with it, in at most five times the clean file's processor time.
With --data, the real files of catalogs/formats must still be read.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from limits import commands, files
from support.harness import Figure, data_files, parser, report

from testcenter import CenterError

WAYS_IN = {
    "catalog": (commands.read_catalog, files.CATALOGS),
    "further input": (commands.import_data, files.FURTHER_INPUTS),
    "forecast file": (commands.score, files.FORECASTS),
    "next-day archive": (commands.add_archive, files.NEXT_DAY_ARCHIVES),
    "region": (commands.add_region, files.OUTLINES),
    "zone": (commands.add_zone, files.OUTLINES),
    "chronology": (commands.add_chronology, files.CHRONOLOGIES),
    "grid model": (partial(commands.run_model, "grid"), files.GRID_OUTPUTS),
    "catalog model": (partial(commands.run_model, "catalogs"), files.CATALOG_OUTPUTS),
    "upload": (commands.upload, files.UPLOADS),
}
# A process inherits its parent's peak memory, so a small one stands between this script and the command.
_METER = """
import json, resource, subprocess, sys
resource.setrlimit(resource.RLIMIT_AS, (5 * 10**9, 5 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, errors="replace")
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, done.returncode, done.stderr]))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float
    exit_code: int
    output: str

    @property
    def answered(self) -> bool:
        """Whether the input was read, or refused with its cause."""
        crashed = "Traceback" in self.output or "too little memory" in self.output
        return self.exit_code in (0, 1, 2) and not crashed


def cost_of(set_up: Callable[[Path], commands.Command], content: bytes) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "input").write_bytes(content)
        meter = [sys.executable, "-c", _METER, *set_up(Path(scratch))]
        return Cost(*json.loads(subprocess.run(meter, cwd=scratch, capture_output=True, check=True).stdout))


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    for way in options.only or WAYS_IN:
        set_up, builders = WAYS_IN[way]
        clean = min((cost_of(set_up, builders["clean"]()) for _ in range(3)), key=lambda cost: cost.seconds)
        if clean.exit_code:
            raise CenterError(f"the clean {way} was not read: {clean.output}")
        yield Figure(f"{way}, clean: processor seconds", clean.seconds)
        for name in (name for name in builders if name != "clean"):
            cost = cost_of(set_up, builders[name]())
            ratio = cost.seconds / clean.seconds
            if options.verbose:
                output = cost.output.strip().rpartition("\n")[2]
                print(f"{way}, {name}: {ratio:.1f} times, {cost.peak_mb:.0f} MB: {output}", file=sys.stderr)
            yield Figure(f"{way}, {name}: ratio", ratio if cost.answered else float("inf"), at_most=5)
            yield Figure(f"{way}, {name}: peak MB", cost.peak_mb)
    if options.data is not None:
        real = data_files(options.data, "catalogs/formats/*")
        refused = sum("limit" in cost_of(commands.read_catalog, path.read_bytes()).output for path in real)
        yield Figure(f"of {len(real)} real catalog files, those that meet a limit", refused, at_most=0)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--only", action="append", choices=WAYS_IN, help="one way in; may be repeated")
    arguments.add_argument("--verbose", action="store_true", help="print what each command said")
    report(measure, arguments)
