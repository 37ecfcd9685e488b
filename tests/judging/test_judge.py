"""Judging whole lists with the real references."""

import json
import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from testcenter import Center
from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.forecast import Rates
from testcenter.core.prediction import TO_THE_DAY, Prediction
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, iso, to_numpy, utc
from testcenter.formats.predictions import read_predictions
from testcenter.judging import answers
from testcenter.judging.judgement import Judgement
from testcenter.judging.references import REFERENCES, Chance, Chances, references
from testcenter.judging.setting import setting_for
from testcenter.judging.vague_times import judged_safely
from testcenter.rounds.progress import Progress
from testcenter.scoring.chances import Clustering, Place
from testcenter.site.judgement import write_judgement
from tests import helpers

CATALOG = helpers.synthetic_catalog(600)
FIRST = utc("2009-09-01")
MONTH = timedelta(days=30)


def table(number, **more):
    """A row for each of four quarters of the region, in one period."""
    start = FIRST + number * MONTH
    boxes = [Box(west, west + 1, south, south + 1) for west in (9.5, 10.5) for south in (39.5, 40.5)]
    return [Prediction(box, start, start + MONTH, start, 4.0, **more) for box in boxes]


def warnings_of(catalog):
    """An alarm around each of the last 15 months' M4s, from the midnight before it."""
    events = catalog.between(FIRST, utc("2010-12-01")).at_least(4.0)
    starts = map(from_numpy, events.time.astype("datetime64[D]").astype("datetime64[us]"))
    return [
        Prediction(Circle(float(east), float(north), 25), start, start + timedelta(days=6), start, 4.0)
        for start, east, north in zip(starts, events.longitude, events.latitude, strict=True)
    ]


@pytest.fixture(scope="module")
def ready():
    with references(1, Progress()) as models:
        yield models


@pytest.fixture(scope="module")
def judged(ready):
    """Judges any of the lists that the tests use. They share the references' runs."""
    periods = [row for number in range(10) for row in table(number)]
    lists = {
        "always yes": periods,
        "always no": [replace(row, alarm=False, name="<script>x</script>") for row in periods],
        "too low": [replace(row, alarm=None, probability=0.001) for row in periods],
        "foresight": warnings_of(CATALOG),
        "ranges": [replace(periods[3], max_magnitude=4.29), replace(periods[3], min_magnitude=4.3)],
    }
    setting = setting_for(
        [row for rows in lists.values() for row in rows], CATALOG, region=Box(9.5, 11.5, 39.5, 41.5)
    )
    chances = ready.chances(setting)
    usable = set(setting.predictions)
    return lambda name: Judgement.of(
        replace(setting, predictions=[p for p in lists[name] if p in usable]), chances
    )


@pytest.fixture(scope="module")
def judge_by_date(judged):
    """Judges rows that bear only dates. Each has the chances of one rare alarm, so no reference is run."""
    setting = judged("foresight").setting
    grid = setting.experiment.grid
    place = Place.around(setting.predictions[0].shape, grid)
    rare = Chance(
        place, place.shares / 1e4, place.shares / 1e4, Clustering([0], np.zeros(len(grid), bool), 0), 0
    )
    usual = Rates(np.ones((len(grid), len(setting.experiment.target.magnitudes))))

    def judge(rows):
        kept = [row for row in rows if row.opens < row.end]
        chances = Chances(dict.fromkeys(REFERENCES, dict.fromkeys(kept, rare)), usual)
        return Judgement.of(replace(setting, predictions=kept), chances)

    return lambda rows: judged_safely([replace(row, issue_unit=TO_THE_DAY) for row in rows], CATALOG, judge)


def test_foresight_beats_both_references(judged):
    judgement = judged("foresight")
    result = judgement.to_dict()
    assert [against["verdict"] for against in result["references"].values()] == ["skill", "skill"]
    assert (result["hits"], result["missed"], result["r_score"]) == (result["predictions"], [], None)


def test_alarms_dated_by_the_day_of_their_own_shock_do_not_catch_it(judge_by_date):
    dated = warnings_of(CATALOG)
    judgement = judge_by_date(dated)
    assert "on the very day" in judgement.notes[0]
    assert judgement.confusion.hits < len(dated) / 4
    assert judgement.rows()[0]["start"] == iso(dated[0].start + TO_THE_DAY)


