"""The site's scripts in Firefox."""

import json
import shutil

import pytest

from testcenter import Center
from testcenter.site.templates import percent
from tests.site.browsing import JAPAN, serving
from tests.site.firefox import ENTER, HOME, SELECT_ALL, launched

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if not (program := shutil.which("firefox-esr")):
        pytest.skip("there is no firefox-esr on the PATH")
    with launched(program, tmp_path_factory.mktemp("firefox")) as tab:
        yield tab


def test_map_tells_of_the_earthquake_under_the_pointer(tab, demo):
    shock = Center(demo).events("gcmt").at_least(9)
    with serving(demo) as site:
        tab.open(
            f"{site}{JAPAN}rounds/index.html#2011-03-01&a=etas&at={shock.latitude[-1]},{shock.longitude[-1]},10"
        )
        assert tab.shows(".pane figcaption", "etas, 1 Mar 2011")
        tab.point_at("#explorer .map")
        assert tab.shows(".readout", "M9.1 earthquake")


def test_address_holds_the_comparison_and_back_steps_through_it(tab, demo):
    tab.open(f"{(demo / 'site' / JAPAN / 'rounds/index.html').as_uri()}#2011-04-01&a=etas&b=smoothed")
    assert tab.shows(".pane figcaption", "etas, 1 Apr 2011")
    tab.act("Click", "[name=show] [value=ratio]")
    assert tab.shows(".pane figcaption", "etas, 1 Apr 2011 over smoothed, 1 Apr 2011")
    tab.command("Back")
    assert tab.shows(".pane + .pane figcaption", "smoothed, 1 Apr 2011")


def test_bad_address_and_failed_load_are_named_and_can_be_left(tab, demo):
    with serving(demo, lambda path: path.endswith("2006-01-01/view.js")) as site:
        tab.open(f"{site}{JAPAN}rounds/index.html#1999-01-01")
        assert tab.shows("#trouble", "no round from “1999-01-01”")
        tab.act("SendKeys", "#slider", text=HOME)
        assert tab.shows("#trouble", "could not be loaded")
        tab.act("Click", "#trouble button")
        assert tab.shows("#view h2", "1 Jan 2006")


def test_search_for_a_town_gives_the_chance_that_python_gives(tab, demo):
    town = json.loads((demo / "site" / JAPAN / "current/towns.json").read_text())[2]
    with serving(demo) as site:
        tab.open(f"{site}{JAPAN}current/index.html")
        assert tab.shows("#place", "Or click the map")
        for keys in (SELECT_ALL, town["town"].lower(), ENTER):
            tab.act("SendKeys", "[name=town]", text=keys)
        assert tab.shows("#place .finding", f"km of {town['town']}, from")
        assert tab.shows("#place .finding", f"was {percent(town['probability'])}.")


def test_live_center_shows_its_leader_and_the_outlook_after_a_shock(tab, shaken):
    with serving(shaken.folder) as site:
        tab.open(f"{site}experiments/trial/current/index.html")
        assert tab.shows(".aftershocks h2", "After the M7.0 of 21 Mar 2010")
        assert tab.shows(".answerer", "apt, chosen as the best placed")
