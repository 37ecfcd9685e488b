import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from testcenter import Center, CenterError
from testcenter.rounds.cluster import worker
from testcenter.rounds.progress import Progress
from testcenter.sandbox import isolation
from tests import helpers

ROUNDS = 'start = 2010-01-01\nend = 2010-09-01\nevery = "1 month"'
HASHES = (
    "SELECT entrant, round_start, status, sha256, fit_sha256, inputs, seed, isolation FROM seals ORDER BY ALL"
)
SCORES = "SELECT * EXCLUDE (scored_at) FROM score_history ORDER BY ALL"


class Cluster:
    """`dask scheduler` and `dask worker` on loopback. Where it can be, `hidden` is empty for the workers."""

    def __init__(self, folder, hidden, stack):
        self._folder, self._hidden, self._stack = folder, hidden, stack
        file = folder / "scheduler.json"
        self._start(
            "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file
        )
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, **variables):
        own = (
            "--nthreads",
            "1",
            "--no-nanny",
            "--dashboard-address",
            "127.0.0.1:0",
            "--local-directory",
            self._folder,
        )
        return self._start("worker", self.address, *own, **variables)

    def _start(self, *words, **variables):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        if isolation.why_not("unshare") is None:
            cover = ["sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', self._hidden]
            command = ["unshare", "--user", "--map-root-user", "--mount", *cover, *command]
        log = self._stack.enter_context((self._folder / "log").open("a"))
        process = self._stack.enter_context(
            subprocess.Popen(command, stderr=log, env={**os.environ, **variables})
        )
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(center, tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("dask"), center.folder.parent, stack)


def test_cluster_gives_the_local_hashes_and_scores_though_a_worker_is_killed(center, cluster, tmp_path):
    workers = [cluster.add_worker() for _ in range(2)]
    (tmp_path / "wells.csv").write_text("date,m3\n2009-01-01,5\n2010-04-15,7\n")
    center.import_data("wells", tmp_path / "wells.csv", time="date")
    rates = helpers.flat_rates("0.'$(wc -l < \"$TESTCENTER_INPUT/data/wells/wells.csv\")'")
    center.add_model(helpers.write_model(tmp_path, "slow", "sleep 0.3\n" + rates, shell=True))
    entrants = ["slow", "smoothed", "ensemble"]
    center.add_experiment(helpers.write_experiment(tmp_path, entrants, rounds=ROUNDS, top='data = ["wells"]'))
    local = Center(shutil.copytree(center.folder, tmp_path / "local"))
    local.run("trial")

    class Saboteur(Progress):
        done = 0

        def advance(self, steps=1):
            self.done += steps
            if self.done >= 3:
                workers[0].kill()

    assert (
        Center(center.folder, progress=Saboteur()).run("trial", cluster=cluster.address, jobs=2).sealed == 24
    )
    assert [process.poll() for process in workers] == [-9, None]
    assert center.query("SELECT count(DISTINCT sha256) FROM seals WHERE entrant = 'slow'").rows == [(2,)]
    assert center.query(HASHES) == local.query(HASHES)
    assert repr(center.query(SCORES)) == repr(local.query(SCORES))
    assert center.verify().ok


def test_worker_with_no_sandbox_runs_no_strangers_model(center, cluster, tmp_path):
    cluster.add_worker(TESTCENTER_ISOLATION="none")
    center.add_model(helpers.write_model(tmp_path, "flat", helpers.flat_rates(), shell=True))
    center.add_experiment(helpers.write_experiment(tmp_path, ["flat"]))
    with pytest.raises(CenterError, match="flat would run with no sandbox"):
        center.run("trial", cluster=cluster.address, allow_unsandboxed=False)
    assert center.verify().seals == 0


def test_worker_with_other_libraries_is_refused(tmp_path):
    brief = worker.RunSettings({}, {**worker.software(), "numba": "0.1"}, tmp_path, False)
    with pytest.raises(CenterError, match=r"has numba .*, and the center 0\.1"):
        worker.RunState("run", brief, tmp_path)
