"""When a catalog was watching, and from when it is complete."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Completeness
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target
from testcenter.core.times import from_numpy, to_numpy, utc
from testcenter.seismology.history import History
from testcenter.seismology.silences import WITHIN_A_FILE, silences, watched_around

START = utc("1960-01-01")
GRID = RegularGrid(Box(0, 20, 0, 20), 1)
YEAR = 365.25


def at(days):
    return to_numpy(START) + (np.asarray(days) * 86_400e6).astype("timedelta64[us]")


def day(number):
    return START + timedelta(days=number)


def clustered_days(rng, length, count):
    """Poisson mainshocks, each with Omori aftershocks whose number has a heavy tail."""
    shocks = rng.uniform(0, length, count)
    sizes = rng.poisson(np.minimum(0.1 / rng.random(count), 3000))
    lags = 0.01 * (1e5 ** rng.random(sizes.sum()) - 1)
    days = np.sort(np.append(shocks, np.repeat(shocks, sizes) + lags))
    return days[days < length]


def events_on(days, rng, least=3.0):
    places = rng.uniform(0, 20, (2, len(days)))
    return Catalog.of(at(days), *places, np.round(least + rng.exponential(1 / np.log(10), len(days)), 1))


def history(events, cutoff, target=4.0, stated=(), since=None):
    covered = Coverage.of([(since or from_numpy(events.time[0]), cutoff)])
    return History(events, covered, GRID, Target(target), stated).before(cutoff)


spans = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=5)


@given(spans, spans)
def test_coverage_is_the_set_of_its_days(added, removed):
    covered = Coverage.of((day(a), day(b)) for a, b in added).without((day(a), day(b)) for a, b in removed)
    days = {n for a, b in added for n in range(a, b)} - {n for a, b in removed for n in range(a, b)}
    assert covered.days == len(days)
    assert set(np.flatnonzero(covered.holds(at(np.arange(30) + 0.5)))) == days
    assert {n for n in range(30) if covered.covers(day(n), day(n + 1))} == days
    for first in days:
        assert covered.days_since(at([first])) == pytest.approx([sum(later >= first for later in days)])


@pytest.mark.parametrize("count", [30, 300, 3000])
def test_silence_is_rarely_found_by_chance_and_a_long_one_nearly_always(count):
    rng, false, found = np.random.default_rng(count), 0, 0
    for _ in range(200):
        days = clustered_days(rng, 3650, count)
        false += bool(silences(at(days), WITHIN_A_FILE))
        with_hole = days + (days > 1800) * 80 * 3650 / count  # as long as 80 mainshocks take
        found += len(silences(at(with_hole), WITHIN_A_FILE)) == 1
    assert (false, found >= 195) == (0, True)


@pytest.mark.parametrize("length", [0.01, 3650])
def test_file_covers_a_window_unless_it_stops_far_too_early(length):
    rng, covered, stopped = np.random.default_rng(1), 0, 0
    for _ in range(200):
        days = np.sort(rng.uniform(0, length, 200))
        covered += watched_around(at(days), START, day(length)).covers(START, day(length))
        stopped += not watched_around(at(days[days < 0.8 * length]), START, day(length)).covers(
            START, day(length)
        )
    assert (covered, stopped >= 190) == (200, True)


def test_history_of_an_even_catalog_is_all_of_it_and_an_incomplete_era_is_left_out():
    whole = near = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        events = events_on(clustered_days(rng, 40 * YEAR, 4000), rng)
        whole += history(events, day(40 * YEAR)).since == from_numpy(events.time[0])
        thinned = events[(events.time > at(25 * YEAR)) | (events.magnitude >= 4.5)]
        near += 24.8 < (history(thinned, day(40 * YEAR)).since - START).days / YEAR < 26
    assert (whole, near >= 38) == (40, True)


def test_better_network_far_below_the_target_and_a_burst_of_activity_cut_nothing():
    rng = np.random.default_rng(2)
    events = events_on(rng.uniform(0, 40 * YEAR, 30_000), rng, least=2.0)
    improved = events[(events.time > at(25 * YEAR)) | (events.magnitude >= 3.0)]
    burst = events_on(np.append(rng.uniform(0, 40 * YEAR, 500), rng.uniform(39 * YEAR, 40 * YEAR, 2000)), rng)
    for catalog in (improved, burst):
        assert history(catalog, day(40 * YEAR)).since == from_numpy(catalog.time[0])


def test_old_records_that_miss_events_of_every_size_are_left_out():
    rng = np.random.default_rng(3)
    events = events_on(np.append(rng.uniform(-500 * YEAR, 0, 150), rng.uniform(0, 40 * YEAR, 400)), rng, 5.0)
    assert abs((history(events, day(40 * YEAR), 5.0).since - START).days) < YEAR


@pytest.mark.parametrize("stray_magnitude", [3.0, 7.5])
def test_stated_start_counts_unless_only_a_stray_event_precedes_the_record(stray_magnitude):
    rng = np.random.default_rng(4)
    events = events_on(np.append(-90_000, rng.uniform(0, 3000, 1000)), rng)
    events = Catalog.of(
        events.time, events.longitude, events.latitude, [stray_magnitude, *events.magnitude[1:]]
    )
    assert history(events[1:], day(3000), since=START).since == START
    for catalog in (events, events[1:]):
        assert 0 < (history(catalog, day(3000), since=day(-91_000)).since - START) / timedelta(1) < 30


def test_stated_completeness_decides_and_a_later_step_does_not():
    events = events_on(np.arange(100.0), np.random.default_rng(5))
    steps = [Completeness(day(n), mc) for n, mc in ((10, 5.0), (20, 4.0), (50, 4.5), (52, 3.0), (90, 6.0))]
    assert history(events, day(80), 3.95, steps).spans == ((day(20), day(50)), (day(52), day(80)))


def test_stated_gap_is_left_out_only_once_it_has_ended():
    events = events_on(np.arange(100.0), np.random.default_rng(5))
    steps = [Completeness(day(n), mc) for n, mc in ((0, 4.0), (50, 10.0), (60, 4.0))]
    assert history(events, day(55), stated=steps).spans == ((day(0), day(55)),)
    assert history(events, day(80), stated=steps).spans == ((day(0), day(50)), (day(60), day(80)))


def test_era_that_is_complete_for_the_target_stays_though_activity_doubles_with_a_better_network():
    rng = np.random.default_rng(6)
    events = events_on(
        np.append(rng.uniform(0, 40 * YEAR, 2000), rng.uniform(25 * YEAR, 40 * YEAR, 750)), rng
    )
    improved = events[(events.time > at(25 * YEAR)) | (events.magnitude >= 3.5)]
    assert history(improved, day(40 * YEAR), 3.6).since == from_numpy(improved.time[0])
    assert history(improved, day(40 * YEAR), 3.2).since > day(24 * YEAR)


@given(st.integers(0, 10**6), st.floats(1, 40))
def test_history_is_the_same_whatever_comes_after_the_cutoff(seed, years):
    rng, cutoff = np.random.default_rng(seed), day(years * YEAR)
    events = events_on(clustered_days(rng, 40 * YEAR, 1500), rng)
    events = events[
        events.magnitude >= np.interp((events.time - events.time[0]) / (at(YEAR) - at(0)), [0, 30], [4.5, 3])
    ]
    covered = Coverage.of([(START, day(40 * YEAR))])
    with_future, without = (
        History(catalog, covered, GRID, Target(4.0), ()).before(cutoff)
        for catalog in (events, events.before(cutoff))
    )
    assert with_future == without
