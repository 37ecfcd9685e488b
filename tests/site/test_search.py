"""The search of the current forecast finds the places that `outlook --at` finds."""

import json
import re

import pytest
from playwright.sync_api import expect

from testcenter import Center, InputError
from testcenter.core.shapes import Box
from testcenter.formats import towns
from tests.site.browsing import JAPAN, visit

FOUND = """(texts) => loadTowns().then((towns) => texts.map((text) =>
    findTowns(text, towns).map(({place}) => [place.lng, place.lat])))"""


@pytest.fixture
def tab(browser, demo):
    site = (demo / "site").as_uri() + "/"
    with visit(browser, site) as tab:
        tab.goto(f"{site}{JAPAN}current/index.html")
        expect(tab.locator("#place")).to_have_attribute("data-chance", re.compile("."))
        yield tab


def ask(tab, text):
    """As a reader does, without clearing the field."""
    tab.locator("[name=town]").click()
    tab.keyboard.type(text)
    tab.keyboard.press("Enter")


def test_script_and_python_find_the_same_towns_for_every_label_and_many_other_names(tab, demo):
    entries = towns.entries_in(Center(demo).forecast("japan", "poisson", "2011-04-01").grid.bounds)
    labels = towns.labels(entries)
    other_names = [name for entry in entries[:25] for name in entry.other_names]
    typed = [
        "Tokyo, Japan",
        "東京",
        " tōkyō , jp,",
        "Tokyo, KR",
        "tokyo japan",
        "Minamisoma",
        "minami  soma jp japan",
        "Sendai, Miyagi",
        "Sendai",
        "Sendai, JP",
        "\N{FULLWIDTH LATIN CAPITAL LETTER O}saka",
        "",
        ",",
    ]
    texts = [*labels, *other_names, *typed]
    by_python = [[[t.longitude, t.latitude] for t in towns.named(text, entries)] for text in texts]
    assert tab.evaluate(FOUND, texts) == by_python
    for entry, places in zip(entries, by_python, strict=False):
        assert [entry.town.longitude, entry.town.latitude] in places
    assert by_python[labels.index("Sendai, 18, JP")] == [[130.3, 31.817]]


def test_each_label_in_the_world_finds_its_town():
    entries = towns.entries_in(Box(-180, 180, -90, 90))
    labels = dict(zip(towns.labels(entries), entries, strict=True))
    with_commas = [label for label, entry in labels.items() if "," in entry.town.name]
    for label in (*with_commas, "Springfield, IL, US", "Springfield, MO, US", "Ridgecrest"):
        assert labels[label].town in towns.named(label, entries)
    assert len(labels) > 0.99 * len(entries)


def test_each_sendai_gets_its_own_chance(tab, demo):
    rows = json.loads((demo / "site" / JAPAN / "current/towns.json").read_text())
    larger = next(row["probability"] for row in rows if row["town"] == "Sendai")
    finding = tab.locator(".finding")
    chances = []
    for people in ("1,096,704", "92,403"):
        ask(tab, "Sendai, JP")
        expect(finding).to_contain_text("2 towns of the region are called “Sendai, JP”")
        finding.get_by_role("button", name=people).click()
        expect(finding).to_contain_text("km of Sendai, from")
        chances.append(float(tab.locator("#place").get_attribute("data-chance")))
    assert chances[0] == pytest.approx(larger, rel=1e-3) and chances[1] < larger / 2
    tab.locator("[name=km]").select_option("200")
    expect(finding).to_contain_text("within 200 km of Sendai, from")
    tab.locator("[name=km]").select_option("100")
    ask(tab, "130.3, 31.817")
    expect(finding).to_contain_text("within 100 km of 31.82°N 130.30°E")
    assert float(tab.locator("#place").get_attribute("data-chance")) == chances[1]
    with pytest.raises(InputError, match="2 towns"):
        towns.find_town("Sendai, JP", Box(128, 146, 30, 46))


def test_typing_replaces_the_town_and_a_slip_is_offered_its_remedy(tab):
    finding = tab.locator(".finding")
    ask(tab, "Osaka, Japan")
    expect(finding).to_contain_text("km of Osaka, from")
    tab.keyboard.type("東京\n")
    expect(finding).to_contain_text("km of Tokyo, from")
    ask(tab, "38.27, 140.87")
    expect(finding).to_contain_text("The longitude comes first")
    finding.get_by_role("button").click()
    expect(finding).to_contain_text("km of 38.27°N 140.87°E, from")
    ask(tab, "Trona")
    expect(finding).to_contain_text("called “Trona”")
    tab.keyboard.type("Sendai, Miyagi\n")
    expect(finding).to_contain_text("No town called “Sendai” is listed under “Miyagi”")
    expect(finding.get_by_role("button")).to_have_count(2)
    ask(tab, "Sappo")
    finding.get_by_role("button", name="Sapporo").click()
    expect(finding).to_contain_text("km of Sapporo, from")
