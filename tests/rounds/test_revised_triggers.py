"""A round was sealed for a first report at 10:00. Then the catalog changes."""

from datetime import timedelta

import pytest
from service.world import Event, Fdsn

from testcenter import Center
from testcenter.core.schedule import Trigger
from testcenter.core.times import utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.intake.watching import has_news
from testcenter.rounds.progress import Progress
from testcenter.rounds.triggers import new_rounds
from testcenter.store.database import Database
from tests.helpers import Clock, write_experiment

ROUNDS = 'start = 2011-01-01\nevery = "7 days"\nlead = "1 day"\nafter_magnitude = 5.5'


def at(time):
    return utc(f"2011-01-02T{time}")


def shock(event_id, time, magnitude, longitude=10.5):
    return Trigger(event_id, at(time), longitude, 40.5, magnitude)


def started(folder, first_magnitude, events, now, mode="prospective"):
    """The id and the cut-off of each new round. Once those are sealed, there must be no more."""
    experiment = read_experiment(write_experiment(folder, top=f'mode = "{mode}"', rounds=ROUNDS)).experiment
    sealed = new_rounds(experiment, [shock("first", "10:00", first_magnitude)], [], at("10:10"))
    new = new_rounds(experiment, events, sealed, at(now))
    assert new_rounds(experiment, events, sorted(sealed + new), at(now) + timedelta(minutes=30)) == []
    return [(round_.trigger.event_id, round_.cutoff) for round_ in new]


@pytest.mark.parametrize("mode", ["prospective", "retrospective"])
@pytest.mark.parametrize(
    ("reports", "is_blocked"),
    [
        ([], False),
        ([shock("first", "10:00", 5.8)], False),
        ([shock("renamed", "10:00:20", 5.8)], False),
        ([shock("elsewhere", "10:00:20", 5.5, longitude=14)], False),
        ([shock("first", "10:05", 7.5)], True),
        ([shock("renamed", "10:00:20", 7.4)], True),
    ],
)
def test_trigger_blocks_a_later_shock_only_as_the_catalog_now_has_it(tmp_path, reports, is_blocked, mode):
    rounds = started(tmp_path, 7.5, [*reports, shock("real", "12:00", 7.0)], "12:10", mode)
    assert (("real", at("12:10")) not in rounds) == is_blocked


@pytest.mark.parametrize("now", ["10:12", "11:00"])
@pytest.mark.parametrize(("magnitude", "gets_round"), [(6.7, False), (6.9, False), (7.0, True), (7.9, True)])
@pytest.mark.parametrize(
    ("event_id", "time", "beside"),
    [
        ("first", "10:00", []),
        ("renamed", "09:59:20", []),
        ("duplicate", "10:00:03", [shock("first", "10:00", 6.0)]),
    ],
)
def test_magnitude_raised_by_a_unit_starts_a_round_under_any_id(
    tmp_path, event_id, time, beside, magnitude, gets_round, now
):
    events = [*beside, shock(event_id, time, magnitude)]
    assert started(tmp_path, 6.0, events, now) == ([(event_id, at(now))] if gets_round else [])
    assert started(tmp_path, 6.0, events, now, "retrospective") == []


@pytest.mark.parametrize(
    ("raised_to", "later", "gets_round"), [(6.4, 6.6, False), (6.4, 6.9, True), (6.9, 7.0, True)]
)
def test_raised_trigger_covers_less_than_a_unit_above_its_seal(tmp_path, raised_to, later, gets_round):
    events = [shock("first", "10:00", raised_to), shock("later", "12:00", later)]
    assert bool(started(tmp_path, 6.0, events, "12:10")) == gets_round


def test_shock_that_a_false_report_blocked_gets_its_round_when_that_is_deleted(tmp_path):
    assert started(tmp_path, 7.5, [shock("real", "10:05", 7.0)], "13:00") == [("real", at("13:00"))]


def test_id_that_was_given_to_another_earthquake_blocks_nothing(tmp_path):
    rounds = started(tmp_path, 7.5, [shock("first", "20:00", 6.0)], "20:10", "retrospective")
    assert rounds == [("first", at("20:10"))]


def test_watch_notices_every_change_to_a_large_event_and_no_other(tmp_path):
    clock = Clock("2011-01-02T12:00")
    center = Center.init(tmp_path, clock=clock)
    rounded_up = Event("edge", at("09:00"), 10.5, 40.5, 5.46)
    first = Event("first", at("10:00"), 10.5, 40.5, 7.5)
    changes = {
        "none": [first],
        "small": [first, Event("small", at("11:00"), 10.5, 40.5, 5.4)],
        "deleted": [],
        "lowered": [Event("first", at("10:00"), 10.5, 40.5, 4.0)],
        "moved": [Event("first", at("10:00"), 12.5, 40.5, 7.5)],
        "new": [first, Event("new", at("11:00"), 10.5, 40.5, 5.5)],
    }
    news = []
    with Fdsn([rounded_up, first], dialect="geonet", clock=clock) as world:
        center.sync_catalog("quakes", f"{world.url}?format=text", since="2011-01-01")
        for name, events in changes.items():
            world.events = {event.id: event for event in (rounded_up, *events)}
            if has_news(Database(tmp_path), "quakes", 5.5, clock, Progress()):
                news.append(name)
    assert news == ["deleted", "lowered", "moved", "new"]
