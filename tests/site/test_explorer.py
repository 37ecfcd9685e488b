"""The map of a round, under the pointer, a finger and the keyboard."""

import json
import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from testcenter import Center
from testcenter.core.names import slug
from tests.site.browsing import JAPAN, PHONE, column, visit

ROUNDS = f"{JAPAN}rounds/index.html"
TOUCH = {"has_touch": True, "is_mobile": True}
# Points at twelve places on each ring, and gives what the readout says there. The map is centred on `middle`.
AROUND_RINGS = """([quakes, middle, pixelsPerDegree]) => {
    const map = document.querySelector("#explorer .map");
    const box = map.getBoundingClientRect();
    return quakes.flatMap(([longitude, latitude, radius]) => Array.from({length: 12}, (_, n) => {
        const clientX = box.x + box.width / 2 + (longitude - middle[0]) * pixelsPerDegree[0];
        const clientY = box.y + box.height / 2 - (latitude - middle[1]) * pixelsPerDegree[1];
        const at = {clientX: clientX + radius * Math.cos(n), clientY: clientY + radius * Math.sin(n)};
        map.dispatchEvent(new MouseEvent("mousemove", {...at, bubbles: true}));
        return document.querySelector(".readout").textContent;
    }));
}"""


@pytest.fixture
def site(demo):
    return (demo / "site").as_uri() + "/"


@pytest.fixture(scope="module")
def tohoku(demo):
    """The longitude and latitude of the M9.1."""
    shock = Center(demo).events("gcmt").at_least(9)
    return shock.longitude[-1], shock.latitude[-1]


def open_map(tab, site, view):
    tab.goto(f"{site}{ROUNDS}#{view}")
    expect(tab.locator("#explorer .leaflet-image-layer").first).to_have_attribute("src", re.compile("png"))
    pane = tab.locator("#explorer .map").first
    pane.evaluate("(map) => map.scrollIntoView()")
    return pane


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_every_point_of_a_ring_gives_the_cell_of_the_earthquake_that_it_names(browser, site, demo):
    forecast = Center(demo).forecast("japan", "etas", "2011-04-01")
    quakes = json.loads((demo / "site" / JAPAN / "rounds/2011-04-01/events.json").read_text())
    rates = {
        quake["time"][8:16]: forecast.rates[forecast.grid.locate(quake["longitude"], quake["latitude"])].sum()
        for quake in quakes
    }
    rings = [(q["longitude"], q["latitude"], 3 + 2.6 * (q["magnitude"] - 5.5)) for q in quakes]
    per_degree = 256 * 2**4.5 / 180
    with visit(browser, site) as tab:
        open_map(tab, site, "2011-04-01&a=etas&at=38,141,4.5")
        scale = [per_degree * math.cos(math.radians(38)), per_degree]
        readouts = tab.evaluate(AROUND_RINGS, [rings, [141, 38], scale])
    named = set()
    for text in readouts:
        day, clock, shown = re.search(
            r"earthquake, (\d+) Apr 2011, (\S+) .* ([\d.]+) expected", text
        ).groups()
        named.add(time := f"{int(day):02}T{clock}")
        assert float(shown) == pytest.approx(rates[time], rel=0.06), text
    assert len(named) > 0.8 * len(quakes) > 10


