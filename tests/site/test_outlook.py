"""The current forecast, in Chromium, as a live center goes through the Ridgecrest sequence."""

import json
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from testcenter import Center
from testcenter.core.shapes import Box
from testcenter.core.times import utc
from testcenter.results.chance_words import percent
from tests.helpers import Clock, broken_links, write_catalog, write_experiment, write_model
from tests.sequences import REGION, ridgecrest_like
from tests.site.browsing import PHONE, column, serving, visit

PAGE = "experiments/trial/current/"
ZONE = '[[zones]]\nname = "Mojave"\nbox = [-118.2, -117, 35.2, 36.3]'
MOMENTS = {
    "before": "2019-06-30T23:10",
    "foreshock": "2019-07-04T17:44",
    "mainshock": "2019-07-06T03:30",
    "five weeks": "2019-08-12T12:00",
    "a year": "2020-08-01T12:00",
}
# Bursts of 20 in every fifth catalog, and a table of rates whose b-value differs from cell to cell.
SIMULATING = """
    import numpy as np, pandas as pd
    from testcenter import sdk

    def forecast(job):
        rng, count = job.rng, 4000
        columns = {"simulation": np.arange(count) // 20 * 5, "time": job.start, "depth_km": 5.0}
        columns |= {"longitude": rng.normal(-117.4, 0.1, count), "latitude": rng.normal(35.6, 0.1, count)}
        return sdk.Catalogs(pd.DataFrame({**columns, "magnitude": 4 + rng.exponential(0.4, count)}), 1000)

    sdk.run(forecast)
"""
TABULATING = """
    import numpy as np
    from testcenter import sdk

    def forecast(job):
        b_values = 0.8 + 0.1 * (np.arange(len(job.grid)) % 5)
        return 1e-4 * job.days * 10 ** -np.outer(b_values, job.magnitudes - 4)

    sdk.run(forecast)
"""


class Live:
    """A monthly center that is told of `events` as its clock goes on."""

    def __init__(self, folder, events, entrants):
        self.folder, self.events, self.clock = folder, events, Clock("2019-06-29")
        self.center = Center.init(folder / "center", clock=self.clock)
        self._sync()
        for name, code in (("simulating", SIMULATING), ("tabulating", TABULATING)):
            self.center.add_model(
                write_model(folder, name, code, kind="catalogs" if "sim" in name else "grid")
            )
        rounds = 'start = 2019-07-01\nevery = "1 month"\nlead = "1 hour"\nafter_magnitude = 6'
        target, top = "min_magnitude = 3.95\nmax_depth_km = 30", 'mode = "prospective"\ntests = []'
        file = write_experiment(
            folder, entrants, top=top, region=REGION, target=target, rounds=rounds, zones=ZONE
        )
        self.center.add_experiment(file)

    def _sync(self):
        file = write_catalog(self.folder / "q.csv", self.events.before(self.clock()))
        self.center.import_catalog("quakes", file, through=self.clock())

    def publish(self, moment, *, syncing=True):
        """Returns the folder of a copy of the site."""
        self.clock.set(MOMENTS.get(moment, moment))
        if syncing:
            self._sync()
            self.center.run("trial")
        copy = self.folder / moment.replace(":", "")
        shutil.copytree(self.center.report().parent, copy / "site")
        return copy


@contextmanager
def reading(browser, copy, when, address="", **options):
    with serving(copy) as site, visit(browser, site, **options) as tab:
        tab.clock.set_fixed_time(utc(MOMENTS.get(when, when)))
        tab.goto(f"{site}{PAGE}index.html{address}")
        assert tab.locator("#place").count() == 1
        expect(tab.locator("#place .leaflet-image-layer")).to_have_attribute("src", re.compile("image/png"))
        yield tab


def shown_chances(tab):
    return [float(tab.locator("#place").get_attribute(f"data-{key}")) for key in ("chance", "usual")]


@pytest.fixture(scope="module")
def walk(tmp_path_factory, request):
    """With ComCat's own events if they are at hand."""
    try:
        events = comcat(request.getfixturevalue("data"), tmp_path_factory.mktemp("comcat"))
    except pytest.skip.Exception:
        events = ridgecrest_like()
    live = Live(tmp_path_factory.mktemp("walk"), events, ["poisson", "smoothed", "etas"])
    copies = {moment: live.publish(moment) for moment in list(MOMENTS)[:3]}
    copies["neglected"] = live.publish("2019-07-20", syncing=False)
    return live, copies | {moment: live.publish(moment) for moment in list(MOMENTS)[3:]}