def test_an_alarm_for_the_date_of_its_issue_alone_is_not_judged(judge_by_date):
    dated = [replace(row, end=row.start + TO_THE_DAY) for row in warnings_of(CATALOG)]
    assert not judge_by_date(dated[:1]).setting.predictions
    assert not judge_by_date(dated).setting.predictions
    day_before = judge_by_date([replace(row, issued=row.issued - TO_THE_DAY) for row in dated])
    assert (day_before.beaten, day_before.notes) == (list(REFERENCES), ())


def test_a_daily_table_by_date_is_judged_but_cannot_show_skill(judge_by_date):
    def daily(alarms):
        return [
            replace(row, start=day, issued=day, end=day + TO_THE_DAY, alarm=day == row.start)
            for row in alarms
            for day in (row.start - n * TO_THE_DAY for n in range(3))
        ]

    dated = warnings_of(CATALOG)
    one_hit = judge_by_date(daily(dated[:1]))
    assert (one_hit.confusion.hits, one_hit.beaten) == (1, [])
    assert "1 hit" in one_hit.notes[0]
    all_hits = judge_by_date(daily(dated))
    assert not all_hits.setting.predictions
    assert "would beat smoothed and etas only if" in all_hits.notes[0]


def test_skill_that_does_not_rest_on_the_date_of_issue_keeps_its_first_days(judge_by_date):
    early = [replace(row, start=row.start - 3 * TO_THE_DAY) for row in warnings_of(CATALOG)]
    judgement = judge_by_date([replace(row, issued=row.start) for row in early])
    assert judgement.beaten == list(REFERENCES)
    assert judgement.rows()[0]["start"] == iso(early[0].start)


def test_alarms_everywhere_catch_everything_and_show_nothing(judged):
    result = judged("always yes").to_dict()
    assert result["molchan"] == {"tau": pytest.approx(1), "nu": 0}
    assert [against["verdict"] for against in result["references"].values()] == ["not shown"] * 2


def test_chances_agree_with_the_rate_of_a_poisson_catalog(judged):
    past = CATALOG.before(FIRST).at_least(4.0)
    rate = (
        Box(9.5, 11.5, 39.5, 41.5).contains(past.longitude, past.latitude).sum()
        * MONTH
        / (FIRST - utc("2000-01-01"))
    )
    for against in judged("always yes").references.values():
        assert -np.log1p(-against.chances).sum() == pytest.approx(10 * rate, rel=0.25)


def test_ranges_of_magnitude_add_up(judged):
    parts = -np.log1p(-judged("ranges").references["etas"].chances)
    assert parts.sum() == pytest.approx(-np.log1p(-judged("always yes").references["etas"].chances[3]))


@pytest.mark.parametrize("name", ["always no", "too low"])
def test_saying_no_is_accurate_and_no_skill(judged, name):
    result = judged(name).to_dict()
    assert result["accuracy"] == result["accuracy_always_no"] > 0.6
    assert (result["hits"], result["r_score"], result["molchan"]) == (0, 0, {"tau": 0, "nu": 1})
    assert [against["verdict"] for against in result["references"].values()] == ["undefined"] * 2


def test_probabilities_are_described_by_what_they_expected(judged):
    judgement = judged("too low")
    result = judgement.to_dict()
    outcomes = np.array([row["earthquakes"] > 0 for row in result["rows"]])
    chances = np.array([row["chance_etas"] for row in result["rows"]])
    assert result["brier_score"] == pytest.approx(np.mean((0.001 - outcomes) ** 2))
    assert result["references"]["etas"]["brier_score"] == pytest.approx(np.mean((chances - outcomes) ** 2))
    assert json.dumps(result["references"]["etas"]["expected_successes"]) == "0.0"
    text = answers.answers(judgement)[0].text
    assert f"expected 0.04 to have an earthquake, and {outcomes.sum()} had one" in text
    assert "alarm" not in text


