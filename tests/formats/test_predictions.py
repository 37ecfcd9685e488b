"""Reading a table of predictions."""

import pytest

from testcenter.core.circle import Circle
from testcenter.core.errors import InputError
from testcenter.core.prediction import TO_THE_DAY, TO_THE_MINUTE, TO_THE_SECOND
from testcenter.core.shapes import Box
from testcenter.core.times import utc
from testcenter.formats.catalogs import ReadOptions
from testcenter.formats.predictions import read_predictions

HEADER = "start,end,longitude,latitude,radius_km,min_magnitude"
ROW = "2011-03-15,2011-04-14,142.5,38.5,100,5.5"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return read_predictions(tmp_path / "p.csv", ReadOptions(**options)).predictions

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER}\n{ROW}\n", "utf-8"),
        (f"{HEADER}\n{ROW}\n".replace(",", "\t"), "utf-16"),
        (
            "Table 2, start to end\r\n\r\nStart date;End date;Lon (°E);Lat;Radius (km);Mmin\r\n"
            "15.03.2011;14.04.2011;142,5;38,5;100;5,5\r\n;;;;;\r\n",
            "utf-8-sig",
        ),
        (
            "start (JST),end (JST),lon,lat,radius,min mag\n"
            "2011-03-15 09:00,2011-04-14 09:00,142.5,38.5,100,5.5",
            "utf-8",
        ),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text, encoding):
    (row,) = read(text, encoding)
    assert (row.start, row.issued, row.end) == (utc("2011-03-15"), utc("2011-03-15"), utc("2011-04-14"))
    assert (row.shape, row.min_magnitude, row.alarm) == (Circle(142.5, 38.5, 100), 5.5, True)


def test_notes_show_the_zone_and_the_order_of_dates(tmp_path):
    (tmp_path / "p.csv").write_text(f"{HEADER}\n05/07/2019 09:00,06/08/2019 09:00,142.5,38.5,100,5.5\n")
    notes = read_predictions(tmp_path / "p.csv", ReadOptions("Asia/Tokyo", date_order="mdy")).notes
    assert notes[:2] == [
        "times with no zone are converted from Asia/Tokyo",
        'the start "05/07/2019 09:00" is read as 7 May 2019, 00:00 UTC',
    ]


@pytest.mark.parametrize("timezone", [None, "Asia/Taipei"])
@pytest.mark.parametrize(
    ("issued", "unit"),
    [
        ("", TO_THE_DAY),
        ("2011-03-15", TO_THE_DAY),
        ("15.03.2011 00:00", TO_THE_DAY),
        ("2011-03-15 00:00:00", TO_THE_DAY),
        ("2011-03-15 10:00", TO_THE_MINUTE),
        ("2011-03-15 09:34:12", TO_THE_SECOND),
        ("2011-03-15T00:00:00Z", TO_THE_SECOND),
    ],
)
def test_a_time_of_issue_is_only_as_exact_as_it_is_written(read, issued, unit, timezone):
    (row,) = read(f"{HEADER},issued\n{ROW},{issued}\n", timezone=timezone)
    assert row.cutoff == row.issued + unit


def test_a_date_is_known_as_one_in_the_zone_that_its_header_gives(read):
    (row,) = read(f"{HEADER.replace('start', 'start (JST)')}\n{ROW}\n")
    assert (row.issued, row.cutoff) == (utc("2011-03-14T15:00"), utc("2011-03-15T15:00"))


def test_rows_may_differ_in_kind(read):
    circle, box, polygon = read(
        f"{HEADER},west,east,south,north,polygon,alarm,probability,issued\n"
        f"{ROW},,,,,,no,,2011-03-20\n"
        "2011-03-15,2011-04-14,,,,6,170,-170,0,5,,,30%,\n"
        '2011-03-15,2011-04-14,,,,6,,,,,"POLYGON ((13 42, 14 42, 14 43, 13 42))",TRUE,0.2,\n'
    )
    assert (circle.alarm, circle.issued) == (False, utc("2011-03-20"))
    assert (box.shape, box.alarm, box.probability) == (Box(170, 190, 0, 5), None, 0.3)
    assert (polygon.shape.bounds, polygon.alarm, polygon.line) == (Box(13, 14, 42, 43), True, 4)


@pytest.mark.parametrize(
    ("windows", "first_end"),
    [
        (["2011-01-01,2011-01-31", "2011-04-01,2011-04-30"], "2011-02-01"),
        (["2011-01-03,2011-01-09", "2011-01-10,2011-01-16"], "2011-01-10"),
        (["2011-01-03,2011-01-03"], "2011-01-04"),
        (["2011-01-03,2011-01-10", "2011-01-10,2011-01-17"], "2011-01-10"),
        (["2011-01-01,2011-01-31", "2011-02-01,2011-03-03", "2011-03-01,2011-03-31"], "2011-01-31"),
    ],
)
def test_a_last_day_counts_where_the_table_shows_that_it_does(read, windows, first_end):
    rows = read("\n".join([HEADER, *(f"{window},142,38,100,5" for window in windows)]))
    assert rows[0].end == utc(first_end)
    rows = read("\n".join([HEADER, *(f"{window},142,38,100,5" for window in windows)]), timezone="Asia/Tokyo")
    assert rows[0].end == utc(f"{first_end}T00:00+09:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty|no line names"),
        (HEADER, "no rows"),
        (f"{HEADER.replace('radius_km', 'radius (miles)')}\n{ROW}", 'no column "radius_km"'),
        (f"{HEADER}\n{ROW.replace('142.5,38.5', '38.5,142.5')}", "line 2: the latitude"),
        (f"{HEADER}\n{ROW.replace('04-14', '02-14')}", "line 2: the end .* is not after"),
        (f"{HEADER}\n{ROW}\n{ROW.replace('2011-03-15', 'soon')}", 'line 3: .*"soon"'),
        (f"{HEADER}\n{ROW.replace(',100', ',')}", "line 2: a row needs one place"),
        (f"{HEADER}\n03/04/2011,05/06/2011,142,38,100,5", "--date-order"),
        (f"{HEADER}\n40617,40647,142,38,100,5", "plain numbers"),
        (f"{HEADER},probability\n{ROW},30", "Write 0.3 or 30%"),
        (f"{HEADER},alarm\n{ROW},maybe", "neither yes nor no"),
        (f"{HEADER},alarm\n{ROW},yes\n{ROW},", "line 3: the alarm is blank"),
        (f"{HEADER},max_magnitude\n{ROW},5", "below the min_magnitude"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
