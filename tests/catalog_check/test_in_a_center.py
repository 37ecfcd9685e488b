import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from testcenter import Center
from testcenter.core.catalog import Catalog
from testcenter.core.times import DAY, utc
from testcenter.results.complete_rounds import changed_verdicts
from testcenter.site.results import Results
from testcenter.store.database import Database
from tests.helpers import (
    broken_links,
    command,
    flat_rates,
    synthetic_catalog,
    write_catalog,
    write_experiment,
    write_model,
)

SHOCK = np.datetime64("2010-02-10T03:00:01", "us")


def faulty_catalog():
    """Complete from 3.9 until 2004 and from 3.5 after, with a gap and an M7.5 that hides aftershocks."""
    events = synthetic_catalog(4000)
    is_poor = (events.time < np.datetime64("2004-01-01")) & (events.magnitude < 3.9)
    is_lost = (events.time > np.datetime64("2007-03-01")) & (events.time < np.datetime64("2007-04-02"))
    events = events[~is_poor & ~is_lost]
    rng = np.random.default_rng(2)
    days = 10 ** rng.uniform(-2, 1, 900)
    sizes = np.minimum(np.round(3.5 + rng.exponential(1 / np.log(10), 900), 2), 6.4)
    is_heard = sizes >= 3.5 - 0.75 * np.log10(days)
    east, north = rng.normal([[11.0], [41.0]], 0.05, (2, is_heard.sum() + 1))
    return Catalog.of(
        np.concatenate([events.time, [SHOCK], SHOCK + days[is_heard] * DAY]),
        np.append(events.longitude, east),
        np.append(events.latitude, north),
        np.concatenate([events.magnitude, [7.5], sizes[is_heard]]),
        10.0,
    )


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_catalog(tmp_path_factory.mktemp("check") / "<b>quakes.csv", faulty_catalog())


@pytest.fixture(scope="module")
def center(file):
    center = Center.init(file.parent / "center")
    center.import_catalog("quakes", file)
    center.add_model(write_model(file.parent, "flat", flat_rates(), shell=True))
    center.add_experiment(write_experiment(file.parent, ["flat"], top='tests = ["N"]', zones=""))
    center.run("trial", jobs=1)
    return center


def test_file_and_its_import_get_one_result_and_the_report_stands_alone(file, center, capsys, tmp_path):
    report = tmp_path / "report.html"
    of_file = json.loads(
        command(capsys, "-C", tmp_path, "catalog", "check", file, "--json", "-o", report).out
    )
    stored = json.loads(command(capsys, "-C", center.folder, "catalog", "check", "quakes", "--json").out)
    assert {**of_file, "catalog": "quakes"} == stored
    kinds = [finding["kind"] for finding in stored["findings"]]
    assert kinds == ["completeness-change", "gap", "aftershock-incompleteness"]
    assert [step["magnitude"] for step in stored["completeness"]] == [3.9, 3.5, 10, 3.5]
    page = report.read_text()
    assert page.count('src="data:image/svg+xml') == page.count("src=") == 9
    assert "<b>quakes" not in page


def test_several_files_are_checked_as_one_catalog(file, center, tmp_path):
    events = faulty_catalog()
    parts = write_catalog(tmp_path / "a.csv", events[:2000]), write_catalog(tmp_path / "b.csv", events[1900:])
    check = center.check_catalog(*parts)
    assert check.findings == center.check_catalog(file).findings
    assert not any(
        "target" in f"{one.text} {one.advice} {check.conclusion}".split() for one in check.findings
    )


def test_bad_requests_are_refused(file, center, capsys):
    assert 'Did you mean "quakes"' in command(capsys, "-C", center.folder, "catalog", "check", "quake").err
    assert "would replace the catalog" in command(capsys, "catalog", "check", file, "-o", file).err


def test_printed_table_is_accepted_as_it_stands(file, center, capsys, tmp_path):
    printed = command(capsys, "catalog", "check", file).out
    table = printed[printed.index("completeness = [") :]
    settings = {"entrants": ["flat"], "target": "min_magnitude = 3.5", "zones": ""}
    add = "-C", center.folder, "experiment", "add"
    unaided = command(capsys, *add, write_experiment(tmp_path, name="unaided", **settings))
    assert "after the M7.5 of 2010-02-10" in unaided.err
    pasted = command(capsys, *add, write_experiment(tmp_path, name="pasted", top=table, **settings))
    assert pasted.code == 0
    assert list(center.standings("pasted").experiment.completeness) == center.check_catalog(file).completeness


def test_leaderboard_leaves_out_the_marked_round_only_when_asked(center, capsys):
    assert len(center.standings("trial").rounds) == 3
    board = center.standings("trial", complete_rounds=True)
    assert list(board.left_out) == [utc("2010-02-01")]
    assert list(board.rounds) == [utc("2010-01-01"), utc("2010-03-01")]
    assert center.standings("trial", complete_rounds=True, min_magnitude=6.5).left_out == {}
    words = "-C", center.folder, "leaderboard", "trial", "--complete-rounds"
    assert "after the fact" in command(capsys, *words).out
    assert json.loads(command(capsys, *words, "--json").out)["changed_verdicts"] == []


def test_verdict_changes_with_the_leader_and_with_who_beats_whom():
    def tables(leader, *beaten):
        rows = [SimpleNamespace(entrant="etas", beats=beaten, skill=False)]
        return {"grid": SimpleNamespace(leader=leader, rows=rows)}

    assert list(changed_verdicts(tables("etas", "step"), tables("etas", "step"))) == []
    (change,) = changed_verdicts(tables("etas", "step"), tables(None))
    assert "from etas to none; etas is no longer shown to beat step" in change.text


def test_site_marks_an_added_round_with_no_new_check(center, monkeypatch):
    results = Results.load(Database(center.folder), "trial", utc("2011-01-01"))
    january = [row for row in results.rows if row.round_start == utc("2010-01-01")]
    assert replace(results, rows=january).missed == {}
    monkeypatch.setattr("testcenter.site.results.check_for", lambda *_: pytest.fail("it was checked again"))
    assert results.missed == center.standings("trial", complete_rounds=True).left_out


def test_site_marks_the_round_on_its_page_in_the_tests_and_on_the_leaderboard(center):
    site = center.report().parent
    pages = site / "experiments" / "trial"
    for folder in ("", "rounds/2010-02-01", "entrants/flat", "catalog"):
        assert "partly missed" in (pages / folder / "index.html").read_text()
    assert "partly missed" not in (pages / "rounds/2010-01-01/index.html").read_text()
    assert not broken_links(site)
