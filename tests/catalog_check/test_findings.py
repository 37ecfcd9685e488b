from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest
from faults import worlds

from testcenter.catalog_check.checking import check_catalog
from testcenter.catalog_check.recovery import fit_recovery
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import DAY, from_numpy, to_numpy, utc
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.catalogs.merging import merged
from tests.helpers import synthetic_catalog


def checked(events):
    return check_catalog("quakes", events, Coverage.of([tuple(map(from_numpy, events.time[[0, -1]]))]))


@pytest.fixture(scope="module")
def world():
    return worlds.clean_world(np.random.default_rng(5), 5000)


def test_sequences_swarms_and_a_change_of_activity_are_no_faults(world):
    check = check_catalog("clean", *world.catalog())
    assert check.findings == []
    assert check.b_value.value == pytest.approx(world.b_value, abs=0.05)


@pytest.mark.parametrize("fault", worlds.FAULTS, ids=lambda fault: fault.__name__)
def test_planted_fault_is_found_dated_and_placed(world, fault):
    planted = fault(world, np.random.default_rng(5))
    findings = check_catalog("faulty", *planted.world.catalog()).findings
    assert any(map(planted.is_found_by, findings)), findings


def test_local_gap_gets_its_whole_box(world):
    planted = worlds.local_gap(world, np.random.default_rng(5))
    events, coverage = planted.world.catalog()
    (gap,) = check_catalog("faulty", events, coverage).gaps
    lost = world.is_listed & ~planted.world.is_listed
    assert gap.box.contains(world.east[lost], world.north[lost]).mean() > 0.85
    assert not gap.box.contains(events.longitude, events.latitude)[
        (events.time > to_numpy(gap.since)) & (events.time < to_numpy(gap.until))
    ].any()


@pytest.mark.parametrize("fade", [0.05, 0.3])
def test_length_of_a_blind_time_is_recovered_whether_the_loss_is_sharp_or_fades(fade):
    rng = np.random.default_rng(1)
    days = np.sort(10 ** rng.uniform(-3, 1.5, 10_000))
    magnitudes, usual = 2.5 + rng.exponential(1 / np.log(10), (2, len(days)))
    is_listed = magnitudes > 2.5 - 0.75 * np.log10(days / 2) + fade * (rng.standard_normal(len(days)) - 1)
    nats, recovery = fit_recovery(days[is_listed], magnitudes[is_listed], usual, 7.5, 2.5)
    assert nats > 20
    assert recovery.days == pytest.approx(2, rel=0.3)
    assert fit_recovery(days, magnitudes, usual, 7.5, 2.5)[0] < 0


def test_network_that_improves_for_years_gives_a_few_steps_and_no_shift():
    rng = np.random.default_rng(1)
    count = 200_000
    share = np.sort(rng.random(count))
    magnitudes = np.round(2.0 + rng.exponential(1 / np.log(10), count), 2)
    times = np.datetime64("1980-01-01", "us") + share * 40 * 365 * DAY
    events = Catalog.of(times, *rng.uniform(0, 40, (2, count)), magnitudes)
    check = checked(events[magnitudes > 3.8 - 1.5 * share + 0.1 * rng.standard_normal(count)])
    assert [finding.kind for finding in check.findings] == ["completeness-change"] * len(check.findings)
    assert 3 <= len(check.completeness) <= 6
    assert "changed gradually" in check.notes[0]


def test_rate_that_doubles_everywhere_is_a_note_and_no_finding():
    events = synthetic_catalog(6000)
    check = checked(events[(np.arange(6000) > 3000) | (np.arange(6000) % 2 == 0)])
    assert check.findings == []
    assert "About 2005-0" in check.notes[0]


def test_hole_of_the_coverage_is_a_gap_with_the_same_dates():
    events = synthetic_catalog()
    hole = utc("2004-01-01"), utc("2004-01-03")
    coverage = Coverage.of([tuple(map(from_numpy, events.time[[0, -1]]))]).without([hole])
    (gap,) = check_catalog("quakes", events, coverage).findings
    assert (gap.kind, gap.since, gap.until) == ("gap", *hole)


def test_loss_of_every_size_gets_both_dates_a_step_and_a_word_in_the_conclusion():
    events = synthetic_catalog(4000)
    is_within = (events.time > np.datetime64("2006-01-01")) & (events.time < np.datetime64("2007-01-01"))
    check = checked(events[~is_within | (np.arange(4000) % 3 == 0)])
    (gap,) = check.gaps
    assert abs(gap.since - utc("2006-01-01")) + abs(gap.until - utc("2007-01-01")) < timedelta(days=40)
    assert gap.share == pytest.approx(2 / 3, abs=0.1)
    assert [step.is_gap for step in check.completeness] == [False, True, False]
    assert "does not hold from 200" in check.conclusion


def test_placeholders_and_slips_are_named_and_left_out():
    events = synthetic_catalog(2000)
    east, north, size = events.longitude.copy(), events.latitude.copy(), events.magnitude.copy()
    east[100:105] = north[100:105] = size[200:230] = 0
    north[300] *= -1
    size[400] = 9.9
    check = checked(Catalog.of(events.time, east, north, size))
    assert [finding.kind for finding in check.findings] == ["suspect-values"] * 4
    assert [finding.text.split()[0] for finding in check.findings] == ["5", "30", "One", "One"]
    assert len(check.sound) == 2000 - 37


def test_small_feed_of_local_and_distant_events_is_complete_only_from_the_distant_ones():
    events = synthetic_catalog(150)
    is_distant = np.arange(150) % 4 == 0
    size = events.magnitude + np.where(is_distant, 1.0, -2.5)
    check = checked(Catalog.of(events.time, events.longitude + 100 * is_distant, events.latitude, size))
    assert check.least_safe_target.magnitude >= 4.5


def test_spellings_of_one_scale_are_no_mixture_but_two_scales_are():
    events = synthetic_catalog()

    def kinds(*types):
        typed = events.with_extra(pa.table({"magnitude_type": np.resize(types, len(events))}))
        return [finding.kind for finding in checked(typed).findings]

    assert kinds("mww", "Mwr", "MW") == []
    assert kinds("ml", "ml", "mw") == ["mixed-magnitude-types"]


@pytest.mark.parametrize("count", [1, 10, 60])
@pytest.mark.parametrize("seconds", [0, 7, 50_000])
def test_few_events_or_a_short_time_give_a_result(count, seconds):
    times = np.datetime64("2020-01-01T00:00:01") + np.arange(count) * np.timedelta64(seconds, "s")
    check = checked(Catalog.of(times, 179.99, 89.99, synthetic_catalog(count).magnitude))
    assert bool(check.to_dict()["completeness"]) == (count == 60 and seconds > 0)


def test_first_hours_of_landers_and_ridgecrest_are_found(data):
    files = sorted((data / "catalogs" / "california").glob("comcat_*.csv"))
    check = checked(merged("california", [read_catalog(file) for file in files]).catalog)
    lengths = {
        time.since.replace(second=0, microsecond=0): time.until - time.since for time in check.blind_times
    }
    for shock in ("1992-06-28T11:57", "2019-07-06T03:19"):
        assert timedelta(hours=3) < lengths[utc(shock)] < timedelta(days=10)
