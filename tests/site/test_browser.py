"""The sites of the demo and of the story, in headless Chromium."""

import os
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

import lxml.html
import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from testcenter.core.names import slug
from tests.site.browsing import DESKTOP, JAPAN, PHONE, column, serving, visit

AUDIT = """async () => {
    // Rows and maps are alike, so a few of each show every fault.
    const repeats = "tr:nth-child(n+7), .listing li + li, .badges li + li, .maps figure:nth-child(n+5)";
    document.querySelectorAll(repeats).forEach((node) => node.remove());
    document.querySelectorAll("details").forEach((details) => (details.open = true));
    // Only serious and critical faults count, so the rules for lesser ones need not run.
    const lesser = axe._audit.rules.filter((rule) => ["minor", "moderate"].includes(rule.impact));
    const rules = Object.fromEntries(lesser.map((rule) => [rule.id, {enabled: false}]));
    const found = await axe.run({preload: false, resultTypes: ["violations"], rules});
    return found.violations.map((v) => `${v.id}: ${v.nodes[0].html} ${v.nodes[0].failureSummary}`);
}"""
IMAGES_DRAW = "[...document.images].every((image) => !image.complete || image.naturalWidth)"


@pytest.fixture
def site(demo):
    return (demo / "site").as_uri() + "/"


@pytest.fixture
def served(demo):
    with serving(demo) as address:
        yield address


def links_and_anchors(page):
    """The links of a page, each as a path and an anchor; and the anchors that lead into the page."""
    tree = lxml.html.parse(page)
    links = set()
    for address in set(tree.xpath("//@href | //@src | //@srcset")):
        path, _, anchor = address.partition("#")
        assert not path.startswith("/"), (page, address)  # the site must work below any path
        links.add((os.path.normpath(page.parent / unquote(path)) if path else str(page), anchor))
    return links, {*tree.xpath("//@id"), *" ".join(tree.xpath("//@data-rounds")).split()}


def test_every_link_leads_somewhere_and_every_image_is_well_formed(demo):
    site = demo / "site"
    files = {str(path) for path in site.rglob("*") if path.is_file()}
    waiting, anchors, links = {str(site / "index.html")}, {}, set()
    while waiting:
        page = waiting.pop()
        linked, anchors[page] = links_and_anchors(Path(page))
        assert {path for path, _ in linked} <= files, page
        links |= linked
        waiting |= {path for path, _ in linked if path.endswith(".html") and path not in anchors}
    assert set(anchors) == {path for path in files if path.endswith(".html")}
    for path, anchor in links:
        assert not anchor or path.endswith(".svg") or anchor.partition("&")[0] in anchors[path], (
            path,
            anchor,
        )
    for image in {path for path, _ in links if path.endswith(".svg")}:
        content = Path(image).read_bytes()
        expat.ParserCreate(namespace_separator=" ").Parse(content, True)
        assert b'xmlns="http://www.w3.org/2000/svg"' in content[:500], image


@pytest.mark.parametrize(
    ("viewport", "theme"), [(DESKTOP, "light"), (PHONE, "dark")], ids=["desktop", "phone"]
)
def test_every_kind_of_page_fits_the_screen_and_passes_axe(browser, site, story, shaken, viewport, theme):
    odd = f"experiments/{slug(story.name)}/"
    japan = [
        "",
        "rounds/",
        "rounds/2011-03-01/",
        "current/",
        "entrants/etas/",
        "entrants/etas/against/genetic/",
    ]
    told = [
        "",
        "current/",
        "revisions/",
        "revisions/7/",
        "entrants/broken/",
        f"entrants/{slug(story.stranger)}/",
    ]
    for home, pages in (
        (site, ["", "methods/", "take-part/", "downloads/", *(JAPAN + page for page in japan)]),
        ((shaken.folder / "site").as_uri() + "/", ["experiments/trial/", "experiments/trial/current/"]),
        ((story.center.folder / "site").as_uri() + "/", ["", *(odd + page for page in told)]),
    ):
        with visit(browser, home, viewport, color_scheme=theme) as tab:
            for page in pages:
                tab.goto(f"{home}{page}index.html")
                assert tab.evaluate(IMAGES_DRAW), page
                tab.evaluate(AXE_SCRIPT)
                assert tab.evaluate(AUDIT) == [], page
                assert tab.evaluate("document.documentElement.scrollWidth") <= viewport["width"], page


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_table_sorts_by_number_and_by_name_from_the_keyboard(browser, site, viewport):
    with visit(browser, site, viewport) as tab:
        tab.goto(f"{site}{JAPAN}index.html")
        table = tab.locator("#zones table").first
        for order in ("descending", "ascending"):
            table.get_by_role("button", name="Brier skill").press("Enter")
            skills = [float(text.replace("\N{MINUS SIGN}", "-")) for text in column(table, 4)]
            assert skills == sorted(skills, reverse=order == "descending") and min(skills) < 0 < max(skills)
            expect(table.locator("[aria-sort]")).to_have_attribute("aria-sort", order)
        table.get_by_role("button", name="Entrant").click()
        assert column(table, 2) == sorted(column(table, 2))


@pytest.mark.parametrize(
    ("place", "viewport"), [("site", PHONE), ("served", DESKTOP)], ids=["disk", "server"]
)
def test_slider_moves_through_the_rounds(browser, request, place, viewport):
    site = request.getfixturevalue(place)
    with visit(browser, site, viewport) as tab:
        tab.goto(f"{site}{JAPAN}rounds/index.html")
        slider, title = tab.get_by_role("slider"), tab.locator("#view h2")
        slider.fill("62")
        expect(title).to_contain_text("1 Mar 2011 to 1 Apr 2011")
        expect(tab.locator("#view .summary")).to_contain_text("M9.1")
        maps = tab.locator("#view img").evaluate_all("(all) => all.map((map) => map.naturalWidth && map.src)")
        assert len(maps) > 3 and all(f"{JAPAN}rounds/2011-03-01/map-" in address for address in maps)
        slider.press("ArrowRight")
        expect(title).to_contain_text("1 Apr 2011 to")
        tab.reload()
        expect(title).to_contain_text("1 Apr 2011 to")
        slider.fill("117")
        tab.get_by_role("button", name="Play").click()
        expect(title).to_contain_text("1 Dec 2015 to")
        tab.locator("#view").get_by_role("link", name="etas", exact=True).first.click()
        expect(tab.locator("h1")).to_contain_text("etas")


def test_tables_and_rounds_read_without_javascript(browser, site):
    with visit(browser, site, java_script_enabled=False) as tab:
        tab.goto(f"{site}{JAPAN}index.html")
        assert "smoothed" in column(tab.locator("#grid table").first, 2)
        tab.goto(f"{site}{JAPAN}rounds/index.html")
        tab.get_by_role("link", name="M9.1").click()
        tab.get_by_role("link", name="Later").click()
        expect(tab.locator("h2").first).to_contain_text("1 Apr 2011 to")


def test_chosen_theme_lasts_from_page_to_page_and_paper_stays_light(browser, site):
    def ink():
        return int(tab.evaluate("getComputedStyle(document.body).color").strip("rgb()").split(",")[0])

    with visit(browser, site, color_scheme="light") as tab:
        tab.goto(f"{site}index.html")
        assert ink() < 64
        tab.get_by_role("button", name="Dark theme").click()
        tab.get_by_role("link", name="Methods").click()
        tab.wait_for_url("**/methods/index.html")
        assert ink() > 192
        tab.emulate_media(media="print")
        assert ink() < 64
