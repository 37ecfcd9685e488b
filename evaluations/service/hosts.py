"""The real service with only the variables of its systemd unit, under each isolation that works here.

One model uses its own /proc and a pool of processes. Another needs a program from a folder that the operator
added, and a package whose mirror is away when its environment must be built again.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import get_args
from unittest import mock

from support import harness
from support.harness import Figure

from service.process import FileClock, Service
from service.settings import prospective
from service.world import Event, Fdsn
from testcenter import Center
from testcenter.core.times import utc
from testcenter.sandbox import isolation

START, DAY = utc("2040-01-01"), timedelta(days=1)
EXPERIMENT = "tests = []" + prospective("hosts") + 'every = "7 days"\nlead = "1 day"\n'
POOLED = """
import multiprocessing, psutil
from testcenter import sdk

def forecast(job):
    print(psutil.Process().memory_info())
    with multiprocessing.Pool(2) as pool:
        return pool.map(abs, [-0.1] * len(job.grid))

sdk.run(forecast)
"""
# The second round of `needy` begins while the mirror is away.
EXPECTED = {"needy": ["sealed", "late"], "poisson": ["sealed"] * 2, "pooled": ["sealed"] * 2}


def figures(work: Path) -> Iterator[Figure]:
    methods = [
        name for name in get_args(isolation.Isolation) if name != "none" and not isolation.why_not(name)
    ]
    wrong = 0
    for method in methods:
        seals = _two_rounds(work / "hosts" / method, method)
        expected = [(name, status, method) for name, statuses in EXPECTED.items() for status in statuses]
        if seals != expected:
            print(f"under {method}: {seals}", file=sys.stderr)
            wrong += 1
    yield Figure("isolations tried with the systemd unit's variables alone", len(methods), at_least=1)
    yield Figure("of those, where a model paid for its host", wrong, at_most=0)


def _two_rounds(work: Path, method: str) -> list[tuple]:
    """The entrant, status and isolation of each seal."""
    (work / "tools").mkdir(parents=True)
    clock = FileClock(work / "clock")
    clock.set(START - 3 * DAY)
    events = [Event(f"e{day}", START - day * DAY, 10.5, 40.5, 4.5) for day in range(4, 100)]
    shell = {
        "TESTCENTER_ISOLATION": method,
        "TESTCENTER_SANDBOX_PATHS": str(work / "tools"),
        "TESTCENTER_CACHE": str(work / "cache"),
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(work / "mirror"),
    }
    with Fdsn(events, clock=clock) as agency:
        with mock.patch.dict(os.environ, shell):
            center = _center(work, clock, agency.url)
            variables = _variables_of_unit(center.folder)
        service = Service(center.folder, clock, work / "log")
        with mock.patch.dict(os.environ, variables, clear=True):
            service.start()
        try:
            _wait_until(service, clock, days=-1)
            shutil.rmtree(center.folder / ".testcenter" / "environments")
            (work / "mirror").rename(work / "away")
            _wait_until(service, clock, days=6)
            _wait_until(service, clock, days=8)
            (work / "away").rename(work / "mirror")
            _wait_until(service, clock, days=9)
        finally:
            service.stop()
    return center.query("SELECT entrant, status, isolation FROM forecasts ORDER BY entrant, round_start").rows


def _wait_until(service: Service, clock: FileClock, *, days: int) -> None:
    clock.set(START + days * DAY)
    service.settle()


def _center(work: Path, clock: FileClock, agency: str) -> Center:
    center = Center.init(work / "center", clock=clock)
    center.sync_catalog("quakes", f"{agency}?format=text", since=START - 100 * DAY)
    pooled = Center.new_model(work / "pooled")
    (pooled / "forecast.py").write_text(POOLED)
    needy = Center.new_model(work / "needy", language="awk")
    (needy / "model.toml").write_text((needy / "model.toml").read_text() + 'requirements = ["widget"]\n')
    script = "python -m widget && solver || exit 1\n" + (needy / "forecast.sh").read_text()
    (needy / "forecast.sh").write_text(script)
    (work / "tools" / "bin").mkdir()
    (work / "tools" / "bin" / "solver").write_text("#!/bin/sh\n")
    (work / "tools" / "bin" / "solver").chmod(0o755)
    _publish_widget(work / "mirror")
    for model in (pooled, needy):
        center.add_model(model, check=False)
    (work / "hosts.toml").write_text(EXPERIMENT + harness.entrant_tables(["poisson", "pooled", "needy"]))
    center.add_experiment(work / "hosts.toml")
    return center


def _publish_widget(mirror: Path) -> None:
    mirror.mkdir()
    about = {
        "METADATA": "Metadata-Version: 2.1\nName: widget\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(mirror / "widget-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("widget.py", "")
        for name, text in about.items():
            wheel.writestr(f"widget-1.dist-info/{name}", text)


def _variables_of_unit(center: Path) -> dict[str, str]:
    command = [sys.executable, "-m", "testcenter", "-C", str(center), "serve", "--systemd"]
    unit = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assignments = shlex.split(" ".join(re.findall(r"(?m)^Environment=(.*)$", unit)).replace("%%", "%"))
    return dict(assignment.split("=", 1) for assignment in assignments)
