import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from testcenter import Center, InputError
from testcenter.core.circle import Circle
from testcenter.core.shapes import Box
from testcenter.core.times import utc
from testcenter.formats.towns import find_town
from tests.helpers import command, new_center, synthetic_catalog, write_experiment, write_model

REPORTED = Path(__file__).with_name("reported")
PLACE, TIME = (11.0, 41.0), "2010-06-01"
# One event a day in 100,000 square km. Its fit says when it was made.
STEADY = """
    from testcenter import sdk

    def forecast(job):
        assert job.catalog.count_before(job.start) == len(job.catalog)
        assert job.fitted["at"] <= job.cutoff.timestamp()
        return job.grid.area_km2 * job.days / 1e5

    sdk.run(forecast, lambda job: {"at": job.cutoff.timestamp()})
"""
# One catalog in ten holds a swarm of 50 events at the place.
SWARMS = """
    import pandas as pd
    from testcenter import sdk

    def forecast(job):
        swarms = [number for number in range(100) for _ in range(50)]
        place = {"longitude": 11.1, "latitude": 41.1, "depth_km": 5.0, "magnitude": 4.2}
        return sdk.Catalogs(pd.DataFrame({"simulation": swarms, "time": job.start, **place}), 1000)

    sdk.run(forecast)
"""


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outlook")
    center = new_center(folder)
    center.add_model(write_model(folder, "steady", STEADY, more='[fit]\nevery = "2 months"'))
    center.add_model(write_model(folder, "swarms", SWARMS, kind="catalogs"))
    center.add_experiment(write_experiment(folder, ["poisson", "smoothed", "steady", "swarms", "ensemble"]))
    assert center.run("trial").failed == 0
    return center


@pytest.mark.parametrize("time", ["2009-06-01", "2010-02-15", "2010-12-01"])
def test_steady_rate_gives_poissons_numbers_from_a_fit_of_the_past(ran, time):
    head = ran.verify().head
    table = ran.outlook("trial", PLACE, 50, time=time, entrant="steady").to_frame()
    mean = table.days * math.pi * 50**2 / 1e5 * 10 ** (4 - table.min_magnitude)
    assert table.days.unique().tolist() == [1, 7, 30, 365]
    assert table.expected.to_numpy() == pytest.approx(mean.to_numpy(), rel=0.01)
    assert table.probability.to_numpy() == pytest.approx(1 - np.exp(-table.expected.to_numpy()))
    assert np.array_equal([table.low, table.high], stats.poisson.interval(0.95, table.expected))
    assert ran.verify().head == head


def test_simulated_swarms_widen_the_range_and_lower_the_chance(ran):
    row = ran.outlook("trial", PLACE, 50, time=TIME, entrant="swarms").rows[0]
    assert (row.expected, row.low, row.high, row.probability) == pytest.approx((5, 0, 50, 0.1), abs=0.01)


def test_usual_chance_is_the_share_of_past_periods_with_an_event(ran):
    past = synthetic_catalog().before(utc(TIME)).at_least(4)
    past = past[Circle(*PLACE, 50).contains(past.longitude, past.latitude)]
    weeks = (np.datetime64(TIME) - past.time) // np.timedelta64(7, "D")
    table = ran.outlook("trial", PLACE, 50, time=TIME).to_frame().set_index(["days", "min_magnitude"])
    assert table.usual_probability[7, 4] == pytest.approx(len(set(weeks)) / 543, rel=0.03)
    assert 0 < table.usual_probability[7, 7] < table.usual_probability[7, 6]


def test_command_takes_an_events_id_and_writes_the_usgs_layout(ran, capsys, tmp_path):
    events = synthetic_catalog().before(utc(TIME)).at_least(5)
    words = ("outlook", "trial", "--at", events.event_id[-1], "--time", TIME, "--usgs", tmp_path / "f.json")
    said = json.loads(command(capsys, "-C", ran.folder, *words, "--json").out)
    board = ran.leaderboard("trial")
    assert (said["sealed"], said["entrant"]) == (False, board.entrant[~board.ensemble].iloc[0])
    assert "no warning" in said["notes"][-1]
    week = json.loads((tmp_path / "f.json").read_text())["forecast"][1]
    assert (week["label"], week["timeEnd"] - week["timeStart"]) == ("1 Week", 604_800_000)
    assert week["timeStart"] == 1_275_350_400_000
    assert week["aboveMainshockMag"]["magnitude"] == events.magnitude[-1]
    assert [own["probability"] for own in week["bins"] if own["magnitude"] >= 4] == [
        r["probability"] for r in said["rows"] if r["days"] == 7
    ]
    assert all(sum(own["barPercentages"]) == 100 for own in week["bins"])


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"at": (41.0, 11.0)}, "outside the region"),
        ({"at": (11.0, 141.0)}, "longitude comes first"),
        ({"at": "nowhere"}, "no event"),
        ({"radius_km": math.nan}, "radius"),
        ({"time": "2999-01-01"}, "still to come"),
        ({"time": "1990-01-01"}, "holds nothing"),
        ({"entrant": "ensemble"}, "blends"),
        ({"periods": "1 day,soon"}, "not a period"),
        ({"periods": "0 days"}, "longer than zero"),
        ({"periods": []}, "from 1 to 12"),
        ({"data": {"plan": "plan.csv"}}, "no data"),
    ],
)
def test_bad_questions_are_refused(ran, asked, cause):
    with pytest.raises(InputError, match=cause):
        ran.outlook("trial", **{"at": PLACE, **asked})


