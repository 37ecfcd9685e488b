"""Who answers an outlook, with what plan, and what the USGS's code reads of it."""

import json
import math

import pytest

from testcenter import Center, CenterError, InputError
from testcenter.core.times import utc
from testcenter.outlook.situation import Situation
from testcenter.outlook.survey import take_survey
from testcenter.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.progress import Progress
from testcenter.store.database import Database
from tests.helpers import command, flat_rates, write_catalog, write_experiment, write_model
from tests.sequences import MAINSHOCK, REGION, ridgecrest_like

AFTER, EPICENTRE = "2019-07-06T03:30", MAINSHOCK[1:3]
# Omori aftershocks of every M5, in its own cell and times `scale`, on a low steady rate.
RESPONDING = """
    import numpy as np
    from testcenter import sdk

    def forecast(job):
        if job.options["fails"] and job.days > 300:
            raise SystemExit("out of order")
        shocks = job.past_targets.at_least(5)
        age = (np.datetime64(job.start.replace(tzinfo=None)) - shocks.time) / np.timedelta64(1, "D") + 0.05
        counts = 0.01 * 10 ** (shocks.magnitude - 4) * np.log1p(job.days / age) * job.options["scale"]
        rates = np.bincount(job.grid.locate(shocks.longitude, shocks.latitude), counts, len(job.grid))
        return rates + 1e-5 * job.days

    sdk.run(forecast)
"""
OPTIONS = "[options]\nscale = 1.0\nfails = false"
# Each planned cubic metre within the period brings one event.
INJECTING = """
    import numpy as np
    from testcenter import sdk

    def forecast(job):
        plan = job.data("plan")
        start, end = (np.datetime64(time.replace(tzinfo=None)) for time in (job.start, job.end))
        volume = plan.volume[(plan.start >= start) & (plan.start < end)].sum()
        return np.full(len(job.grid), volume / len(job.grid))

    sdk.run(forecast)
"""


def responding(name, options):
    return f'model = "omori"\nname = "{name}"\noptions = {{ {options} }}'


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("answers")
    center = Center.init(folder / "center")
    center.import_catalog("quakes", write_catalog(folder / "q.csv", ridgecrest_like()))
    center.add_model(write_model(folder, "omori", RESPONDING, more=OPTIONS))
    rounds = 'start = 2019-06-01\nend = 2019-07-27\nevery = "1 week"\nafter_magnitude = 6'
    settings = {
        "region": REGION,
        "target": "min_magnitude = 3.95",
        "rounds": rounds,
        "zones": "",
        "top": "tests = []",
    }
    rivals = [responding("right", "scale = 1.0"), responding("wild", "scale = 12.0")]
    center.add_experiment(write_experiment(folder, ["poisson", *rivals], **settings))
    center.add_experiment(write_experiment(folder, ["poisson"], name="steady", **settings))
    broken = ["poisson", responding("broken", "fails = true"), rivals[0]]
    center.add_experiment(write_experiment(folder, broken, name="broken", **settings))
    center.run("trial")
    return center


def test_those_that_respond_answer_alike_until_their_record_in_sequences_tells_them_apart(shaken):
    first = shaken.outlook("trial", EPICENTRE, time=AFTER)
    assert (first.to_dict()["entrant"], first.to_dict()["weights"]) == ("blend", {"right": 0.5, "wild": 0.5})
    alone = [shaken.outlook("trial", EPICENTRE, time=AFTER, entrant=name).rows for name in ("right", "wild")]
    for row, right, wild in zip(first.rows, *alone, strict=True):
        assert row.probability == pytest.approx((right.probability + wild.probability) / 2)
    assert first.rows[0].probability > 20 * first.rows[0].usual_probability
    later = shaken.outlook("trial", EPICENTRE, time="2019-08-12")
    assert (later.answerer.name, "began in a sequence" in later.answerer.why) == ("right", True)


def test_with_no_responder_there_is_no_table_near_the_shock_unless_one_is_named(shaken, capsys, tmp_path):
    near = shaken.outlook("steady", EPICENTRE, time=AFTER)
    assert (near.rows, near.to_dict()["entrant"]) == ([], None)
    assert "no entrant that the center can ask responds" in near.notes[0]
    assert shaken.outlook("steady", (-116.7, 34.7), 10, time=AFTER).rows
    named = shaken.outlook("steady", EPICENTRE, time=AFTER, entrant="poisson")
    assert named.rows and "poisson does not respond" in named.notes[0]
    words = ("outlook", "steady", "--at", "Ridgecrest", "--time", AFTER, "--usgs", tmp_path / "f.json")
    said = command(capsys, "-C", shaken.folder, *words)
    assert (said.code, "no forecast to write" in said.err, (tmp_path / "f.json").exists()) == (2, True, False)


def center_of(folder, catalog, models):
    center = Center.init(folder / "center")
    center.import_catalog("quakes", write_catalog(folder / "q.csv", catalog))
    for name, code in models.items():
        center.add_model(write_model(folder, name, code, more=OPTIONS))
    rounds = 'start = 2019-07-07\nend = 2019-07-08\nevery = "1 day"'
    settings = {"region": REGION, "target": "min_magnitude = 3.95", "rounds": rounds, "zones": ""}
    center.add_experiment(write_experiment(folder, ["poisson", *models], **settings))
    return center


