"""A model's own packages and its build. The tests make what is installed, and ask no index."""

import hashlib
import io
import json
import os
import shutil
import tarfile
import zipfile

import pytest

from testcenter import Center, CenterError, InputError
from testcenter.formats.models.model_folder import read_model
from testcenter.rounds.progress import Progress
from testcenter.sandbox import isolation
from testcenter.sandbox.recipes import find_micromamba, recipes
from tests.helpers import flat_rates, run_entrants, write_experiment, write_model

BACKEND = """
import zipfile

try:
    SAW_STORE = bool(open({store!r}, "rb"))
except OSError:
    SAW_STORE = False

def build_wheel(folder, *_, **__):
    with zipfile.ZipFile(f"{{folder}}/gadget-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("gadget.py", f"SAW_STORE = {{SAW_STORE}}\\ndef main(): assert not SAW_STORE")
        wheel.writestr("gadget-1.dist-info/entry_points.txt", "[console_scripts]\\ngadget = gadget:main")
        wheel.writestr("gadget-1.dist-info/METADATA", "Metadata-Version: 2.1\\nName: gadget\\nVersion: 1\\n")
        wheel.writestr("gadget-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n")
        wheel.writestr("gadget-1.dist-info/RECORD", "")
    return "gadget-1-py3-none-any.whl"
"""

pytestmark = pytest.mark.skipif(isolation.available() == "none", reason="there is no sandbox here")


class Builds(Progress):
    count = 0

    def note(self, text):
        self.count += text.startswith("Building")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TESTCENTER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def publish_wheel(folder, version):
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"widget-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr("widget.py", f"print('widget', {version})")
        about = f"widget-{version}.dist-info"
        wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: widget\nVersion: {version}\n")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{about}/RECORD", "")


def publish_conda(mirror, version):
    """A stand-in for conda-forge. Like R, its one package knows where it was installed."""
    folder, name, placeholder = mirror / "conda-forge/noarch", f"tool-{version}-0.tar.bz2", "/placeholder" * 8
    folder.mkdir(parents=True, exist_ok=True)
    about = {"name": "tool", "version": str(version), "build": "0", "build_number": 0, "depends": []}
    about |= {"noarch": "generic", "subdir": "noarch"}
    files = {
        "bin/tool": f"#!/bin/sh\ncat {placeholder}/share/tool; echo $TOOL_MOOD\n",
        "share/tool": f"tool {version} ",
        "etc/conda/activate.d/tool.sh": "export TOOL_MOOD='is active'\n",
    }
    paths = [{"_path": path, "path_type": "hardlink", "size_in_bytes": len(files[path])} for path in files]
    paths[0] |= {"file_mode": "text", "prefix_placeholder": placeholder}
    files |= {
        "info/index.json": json.dumps(about),
        "info/paths.json": json.dumps({"paths": paths, "paths_version": 1}),
    }
    with tarfile.open(folder / name, "w:bz2") as package:
        for path, text in files.items():
            member = tarfile.TarInfo(path)
            member.size, member.mode = len(text), 0o755
            package.addfile(member, io.BytesIO(text.encode()))
    about |= {
        "md5": hashlib.md5((folder / name).read_bytes()).hexdigest(),
        "size": (folder / name).stat().st_size,
    }
    (folder / "repodata.json").write_text(
        json.dumps({"info": {"subdir": "noarch"}, "packages": {name: about}})
    )


def test_one_environment_serves_check_trial_and_versions_and_is_rebuilt_as_locked(
    center, tmp_path, cache, monkeypatch
):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "wheels"))
    publish_wheel(tmp_path / "wheels", 1)
    code, builds = "python -m widget\n" + flat_rates(), Builds()
    model = write_model(tmp_path, "needy", code, more='requirements = ["widget"]', shell=True)
    center = Center(center.folder, progress=builds)
    assert Center.check_model(model, progress=builds).log == "widget 1\n"
    for version in ("2", "3"):
        manifest = (model / "model.toml").read_text()
        (model / "model.toml").write_text(manifest.replace(f'"{int(version) - 1}"', f'"{version}"'))
        center.add_model(model)
    center.add_experiment(write_experiment(tmp_path, ["needy"], top="tests = []"))
    shutil.rmtree(cache)
    assert center.try_model(model, "trial", until="2010-02-01").ok
    assert builds.count == 1

    publish_wheel(tmp_path / "wheels", 2)
    shutil.rmtree(center.folder / ".testcenter")
    assert Center.check_model(model).log == "widget 2\n"
    center.run("trial")
    assert center.log("trial", "needy", "2010-01-01").output == "widget 1\n"


@pytest.mark.skipif(find_micromamba() is None, reason="micromamba is not installed")
def test_conda_packages_are_activated_and_rebuilt_as_locked(center, tmp_path, monkeypatch, every_method):
    monkeypatch.setenv("MAMBA_CHANNEL_ALIAS", (tmp_path / "mirror").as_uri())
    publish_conda(tmp_path / "mirror", 1)
    model = write_model(
        tmp_path, "needy", "tool\n" + flat_rates(), more='conda = "environment.yml"', shell=True
    )
    (model / "environment.yml").write_text("name: mine\nchannels: [conda-forge]\ndependencies:\n  - tool\n")
    center.add_model(model)
    publish_conda(tmp_path / "mirror", 2)
    shutil.rmtree(center.folder / ".testcenter")
    run_entrants(center, [model], top="tests = []")
    assert center.log("trial", "needy", "2010-01-01").output == "tool 1 is active\n"