def test_click_pins_an_earthquake_with_its_cell_and_each_models_likelihood(browser, site, demo, tohoku):
    etas, poisson = (Center(demo).forecast("japan", name, "2011-03-01") for name in ("etas", "poisson"))
    cell = etas.grid.locate(*tohoku)
    middle = np.array([etas.grid.longitude[cell], etas.grid.latitude[cell]]).ravel()
    with visit(browser, site) as tab:
        pane = open_map(tab, site, f"2011-03-01&a=etas&at={tohoku[1]},{tohoku[0]},7")
        readout = tab.locator(".readout")
        pane.click()
        expect(readout.get_by_role("button", name="Unpin")).to_be_visible()
        pane.hover(position={"x": 100, "y": 200})
        expect(readout).to_contain_text(re.compile(f"M9.1 earthquake.*{middle[1]}°N {middle[0]}°E"))
        times = dict(zip(column(readout, 1), column(readout, 2), strict=True))
        assert float(times["etas"]) == pytest.approx(etas.rates[cell].sum() / poisson.rates[cell].sum(), 0.06)
        per_degree = 256 * 2**7 / 180 * np.array([math.cos(math.radians(38)), -1])
        offset = np.subtract(middle_of(tab.locator(".outline")), middle_of(pane))
        assert offset == pytest.approx((middle - tohoku) * per_degree, abs=2)
        tab.locator("#earlier").click()
        expect(readout).to_contain_text(re.compile(f"^UnpinThe cell, around {middle[1]}°N.*1 Feb 2011"))
        readout.get_by_role("button", name="Unpin").click()
        expect(tab.locator(".outline")).to_have_count(0)


def test_readout_forgets_an_earthquake_of_a_map_that_was_closed(browser, site, tohoku):
    with visit(browser, site) as tab:
        open_map(tab, site, f"2011-06-01&a=etas&vs=2011-03-01&at={tohoku[1]},{tohoku[0]},10")
        tab.locator("#explorer .map").last.hover()
        readout = tab.locator(".readout")
        expect(readout).to_contain_text(re.compile("M9.1 earthquake.*in the round from 1 Mar 2011"))
        tab.locator("[name=vs]").select_option("")
        tab.locator("#earlier").press("Enter")
        expect(tab.locator(".pane:visible figcaption")).to_have_text(["etas, 1 May 2011"])
        assert "M9.1" not in readout.inner_text() and readout.locator("table").count() == 0


def test_chip_selects_its_earthquake_and_the_link_keeps_the_whole_view(browser, site):
    with visit(browser, site) as tab:
        open_map(tab, site, "2008-01-01&a=etas&b=smoothed&at=31,129,9")
        tab.get_by_role("link", name="M7.9").click()
        expect(tab.locator(".readout")).to_contain_text("M7.9 earthquake, 11 Mar 2011")
        link = tab.get_by_role("link", name="Link to this round").evaluate("(link) => link.href")
        tab.goto(f"{site}index.html")
        tab.goto(link)
        expect(tab.locator(".pane figcaption")).to_have_text(["etas, 1 Mar 2011", "smoothed, 1 Mar 2011"])
        tab.locator(".panes").scroll_into_view_if_needed()
        expect(tab.locator(".leaflet-tooltip")).to_have_text(["M7.9", "M7.9"])
        expect(tab.locator(".leaflet-tooltip").first).to_be_in_viewport()


def test_wheel_scrolls_the_page_and_a_map_that_was_moved_comes_back(browser, site):
    with visit(browser, site) as tab:
        pane = open_map(tab, site, "2011-04-01")
        cells = pane.locator(".leaflet-image-layer")
        whole = cells.bounding_box()["width"]
        top = tab.evaluate("scrollY")
        pane.hover()
        tab.mouse.wheel(0, 40)
        tab.wait_for_function("(top) => scrollY > top", arg=top)
        assert cells.bounding_box()["width"] == whole
        tab.keyboard.down("Control")
        tab.mouse.wheel(0, -200)
        tab.keyboard.up("Control")
        tab.wait_for_url(re.compile("at="))
        assert cells.bounding_box()["width"] > whole
        tab.evaluate("location.hash = '2011-05-01&at=-60,10,0'")
        expect(tab.locator(".pane figcaption").first).to_contain_text("1 May 2011")
        expect(cells).to_be_in_viewport()
        assert cells.bounding_box()["width"] > whole / 2
        tab.get_by_role("button", name="Whole region").click()
        assert cells.bounding_box()["width"] == pytest.approx(whole, abs=1) and "at=" not in tab.url
        assert middle_of(cells) == pytest.approx(middle_of(pane), abs=2)