def comcat(data, folder):
    center = Center.init(folder)
    center.import_catalog("comcat", *(data / "catalogs/california").glob("comcat_*.csv"))
    events = center.events("comcat").with_extra(None).between(utc("2000-01-01"), utc("2021-01-01"))
    return events[Box(-120, -115.5, 33.8, 37.3).contains(events.longitude, events.latitude)]


def test_before_the_shocks_there_is_no_aftershock_table_and_the_chance_is_near_the_usual(browser, walk):
    with reading(browser, walk[1]["before"], "before", "#town=Ridgecrest&km=50") as tab:
        expect(tab.locator(".finding")).to_contain_text(
            "from 30 Jun 2019, 23:10 UTC to 30 Jul 2019, 23:10 UTC, is"
        )
        chance, usual = shown_chances(tab)
        assert 0.1 < chance / usual < 5
        expect(tab.locator(".aftershocks, #earlier, #overdue:visible")).to_have_count(0)
        expect(tab.locator("#outlook")).to_contain_text("down to a depth of 30 km")
    assert not (walk[1]["before"] / "site" / PAGE / "forecast.json").exists()


@pytest.mark.parametrize(("moment", "magnitude"), [("foreshock", "6.4"), ("mainshock", "7.1")])
def test_ten_minutes_after_a_shock_the_days_chance_is_over_twenty_times_the_usual(
    browser, walk, moment, magnitude
):
    live, copies = walk
    with reading(browser, copies[moment], moment, viewport=PHONE) as tab:
        expect(tab.locator(".answerer p:visible")).to_contain_text(
            "from etas, chosen for responding to shocks"
        )
        expect(tab.locator(".aftershocks:visible h2")).to_contain_text(f"After the M{magnitude} of")
        expect(tab.locator("[name=for]")).to_have_value("1 day")
        expect(tab.locator(".finding")).to_contain_text(re.compile("of Ridgecrest.* times the usual"))
        expect(tab.locator("#outlook")).to_contain_text("before the sequence in progress")
        chance, usual = shown_chances(tab)
        radius = float(tab.locator("[name=km]").input_value())
        in_table = column(tab.locator(".aftershocks:visible table"), 3)[0]
        in_zone = column(tab.locator("#outlook .zone:visible table"), 2)[0]
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    folder = copies[moment] / "site" / PAGE
    town, day = (json.loads((folder / f"{name}.json").read_text())[0] for name in ("towns", "outlook"))
    asked = live.center.outlook("trial", "Ridgecrest", radius, time=MOMENTS[moment]).rows[0]
    assert (town["probability"], town["usual_probability"]) == (asked.probability, asked.usual_probability)
    assert (chance, usual) == pytest.approx((asked.probability, asked.usual_probability), rel=1e-3)
    assert chance > 20 * usual and day["probability"] > 20 * day["usual_probability"]
    assert in_table.startswith(percent(day["probability"]))
    assert in_zone == ">99%" or float(in_zone.rstrip("%")) >= 99 * chance
    usgs = json.loads((folder / "forecast.json").read_text())
    assert usgs["nextForecastTime"] - usgs["creationTime"] == 600_000


def test_chip_opens_the_round_that_its_earthquake_started_and_leads_on_to_the_one_before(browser, walk):
    with serving(walk[1]["five weeks"]) as site, visit(browser, site) as tab:
        tab.goto(f"{site}experiments/trial/rounds/index.html")
        tab.get_by_role("link", name="M7.1").click()
        expect(tab.locator("#view .summary")).to_contain_text("The M7.1 of 6 Jul 2019")
        expect(tab.locator(".leaflet-tooltip")).to_have_text("M7.1")
        expect(tab.locator(".readout")).to_contain_text("not scored on it")
        expect(tab.locator("[name=a]")).to_have_value("etas")
        tab.locator("[name=a]").select_option("smoothed")
        expect(tab.locator(".readout")).to_contain_text("smoothed expects under a tenth as many")
        assert not re.search(r"\dT\d", tab.locator("main").inner_text())
        tab.get_by_role("link", name="See what was forecast before it").click()
        expect(tab.locator("#view h2")).to_contain_text("1 Jul 2019 to 1 Aug 2019")
        expect(tab.locator(".readout")).to_contain_text(re.compile("M7.1 earthquake.*times as likely"))


