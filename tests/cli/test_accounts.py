"""One center, used by two accounts of one group. The accounts are only numbers, and need not exist."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests import helpers

FIRST, SECOND, OUTSIDER, GROUP = 61001, 61002, 61003, 61000

pytestmark = pytest.mark.root


def test_two_accounts_run_and_publish_one_center():
    with tempfile.TemporaryDirectory() as name:
        folder, center = Path(name), Path(name, "center")
        folder.chmod(0o755)
        center.mkdir()
        os.chown(center, FIRST, GROUP)
        center.chmod(0o2775)

        def run(account, *words, umask=0o022):
            return subprocess.run(
                [sys.executable, "-m", "testcenter", "-C", center, *words],
                user=account,
                group=account,
                extra_groups=[GROUP] * (account != OUTSIDER),
                umask=umask,
                cwd=folder,
                env={"PATH": os.environ["PATH"], "HOME": "/nonexistent"},
                capture_output=True,
                text=True,
                check=False,
            )

        def succeeds(account, *words, **options):
            ran = run(account, *words, **options)
            assert ran.returncode == 0, ran.stderr
            return ran

        try:
            succeeds(FIRST, "init")
        except PermissionError:
            pytest.skip("other accounts cannot run this Python")
        catalog = helpers.write_catalog(folder / "quakes.csv", helpers.synthetic_catalog())
        succeeds(SECOND, "catalog", "import", "quakes", catalog, "--through", "2011-01-01")
        succeeds(FIRST, "experiment", "add", helpers.write_experiment(folder, ["poisson", "smoothed"]))
        succeeds(FIRST, "run", "trial")
        succeeds(FIRST, "report")
        assert "smoothed" in succeeds(OUTSIDER, "leaderboard", "trial").stdout
        assert "cannot write" in run(OUTSIDER, "doctor").stdout

        succeeds(SECOND, "experiment", "enter", "trial", "ensemble")
        assert "chmod g+r" in run(SECOND, "run", "trial").stderr
        assert "chmod g+r" in run(SECOND, "report").stderr
        succeeds(SECOND, "verify", "--site", center / "site")

        (center / "testcenter.key").chmod(0o640)
        assert "3 sealed" in succeeds(SECOND, "run", "trial", umask=0o077).stdout
        assert "matplotlib" not in succeeds(SECOND, "report", umask=0o077).stderr.lower()
        succeeds(FIRST, "report", "--full")
        succeeds(FIRST, "verify", "--rerun")
        succeeds(FIRST, "verify", "--site", center / "site")
