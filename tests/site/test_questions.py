"""What readers ask of the site, in Chromium."""

import json
import math
import re
import subprocess
import sys
import threading

import pytest
from playwright.sync_api import expect

from testcenter import Center
from testcenter.core.names import slug
from testcenter.results.chance_words import percent
from tests.site.browsing import JAPAN, PHONE, column, serving, visit

ROUNDS = f"{JAPAN}rounds/index.html"


@pytest.fixture
def site(demo):
    with serving(demo) as address:
        yield address


def test_address_holds_the_comparison_and_back_steps_through_it(browser, site):
    with visit(browser, site) as tab:
        tab.goto(f"{site}{ROUNDS}#2011-04-01&a=etas")
        captions = tab.locator(".pane:visible figcaption")
        tab.locator("[name=b]").select_option("smoothed")
        expect(captions).to_have_text(["etas, 1 Apr 2011", "smoothed, 1 Apr 2011"])
        tab.locator("[name=vs]").select_option("2011-02-01")
        tab.locator("[name=show]").select_option("ratio")
        expect(captions).to_have_text(["etas, 1 Apr 2011 over smoothed, 1 Feb 2011"])
        tab.reload()
        expect(captions).to_have_text(["etas, 1 Apr 2011 over smoothed, 1 Feb 2011"])
        tab.evaluate("history.back()")
        expect(captions).to_have_text(["etas, 1 Apr 2011", "smoothed, 1 Feb 2011"])


def test_bad_address_is_named_and_skipping_keeps_the_round(browser, site):
    with visit(browser, site) as tab:
        tab.goto(f"{site}{ROUNDS}#1999-01-01")
        expect(tab.locator("#trouble")).to_contain_text("no round from “1999-01-01”")
        tab.locator("#slider").fill("62")
        expect(tab.locator("#view h2")).to_contain_text("1 Mar 2011")
        tab.locator(".skip").press("Enter")
        assert tab.evaluate("[location.hash, document.activeElement.id]") == ["#2011-03-01", "main"]
        tab.locator("#view .note a").last.focus()
        tab.locator("[name=a]").focus()
        bar, field = (tab.locator(name).bounding_box() for name in ("#timeline", "[name=a]"))
        assert bar["y"] >= 0 and field["y"] >= bar["y"] + bar["height"]


@pytest.mark.parametrize(("stalls", "said"), [(False, "could not be loaded"), (True, "Still loading")])
def test_failed_or_stalled_load_shows_and_can_be_tried_again(browser, demo, stalls, said):
    over = threading.Event()

    def spoil(path):
        return path.endswith("2011-03-01/view.js") and (not stalls or over.wait(60))

    with serving(demo, spoil) as site, visit(browser, site, failing_loads=True) as tab:
        tab.goto(f"{site}{ROUNDS}")
        tab.locator("#slider").fill("62")
        expect(tab.locator("#trouble")).to_contain_text(said)
        tab.locator("#trouble button").click()
        expect(tab.locator("#view h2")).to_contain_text("1 Mar 2011")
        over.set()


def test_search_for_a_town_gives_the_sentence_that_python_gives(browser, site, demo):
    town = json.loads((demo / "site" / JAPAN / "current/towns.json").read_text())[2]
    with visit(browser, site) as tab:
        tab.goto(f"{site}{JAPAN}current/index.html")
        tab.locator("[name=town]").fill(town["town"].lower())
        tab.locator("[name=town]").press("Enter")
        finding = tab.locator("#place .finding")
        expect(finding).to_contain_text(
            f"magnitude 5.5 or more within {town['radius_km']} km of {town['town']}, from"
        )
        expect(finding).to_contain_text(f"was {percent(town['probability'])}.")
        expect(finding).to_contain_text(f"The usual chance is {percent(town['usual_probability'])}, so")
        tab.locator("#place .map").click()
        expect(finding).to_contain_text("°N")


def test_home_says_the_gain_in_words_and_that_it_is_a_replay(browser, site, demo):
    best = Center(demo).leaderboard("japan").iloc[0]
    with visit(browser, site) as tab:
        tab.goto(f"{site}index.html")
        opening = tab.locator(".entry .words").all_inner_texts()
        assert (
            opening[0].startswith("From 1 Jan 2006 to 1 Jan 2016") and f"{best.events} earthq" in opening[0]
        )
        assert "about equally well" in opening[1]
        times = re.search(r"about ([\d.]+) times as likely", tab.locator(".entry").inner_text())
        assert float(times[1]) == pytest.approx(math.exp(best.gain), rel=0.05)
        expect(tab.locator(".entry")).to_contain_text("sealed after the earthquakes had happened")
        tab.goto(f"{site}{ROUNDS}")
        largest = Center(demo).observed("japan").get_magnitudes()
        assert tab.locator(".chips strong").all_text_contents() == [
            f"M{m:.1f}" for m in sorted(largest)[:-6:-1]
        ]


