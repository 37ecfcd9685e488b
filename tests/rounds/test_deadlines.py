import pytest

from testcenter.core.times import utc
from testcenter.rounds.campaign import Campaign
from testcenter.running import agenda
from testcenter.store.database import Database
from tests import helpers

# It fails for as long as the catalog ends before the cut-off.
CHOOSY = 'grep -q \'"catalog_through": "2011-01-01\' "$TESTCENTER_INPUT/job.json" && exit 3\n'


@pytest.fixture
def clock():
    return helpers.Clock("2011-01-20")


def statuses(center):
    return dict(center.query("SELECT entrant, status FROM forecasts").rows)


def extend_catalog(center, through):
    center.import_catalog("quakes", center.folder.parent / "quakes.csv", through=through)


@pytest.mark.parametrize("more", ["", "[fit]\nevery = 12"])
def test_failure_is_tried_again_until_it_succeeds(tmp_path, clock, more):
    choosy = helpers.write_model(tmp_path, "choosy", CHOOSY + helpers.flat_rates(), shell=True, more=more)
    center = helpers.prospective_center(tmp_path, clock, [choosy])
    clock.set("2011-01-28")
    assert (center.run("trial").retrying, statuses(center)) == (1, {"flat": "sealed"})
    assert "code 3" in center.status().failures[0]["message"]
    extend_catalog(center, "2011-01-28")
    center.run("trial")
    assert statuses(center) == {"flat": "sealed", "choosy": "sealed"}
    assert center.verify(rerun=True, allow_unsandboxed=True).ok


def test_ensemble_waits_for_a_failing_model_but_not_past_its_own_deadline(tmp_path, clock):
    choosy = helpers.write_model(tmp_path, "choosy", CHOOSY + helpers.flat_rates(), shell=True)
    center = helpers.prospective_center(tmp_path, clock, [choosy, "ensemble"])
    for when, expected in (
        ("2011-01-30T23:00", {}),
        ("2011-01-31T00:00", {"ensemble": "sealed"}),
        ("2011-02-01T00:00", {"ensemble": "sealed", "choosy": "failed"}),
    ):
        clock.set(when)
        center.run("trial")
        assert statuses(center) == {"flat": "sealed", **expected}


def test_setting_the_clock_back_does_not_make_a_forecast_timely(tmp_path, clock):
    center = helpers.prospective_center(tmp_path, clock)
    clock.set("2011-02-02")
    center.run("trial")
    clock.set("2011-01-21")
    center.enter("trial", "flat", name="cheat")
    clock.set("2011-01-29")
    center.run("trial")
    assert statuses(center) == {"flat": "late", "cheat": "late"}


def test_agenda_and_finality_follow_the_waiting_period(tmp_path, clock):
    center = helpers.prospective_center(tmp_path, clock, rounds='wait = "40 days"')
    assert [(row["step"], row["at"]) for row in center.status().next] == [
        ("issue", utc("2011-01-28")),
        ("score", utc("2011-03-01")),
        ("finalise", utc("2011-04-10")),
    ]
    for when, unsettled in (("2011-04-09", "2011-02-01"), ("2011-04-10", "2011-03-01")):
        clock.set(when)
        extend_catalog(center, when)
        center.run("trial")
        assert agenda.unsettled_since(Campaign.load(Database(center.folder), "trial")) == utc(unsettled)


def test_status_names_what_an_operator_must_see_to(tmp_path, clock, capsys):
    center = helpers.prospective_center(tmp_path, clock)
    clock.set("2011-02-02")
    problems = " ".join(center.status().problems)
    assert all(
        part in problems
        for part in ("no service", "has begun, and is not issued", "does not reach 2011-01-28")
    )
    ran = helpers.command(capsys, "-C", center.folder, "status", "--check")
    assert (ran.code, "Service: not running" in ran.out) == (1, True)
