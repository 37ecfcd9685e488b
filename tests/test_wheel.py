import os

import pytest

from testcenter import Center, bundled
from testcenter.formats.models.model_folder import read_model
from tests.helpers import broken_links

YEARS_AHEAD = {"ppe", "eepas"}  # the demo's rounds are months


@pytest.mark.skipif("TESTCENTER_DEMO" in os.environ, reason="the demo was not made from the wheel")
def test_wheel_runs_the_demo_from_any_folder(demo):
    installed = demo.parent / "installed"
    assert {path.name.partition("-")[0] for path in installed.iterdir()} == {"testcenter"}
    assert str(installed / "testcenter" / "_data") in (demo.parent / "stderr").read_text()
    assert f"The site is at {demo / 'site' / 'index.html'}" in (demo.parent / "stdout").read_text()


def test_demo_seals_every_bundled_model_and_verifies(demo):
    center = Center(demo)
    manifests = [read_model(path).manifest for path in bundled.MODELS.glob("*/model.toml")]
    entered = center.sql("SELECT model FROM entrants")["model"]
    offline = [manifest for manifest in manifests if not manifest.requirements]
    monthly = {manifest.name for manifest in offline if manifest.kind != "warning"} - YEARS_AHEAD
    assert set(entered) == monthly
    assert center.sql("SELECT DISTINCT status FROM forecasts")["status"].tolist() == ["sealed"]
    assert center.leaderboard("japan").set_index("entrant")["gain"]["smoothed"] > 0
    assert center.verify().ok
    published = {path.name for path in (demo / "site/proof/content").iterdir()}
    assert published >= set(center.sql("SELECT sha256 FROM forecasts")["sha256"])
    assert broken_links(center.folder / "site") == []
