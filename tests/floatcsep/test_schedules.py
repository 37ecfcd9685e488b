from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from testcenter.floatcsep.schedules import series_for
from testcenter.formats.floatcsep.windows import Window

FIRST = datetime(2020, 1, 1, tzinfo=UTC)
PAIRS = st.lists(st.tuples(st.integers(0, 70), st.sampled_from([1, 7, 29, 31])), min_size=1, unique=True)


def windows_of(pairs):
    return [Window(FIRST + timedelta(days=at), FIRST + timedelta(days=at + days)) for at, days in pairs]


@given(PAIRS)
def test_each_window_is_one_round_and_each_round_one_window(pairs):
    windows = windows_of(pairs)
    schedules = [series.schedule for series in series_for(windows, steady=False)]
    rounds = [schedule[n] for schedule in schedules for n in range(schedule.count)]
    assert sorted((round_.start, round_.end) for round_ in rounds) == sorted(windows)


@given(PAIRS)
def test_rounds_of_steady_rates_span_their_windows(pairs):
    found = series_for(windows := windows_of(pairs), steady=True)
    assert sorted(window for series in found for window in series.windows) == sorted(windows)
    for series in found:
        assert series.schedule.start == min(series.windows).start
        assert timedelta(0) <= series.schedule.end - max(w.end for w in series.windows) < timedelta(minutes=5)


def test_weeks_that_start_daily_make_one_series_unless_split():
    weeks = windows_of((day, 7) for day in range(60))
    assert [len(series_for(weeks, steady=False, split=split)) for split in (False, True)] == [1, 7]
    (series,) = series_for(windows_of([(0, 31), (31, 29), (60, 31)]), steady=False)
    assert str(series.schedule.every) == "1 month"