def test_on_a_phone_a_swipe_leaves_the_map_alone_and_a_taps_answer_is_on_the_screen(browser, site):
    with visit(browser, site, PHONE, **TOUCH) as tab:
        pane = open_map(tab, site, "2011-04-01&a=etas&b=smoothed")
        assert pane.evaluate("(map) => getComputedStyle(map).touchAction") == "pan-x pan-y"
        pane.tap()
        expect(tab.locator(".readout p", has_text="smoothed, 1 Apr 2011")).to_be_in_viewport(ratio=1)
        tab.goto(f"{site}{JAPAN}current/index.html")
        expect(tab.locator("#place .leaflet-image-layer")).to_have_attribute("src", re.compile("png"))
        tab.locator("#place .map").evaluate("(map) => map.scrollIntoView()")
        tab.locator("#place .map").tap()
        expect(tab.locator(".verdict", has_text="°N")).to_be_in_viewport(ratio=0.95)


def test_on_a_phone_a_chips_whole_map_lies_between_the_timeline_and_the_answer(browser, site):
    with visit(browser, site, PHONE, **TOUCH) as tab:
        open_map(tab, site, "2011-04-01")
        tab.get_by_role("link", name="M9.1").tap()
        expect(tab.locator(".leaflet-tooltip")).to_have_text("M9.1")
        parts = ("#timeline", ".pane", ".readout")
        timeline, pane, answer = (tab.locator(part).first.bounding_box() for part in parts)
        assert timeline["y"] + timeline["height"] <= pane["y"] <= answer["y"] - pane["height"]
        assert pane["height"] > 280


def test_keyboard_moves_the_map_under_a_crosshair_and_pins(browser, site, tohoku):
    with visit(browser, site) as tab:
        pane = open_map(tab, site, f"2011-03-01&at={tohoku[1]},{tohoku[0]},10")
        readout = tab.locator(".readout")
        tab.get_by_label("Zones").press("Tab")
        assert "gradient" in pane.evaluate("(map) => getComputedStyle(map, '::after').backgroundImage")
        expect(readout).to_contain_text("M9.1 earthquake")
        tab.keyboard.press("Shift+ArrowUp")
        expect(readout).not_to_contain_text("M9.1")
        tab.keyboard.press("Shift+ArrowDown")
        tab.keyboard.press("Enter")
        expect(readout).to_contain_text("UnpinM9.1 earthquake")
        tab.keyboard.press("Escape")
        expect(readout).not_to_contain_text("Unpin")


def test_late_and_failed_forecasts_are_called_so_on_the_map(browser, story):
    site = (story.center.folder / "site").as_uri() + "/"
    with visit(browser, site) as tab:
        view = "2010-03-01&a=zero&b=broken&vs=2010-04-01&cell=-17.2,181.2"
        tab.goto(f"{site}experiments/{slug(story.name)}/rounds/index.html#{view}")
        captions = ["zero, 1 Mar 2010 (late)", "broken, 1 Apr 2010 (failed)"]
        expect(tab.locator(".pane figcaption")).to_have_text(captions)
        # In March the baseline was late too.
        told = "178.75°W.*late. The baseline has no forecast.*failed, so the baseline's"
        expect(tab.locator(".readout")).to_contain_text(re.compile(told))
        expect(tab.locator("#view")).to_contain_text(re.compile("Late: .*nobody gains", re.DOTALL))
        tab.locator("#later").click()
        expect(tab.locator("#view")).to_contain_text(re.compile("Failed: broken.*earns nothing", re.DOTALL))


def test_record_number_can_be_pasted_into_python(browser, site, demo):
    rows = json.loads((demo / "site" / JAPAN / "rounds/2015-12-01/forecasts.json").read_text())
    with visit(browser, site) as tab:
        tab.goto(f"{site}{JAPAN}rounds/2015-12-01/index.html")
        shown = column(tab.locator("table", has_text="Record"), 6)
    assert shown == [str(row["sequence"]) for row in rows] and rows[-1]["sequence"] > 999
