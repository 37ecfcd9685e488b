"""Time that a catalog does not cover is never taken for quiet, by scores, baselines or models."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testcenter import Center, sdk
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import from_numpy, utc
from testcenter.store import catalogs, coverage, scores
from testcenter.store.database import Database
from tests.helpers import command, empty_center, synthetic_catalog, write_catalog, write_experiment

EVENTS = synthetic_catalog()
ROUNDS = 'start = 2006-11-01\nend = 2008-03-01\nevery = "1 month"'
YEAR_2007 = (utc("2007-01-01"), utc("2008-01-01"))


def between(start, end, events=EVENTS):
    return events.between(utc(start), utc(end))


EARLY, MISSING, LATE = (
    between("2000-01-01", "2007-01-01"),
    EVENTS.between(*YEAR_2007),
    between("2008-01-01", "2011-01-01"),
)


@pytest.fixture
def empty(tmp_path):
    return empty_center(tmp_path)


def add(center, events, **dates):
    file = write_catalog(center.folder.parent / f"{len(center.catalogs())}.csv", events)
    return center.import_catalog("quakes", file, **dates)


def with_hole(center, entrants=("poisson",)):
    add(center, EARLY, through="2007-01-01")
    add(center, LATE, since="2008-01-01")
    center.add_experiment(
        write_experiment(center.folder.parent, entrants, rounds=ROUNDS, top='tests = ["N"]')
    )
    return center


def scored_months(center):
    return [
        f"{start:%Y-%m}"
        for (start,) in center.query("SELECT DISTINCT round_start FROM scores ORDER BY 1").rows
    ]


def expected(center):
    return (
        center.sql("SELECT entrant, sum(rate) FROM rates GROUP BY 1, round_start ORDER BY round_start")
        .groupby("entrant")
        .last()
        .iloc[:, 0]
    )


def test_round_in_a_hole_stays_pending_until_the_hole_is_filled(empty):
    center = with_hole(empty, ["poisson", "smoothed", "ensemble"])
    assert center.query("SELECT since, until FROM holes").rows == [YEAR_2007]
    assert center.run("trial").pending == 12
    assert scored_months(center) == ["2006-11", "2006-12", "2008-01", "2008-02"]
    assert add(center, MISSING).version.holes == ()
    assert center.run("trial").pending == 0
    assert center.leaderboard("trial")["events"].max() == len(center.observed("trial").data) > 40
    assert center.verify(rerun=True, allow_unsandboxed=True).problems == ()


def test_hole_is_part_of_the_signed_version(empty):
    center = with_hole(empty)
    with Database(center.folder).writing() as session:
        session.execute("DELETE FROM coverage_holes")
    assert "version 2 of the catalog quakes was edited." in center.verify().problems


def test_missing_year_is_a_hole_without_dates_too_unless_it_is_stated_to_be_quiet(empty):
    both = EVENTS[np.isin(EVENTS.event_id, MISSING.event_id, invert=True)]
    result = add(empty, both)
    assert result.version.holes == ((from_numpy(EARLY.time[-1]), from_numpy(LATE.time[0])),)
    assert "stay pending" in result.notes[-1]
    assert add(empty, both, since="2000-01-01", through="2011-01-01").version.holes == ()


@settings(max_examples=40)
@given(st.lists(st.integers(1, len(EVENTS) - 1), max_size=6, unique=True), st.randoms())
def test_catalog_in_pieces_covers_what_it_does_whole_in_any_order(cuts, random):
    pieces = np.split(EVENTS.time, sorted(cuts))
    random.shuffle(pieces)
    covered = Coverage()
    for count, piece in enumerate(pieces, 1):
        claim = coverage.Claim.of([piece], None, None, utc("2020-01-01"))
        covered = coverage.extended(covered, claim, np.sort(np.concatenate(pieces[:count])))
    assert covered.spans == ((from_numpy(EVENTS.time[0]), from_numpy(EVENTS.time[-1])),)


def test_round_that_began_long_before_the_catalog_is_not_scored(tmp_path):
    for first, months in (("2006-11-01", "2006-11"), ("2006-11-20", "2006-12")):
        center = empty_center(tmp_path / first)
        add(center, between(first, "2007-06-01", synthetic_catalog(20_000)))
        center.add_experiment(write_experiment(tmp_path, rounds=ROUNDS, top='tests = ["N"]'))
        center.run("trial")
        assert scored_months(center)[0] == months


def test_models_are_told_of_the_hole_and_their_rates_leave_it_out(empty, tmp_path):
    center = with_hole(empty)
    model = Center.new_model(tmp_path / "mine")
    job = sdk.Job(
        center.save_input(model, "trial", tmp_path / "in", since="2008-02-01", allow_unsandboxed=True)
    )
    assert job.coverage.holes == job.history.holes == (YEAR_2007,)
    days = (utc("2008-02-01") - from_numpy(EVENTS.time[0])).total_seconds() / 86_400 - 365
    assert job.history_days == pytest.approx(days)
    assert job.mean_rate == pytest.approx(len(job.past_targets) * 29 / days)


@pytest.mark.slow
def test_every_bundled_model_expects_the_same_after_a_hole_of_years(tmp_path):
    models = ["poisson", "smoothed", "relative-intensity", "step", "kernel", "etas", "genetic"]
    rounds = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'
    totals = []
    for name, first_until in (("whole", "2008-01-01"), ("holed", "2003-01-01")):
        center = empty_center(tmp_path / name)
        add(center, between("2000-01-01", first_until), through=first_until)
        add(center, LATE, since="2008-01-01")
        center.add_experiment(
            write_experiment(tmp_path, [*models, "etas-temporal"], rounds=rounds, top="tests = []")
        )
        assert center.run("trial").failed == 0
        chance = center.forecast("trial", "etas-temporal", "2010-01-01").zones["west"]
        totals.append([*expected(center), -np.log1p(-chance)])
    np.testing.assert_allclose(*totals, rtol=0.2)  # half of the time is missing


@pytest.mark.parametrize(
    ("dates", "top"),
    [
        ({}, ""),
        ({"since": "2000-01-01"}, ""),
        ({"since": "1700-01-01", "through": "2011-01-01"}, ""),
        (
            {"since": "1700-01-01", "through": "2011-01-01"},
            "completeness = [{since = 2000-01-01, magnitude = 3.5}]",
        ),
    ],
)
def test_one_old_row_changes_neither_the_past_rate_nor_the_zones_reference(center, tmp_path, dates, top):
    columns = [
        np.append(old, getattr(EVENTS, name))
        for name, old in (
            ("time", np.datetime64("1703-02-02")),
            ("longitude", 10.7),
            ("latitude", 40.7),
            ("magnitude", 6.7),
        )
    ]
    with_old = empty_center(tmp_path / "old")
    add(with_old, Catalog.of(*columns, 10.0), **{"through": "2011-01-01", **dates})
    answers = []
    for each in (center, with_old):
        each.add_experiment(write_experiment(tmp_path, ["poisson", "smoothed"], top=f"tests = []\n{top}"))
        each.run("trial")
        with Database(each.folder).reading() as session:
            answers.append([*expected(each), *scores.latest(session, "trial")[0].evidence.zones.reference])
    np.testing.assert_allclose(*answers, rtol=0.02)


def swarm(days=8, daily=120):
    """Steady, and about a kilometre wide."""
    rng = np.random.default_rng(1)
    times = np.datetime64("2021-03-01") + rng.uniform(0, days * 86_400e6, days * daily).astype(
        "timedelta64[us]"
    )
    places = rng.normal([[10.05], [45.05]], 0.003, (2, len(times)))
    return Catalog.of(times, *places, np.round(1 + rng.exponential(1 / np.log(10), len(times)), 2), 3.0)


@pytest.mark.slow
def test_models_of_a_swarm_of_days_expect_what_comes_and_find_its_place(empty, tmp_path):
    add(empty, swarm())
    file = write_experiment(
        tmp_path,
        ["poisson", "smoothed", "step", "kernel"],
        top="tests = []",
        region="box = [10.04, 10.06, 45.04, 45.06]\ncell = 0.001",
        target="min_magnitude = 1.0",
        rounds='start = 2021-03-02\nend = 2021-03-08\nevery = "1 day"',
        zones="",
    )
    empty.add_experiment(file)
    empty.run("trial")
    board = empty.leaderboard("trial").set_index("entrant")
    np.testing.assert_allclose(board["expected"], board["events"], rtol=0.15)
    assert (board["gain"].drop("poisson") > 0.6).all()  # the true map gains 0.95
    fitted = "SELECT day(round_start) FROM fits WHERE entrant = 'step' ORDER BY 1"
    assert empty.query(fitted).rows == [
        (2,),
        (3,),
        (4,),
        (7,),
    ]  # each time that the catalog's age has doubled


def test_mean_rate_grows_with_the_round_however_short_the_past(empty, tmp_path):
    add(empty, swarm())
    model, rates = Center.new_model(tmp_path / "mine"), {}
    for days in (30, 365):
        rounds = f'start = 2021-03-06\nevery = "{days} days"'
        file = write_experiment(
            tmp_path,
            region="box = [10.0, 10.1, 45.0, 45.1]",
            target="min_magnitude = 1.0",
            rounds=rounds,
            zones="",
        )
        empty.add_experiment(file)
        job = sdk.Job(empty.save_input(model, "trial", tmp_path / str(days), allow_unsandboxed=True))
        rates[days] = job.mean_rate / days
    assert rates[30] == pytest.approx(rates[365]) == pytest.approx(120, rel=0.1)


def test_older_store_gets_its_holes_and_sets_their_scores_aside(empty, tmp_path):
    add(empty, EARLY, through="2007-01-01")
    add(empty, LATE, since="2007-01-01", through="2011-01-01")  # as any import used to claim
    empty.add_experiment(write_experiment(tmp_path, rounds=ROUNDS, top='tests = ["N"]'))
    empty.run("trial")
    assert len(scored_months(empty)) == 16
    with Database(empty.folder).writing() as session:
        coverage.add_missed_holes(session)
        before, after = catalogs.versions(session, "quakes")[-2:]
    assert (
        replace(after, version=2, added=len(LATE), sources=before.sources, sha256=before.sha256, holes=())
        == before
    )
    empty.run("trial")
    assert scored_months(empty) == ["2006-11", "2008-02"]
    assert empty.leaderboard("trial")["rounds"].tolist() == empty.experiments()["scored"].tolist() == [2]
    assert empty.verify().ok
    assert empty.report().exists()


def test_score_gives_no_verdict_on_a_window_that_the_catalog_does_not_cover(tmp_path, capsys):
    (tmp_path / "counts.csv").write_text("start,end,count\n2000-01-01,2005-01-01,200\n")
    file = write_catalog(tmp_path / "short.csv", between("2000-01-01", "2001-02-01"))
    words = ["score", tmp_path / "counts.csv", file, "--start", "2000-01-01", "--end", "2005-01-01", "--json"]
    verdict = json.loads(command(capsys, *words).out)["tests"]["N"]
    assert (verdict["verdict"], "cover only 2000-01-01 to 2001-01" in verdict["reason"]) == (
        "undefined",
        True,
    )
    assert (
        json.loads(command(capsys, *words, "--through", "2005-01-01").out)["tests"]["N"]["verdict"] == "pass"
    )


def test_score_gives_no_verdict_by_a_catalog_that_ends_just_before_the_window(tmp_path, capsys):
    (tmp_path / "counts.csv").write_text("start,end,count\n2001-02-01,2001-02-02,0.5\n")
    file = write_catalog(tmp_path / "short.csv", between("2000-01-01", "2001-02-01"))
    words = ["score", tmp_path / "counts.csv", file, "--start", "2001-02-01", "--end", "2001-02-02", "--json"]
    assert json.loads(command(capsys, *words).out)["tests"]["N"]["verdict"] == "undefined"
