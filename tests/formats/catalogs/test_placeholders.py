"""Values that stand for none, and rows with a field too many."""

from pathlib import Path

import pytest

from testcenter import InputError

REPORTED = Path(__file__).parents[1] / "reported"
RAGGED_COLUMNS = "-,event_id,epoch_ms,magnitude,latitude,longitude,depth_km"


def two_scales(*pairs):
    rows = (f"2021-03-01T00:{minute:02}:10Z,35,-118,{mw},{ml}\n" for minute, (mw, ml) in enumerate(pairs))
    return "time,lat,lon,Mw,ML\n" + "".join(rows)


def test_zero_among_values_on_both_sides_is_a_magnitude(read):
    events = read((REPORTED / "magnitude-zero.csv").read_bytes()).catalog
    assert events.magnitude.tolist() == [-0.2, 0.0, 0.1, -0.1]
    assert set(events.extra["magnitude_type"].to_pylist()) == {"Mw"}


@pytest.mark.parametrize(
    ("pairs", "magnitudes"),
    [
        ([(0.0, -0.6), (0.2, -0.3)], [0.0, 0.2]),
        ([(0.0, -0.6), (-0.4, -1.0)], [0.0, -0.4]),
        ([(0.0, 1.2), (3.9, 3.8)], [1.2, 3.9]),
        ([(0.0, 3.1), (-0.2, -0.8), (0.3, 0.1)], [3.1, -0.2, 0.3]),
        ([(0, 0.5), (0, 0.6), (0, 0.7), (-0.2, -0.8), (0.3, 0.1)], [0.5, 0.6, 0.7, -0.2, 0.3]),
        ([(0.0, 1.2), (-9, 1.3), (3.9, 3.8)], [1.2, 1.3, 3.9]),
    ],
)
def test_zero_is_a_blank_only_where_it_stands_out(read, pairs, magnitudes):
    assert read(two_scales(*pairs)).catalog.magnitude.tolist() == magnitudes


@pytest.mark.parametrize("mark", ["999", "99", "99.9", "9.99", "9999", "-99", "-999.9"])
def test_placeholder_is_no_magnitude(read, mark):
    reading = read((REPORTED / "magnitude-999.csv").read_text().replace("999", mark))
    assert reading.catalog.magnitude.tolist() == [1.4, 0.8]
    assert reading.left_out == {"with no magnitude": 1}


@pytest.mark.parametrize("columns", [RAGGED_COLUMNS, RAGGED_COLUMNS.replace("event_id", "-")])
@pytest.mark.parametrize("event_id", ["61000012", "610"])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_field_after_all_that_count_does_no_harm(read, rows, columns, event_id, delimiter):
    text = (REPORTED / "ragged-mixed-ids.txt").read_text().replace(" 61000012", f" {event_id}")
    events = rows(read(text.replace(" ", delimiter), columns=columns))
    assert (len(events), events[12][1:]) == (30, (-123.3, 48.5, 52.0, 4.8))


@pytest.mark.parametrize("extra", ["4.8 4.7 48.5", "4 8 48.5"])
def test_field_among_those_that_count_is_refused(read, extra):
    text = (REPORTED / "ragged-mixed-ids.txt").read_text().replace(" us1000z", "").replace("4.8 48.5", extra)
    with pytest.raises(InputError, match="line 13"):
        read(text, columns=RAGGED_COLUMNS)
