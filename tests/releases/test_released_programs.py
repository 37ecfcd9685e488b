"""Each release's center of every bundled model, and the flags, routes, keys and views that it offered."""

import json
import zipfile
from pathlib import Path

import pytest

from testcenter import Center
from tests.releases import surface
from tests.releases.make_models import NEED_PACKAGES, machine

KEPT = sorted(Path(__file__).parent.glob("models-*.zip"))


@pytest.fixture(scope="module", params=KEPT, ids=lambda path: path.stem)
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with zipfile.ZipFile(request.param) as files:
        files.extractall(folder)
    return Center(folder / "center"), json.loads((folder / "expected.json").read_text())


def test_every_released_flag_route_key_and_view_is_still_there(release):
    center, expected = release
    assert set(expected["offers"]) - surface.offers(center.folder) == set()


@pytest.mark.slow
def test_every_stored_model_makes_its_sealed_forecasts_again(release):
    center, expected = release
    assert center.verify(key=expected["key"]).problems == ()
    sealed = center.sql("SELECT model FROM entrants JOIN forecasts USING (experiment, entrant)")["model"]
    assert set(sealed) == set(center.models()["name"]) - set(NEED_PACKAGES)
    problems = center.verify(rerun=True, allow_unsandboxed=True).problems
    if machine() != expected["machine"]:  # a sampler or a search amplifies the last digit
        problems = [p for p in problems if not (p.startswith("the fit of") and "came out otherwise" in p)]
    assert not problems