def test_only_what_is_installed_decides_which_environment_a_model_gets(tmp_path):
    def key(more, code="", package=""):
        model = write_model(tmp_path, "m", code, more=more)
        (model / "pkg").mkdir(exist_ok=True)
        (model / "pkg/setup.py").write_text(package)
        folder = read_model(model)
        return recipes(folder.manifest, folder.packed, "")[0].key("/env")

    plain, local = 'requirements = ["a>=1", "b @ git+https://example.org/b"]', 'requirements = ["./pkg"]'
    assert key(plain) == key(plain, "edited", "edited")
    assert key(local) == key(local, "edited") != key(local, package="edited")
    assert key('requirements = ["-r pkg/setup.py"]') != key('requirements = ["-r pkg/setup.py"]', "edited")
    assert len({key(f"{plain}\n{more}") for more in ("", 'python = "3.9"', 'conda = ["gdal"]')}) == 3
    for more, cause in (
        ("python = 3.12", "line 5: python: it should be a version in quotes"),
        ('conda = ["--x"]', "no conda package"),
    ):
        with pytest.raises(InputError, match=cause):
            key(more)


def test_build_runs_once_and_its_failure_adds_no_model(center, tmp_path, method):
    model = write_model(
        tmp_path, "built", "cat stamp\n" + flat_rates(), more='build = "date +%N > stamp"', shell=True
    )
    run_entrants(center, [model], top="tests = []")
    assert center.verify(rerun=True).ok
    (stamp,) = center.folder.glob(".testcenter/environments/*/files/stamp")
    assert center.log("trial", "built", "2010-03-01").output == stamp.read_text()
    with pytest.raises(CenterError, match=r'build of "bad" failed.*syntax error'):
        center.add_model(
            write_model(tmp_path, "bad", "", more='build = "echo syntax error; false"', shell=True)
        )
    assert "bad" not in center.models()["name"].tolist()


def test_program_that_the_sandbox_hides_is_named_with_a_cure_that_works(tmp_path, monkeypatch):
    (tools := tmp_path / "tools/bin").mkdir(parents=True)
    (tools / "solver").write_text("#!/bin/sh\n" + flat_rates())
    (tools / "solver").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}:{os.environ['PATH']}")
    model = write_model(tmp_path, "m", "solver", shell=True)
    assert '"solver" is on this machine, but the sandbox hides it' in Center.check_model(model).problem
    assert "hides" not in Center.check_model(write_model(tmp_path, "n", "no-such-solver", shell=True)).problem
    monkeypatch.setenv("TESTCENTER_SANDBOX_PATHS", str(tools.parent))
    assert Center.check_model(model).ok


@pytest.mark.parametrize("language", ["fortran", "r"])
def test_template_seals_rounds_that_come_out_the_same_again(center, tmp_path, language):
    model = Center.new_model(tmp_path / language, language=language)
    if language == "fortran" and not shutil.which("gfortran", path="/usr/bin"):
        pytest.skip("gfortran is not installed")
    if language == "r" and not os.environ.get("TESTCENTER_ONLINE"):
        if not any(os.path.isdir(f"/usr/lib/R/{site}/jsonlite") for site in ("site-library", "library")):  # noqa: PTH112
            pytest.skip("R with jsonlite is not installed; TESTCENTER_ONLINE=1 gets it from conda-forge")
        lines = (model / "model.toml").read_text().split("\n")
        (model / "model.toml").write_text("\n".join(line for line in lines if not line.startswith("conda")))
    awk = Center.new_model(tmp_path / "awk", language="awk")
    assert set(run_entrants(center, [awk, model], top="tests = []")["status"]) == {"sealed"}
    # All three expect the mean rate of the past, and the Fortran one is the awk one's method.
    board = center.leaderboard("trial").set_index("entrant")
    assert board.loc[language, "expected"] == pytest.approx(board.loc["awk", "expected"], rel=0.01)
    assert abs(board.loc[language, "gain"]) < (1e-6 if language == "fortran" else 0.5)
    assert "6 equal" in center.verify(rerun=True).notes[-1]


def test_requirements_are_built_out_of_sight_of_the_store_and_rebuilt_when_lost(
    center, tmp_path, every_method
):
    code = "gadget || exit 1\n" + flat_rates()
    model = write_model(tmp_path, "needy", code, more='requirements = ["--no-index", "./gadget"]', shell=True)
    (model / "gadget").mkdir()
    (model / "gadget/backend.py").write_text(BACKEND.format(store=str(center.folder / "testcenter.duckdb")))
    (model / "gadget/pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]'
    )
    center.add_model(model)
    shutil.rmtree(center.folder / ".testcenter")
    assert run_entrants(center, [model])["status"].tolist() == ["sealed"] * 3


def test_requirement_that_does_not_install_adds_no_model(center, tmp_path):
    model = write_model(tmp_path, "needy", "", more='requirements = ["--no-index", "./absent"]', shell=True)
    with pytest.raises(CenterError, match="did not install"):
        center.add_model(model)
    assert "needy" not in center.models()["name"].tolist()
