"""Triggered rounds have a shorter lead than scheduled ones, so cut-offs and starts differ in order."""

import shutil
from datetime import timedelta

import pytest

from testcenter import Center, InputError
from testcenter.core.schedule import Period
from testcenter.core.times import utc
from testcenter.formats.experiments.experiment_file import read_experiment, vary
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.ensemble_inputs import peer_files
from testcenter.store.database import Database
from tests import helpers
from tests.rounds.test_triggers import catalog

DAYS = 'start = 2010-01-01\nend = 2010-01-08\nevery = "1 day"\nafter_magnitude = 6.5\n'
LEAD = 'lead = "2 days"\n'


def read(folder, lines, **more):
    return read_experiment(helpers.write_experiment(folder, rounds=DAYS + lines, **more)).experiment


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lead")
    center = Center.init(folder / "center")
    events = catalog({"main": ("2010-01-04T12:00", 10.5, 7.0)})
    center.import_catalog("quakes", helpers.write_catalog(folder / "quakes.csv", events))
    center.add_experiment(helpers.write_experiment(folder, ["poisson", "ensemble"], rounds=DAYS + LEAD))
    center.run("trial")
    return center


@pytest.mark.parametrize(
    ("lines", "minutes"),
    [
        ("", 0),
        ('lead = "5 minutes"', 5),
        ('lead = "1 hour"', 10),
        ('lead = "1 month"\nafter_lead = "2 minutes"', 2),
        ('lead = "1 hour"\nafter_lead = "0 minutes"', 0),
        ('lead = "1 hour"\nafter_lead = "60 minutes"', 60),
    ],
)
def test_lead_is_ten_minutes_at_most_unless_the_file_says_and_a_copy_keeps_it(tmp_path, lines, minutes):
    experiment = read(tmp_path, lines)
    for schedule in (experiment.schedule, vary(experiment, "copy", {"alpha": 0.01}).schedule):
        round_ = schedule.at_cutoff(utc("2010-01-04"))
        assert round_.start - round_.cutoff == timedelta(minutes=minutes)


def test_copy_with_another_lead_has_no_longer_one_for_triggered_rounds(tmp_path):
    shortened = vary(read(tmp_path, LEAD), "copy", {"rounds.lead": "1 minute"})
    lengthened = vary(read(tmp_path, ""), "copy", {"rounds.lead": "1 day"})
    assert shortened.schedule.triggered_lead == Period.parse("1 minute")
    assert lengthened.schedule.triggered_lead == Period.parse("10 minutes")


def test_prospective_triggered_round_needs_a_lead(tmp_path):
    with pytest.raises(InputError, match="after_lead above zero"):
        read(tmp_path, LEAD + 'after_lead = "0 minutes"', top='mode = "prospective"')


def test_experiment_sealed_with_one_lead_keeps_its_settings_and_takes_its_file_again(center, tmp_path):
    same = 'after_lead = "2 days"'
    center.add_experiment(helpers.write_experiment(tmp_path, rounds=DAYS + LEAD + same))
    center.run("trial")
    center.add_experiment(helpers.write_experiment(tmp_path, ["poisson", "smoothed"], rounds=DAYS + LEAD))
    assert "after_lead" not in center.query("SELECT settings FROM experiment_settings").rows[0][0]
    with pytest.raises(InputError, match="rounds cannot change"):
        center.add_experiment(helpers.write_experiment(tmp_path, rounds=DAYS + LEAD + 'after_lead = "1 day"'))


def test_site_says_when_the_round_began_and_verifies(ran, tmp_path):
    times = ran.query("SELECT cutoff, round_start FROM triggers").rows
    assert times == [(utc("2010-01-04T12:10"), utc("2010-01-04T12:20"))]
    site = Center(shutil.copytree(ran.folder, tmp_path / "center")).report().parent
    page = (site / "experiments/trial/index.html").read_text()
    assert "until 10 minutes after it, and the round begins 10 minutes after that" in page
    assert Center.verify_site(site).problems == ()


def test_ensemble_learns_nothing_from_the_later_cutoff_of_a_round_that_starts_earlier(ran):
    campaign = Campaign.load(Database(ran.folder), "trial")
    ensemble, rounds = campaign.entrants[1], campaign.issued
    assert rounds != sorted(rounds, key=lambda round_: round_.cutoff)
    alone = [next(peer_files(campaign, ensemble, [round_])) for round_ in rounds]
    assert list(peer_files(campaign, ensemble, rounds)) == alone
