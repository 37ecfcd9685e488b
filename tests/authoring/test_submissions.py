import io
import shutil
import subprocess
import tarfile
import zipfile

import numpy as np
import pytest

from testcenter import Center, InputError
from testcenter.authoring.submissions import fetch_model
from testcenter.formats.compressed.archives import read_archive
from testcenter.formats.models.model_folder import read_model
from tests import helpers


@pytest.fixture
def model(tmp_path):
    folder = helpers.write_model(tmp_path / "project", "flat", helpers.flat_rates(), shell=True)
    (folder / "run.sh").chmod(0o755)
    return folder


def commit(repository):
    def git(*words):
        named = ["git", "-C", repository, "-c", "user.name=a", "-c", "user.email=a@example.org", *words]
        return subprocess.run(named, capture_output=True, text=True, check=True).stdout.strip()

    git("init")
    git("add", ".")
    git("commit", "-m", "A version")
    return git("rev-parse", "HEAD")


@pytest.mark.parametrize("form", ["zip", "gztar", "xztar"])
def test_archive_holds_the_same_model_as_its_folder(model, tmp_path, form):
    path = shutil.make_archive(tmp_path / "model", form, tmp_path, "project")
    assert fetch_model(path)[0] == read_model(model)


def test_commit_is_added_as_it_was_and_a_new_version_rewrites_nothing(center, model):
    (model.parent / ".gitattributes").write_text("run.sh export-ignore\n")
    first, url, expected = commit(model.parent), model.parent.as_uri(), read_model(model)
    (model / "run.sh").write_text(helpers.flat_rates(0.2))
    second = commit(model.parent)
    assert fetch_model(f"{url}#{first[:8]}") == (expected, f"{url}#{first}")
    old = center.add_model(url, commit=first)
    before = helpers.run_entrants(center, [f"{url}@{first}"])
    with pytest.raises(InputError, match="Raise the version"):
        center.add_model(url, commit=second)
    (model / "model.toml").write_text((model / "model.toml").read_text().replace('"1"', '"2"'))
    center.add_model(url, commit=commit(model.parent))
    assert center.run("trial").sealed == 0
    assert helpers.forecasts(center).equals(before)
    assert center.query(f"SELECT origin FROM models WHERE sha256 = '{old.sha256}'").rows == [
        (f"{url}#{first}",)
    ]


@pytest.mark.parametrize(
    ("given", "cause"), [(None, "name the commit"), ("main", "no commit hash"), ("abcdef12", "has no commit")]
)
def test_repository_needs_a_commit_that_it_has(model, given, cause):
    commit(model.parent)
    with pytest.raises(InputError, match=cause):
        fetch_model(model.parent.as_uri(), given)


def test_one_of_several_models_is_chosen_by_its_folder(model, tmp_path):
    broken = helpers.write_model(model.parent, "broken", "", more="colour = 1")
    path = shutil.make_archive(tmp_path / "models", "zip", tmp_path, "project")
    with pytest.raises(InputError, match="several models"):
        fetch_model(path)
    assert fetch_model(path, folder="flat")[0].manifest.name == "flat"
    with pytest.raises(
        InputError, match=r'^models\.zip: project/broken/model\.toml, line 5: unknown key "colour"'
    ):
        fetch_model(path, folder=broken.name)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([("../out", tarfile.REGTYPE, "")], "leads out"),
        ([("/out", tarfile.REGTYPE, "")], "leads out"),
        ([("link", tarfile.SYMTYPE, "../out")], "leads to no file"),
        ([("pipe", tarfile.FIFOTYPE, "")], "not a plain file"),
        ([("a", tarfile.REGTYPE, "")] * 2, "twice"),
        ([("a", tarfile.REGTYPE, ""), ("a/b/c", tarfile.REGTYPE, "")], "as a file and as a folder"),
    ],
)
def test_archive_gives_only_plain_files_inside_itself(entries, cause):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, kind, target in entries:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = kind, target
            archive.addfile(entry)
    with pytest.raises(InputError, match=cause):
        read_archive(io.BytesIO(content.getvalue()), "x.tar", 2**20)


def test_archive_is_refused_before_it_unpacks_past_the_limit():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(2**20 + 1))
    with pytest.raises(InputError, match="more than 1 MB"):
        read_archive(io.BytesIO(content.getvalue()), "x.zip", 2**20)


def test_awk_example_counts_past_events_as_numpy_does(center, tmp_path):
    helpers.run_entrants(center, [Center.new_model(tmp_path / "counts", language="awk")])
    center.export("trial", "counts", "2010-02-01", tmp_path / "x.dat")
    found = np.loadtxt(tmp_path / "x.dat")
    past = center.events("quakes").before(helpers.times.utc("2010-02-01"))
    strong = past.at_least(4.0)
    inside = (
        (strong.longitude >= 10) & (strong.longitude < 12) & (strong.latitude >= 40) & (strong.latitude < 42)
    ).sum()
    days = (np.datetime64("2010-02-01") - past.time[0]) / np.timedelta64(1, "D")
    assert found[:, 8].sum() == pytest.approx((inside + 0.5) * 28 / days, rel=1e-6)
