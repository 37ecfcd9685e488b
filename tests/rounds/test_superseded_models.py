"""Earlier versions of the bundled models, which a center fetches from the repository."""

import csv
import subprocess

import pytest

from testcenter import InputError, bundled
from tests.helpers import write_experiment, write_model

REPOSITORY = bundled.MODELS.parent


def test_version_that_the_center_lacks_is_refused_with_the_command_that_fetches_it(center, tmp_path):
    with pytest.raises(InputError, match=r"model add URL#COMMIT --folder models/etas` .*superseded\.csv"):
        center.add_experiment(write_experiment(tmp_path, ["etas@2.0"]))


def test_fetched_version_stands_beside_the_new_one_and_is_not_told_the_history(center, tmp_path):
    releases = csv.DictReader(bundled.SUPERSEDED_MODELS.read_text().splitlines())
    commit = next(row["commit"] for row in releases if row["model"] == "poisson@1.1.0")
    if subprocess.run(["git", "-C", REPOSITORY, "cat-file", "-e", commit], check=False).returncode:
        pytest.skip("this checkout lacks the repository's history")
    model = center.add_model(f"{REPOSITORY}#{commit}", subfolder="models/poisson")
    assert (model.bundled, model.told_history) == (True, False)
    center.add_experiment(write_experiment(tmp_path, ["poisson", 'model = "poisson@1.1"\nname = "old"']))
    versions = dict(center.query("SELECT entrant, version FROM entrants").rows)
    assert versions["old"] == "1.1.0" != versions["poisson"]


def test_other_files_cannot_pass_for_an_earlier_version(center, tmp_path):
    with pytest.raises(InputError, match="name of a bundled model"):
        center.add_model(write_model(tmp_path, "poisson", "", shell=True))
