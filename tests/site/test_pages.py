import csv
import html
import json
import math
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from testcenter import Center
from testcenter.core.names import slug
from testcenter.core.times import from_numpy, utc
from testcenter.scoring.suite import TESTS
from testcenter.site.columns import columns_of
from testcenter.site.page import Draft, Page
from testcenter.site.results import Results
from testcenter.store.database import Database
from tests.helpers import broken_links, write_experiment


@pytest.fixture
def site(story):
    return story.center.folder / "site"


@pytest.fixture
def pages(story, site):
    return site / "experiments" / slug(story.name)


def words(folder):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", (folder / "index.html").read_text())).split())


def table(path):
    return json.loads(path.with_suffix(".json").read_text(), parse_constant=pytest.fail)


def contents(site):
    return {str(path.relative_to(site)): path.read_bytes() for path in site.rglob("*") if path.is_file()}


def test_strangers_text_stays_text_everywhere(story, site, pages):
    card = pages / "entrants" / slug(story.stranger)
    assert story.stranger in words(card)
    assert "<script>out of order" in words(pages / "entrants" / "broken")
    for page in [*site.rglob("*.html"), *site.rglob("view.js")]:
        assert not re.search("<script>|<i>[ <]", page.read_text()), page
    assert {"curves-0.svg", "graphs-0.svg", "badge.svg"} <= {figure.name for figure in card.glob("*.svg")}
    for figure in site.rglob("*.svg"):
        assert not any(node.tag.endswith(("script", "}i")) for node in ElementTree.parse(figure).iter())
    assert f"'{story.stranger}" in (pages / "grid.csv").read_text()
    assert broken_links(site) == []


def test_every_table_is_the_same_as_csv_and_as_strict_json(site):
    files = [file for file in site.rglob("*.csv") if "samples" not in file.parts]
    assert len(files) > 30
    for file in files:
        with file.open() as lines:
            names, *rows = csv.reader(lines)
        found = table(file)
        assert len(found) == len(rows)
        assert all(list(row) == [name.removeprefix("'") for name in names] for row in found)


def test_long_table_holds_the_same_values_as_any_other(tmp_path):
    texts = ["=A1", 'a "b",\nc', "地震"]
    times = np.array(["2011-03-11T05:46:23.5", "2011-03-11", "1600-01-01"], "datetime64[us]")
    numbers = np.array([[math.nan, math.inf, -math.inf], [0.1 + 0.2, -4.4e-300, 5.0]])
    arrays = {"text": np.array(texts, object), "time": times, "odd": numbers[0], "usual": numbers[1]}
    values = zip(texts, map(from_numpy, times), *numbers.tolist(), strict=True)
    page = Page(Draft(None, None, tmp_path, tmp_path, ""))
    page.table("short", "", [dict(zip(arrays, row, strict=True)) for row in values])
    page.long_table("long", "", columns_of(arrays))
    assert table(tmp_path / "long") == table(tmp_path / "short")
    page.table("numpy", "", [{"odd": value, "row": np.int64(1)} for value in numbers[0]])
    assert table(tmp_path / "numpy") == [{"odd": None, "row": 1}] * 3
    assert (tmp_path / "long.csv").read_text() == (tmp_path / "short.csv").read_text().replace("5.0\n", "5\n")


def test_leaderboard_json_is_what_the_command_prints(story, pages):
    assert table(pages / "leaderboard") == story.center.standings(story.name).to_dict()


def test_minus_infinity_is_shown_as_such_and_only_all_failed_is_lower(pages):
    assert [row["entrant"] for row in table(pages / "grid")[-2:]] == ["zero", "broken"]
    assert re.search(r"3 zero 3 \N{MINUS SIGN}∞", words(pages))
    assert "Minus infinity" in words(pages)


def test_rounds_say_whether_they_are_final_provisional_or_open(pages, site):
    states = [row["state"] for row in table(pages / "rounds" / "rounds")]
    assert states == ["final", "final", "final", "provisional", "provisional", "open"]
    for folder in (site, pages):
        assert "The scores of 2 rounds may still change" in words(folder)
        assert "Next deadline 31 May 2010" in words(folder)


def test_late_and_failed_forecasts_are_listed_and_have_no_map(pages):
    march, april = (pages / "rounds" / f"2010-0{month}-01" for month in (3, 4))
    assert [row["status"] for row in table(march / "forecasts")] == ["late", "late", "late", "failed"]
    assert (len(list(march.glob("map-*"))), len(list(april.glob("map-*")))) == (0, 3)
    assert "sealed after its round began" in words(march)


def test_round_shows_the_stored_seals(story, pages):
    stored = story.center.sql("SELECT * FROM forecasts WHERE round_start = '2010-04-01'")
    shown = words(pages / "rounds" / "2010-04-01")
    assert all(digest in shown for digest in [*stored["seal"], *stored["sha256"].dropna()])


def test_current_forecast_sets_each_probability_beside_the_usual_level(story, pages):
    rows = {row["entrant"]: row for row in table(pages / "rounds" / "2010-05-01" / "zones")}
    # 36 cells at 0.004; and of the 15 whole months before the deadline, three had an event in the zone.
    assert rows[story.stranger]["probability"] == pytest.approx(1 - math.exp(-36 * 0.004))
    assert (rows["zero"]["usual"], rows["zero"]["outcome"]) == (3.5 / 16, None)
    shown = words(pages / "current")
    assert all(
        text in shown for text in ("1 May 2010 to 1 Jun 2010", "usually 22%", "13%", "no public warning")
    )