def test_member_that_has_not_yet_moved_is_left_out_of_the_blend(tmp_path):
    # It waits for an hour of aftershocks, as a model that ignores magnitudes must.
    late = RESPONDING.replace("counts = 0.01", "counts = (age > 0.1) * (age < 1) * 0.01")
    center = center_of(tmp_path, ridgecrest_like(), {"omori": RESPONDING, "late": late})
    for time, members in ((AFTER, ["omori"]), ("2019-07-06T06:00", ["omori", "late"])):
        assert (
            list(center.outlook("trial", EPICENTRE, time=time, periods="1 day").answerer.weights) == members
        )


def test_catalog_of_an_hour_shows_who_responds_and_gives_an_outlook_of_a_day(tmp_path):
    catalog = ridgecrest_like().between(utc("2019-07-06T03:19"), utc("2019-07-08"))
    center = center_of(tmp_path, catalog, {"omori": RESPONDING})
    outlook = center.outlook("trial", EPICENTRE, time="2019-07-06T04:19")
    assert {row.days for row in outlook.rows} == {1}
    assert "too short for an outlook of 1 week or more" in outlook.notes[0]
    with pytest.raises(InputError, match="Ask for at most 4 days"):
        center.outlook("trial", EPICENTRE, time="2019-07-06T04:19", periods="1 year")
    assert outlook.answerer.name == "omori"


def test_period_longer_than_the_catalog_is_called_a_guess(shaken):
    def notes(periods):
        return " ".join(shaken.outlook("steady", (-116.7, 34.7), 10, time=AFTER, periods=periods).notes)

    assert "shorter than 100 years, so the figures from that period up are guesses" in notes(
        "1 day,100 years"
    )
    assert "guesses" not in notes("1 day")


def test_entrant_that_fails_is_left_out_and_named(shaken):
    outlook = shaken.outlook("broken", EPICENTRE, time=AFTER)
    assert (outlook.answerer.name, "broken failed" in outlook.notes[0]) == ("right", True)
    with pytest.raises(CenterError, match="out of order"):
        shaken.outlook("broken", EPICENTRE, time=AFTER, entrant="broken")


def test_entrant_that_takes_too_long_is_left_out_and_holds_up_no_other(center, tmp_path):
    for name, code in (("slow", "sleep 600"), ("quick", flat_rates())):
        center.add_model(write_model(tmp_path, name, code, shell=True))
    center.add_experiment(write_experiment(tmp_path, ["slow", "quick"]))
    situation = Situation.at(Campaign.load(Database(center.folder), "trial"), utc("2010-06-01"))
    survey = take_survey(situation, [], PERIODS, Allowance(Progress(), seconds=8))
    assert (survey.chosen.name, survey.failures) == ("quick", {"slow": "slow took too long for an outlook."})


@pytest.mark.parametrize(
    ("at", "time", "mainshock"), [("Ridgecrest", "2019-07-07", 7.1), (EPICENTRE, "2019-06-10", 7)]
)
def test_usgs_file_has_all_that_their_reader_requires_and_their_page_looks_up(shaken, at, time, mainshock):
    outlook = shaken.outlook("trial", at, time=time, entrant="right")
    file = json.loads(json.dumps(outlook.to_usgs()))
    since = ridgecrest_like().between(utc("2019-07-06T03:19:54"), utc(time))
    since = since[outlook.circle.contains(since.longitude, since.latitude)]
    counts = {line["magnitude"]: line["count"] for line in file["observations"]}
    assert counts == {size: len(since.at_least(size)) for size in (3, 4, 5, 6, 7)}
    assert all(isinstance(file["model"][key], str) for key in ("name", "reference"))
    assert file["advisoryTimeFrame"] in [period["label"] for period in file["forecast"]]
    for period in file["forecast"]:
        bins = {line["magnitude"]: line for line in period["bins"]}
        assert list(bins) == [3, 4, 5, 6, 7] and bins[3]["probability"] > bins[4]["probability"]
        assert period["aboveMainshockMag"]["magnitude"] == mainshock
        assert period["aboveMainshockMag"]["probability"] <= bins[7]["probability"]
    means = {size: outlook.aftershocks().counts[size][0].mean for size in (3, 4)}
    assert math.log10(means[3] / means[4]) == pytest.approx(1, abs=0.01)


def test_another_plan_changes_the_outlook_and_not_the_store(center, tmp_path, capsys):
    def plan(name, volume, decided="2010-05-01"):
        (tmp_path / name).write_text(f"start,decided,volume\n2010-06-01T05:00Z,{decided},{volume}\n")
        return tmp_path / name

    center.import_data("plan", plan("stored.csv", 3), time="start", known="decided")
    center.add_model(write_model(tmp_path, "injecting", INJECTING))
    center.add_experiment(write_experiment(tmp_path, ["injecting"], top='data = ["plan"]'))
    words = (
        "-C",
        center.folder,
        "outlook",
        "trial",
        "--at",
        "11,41",
        "--radius-km",
        "500",
        "--time",
        "2010-06-01",
    )
    words += ("--periods", "1 hour,6 hours", "--entrant", "injecting", "--json")

    def expected(*more):
        rows = json.loads(command(capsys, *words, *more).out)["rows"]
        return [row["expected"] for row in rows if row["min_magnitude"] == 4]

    assert expected("--data", f"plan={plan('bolder.csv', 20)}") == pytest.approx([0, 20])
    assert expected() == pytest.approx([0, 3])
    with pytest.raises(InputError, match="1 row would not be known"):
        center.outlook("trial", (11, 41), time="2010-06-01", data={"plan": plan("late.csv", 9, "2010-07-01")})
    assert "NAME=FILE" in command(capsys, *words, "--data", "plan").err
