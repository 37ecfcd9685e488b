"""A live center with an open, a late, a failed, a triggered and a revised round, on a phone and a desktop."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from testcenter import Center
from testcenter.core.names import slug
from testcenter.core.times import utc
from tests.site.browsing import DESKTOP, JAPAN, PHONE, visit

SIDEWAYS = """() => {
    document.querySelectorAll("details").forEach((details) => (details.open = true));
    const cut = [...document.querySelectorAll(".scroll")].filter((box) => box.scrollWidth > box.clientWidth);
    return cut.map((box) => box.ariaLabel);
}"""


@pytest.fixture(params=[PHONE, DESKTOP], ids=["phone", "desktop"])
def read(request, browser, story):
    """Opens a page of the experiment, or with a slash first any page, and returns its main part."""
    site = (story.center.folder / "site").as_uri() + "/"
    with visit(browser, site, request.param) as tab:

        def opened(path):
            folder = path[1:] if path.startswith("/") else f"experiments/{slug(story.name)}/{path}"
            tab.goto(f"{site}{folder}index.html")
            assert tab.evaluate(SIDEWAYS) == [] or request.param == DESKTOP
            assert tab.evaluate("document.documentElement.scrollWidth") <= request.param["width"]
            return tab.locator("main")

        yield opened


def says(part, *sentences):
    text = " ".join(part.inner_text().split())
    assert [sentence for sentence in sentences if sentence not in text] == [], text


def test_home_opens_with_the_recent_shock_and_the_forecast_and_then_says_what_was_tested(read):
    entry = read("/").locator(".entry").first
    says(entry.locator(".briefing"), "magnitude 5.1 on 3 May 2010", "The chance of magnitude 4 or more")
    link = entry.get_by_role("link", name="Current forecast")
    assert link.bounding_box()["y"] < entry.locator("table").first.bounding_box()["y"]
    says(
        entry,
        "From 1 Jan 2010 to 1 May 2010, 4 models took part in 4 rounds",
        "tested on 5 earthquakes",
        "The round from 1 Mar 2010 is final when the catalog reaches 1 Jun 2010",
        "The round from 1 Apr 2010 is final when the catalog reaches 1 Jul 2010",
    )


def test_home_of_a_stalled_center_says_that_it_has_no_current_forecast(story, tmp_path):
    shutil.copytree(story.center.folder, tmp_path / "center")
    home = Center(tmp_path / "center", clock=lambda: utc("2010-09-01")).report().read_text()
    assert "No current forecast on 1 Sep 2010" in home and "As of" not in home
    assert "The last outlook is from 15 May 2010" in home


def test_late_round_is_called_late_and_a_failed_one_failed_with_what_each_cost(read):
    standings = read("").locator("#grid table").first
    says(standings.locator("tr", has_text="poisson"), "1 late")
    says(standings.locator("tr", has_text="broken"), "4 failed")
    card = read("entrants/poisson/")
    says(card.locator(".tiles").first, "1 late")
    says(card.locator("#failures"), "1 Mar 2010", "late", "left out of everyone's scores")
    march = card.locator("#tests tr", has_text="1 Mar 2010")
    assert set(march.locator("td.undefined").all_text_contents()) == {"late"}
    says(read("entrants/broken/").locator(".tiles").first, "Rounds scored 4 4 failed", "scored 1 1 failed")
    february = read("entrants/broken/").locator("#failures tr", has_text=re.compile(r"^\s*1 Feb 2010\s*✗"))
    says(february, "failed", "gained nothing from the round's 2 earthquakes")
    page = read("rounds/2010-03-01/")
    says(page, "Late:", "in this round. Too many")
    verdicts = page.locator("table", has_text="Quantile").locator("tr", has_text="poisson")
    assert {text.strip() for text in verdicts.locator(":nth-child(3)").all_text_contents()} == {"✗ late"}


def test_open_and_triggered_rounds_say_what_they_are(read):
    says(read("current/"), "1 May 2010 to 1 Jun 2010", "still running")
    says(read("rounds/2010-01-31T121000Z/"), "31 Jan 2010, 12:10 UTC", "The M6.8 of 31 Jan 2010")
    says(read("entrants/poisson/").locator(".accounts"), "After large shocks", "poisson is 2nd of 3")


def test_revision_shows_how_gains_and_places_moved(read, story):
    board = story.center.leaderboard(story.name).set_index("entrant")
    page = read("revisions/7/")
    says(page, "It changed nobody's place")
    row = page.locator("table").first.locator("tr", has_text="nonsense")
    before, after = (float(row.locator(mark).inner_text()) for mark in ("del", "ins"))
    assert before != after == round(board.gain[story.stranger], 3)


def test_no_table_cuts_a_number_on_a_narrow_screen(browser, demo):
    site = (demo / "site").as_uri() + "/"
    with visit(browser, site, PHONE) as tab:
        for page in ("current/", "entrants/etas/", "rounds/2011-03-01/", ""):
            tab.goto(f"{site}{JAPAN}{page}index.html")
            for width in (768, 390, 360):
                tab.set_viewport_size({**PHONE, "width": width})
                assert tab.evaluate(SIDEWAYS) == [], (page, width)
        gain = tab.locator("#grid tbody td.n").first
        expect(gain).to_have_text(re.compile(r"^\s*\d\.\d{3}\s*$"))
        assert "Gain per earthquake" in gain.evaluate("(cell) => getComputedStyle(cell, '::before').content")
        box = gain.bounding_box()
        assert box["x"] + box["width"] <= PHONE["width"]
