from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import Center, InputError
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.schedule import Trigger
from testcenter.core.times import utc
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.rounds.triggers import new_rounds
from tests.helpers import Clock, command, synthetic_catalog, write_catalog, write_experiment, write_model

WEEKS = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 day"\nlength = "7 days"\n'
TRIGGERED = WEEKS + "after_magnitude = 6.5"
# By id: the time, the longitude and the magnitude.
SHOCKS = {
    "fore": ("2010-01-05T10:00:00.25", 10.5, 6.5),
    "twin": ("2010-01-05T11:00", 10.5, 6.9),
    "main": ("2010-01-05T12:00", 10.5, 7.0),
    "next-day": ("2010-01-06T12:00", 10.5, 6.5),
    "outside": ("2010-01-15T12:00", 20.0, 7.5),
    "alone": ("2010-01-20T12:00", 11.5, 6.6),
    "too-late": ("2010-01-28T12:00", 11.5, 7.0),
}
COUNTING = """
    from testcenter import sdk

    def fit(job):
        return {"events": len(job.catalog)}

    def forecast(job):
        job.explain_note(f"{job.fitted['events']} {job.catalog.event_id[-1]}")
        return [0.01 + len(job.catalog) * 1e-5] * len(job.grid)

    sdk.run(forecast, fit)
"""


def catalog(shocks):
    quiet = synthetic_catalog()
    quiet = quiet[quiet.magnitude < 6]
    times, east, sizes = zip(*shocks.values(), strict=True)
    both = (quiet, Catalog.of(times, east, 40.5, sizes, 10.0, list(shocks)))
    time, east, north, depth, size, ids = (np.concatenate([getattr(c, key) for c in both]) for key in COLUMNS)
    return Catalog.of(time, east, north, size, depth, ids)


def triggers(center):
    return dict(center.query("SELECT event_id, cutoff FROM triggers").rows)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("triggers")
    center = Center.init(folder / "center")
    center.import_catalog("quakes", write_catalog(folder / "quakes.csv", catalog(SHOCKS)))
    center.add_model(write_model(folder, "counting", COUNTING, more='[fit]\nevery = "7 days"'))
    center.add_experiment(write_experiment(folder, ["poisson", "counting", "ensemble"], rounds=TRIGGERED))
    assert center.run("trial").failed == 0
    return center


def test_shocks_in_the_region_start_rounds_unless_the_gap_covers_them(ran):
    assert triggers(ran) == {
        "fore": utc("2010-01-05T10:10:01"),
        "main": utc("2010-01-05T12:10"),
        "next-day": utc("2010-01-06T12:10"),
        "alone": utc("2010-01-20T12:10"),
    }


def test_trigger_is_input_and_never_a_target(ran):
    events = catalog(SHOCKS).at_least(4.0)
    events = events[
        ran.forecast("trial", "poisson", "2010-01-01").grid.locate(events.longitude, events.latitude) >= 0
    ]
    start = triggers(ran)["main"]
    observed = ran.observed("trial", start)
    assert observed.event_count == len(events.between(start, start + timedelta(7)))
    assert b"main" not in observed.get_event_ids().tolist()
    assert ran.forecast("trial", "counting", start).rates.sum() == pytest.approx(
        16 * (0.01 + 1e-5 * len(catalog(SHOCKS).before(start)))
    )


def test_triggered_round_shares_the_fit_of_the_scheduled_one_before(ran):
    assert ran.query("SELECT count(*) FROM fits").rows == [(4,)]
    fits = dict(ran.query("SELECT round_start, fit_sha256 FROM seals WHERE entrant = 'counting'").rows)
    assert fits[triggers(ran)["main"]] == fits[utc("2010-01-05")] != fits[utc("2010-01-08")]


def test_each_table_has_its_own_rounds_and_counts_an_event_once(ran):
    targets = ran.observed("trial")
    grid, triggered = (ran.leaderboard("trial", question) for question in ("grid", "triggered"))
    assert (set(grid["rounds"]), set(grid["events"])) == ({25}, {targets.event_count})
    assert set(triggered["rounds"]) == {4} and not triggered["leader"].any()
    assert grid.set_index("entrant")["expected"]["counting"] == pytest.approx(16 * 0.028 * 31 / 7, rel=0.05)
    assert "overlap" in " ".join(ran.findings("trial", "counting").notes)


def test_seals_site_and_reruns_verify(ran):
    site = ran.report().parent
    assert Center.verify_site(site).problems == ran.verify(rerun=True).problems == ()
    assert "After the M6.6 of 20 Jan 2010" in (site / "experiments/trial/current/index.html").read_text()