def test_scorecard_opens_with_the_position_and_compares_with_any_entrant(browser, site, demo):
    with visit(browser, site, PHONE) as tab:
        tab.goto(f"{site}{JAPAN}entrants/genetic/index.html")
        expect(tab.locator(".tiles").first).to_contain_text(re.compile("Position.*R-score", re.DOTALL))
        expect(tab.locator(".summary").first).to_contain_text(re.compile(r"genetic is \d+th of"))
        expect(tab.locator(".accounts")).to_contain_text(re.compile(r"lost most in the area about \d+ km"))
        tab.locator("a[href*='against/smoothed']").first.click()
        expect(tab.locator("h1")).to_contain_text("genetic against smoothed")
        names = tab.locator("a[download]").evaluate_all("(all) => all.map((link) => link.download)")
        extremes = tab.locator("details tbody td:last-child").all_text_contents()
    assert all(name.startswith("japan-genetic-against-smoothed-") for name in names) and names
    shown = json.loads((demo / "site" / JAPAN / "entrants/genetic/against/smoothed/events.json").read_text())
    gains = Center(demo).event_gains("japan", "genetic", "smoothed")
    assert [row["gain"] for row in shown] == pytest.approx(gains["gain"].tolist())
    ordered = sorted(gains["gain"])
    on_the_page = [float(text.replace("\N{MINUS SIGN}", "-")) for text in extremes]
    assert on_the_page == pytest.approx(ordered[:10] + ordered[-10:], abs=0.005)


def test_steps_on_the_site_check_one_downloaded_forecast(browser, site, demo, tmp_path):
    folder = demo / "site" / JAPAN / "rounds/2015-12-01"
    row = json.loads((folder / "forecasts.json").read_text())[3]
    with visit(browser, site) as tab:
        tab.goto(f"{site}{JAPAN}rounds/2015-12-01/index.html")
        link = tab.locator(f"a[aria-label='The forecast by {row['entrant']}']").get_attribute("href")
        tab.goto(f"{site}downloads/index.html")
        steps = tab.locator("#one-seal-steps").inner_text()
    steps = steps.replace("FILE.forecast", str(folder / link)).replace("RECORD", str(row["sequence"]))
    ran = subprocess.run(
        [sys.executable, "-c", steps], cwd=demo / "site/proof", capture_output=True, check=True
    )
    assert ran.stdout.decode().strip() == row["seal"]


def test_live_center_shows_its_leader_and_the_outlook_after_a_shock(browser, shaken):
    with serving(shaken.folder) as site, visit(browser, site) as tab:
        tab.goto(f"{site}experiments/trial/index.html")
        expect(tab.locator("#grid .verdict")).to_contain_text("apt leads, and the evidence is enough")
        expect(tab.locator("#triggered")).to_contain_text("No round has been scored yet")
        tab.goto(f"{site}experiments/trial/current/index.html")
        expect(tab.locator(".aftershocks:visible h2")).to_contain_text("After the M7.0 of 21 Mar 2010")
        expect(tab.locator(".aftershocks:visible")).to_contain_text(
            "no entrant that the center can ask responds"
        )
        expect(tab.locator(".answerer p:visible")).to_contain_text("apt, chosen as the best placed")


def test_troubled_center_shows_each_state_and_a_removed_event(browser, story):
    with serving(story.center.folder) as site, visit(browser, site) as tab:
        home = f"{site}experiments/{slug(story.name)}/"
        tab.goto(f"{home}rounds/index.html#2010-03-01")
        assert set(column(tab.locator("section table").last, 2)) == {"open", "provisional", "final"}
        expect(tab.locator("#view")).to_contain_text("✗ late")
        tab.locator("#later").click()
        expect(tab.locator("#view")).to_contain_text("✗ failed")
        tab.goto(f"{home}revisions/7/index.html")
        expect(tab.locator("tr", has_text="phantom")).to_contain_text("removed")
