import html
import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from testcenter import Center
from testcenter.core.model import Manifest
from testcenter.core.names import slug
from testcenter.core.times import utc
from testcenter.formats.models.model_output import read_output
from testcenter.rounds.campaign import Campaign
from testcenter.store.database import Database
from tests import helpers
from tests.site.conftest import REVISED


@pytest.fixture
def samples(story):
    return story.center.folder / "site/take-part/samples" / slug(story.name)


def members(path):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def run_on_the_sample(script, samples, folder):
    shutil.copy(samples / "input.zip", folder)
    variables = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], cwd=folder, env=variables, check=True)


def test_each_sample_forecast_is_valid_for_the_next_round(story, samples):
    experiment = Campaign.load(Database(story.center.folder), story.name).experiment

    def read(name, kind):
        path = samples / name
        files = members(path) if path.suffix == ".zip" else {"forecast.csv": path.read_bytes()}
        round_ = experiment.schedule.round_at(utc("2010-06-01"))
        return read_output(files, Manifest("team", "1", kind, ()), experiment, round_)

    assert read("grid.csv", "grid").rates.total == pytest.approx(192 * 0.001)
    assert read("grid-by-magnitude.zip", "grid").rates.total == pytest.approx(192 * 0.001, rel=0.02)
    simulations = read("catalogs.zip", "catalogs").simulations
    assert (simulations.count, len(simulations.time)) == (100, 100)
    assert read("zones.csv", "zones").zones.probability.tolist() == [0.1]


@pytest.mark.parametrize("option", ["", "--language awk"])
def test_commands_on_the_page_run_a_model_on_an_input_with_no_real_quake(story, samples, tmp_path, option):
    content = b"".join(members(samples / "input.zip").values())
    assert not any(event_id.encode() in content for event_id in REVISED.keys() - {"east", "west"})
    page = (story.center.folder / "site/take-part/index.html").read_text()
    script = html.unescape(re.search(r'<pre id="first-model">(.*?)</pre>', page, re.DOTALL)[1])
    run_on_the_sample(script.replace("new my-model", f"new my-model {option}"), samples, tmp_path)
    assert list((tmp_path / "input/output").glob("forecast.*"))


def test_next_event_experiment_is_offered_with_its_deadlines_and_commands_that_work(tmp_path, capfd):
    center = helpers.new_center(tmp_path, helpers.Clock("2011-01-20"))
    top = 'question = "next-event"\nmode = "prospective"'
    region = "polygon = [[10, 40], [12, 40], [11, 42]]"
    center.add_experiment(
        helpers.write_experiment(tmp_path, top=top, region=region, rounds="start = 2011-02-01", zones="")
    )
    site = center.report().parent
    offer = (site / "take-part/index.html").read_text().partition('<section id="join-trial">')[2]
    assert "31 Jan 2011" in offer
    assert "Upload a forecast" not in offer
    assert helpers.broken_links(site) == []
    script = html.unescape(re.search(r'<pre class="commands">(.*?)</pre>', offer, re.DOTALL)[1])
    run_on_the_sample(script, site / "take-part/samples/trial", tmp_path)
    assert "It answered 21 questions" in capfd.readouterr().err


def test_page_names_the_source_only_if_the_center_does(story, tmp_path):
    assert "This site names no address" in (story.center.folder / "site/take-part/index.html").read_text()
    center = Center.init(tmp_path / "center")
    (center.folder / "site.toml").write_text('source = "https://example.org/$(x)/testcenter.git"')
    page = html.unescape((center.report().parent / "take-part/index.html").read_text())
    assert "pip install 'git+https://example.org/$(x)/testcenter.git#subdirectory=sdk'" in page