def test_report_needs_no_other_file_and_keeps_names_as_text(judged, tmp_path):
    write_judgement(judged("always no"), "<b>.csv", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert re.findall(r'(?:src|href)="(\w*)', page) == ["data"] * 3
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_references_see_every_event_before_the_issue_and_none_after(ready):
    """The dates lie after the other tests', so that the workers stay warm."""
    catalog = replace(CATALOG, time=CATALOG.time + np.timedelta64(1000, "D"))
    shock = utc("2013-03-01")
    circle = Circle(10.7, 40.7, 30)
    issues = [shock + timedelta(minutes=minutes) for minutes in (-1, 1)]
    predictions = [Prediction(circle, issued, issued + timedelta(days=2), issued, 4.0) for issued in issues]
    sequence = to_numpy(shock) + np.arange(30) * np.timedelta64(2, "s")
    added = (sequence, np.full(30, 10.7), np.full(30, 40.7), np.append(6.5, np.full(29, 4.5)))
    columns = (catalog.time, catalog.longitude, catalog.latitude, catalog.magnitude)
    changed = Catalog.of(*map(np.append, columns, added))

    def chances(events):
        setting = setting_for(predictions, events)
        return Judgement.of(setting, ready.chances(setting)).to_frame()[["chance_smoothed", "chance_etas"]]

    quiet, shaken = chances(catalog), chances(changed)
    assert shaken.iloc[0].tolist() == quiet.iloc[0].tolist()
    assert shaken.chance_etas[1] > 1.5 * quiet.chance_etas[1]


def test_exported_zones_are_a_table_of_predictions(center, tmp_path, capsys):
    rows = "zone,probability,alarm\\nwest,0.9,1\\neast,0.3,0\\n"
    code = f"""printf '{rows}' > "$TESTCENTER_OUTPUT/forecast.csv" """
    helpers.run_entrants(center, [helpers.write_model(tmp_path, "zonal", code, kind="zones", shell=True)])
    ran = helpers.command(
        capsys, "-C", center.folder, "export", "trial", "zonal", "--zones", "-o", tmp_path / "z.csv"
    )
    assert ran.code == 0, ran
    rows = read_predictions(tmp_path / "z.csv").predictions
    assert [(row.name, row.probability, row.alarm) for row in rows] == [
        ("west", 0.9, True),
        ("east", 0.3, False),
    ] * 3
    assert rows[0].issue_unit < TO_THE_DAY
    assert (rows[0].issued, rows[-1].end) == (utc("2010-01-01"), utc("2010-04-01"))
    zones = center.forecast("trial", "zonal", "2010-01-01").experiment.zones
    assert [row.shape.bounds for row in rows[:2]] == [zone.shape.bounds for zone in zones]


def test_rows_that_are_left_out_for_one_reason_share_a_line(tmp_path, capsys):
    catalog = helpers.write_catalog(tmp_path / "quakes.csv", CATALOG)
    header, *events = catalog.read_text().splitlines()
    catalog.write_text("\n".join([f"{header},remark", *(f"{event},felt" for event in events)]))
    path = tmp_path / "p.csv"
    path.write_text(
        "start,end,west,east,south,north,min_magnitude" + "\n2015-01-01,2015-02-01,10,11,40,41,4" * 3
    )
    ran = helpers.command(capsys, "judge", path, catalog)
    assert "lines 2 to 4: The catalog does not cover" in ran.out
    assert "--keep" not in ran.err


def test_command_and_python_name_what_cannot_be_judged(tmp_path, capsys):
    catalog = helpers.write_catalog(tmp_path / "quakes.csv", CATALOG)
    path = tmp_path / "p.csv"
    path.write_text("start,end,west,east,south,north,min_magnitude\n2015-01-01,2015-02-01,10,11,40,41,4\n")
    printed = json.loads(helpers.command(capsys, "judge", path, catalog, "--json").out)
    assert printed == Center.judge(path, catalog, report=tmp_path / "report.html").to_dict()
    assert (printed["predictions"], printed["references"]["etas"]["verdict"]) == (0, "undefined")
    assert [(left["line"], left["cause"]) for left in printed["left_out"]] == [(2, "not-covered")]
    assert "does not cover its window" in (tmp_path / "report.html").read_text()