def test_stale_catalog_and_a_circle_over_the_edge_are_said(ran):
    notes = " ".join(ran.outlook("trial", (10.0, 41.0), entrant="poisson").notes)
    assert "Only 50% of the circle" in notes and "The catalog ends on 2011-01-01" in notes


def test_any_period_and_a_radius_of_100_m_give_the_steady_rates_number(ran):
    outlook = ran.outlook("trial", PLACE, 0.1, time=TIME, entrant="steady", periods="1 day, 6 hours,24 hours")
    rows = [row for row in outlook.rows if row.min_magnitude == 4]
    assert [row.days for row in rows] == [0.25, 1]
    assert [row.expected for row in rows] == pytest.approx(
        [d * math.pi * 0.01 / 1e5 for d in (0.25, 1)], rel=0.01
    )
    assert "smaller than a cell" in outlook.notes[0]
    assert outlook.to_usgs()["advisoryTimeFrame"] == "1 Day"


def test_yearly_rounds_reach_five_years_with_no_usual_chance_from_ten(ran, tmp_path):
    rounds = 'start = 2010-01-01\nend = 2011-01-01\nevery = "1 year"'
    ran.add_experiment(write_experiment(tmp_path, ["poisson"], name="yearly", rounds=rounds))
    rows = (
        ran.outlook("yearly", PLACE, 50, time=TIME).to_frame().query("min_magnitude == 4").set_index("days")
    )
    assert rows.index.tolist() == [1, 7, 30, 365, 1825]
    assert rows.expected[1825] == pytest.approx(5 * rows.expected[365])
    assert rows.usual_probability.isna().tolist() == [False, False, False, False, True]


def test_what_happened_stands_beside_the_periods_that_have_run_out(ran):
    table = ran.outlook("trial", (10.7, 40.7), 50, time=TIME, entrant="poisson").to_frame()
    month = synthetic_catalog().between(utc(TIME), utc("2010-07-01")).at_least(4)
    count = Circle(10.7, 40.7, 50).contains(month.longitude, month.latitude).sum()
    assert table.set_index(["days", "min_magnitude"]).observed[30, 4] == count > 0
    assert table.observed[table.days == 365].isna().all()


def test_swarm_of_twenty_days_has_its_rate_in_every_period_and_no_usual_chance(tmp_path):
    center = Center.init(tmp_path / "center")
    center.import_catalog("swarm", REPORTED / "outlook-swarm.csv")
    center.add_experiment(REPORTED / "outlook-swarm.toml")
    outlook = center.outlook("swarm", (10.05, 45.05), 20, time="2021-03-21", entrant="poisson")
    table = outlook.to_frame().set_index(["days", "min_magnitude"])
    assert (table.expected[30, 1], table.expected[365, 1]) == pytest.approx((88.5, 1077), rel=0.02)
    assert table.probability[7, 1] > table.probability[7, 2]
    assert ((table.low > 0) == (table.probability > 0.975)).all()
    assert table.usual_probability.isna().all()
    assert "too few years" in " ".join(part for part in outlook.summary() if isinstance(part, str))


def test_town_is_found_by_any_name_and_twins_are_told_apart():
    japan, california = Box(128, 146, 30, 46), Box(-125, -114, 32, 42)
    assert {find_town(text, japan).name for text in ("tokyo", "Tokyo, Japan", "東京", "Tōkyō, JP")} == {
        "Tokyo"
    }
    assert find_town("Ridgecrest, CA", california) == find_town("ridgecrest, California, USA", california)
    assert find_town("Ridgecrest, CA", california).longitude == pytest.approx(-117.67, abs=0.01)
    assert [find_town(text, california) for text in ("Tokyo Japan", "Tokyo", "", ",")] == [None] * 4
    assert find_town("tokyo japan", japan).name == "Tokyo"
    assert find_town("Minamisoma", japan) == find_town("minami soma jp", japan) is not None
    with pytest.raises(InputError, match=r"listed under .Nevada.*-117\.671,35\.622"):
        find_town("Ridgecrest, Nevada", california)
    with pytest.raises(InputError, match=r"2 towns .* 140\.8.* or 130\.3"):
        find_town("Sendai", japan)
