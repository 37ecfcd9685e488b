import fcntl
import json
import os
import shutil
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from hypothesis import settings

from testcenter import Center
from testcenter.sandbox import isolation
from testcenter.sandbox.environment import account_cache
from testcenter.site import templates
from testcenter.site.charts import Frame
from testcenter.site.memo import key_of
from tests import helpers

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


SLOW = (
    "test_docs.py",
    "cli/test_warn.py",
    "early_warning/test_rounds.py",
    "floatcsep/",
    "models/",
    "outlook/test_outlook_rules.py",
    "releases/test_earlier_centers.py",
    "rounds/test_cluster.py",
    "rounds/test_running.py",
    "sandbox/test_environment.py",
    "sandbox/test_isolation.py",
    "service/",
    "site/test_browser.py",
    "site/test_outlook.py",
    "site/test_questions.py",
)


def pytest_configure():
    """The workers inherit this. They fill the cores by themselves, so more threads would only spin."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    for item in items:
        needs_much = {"demo", "data"} & set(item.fixturenames) or item.get_closest_marker("root")
        if needs_much or item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker("slow")


def pytest_runtest_setup(item):
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("this needs root")


@pytest.fixture(scope="session", autouse=True)
def settings_for_test_models(tmp_path_factory, made_once):
    """They skip the first run of `model add`, change nothing in the account's cache, and need no sandbox."""
    cache = tmp_path_factory.mktemp("cache")
    (cache / "compiled").symlink_to(made_once("compiled", _copy_compiled_models))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TESTCENTER_CACHE", str(cache))
        patch.setitem(Center.add_model.__kwdefaults__, "check", False)
        patch.setitem(Center.run.__kwdefaults__, "allow_unsandboxed", isolation.available() == "none")
        yield


def _copy_compiled_models(folder):
    """Numba takes many seconds over a model. So all workers share that, and begin with what a demo left."""
    environments = account_cache()
    for file in environments.with_name("compiled").glob("*") if environments else ():
        shutil.copyfile(file, folder / file.name)


@pytest.fixture(scope="module", autouse=True)
def shared_chart_frames(request, made_once):
    """The axes of charts are most of a small site's cost, so tests of other things share them."""
    if request.path.parent.name == "site":
        yield
        return
    folder = made_once("frames", lambda _: None)
    once = Frame.once

    def shared(memo, key, empty_axes):
        path = folder / key_of(key)
        if path.exists():
            memo.put(key, json.loads(path.read_text()))
        frame = once(memo, key, empty_axes)
        if not path.exists():
            draft = path.with_suffix(f".{os.getpid()}.{threading.get_ident()}")
            draft.write_text(json.dumps(memo.get(key)))
            draft.replace(path)
        return frame

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Frame, "once", shared)
        yield


@pytest.fixture(scope="module", autouse=True)
def shared_compiled_templates(request, made_once):
    """Each center would compile the site's templates anew. Only the tests of publishing let it."""
    folder = made_once("templates", lambda _: None)
    environment = templates.environment
    with pytest.MonkeyPatch.context() as patch:
        if request.path.name != "test_publishing.py":
            patch.setattr(
                templates, "environment", lambda center, _, shared: environment(center, folder, shared)
            )
        yield


@pytest.fixture(scope="session")
def data():
    """The real catalogs, which are not part of the repository."""
    folder = Path(os.environ.get("TESTCENTER_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "catalogs").is_dir():
        pytest.skip("the real data is absent; set TESTCENTER_DATA to its folder")
    return folder


@pytest.fixture
def center(tmp_path):
    """A center whose catalog `quakes` is `helpers.synthetic_catalog()`."""
    return helpers.new_center(tmp_path)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Gives a folder of some name, which the first worker to ask has filled with `make(folder)`."""
    base = tmp_path_factory.getbasetemp()
    shared = base if worker_id == "master" else base.parent

    def folder_of(name, make):
        with (shared / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (shared / name).exists():
                (shared / name).mkdir()
                make(shared / name)
        return shared / name

    return folder_of


@pytest.fixture(scope="session")
def demo(made_once):
    """The folder of the demo center, made once for all workers, by the wheel. Do not change it."""
    if ready := os.environ.get("TESTCENTER_DEMO"):
        return Path(ready)
    home = made_once("wheel", _run_the_wheel)
    assert (home / "demo" / "site" / "index.html").exists(), (home / "stderr").read_text()
    return home / "demo"


def _run_the_wheel(home):
    (wheel,) = WheelBuilder(str(Path(__file__).parents[1])).build(directory=str(home), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(home / "installed")
    variables = {**os.environ, "PYTHONPATH": str(home / "installed")}
    with (home / "stdout").open("w") as out, (home / "stderr").open("w") as err:
        words = [sys.executable, "-m", "testcenter", "demo"]
        subprocess.run(words, cwd=home, env=variables, stdout=out, stderr=err, check=False)