def test_deleting_or_revising_a_trigger_changes_no_round(tmp_path):
    center = Center.init(tmp_path / "center")
    center.import_catalog("quakes", write_catalog(tmp_path / "quakes.csv", catalog(SHOCKS)))
    center.add_experiment(write_experiment(tmp_path, rounds=TRIGGERED))
    center.run("trial")
    before = triggers(center)
    revised = {name: shock for name, shock in SHOCKS.items() if name not in ("alone", "main")}
    revised |= {"main-by-another-agency": ("2010-01-05T11:59:58", 10.5, 7.1)}
    center.import_catalog("quakes", write_catalog(tmp_path / "quakes.csv", catalog(revised)), replace=True)
    assert center.run("trial").sealed == 0
    assert triggers(center) == before
    rounds = center.report().parent / "experiments/trial/rounds"
    marked = [page.parent.name for page in rounds.glob("*/index.html") if "since deleted" in page.read_text()]
    assert [name[:10] for name in marked] == [SHOCKS["alone"][0][:10]]


@pytest.mark.parametrize(("late", "cutoff"), [("10:12", "10:10"), ("13:00", "13:00"), (None, None)])
def test_live_round_is_sealed_before_it_begins_however_late_the_shock_is_seen(tmp_path, late, cutoff):
    clock = Clock("2010-12-30")
    center = Center.init(tmp_path / "center", clock=clock)
    file = write_catalog(tmp_path / "quakes.csv", catalog({"shock": ("2011-01-02T10:00", 10.5, 7.0)}))
    center.import_catalog("quakes", write_catalog(tmp_path / "old.csv", synthetic_catalog()[:100]))
    rounds = 'start = 2011-01-01\nevery = "7 days"\nlead = "10 minutes"\nafter_magnitude = 6.5'
    center.add_experiment(write_experiment(tmp_path, top='mode = "prospective"', rounds=rounds))
    center.new_token("trial", "team")
    clock.set(f"2011-01-02T{late}" if late else "2011-01-04")
    center.import_catalog("quakes", file)
    center.run("trial")
    rows = center.query("SELECT entrant, status, cutoff FROM seals WHERE trigger IS NOT NULL").rows
    assert rows == ([("poisson", "sealed", utc(f"2011-01-02T{cutoff}"))] if late else [])
    assert center.leaderboard("trial", "triggered")["entrant"].tolist() == ["poisson"]


@given(st.lists(st.tuples(st.integers(0, 3000), st.integers(65, 80)), max_size=30), st.integers(0, 30))
def test_rounds_keep_the_gap_and_do_not_depend_on_when_the_center_ran(tmp_path_factory, shocks, known):
    experiment = read_experiment(
        write_experiment(tmp_path_factory.getbasetemp(), rounds=TRIGGERED)
    ).experiment
    first, now = utc("2010-01-02T00:00:30"), utc("2020-01-01")
    events = [
        Trigger(str(at), first + timedelta(minutes=at), 10, 40, m / 10)
        for at, m in sorted(dict(shocks).items())
    ]
    whole = new_rounds(experiment, events, [], now)
    early = new_rounds(experiment, events[:known], [], now)
    assert early + new_rounds(experiment, events, early, now) == whole
    for earlier, later in pairwise(round_.trigger for round_ in whole):
        assert later.time - earlier.time >= timedelta(hours=6) or later.magnitude > earlier.magnitude + 0.45


def test_closing_keeps_every_overlapping_round_that_has_begun(center, tmp_path):
    center = Center(center.folder, clock=Clock("2010-01-10T12:00"))
    center.add_experiment(write_experiment(tmp_path, rounds=WEEKS.replace("end = 2010-02-01\n", "")))
    center.run("trial")
    center.close_experiment("trial")
    assert Center(center.folder).run("trial").sealed == 0
    assert center.standings("trial").experiment.schedule.count == 10


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('length = "1 hour"', "shorter than every"),
        ('after_gap = "1 day"', "needs after_magnitude"),
        ('after_delay = "0 minutes"\nafter_magnitude = 5', "cannot be zero"),
        ('after_lead = "1 minute"', "needs after_magnitude"),
        ('after_lead = "2 hours"\nlead = "1 hour"\nafter_magnitude = 5', "longer than lead"),
        ('after_lead = "30 days"\nlead = "1 month"\nafter_magnitude = 5', "longer than lead"),
        ('after_gap = "soon"\nafter_magnitude = 5', "not a period"),
    ],
)
def test_bad_settings_name_their_line(tmp_path, line, cause):
    path = write_experiment(tmp_path, rounds=f'start = 2010-01-01\nevery = "1 day"\n{line}')
    with pytest.raises(InputError, match=cause) as raised:
        read_experiment(path)
    assert path.read_text().splitlines()[raised.value.line - 1] == line.splitlines()[0]


def test_command_prints_the_table_of_triggered_rounds(ran, capsys):
    assert "Rounds after large shocks" in command(capsys, "-C", ran.folder, "leaderboard", "trial").out