def test_revision_shows_the_events_and_the_scores_before_and_after(story, pages):
    (revision,) = table(pages / "revisions" / "revisions")
    assert [revision[key] for key in ("added", "revised", "removed")] == [1, 1, 1]
    folder = pages / "revisions" / str(revision["version"])
    changes = {row["event_id"]: row["change"] for row in table(folder / "events")}
    assert changes == {"grows": "revised", "overlooked": "added", "phantom": "removed"}
    february = {row["entrant"]: row for row in table(folder / "scores") if row["round"] == "2010-02-01"}
    flat = february[story.stranger]
    assert (flat["events_before"], flat["events_after"]) == (1, 2)
    expected = [192 * 0.004 - events * math.log(0.004) for events in (1, 2)]
    assert [flat["poisson_before"], flat["poisson_after"]] == pytest.approx(expected)
    assert flat["gain_after"] == pytest.approx(february["poisson"]["poisson_after"] - expected[1])
    assert "3.8 → 4.6" in words(folder)
    assert "scored again" in words(pages / "rounds" / "2010-02-01")


def test_revision_gives_the_leaderboard_without_it_and_with_it(story, pages):
    moves = {(row["question"], row["entrant"]): row for row in table(pages / "revisions/7/standings")}
    flat = moves["grid", story.stranger]
    today = next(row for row in table(pages / "grid") if row["entrant"] == story.stranger)
    assert (flat["position_after"], flat["score_after"]) == (today["position"], today["gain"])
    rescored = {(row["round"], row["entrant"]): row for row in table(pages / "revisions/7/scores")}
    february = rescored["2010-02-01", story.stranger]
    total_before = today["gain"] * today["events"] - february["gain_after"] + february["gain_before"]
    assert flat["score_before"] == pytest.approx(total_before / (today["events"] - 1))


def test_nothing_of_an_upload_appears_before_its_deadline(story, site, pages, tmp_path):
    for name, data in contents(site).items():
        assert story.hidden.issue.sha256 not in name and story.hidden.issue.sha256.encode() not in data
        assert name.startswith("proof/") or story.hidden.hash.encode() not in data  # the chain needs its link
    assert not (pages / "rounds" / "2010-06-01").exists()
    assert story.hidden.previous in words(site)

    copy = shutil.copytree(story.center.folder, tmp_path / "center")
    Center(copy, clock=lambda: utc("2010-05-31")).report()
    later = copy / pages.relative_to(story.center.folder)
    assert story.hidden.hash in words(later / "rounds" / "2010-06-01")
    assert "no code held" in words(later / "entrants" / "zero")


def test_site_that_grew_is_byte_for_byte_one_built_afresh(story, site, pages, tmp_path, monkeypatch):
    copy = shutil.copytree(story.center.folder, tmp_path / "center")
    center, january = Center(copy, clock=lambda: utc(story.now)), pages / "rounds/2010-01-01/index.html"
    page = copy / january.relative_to(story.center.folder)
    before = page.stat().st_ino
    (page.parents[1] / "2010-02-01" / "events.csv").unlink()
    (page.parents[1] / "2010-03-01" / "index.html").write_text("edited")
    with monkeypatch.context() as patch:
        patch.setattr("testcenter.site.results.check_for", lambda *_: pytest.fail("the catalog is the same"))
        center.report()
    assert page.stat().st_ino == before
    assert contents(copy / "site") == contents(site)
    center.report(full=True)
    assert page.stat().st_ino != before
    grown, afresh = contents(site), contents(copy / "site")
    assert [name for name in grown | afresh if grown.get(name) != afresh.get(name)] == []


def test_no_page_speaks_to_programmers(site):
    jargon = re.compile(r"\de[-\N{MINUS SIGN}+]\d\d\b|\d{4}-\d\d-\d\d|bubblewrap|\b[Tt]arget\b|\b[Nn]ats\b")
    for page in set(site.rglob("*.html")) - {site / "methods/index.html"}:
        text = words(page.parent)
        explained = {"nats"} if "also called one nat" in text else set()
        assert set(jargon.findall(text)) <= explained, page


def test_experiment_with_nothing_run_has_all_its_pages(site):
    empty = site / "experiments" / "empty"
    assert "No round has been scored yet" in words(empty)
    assert all("No forecast has been published yet" in words(empty / page) for page in ("rounds", "current"))
    assert "None of its rounds has been scored" in words(empty / "entrants" / "poisson")


def test_prospective_record_dates_from_its_first_round_and_not_from_the_schedule(center, tmp_path):
    center = Center(center.folder, clock=lambda: utc("2015-06-10"))
    rounds = 'start = 2010-01-01\nevery = "1 month"\nlead = "1 day"'
    center.add_experiment(write_experiment(tmp_path, top='mode = "prospective"', rounds=rounds))
    assert "1 month each, from 1 Jul 2015" in words(center.report().parent / "experiments" / "trial")


def test_deadline_that_has_just_come_is_not_the_next(center, tmp_path):
    center = Center(center.folder, clock=lambda: utc("2015-06-10"))
    rounds = 'start = 2015-07-01\nevery = "1 month"\nlead = "1 day"'
    center.add_experiment(write_experiment(tmp_path, top='mode = "prospective"', rounds=rounds))
    results = Results.load(Database(center.folder), "trial", utc("2015-06-30"))
    assert results.next_round.cutoff == utc("2015-07-31")


def test_center_with_nothing_in_it_has_a_site(tmp_path):
    assert "no experiment yet" in Center.init(tmp_path / "empty").report().read_text()


def test_methods_explain_every_test_and_every_score_that_a_page_links(site):
    anchors = set(re.findall(r'id="([^"]+)"', (site / "methods" / "index.html").read_text()))
    linked = {
        a
        for page in site.rglob("*.html")
        for a in re.findall(r'methods/index.html#([^"]+)', page.read_text())
    }
    assert len(linked) > 25
    assert linked | {f"test-{test}" for test in TESTS} <= anchors