def test_reader_can_switch_and_the_whole_page_follows(browser, walk):
    with reading(browser, walk[1]["mainshock"], "mainshock") as tab:
        by_etas, zone = shown_chances(tab)[0], tab.locator("#outlook .zone:visible table")
        tab.locator("[name=by]").select_option("smoothed")
        expect(tab.locator(".answerer p:visible")).to_contain_text("does not respond to the latest shock")
        expect(tab.locator(".aftershocks:visible")).to_contain_text("smoothed does not respond")
        expect(tab.locator(".finding")).to_contain_text("far too low")
        assert shown_chances(tab)[0] < by_etas / 20 and float(column(zone, 2)[0].rstrip("%")) < 5
        tab.reload()
        expect(tab.locator(".answerer p:visible")).to_contain_text("smoothed")


def test_outlook_that_nobody_renewed_says_so_by_the_centers_clock_or_the_readers(browser, walk):
    for copy, when in (("neglected", "mainshock"), ("mainshock", "2019-07-20")):
        with reading(browser, walk[1][copy], when, "#for=1+day") as tab:
            expect(tab.locator("#overdue")).to_be_visible()
            expect(tab.locator(".aftershocks:visible .tag:visible")).to_have_count(8)
            expect(tab.locator(".finding")).to_contain_text(re.compile("was .*has run out"))


def test_five_weeks_later_the_table_is_new_and_the_first_stands_beside_what_happened(browser, walk):
    live, copies = walk
    with reading(browser, copies["five weeks"], "five weeks") as tab:
        assert "to 13 Aug 2019" in column(tab.locator(".aftershocks:visible table"), 1)[0]
        expect(tab.locator("#earlier h2")).to_contain_text(
            re.compile("M7.1 of 6 Jul 2019.*the first outlook")
        )
        outcomes = column(tab.locator("#earlier table"), 8)
        chance, usual = shown_chances(tab)
    first, looked_back = (
        json.loads((copies[moment] / "site" / PAGE / f"{name}.json").read_text())
        for moment, name in (("mainshock", "outlook"), ("five weeks", "earlier"))
    )
    assert [row["probability"] for row in looked_back] == [row["probability"] for row in first]
    day = live.events.between(utc(MOMENTS["mainshock"]), utc("2019-07-07T03:30")).at_least(3.95)
    assert (int(outcomes[0]), outcomes[-1]) == (pytest.approx(len(day), abs=1), "\N{EN DASH}")
    assert 5 * usual < chance < 0.5 and broken_links(copies["five weeks"] / "site") == []


def test_a_year_later_the_table_of_the_mainshock_is_gone(browser, walk):
    with reading(browser, walk[1]["a year"], "a year", "#town=Ridgecrest") as tab:
        expect(tab.locator("#outlook h2").first).to_have_text("The outlook from 1 Aug 2020, 12:00 UTC")
        expect(tab.locator(".finding")).to_contain_text("from 1 Aug 2020")
        assert "After the M7.1" not in tab.locator("main").inner_text()


def test_with_no_responder_the_page_says_so_and_its_script_agrees_for_any_kind_of_forecast(browser, tmp_path):
    live = Live(tmp_path, ridgecrest_like(), ["simulating", "tabulating"])
    live.publish("before")
    copy = live.publish("mainshock")
    with reading(browser, copy, "mainshock") as tab:
        expect(tab.locator(".finding")).to_contain_text("Ridgecrest: Aftershocks are likely here")
        expect(tab.locator(".aftershocks:visible")).to_contain_text(
            "no entrant that the center can ask responds"
        )
        expect(tab.locator(".aftershocks:visible table, #outlook .zone:visible table")).to_have_count(0)
        for name, place, radius in (
            ("simulating", (-117.35, 35.62), 25),
            ("tabulating", (-116.81, 34.83), 10),
        ):
            rows = live.center.outlook("trial", place, radius, time=MOMENTS["mainshock"], entrant=name).rows
            for row in rows[::5]:
                view = (
                    f"at={place[1]},{place[0]}&m={row.min_magnitude:g}&km={radius}&for={row.period}&by={name}"
                )
                tab.evaluate("(view) => (location.hash = view)", view)
                expect(tab.locator(".finding")).to_contain_text(
                    re.compile(f"magnitude {row.min_magnitude:g} .* {radius} km")
                )
                assert shown_chances(tab) == pytest.approx([row.probability, row.usual_probability], rel=1e-3)
    assert not (copy / "site" / PAGE / "forecast.json").exists()
