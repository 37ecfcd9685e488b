"""The container engines' differences, on stand-ins that answer as each is documented to."""

import json
import sys
import threading

import pytest

from testcenter import CenterError
from testcenter.core.model import Limits
from testcenter.sandbox import containers

CONFIG, MANIFEST = "c" * 64, "d" * 64
ENGINE = """#!{python}
import json, sys
from pathlib import Path

words, own = sys.argv[1:], Path(sys.argv[0])
with own.with_suffix(".log").open("a") as log:
    print(json.dumps(words), file=log)
image = json.loads(own.with_suffix(".json").read_text())
if words[:2] == ["image", "inspect"]:
    known = words[2] == "model:1" or words[2][-64:] == image["Id"][-64:]
    print(json.dumps([image] * known))
    sys.exit(not known)
sys.exit(125 * ("--time" in words))  # as Podman 3
"""


@pytest.fixture
def use(tmp_path, monkeypatch):
    """No real engine is on the path."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(containers, "_local_ids", {})

    def choose(name, layer="sha256:aa"):
        (tmp_path / name).write_text(ENGINE.format(python=sys.executable))
        (tmp_path / name).chmod(0o755)
        image = {
            "Id": CONFIG if name == "podman" else f"sha256:{MANIFEST}",
            "RepoDigests": [f"example.org/model@sha256:{MANIFEST}"],
            "RootFS": {"Type": "layers", "Layers": [layer]},
            "Config": {"Env": ["PATH=/bin"]},
        }
        (tmp_path / f"{name}.json").write_text(json.dumps(image))
        monkeypatch.setenv(containers.SETTING, name)

    yield choose
    containers._engine.cache_clear()


@pytest.mark.parametrize(
    ("first", "second", "runs"), [("podman", "docker", MANIFEST), ("docker", "podman", CONFIG)]
)
def test_image_added_under_one_engine_runs_under_the_other(use, tmp_path, first, second, runs):
    use(first)
    pinned = containers.pin("model:1")
    use(second)
    sealed_id = containers.image_id("model:1", pinned)
    assert sealed_id == pinned.split()[0] != f"sha256:{runs}"
    container = containers.Container(second, sealed_id, tmp_path, Limits(), threading.Event())
    assert containers.ContainerRunner(container, tmp_path / "round", ["true"]).run({}).failure is None
    removal, run = map(json.loads, (tmp_path / f"{second}.log").read_text().splitlines()[-2:])
    assert (removal[:-1], run[-1]) == (["rm", "--force"], f"sha256:{runs}")
    assert run[run.index("--stop-timeout") + 1] == "0"


def test_tag_that_moved_is_refused_and_an_id_alone_still_serves(use):
    use("podman")
    pinned = containers.pin("model:1")
    assert containers.image_id("model:1", f"sha256:{CONFIG}") == f"sha256:{CONFIG}"
    use("docker", layer="sha256:bb")
    with pytest.raises(CenterError, match="no longer the one"):
        containers.image_id("model:1", pinned)
