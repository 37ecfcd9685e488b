"""The times of further inputs: no row reaches a model early, and none late."""

import csv
import io
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testcenter import Center, InputError, sdk
from testcenter.core.data import Cutting, DataVersion
from testcenter.core.schedule import Period
from testcenter.core.times import utc
from testcenter.formats.catalogs import ReadOptions, read_source
from testcenter.formats.files import Source
from testcenter.formats.models.data_input import TimeSeries, read_series
from testcenter.store import data
from testcenter.store.blobs import Blob
from testcenter.store.database import Database
from tests.helpers import command, empty_center, flat_rates, run_entrants, write_model

REPORTED = Path(__file__).parents[1] / "formats" / "reported"
GPS = datetime(1980, 1, 6, tzinfo=UTC) - timedelta(seconds=18)  # 18 leap seconds from then to 2017


def written(pattern, zone="UTC"):
    return lambda time: time.astimezone(ZoneInfo(zone)).strftime(pattern)


def counted_from(origin, unit):
    return lambda time: f"{(time - utc(origin)) / unit:.10f}".rstrip("0").rstrip(".")


def decimal_year(time):
    start, end = (datetime(time.year + later, 1, 1, tzinfo=UTC) for later in (0, 1))
    return f"{time.year + (time - start) / (end - start):.12f}"


SECOND, DAY = timedelta(seconds=1), timedelta(days=1)
# The header, how a time is written below it, and the options that it needs.
SPELLINGS = [
    *(
        ("time", written(pattern), {})
        for pattern in (
            *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M", "%Y.%m.%d_%H.%M.%S", "%Y%m%d%H%M"),
            *("%Y%m%d%H%M%S", "%Y%m%d%H%M%S000", "%Y%m%dT%H%M%SZ", "%d-%b-%Y %H:%M:%S", "%Y %m %d %H %M %S"),
            *("%a, %d %b %Y %H:%M:%S GMT", "%B %d, %Y at %H:%M:%S", "%a %b %d %H:%M:%S UTC %Y"),
        )
    ),
    ("time", written("%Y-%m-%dT%H:%M:%S%z", "Asia/Kolkata"), {}),
    ("time", written("%Y-%m-%d %H:%M:%S %Z", "Asia/Tokyo"), {}),
    ("time", written("%Y-%m-%d %H:%M %Z", "America/New_York"), {"timezone": "America/New_York"}),
    ("time", written("%Y年%m月%d日 %H時%M分", "Asia/Tokyo"), {"timezone": "+09:00"}),
    ("time", written("%Y-%m-%d %H:%M", "Pacific/Honolulu"), {"timezone": "Pacific/Honolulu"}),
    ("time", written("%d/%m/%Y %H:%M"), {"date_order": "dmy"}),
    ("time", written("%m/%d/%y %I:%M:%S %p"), {"date_order": "mdy"}),
    ("Time (JST)", written("%Y-%m-%d %H:%M", "Asia/Tokyo"), {}),
    ("Time (UTC-10)", written("%Y-%m-%d %H:%M", "Pacific/Honolulu"), {}),
    ("time;timezone", written("%Y-%m-%d %H:%M;+05:30", "Asia/Kolkata"), {}),
    ("time;utc_offset", written("%Y-%m-%d %H:%M;-10:00", "Pacific/Honolulu"), {}),
    ("time", written("%y%b%d %H:%M"), {"date_order": "ymd"}),
    ("time", written("%d-%b-%y %H:%M"), {"date_order": "dmy"}),
    ("date;time;ampm", written("%Y-%m-%d;%I:%M;%p"), {}),
    ("date;time", written("%Y-%m-%d;%H:%M"), {}),
    ("date;time", written("%Y-%m-%d 00:00:00;%H:%M:%S"), {}),
    ("date;time", written("%Y%m%d;%H%M%S"), {}),
    ("Date (dd/mm/yyyy);Time", written("%d/%m/%Y;%H:%M"), {}),
    ("date;hour;minute", written("%Y%m%d;%H;%M"), {}),
    ("year;month;day;time", written("%Y;%b;%d;%H:%M"), {}),
    ("year;month;day;hour;minute;second", written("%Y;%m;%d;%H;%M;%S"), {}),
    ("Y;M;D;h;m;s", written("%Y;%m;%d;%H;%M;%S"), {}),
    ("year;doy;hour;min", written("%Y;%j;%H;%M"), {}),
    ("time", decimal_year, {}),
    ("time", counted_from("1970-01-01", SECOND), {}),
    ("time", counted_from("1970-01-01", SECOND / 1000), {}),
    ("epoch (us)", counted_from("1970-01-01", SECOND / 10**6), {}),
    ("MJD", counted_from("1858-11-17", DAY), {}),
    ("time", counted_from("1899-12-30", DAY), {"unit": "excel_days"}),
    ("time", counted_from(GPS, SECOND), {"unit": "gps_s"}),
]
START = utc("2024-02-27")


def rows_given(series, cutoff):
    text = bytes(series.before(utc(cutoff)) or b"").decode()
    return list(csv.DictReader(io.StringIO(text)))


def values_given(text, cutoff, time="date", **options):
    series = read_series(Source("t.csv", text.encode()), Cutting(time, **options)).series
    return [row["x"] for row in rows_given(TimeSeries.from_bytes(series.to_bytes()), cutoff)]


@pytest.mark.parametrize(
    ("header", "spell", "options"), SPELLINGS, ids=[spell(START) for _, spell, _ in SPELLINGS]
)
@settings(max_examples=12)
@given(
    st.lists(st.integers(0, 400 * 1440), max_size=12),
    st.lists(st.integers(0, 400 * 1440), min_size=1, max_size=4),
)
def test_model_gets_exactly_the_rows_before_its_cutoff_in_every_spelling(
    header, spell, options, minutes, cuts
):
    times = [START + timedelta(minutes=minute) for minute in dict.fromkeys([*minutes, 200 * 1440 + 346])]
    rows = "".join(f"{spell(time)};{number};35.1;-118.2;3.3\n" for number, time in enumerate(times))
    source = Source("t.csv", f"{header};x;lat;lon;mag\n{rows}".encode())
    reading = {key: value for key, value in options.items() if key != "unit"}
    unit = f"{options['unit']}=time" if "unit" in options else None
    as_catalog = read_source(source, ReadOptions(columns=unit, **reading)).catalog
    assert [utc(time.item()) for time in as_catalog.time] == sorted(times)

    series = read_series(source, Cutting(unit or header.replace(";", ","), **reading)).series
    for cutoff in (*(START + timedelta(minutes=cut) for cut in cuts), times[0], times[0] + SECOND):
        expected = [str(times.index(time)) for time in sorted(times) if time < cutoff]
        assert [row["x"] for row in rows_given(series, cutoff)] == expected


@pytest.mark.parametrize(
    ("header", "rows", "time", "options", "over_at"),
    [
        ("date", ["2011-03-10", "2011-03-11"], "date", {}, "2011-03-12"),
        ("date", ["20110310", "20110311"], "date", {}, "2011-03-12"),
        ("date", ["10 March 2011", "11 March 2011"], "date", {}, "2011-03-12"),
        ("date", ["2011-03-10 00:00:00", "2011-03-11 00:00:00"], "date", {}, "2011-03-12"),
        ("date", ["2011-03-10 04:00", "2011-03-11"], "date", {}, "2011-03-12"),
        ("date", ["2011-03-10", "2011-03-11"], "date", {"timezone": "+09:00"}, "2011-03-11T15:00"),
        ("date", ["2011-10-29", "2011-10-30"], "date", {"timezone": "Europe/Rome"}, "2011-10-30T23:00"),
        ("mjd", ["55630", "55631"], "mjd", {}, "2011-03-12"),
        ("year;month;day", ["2011;3;10", "2011;3;11"], "year", {}, "2011-03-12"),
        ("year;doy", ["2011;69", "2011;70"], "year,doy", {}, "2011-03-12"),
        ("year;doy", ["2011;69", "2011;70"], "year", {}, "2011-03-12"),
        ("date", ["110310", "110311"], "date", {"date_order": "ymd"}, "2011-03-12"),
        (
            "date",
            ["2011-03-09 00:00:01", "2011-03-10 00:00", *["2011-03-10 00:00"] * 2, "2011-03-11 00:00"],
            "date",
            {},
            "2011-03-12",
        ),
        ("date", [f"2011-0{month}-01T00:00Z" for month in (1, 2, 3)], "date", {}, "2011-04-01"),
        ("date", ["2010-12-17", "2011-01-01", "2011-02-01", "2011-03-01"], "date", {}, "2011-04-01"),
        *(
            ("date", rows, "date", {}, "2011-04-01")
            for rows in (
                *(["2011-02", "2011-03"], ["02/2011", "03/2011"], ["Feb 2011", "March 2011"]),
                *(["2011M02", "2011M03"], ["2011-01-01", "2011-02-01", "2011-03-01"]),
            )
        ),
        ("month", ["2011.02", "2011.03"], "month", {}, "2011-04-01"),
        ("t", ["2011.09", "2011.1"], "month=t", {}, "2011-11-01"),
        ("t", ["201102", "201103"], "month=1", {}, "2011-04-01"),
        ("year;month", ["2011;2", "2011;3"], "year,month", {}, "2011-04-01"),
        ("date", ["2010-07-01", "2010-10-01", "2011-01-01"], "date", {}, "2011-04-01"),
        ("year", ["2010", "2011"], "year", {}, "2012-01-01"),
        ("stamp", ["2011031104", "2011031105"], "stamp", {}, "2011-03-11T05:00:01"),
        ("date", ["2011-03-10T00:00Z", "2011-03-11T00:00Z"], "date", {}, "2011-03-11T00:00:01"),
        ("date", ["2011-02", "2011-03"], "date", {"delay": "0 days"}, "2011-03-01T00:00:01"),
    ],
)
def test_row_is_given_when_the_day_or_month_that_it_names_has_ended(header, rows, time, options, over_at):
    text = f"{header};x\n" + "".join(f"{row};{number}\n" for number, row in enumerate(rows))
    assert len(values_given(text, utc(over_at) - SECOND, time, **options)) == len(rows) - 1
    assert len(values_given(text, over_at, time, **options)) == len(rows)


@pytest.mark.parametrize(
    ("header", "rows", "hint", "remedy", "first"),
    [
        ("t", ["983404815", "983491215"], "gps_s", {"time": "gps_s=1"}, "2011-03-06T00:00:00"),
        ("gps_seconds", ["1798761618"], "gps_s", {"time": "gps_s=1"}, "2037-01-05T00:00:00"),
        ("sec_j2000", ["667828818"], "j2000_s", {"time": "j2000_s=1"}, "2021-03-01T00:00:00"),
        ("t", ["1299715200"], "epoch_s", {"time": "epoch_s=1"}, "2011-03-10T00:00:00"),
        ("t", ["2011.03", "2011.04"], "month", {"time": "month=1"}, "2011-03-01T00:00:00"),
        ("t", ["2010", "2011"], "year=1", {"time": "year=1"}, "2010-01-01T00:00:00"),
        ("t", ["2103011200", "2103021200", "2103031200"], "years in full", None, None),
        ("years_since_start", ["0.5", "1.5"], "cannot be told", None, None),
        ("t", ["2011.068", "2011.150"], "year and doy", None, None),
        ("t", ["110309", "110310"], "--date-order", {"date_order": "ymd"}, "2011-03-09T00:00:00"),
        ("t;tz_cd", ["2011-03-10 23:00;PST"], "--timezone", {"timezone": "-08:00"}, "2011-03-11T07:00:00"),
        ("gps_week", ["1626.5", "1627.5"], "cannot be told", None, None),
        ("t", ["03/04/2011"], "--date-order", {"date_order": "dmy"}, "2011-04-03T00:00:00"),
        ("local time", ["2011-03-11 14:46"], "--timezone", {"timezone": "+09:00"}, "2011-03-11T05:46:00"),
        ("t", ["2011-03-11 11:16 IST"], "--timezone", {"timezone": "+05:30"}, "2011-03-11T05:46:00"),
        ("t;at", ["2011-03-11;05:46"], "date=1,time=2", {"time": "date=1,time=2"}, "2011-03-11T05:46:00"),
        ("t;hour", ["2011-03-11;5"], "date=1,hour=2", {"time": "date=1,hour=2"}, "2011-03-11T05:00:00"),
        ("t;run", ["2011-03-11;05:46"], "time=none", {"time": "date=1,time=none"}, "2011-03-11T00:00:00"),
    ],
)
def test_time_in_doubt_is_refused_with_a_remedy_that_works(header, rows, hint, remedy, first):
    source = Source("t.csv", (f"{header};x\n" + "".join(f"{row};1\n" for row in rows)).encode())
    asked = Cutting(header.partition(";")[0])
    with pytest.raises(InputError, match=hint) as refusal:
        read_series(source, asked)
    assert "--columns" not in str(refusal.value)
    if remedy:
        assert read_series(source, replace(asked, **remedy)).time[0] == np.datetime64(first)


def test_title_and_row_of_units_are_passed_over_and_may_name_the_zone():
    for top in ("Flow by date at well 2\ndate,x\n(JST),(l/s)\n", "Every date is in Japan time\ndate,x\n"):
        assert values_given(f"{top}2011-03-11 14:46,7\n", "2011-03-11T05:47") == ["7"]


@pytest.mark.parametrize(
    ("top", "hint"),
    [("# Times are Pacific Standard Time\ntime,x", "--timezone"), ("Time (PST),x", "no header has a column")],
)
def test_zone_above_the_rows_is_never_lost(top, hint):
    with pytest.raises(InputError, match=hint):
        values_given(f"{top}\n2011-03-10 23:00,7\n", "2011-03-11T06:00", "time")


def test_first_of_a_month_under_known_is_a_day():
    text = "date,x,planned\n" + "".join(f"2011-06-1{n},{n},2011-0{n}-01\n" for n in (1, 2, 3))
    assert values_given(text, "2011-03-02", known="planned") == ["1", "2", "3"]


@pytest.mark.parametrize(("delay", "is_early"), [("7 days", True), ("1 month", False)])
def test_delay_that_is_shorter_than_a_rows_month_draws_a_warning(delay, is_early):
    source = Source("t.csv", b"date,x\n2011-02,1\n2011-03,2\n")
    notes = read_series(source, Cutting("date", delay=delay)).notes
    assert any(note.startswith("warning: --delay") for note in notes) == is_early


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=1), st.integers(0, 51))
def test_known_column_releases_each_row_when_it_became_known(rows, hours):
    stamps = [(START + timedelta(hours=hour, minutes=1)).isoformat() for hour in range(51)]
    text = "date,x,planned\n" + "".join(
        f"{stamps[at]},{n},{stamps[known]}\n" for n, (at, known) in enumerate(rows)
    )
    in_time_order = sorted(enumerate(rows), key=lambda row: row[1][0])
    expected = [str(number) for number, (_, known) in in_time_order if known < hours]
    assert values_given(text, START + timedelta(hours=hours), known="planned") == expected


@pytest.fixture
def leak(tmp_path, capsys):
    """Imports a table, and returns what a model gets of it at 06:00 on 1 March 2021."""
    center = empty_center(tmp_path)
    center.import_catalog("c", REPORTED / "leak-catalog.csv")
    model = Center.new_model(tmp_path / "mine")

    def given_of(file, *options):
        ran = command(capsys, "-C", center.folder, "data", "import", "flow", REPORTED / file, *options)
        assert ran.code == 0, ran.err
        center.add_experiment(REPORTED / "leak.toml")
        folder = tmp_path / f"input-{len(center.data())}"
        return ran.out, sdk.Job(center.save_input(model, "leak", folder, allow_unsandboxed=True)).data("flow")

    return given_of


@pytest.mark.parametrize(
    ("file", "options", "span", "values"),
    [
        ("data-yyyymmddhhmm.csv", ["--time", "stamp"], "5 rows, from 2021-03-01 to 2021-03-03", [11]),
        ("data-date-and-clock.csv", ["--time", "date"], "6 rows", [11, 12]),
        ("data-date-and-clock.csv", ["--time", "date,time"], "6 rows", [11, 12]),
        ("data-date-and-clock.csv", ["--time", "time"], "6 rows", [11, 12]),
        ("data-no-header.txt", ["--time", "1"], "3 rows, from 2021-03-01T11", []),
        (
            "data-month-first.csv",
            ["--time", "date", "--date-order", "mdy"],
            "3 rows, from 2021-01-01 to 2021-03-01",
            [100, 110],
        ),
    ],
)
def test_reported_table_reaches_a_model_up_to_its_cutoff(leak, file, options, span, values):
    said, table = leak(file, *options)
    assert span in said
    assert (table.iloc[:, -1].tolist() if len(table) else []) == values


def test_planned_rate_reaches_a_model_before_it_happens(leak, tmp_path):
    plans = (
        "start,rate,decided\n2021-03-02,30,2021-02-20\n2021-02-28,20,2021-02-20\n2021-03-03,0,2021-03-01\n"
    )
    (tmp_path / "plan.csv").write_text(plans)
    table = leak(tmp_path / "plan.csv", "--time", "start", "--known", "decided")[1]
    assert table["start"].tolist() == [pd.Timestamp("2021-02-28"), pd.Timestamp("2021-03-02")]


def test_new_version_keeps_the_settings_of_the_last(leak, tmp_path):
    file = tmp_path / "flow.csv"
    file.write_text("day,x\n01/02/2021 12:00,1\n01/03/2021 12:00,2\n")
    options = ["--time", "day", "--timezone", "+09:00", "--date-order", "dmy", "--delay", "1 week"]
    assert leak(file, *options)[1]["x"].tolist() == [1]
    file.write_text("day,x\n01/02/2021 12:00,3\n01/03/2021 12:00,4\n")
    assert leak(file)[1]["x"].tolist() == [3]
    assert leak(file, "--delay", "none")[1]["x"].tolist() == [3, 4]


def test_kept_zone_does_not_overrule_the_one_that_a_new_file_names(center, tmp_path):
    file = tmp_path / "flow.csv"
    file.write_text("Time (JST),x\n2021-02-01 12:00,1\n")
    center.import_data("flow", file, time="1", timezone="Asia/Tokyo")
    center.import_data("flow", file)
    file.write_text("Time (UTC),x\n2021-02-01 12:00,1\n")
    with pytest.raises(InputError, match="says UTC, but the last version was read as Asia/Tokyo"):
        center.import_data("flow", file)
    assert center.import_data("flow", file, timezone="none").since == utc("2021-02-01T12:00")


def test_revision_of_dated_versions_does_not_reach_earlier_rounds(leak, tmp_path):
    file = tmp_path / "flow.csv"
    file.write_text("day,x\n2021-02-01,1\n")
    leak(file, "--time", "day", "--known-at", "2021-02-10")
    file.write_text("day,x\n2021-02-01,2\n")
    assert leak(file)[1]["x"].tolist() == [1]


def test_days_in_parquet_and_in_a_workbook_are_days(center, tmp_path):
    frame = pd.DataFrame({"date": pd.to_datetime(["2010-01-01", "2010-01-02"]), "x": [1, 2]})
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    for file in ("t.parquet", "t.xlsx"):
        series = read_series(Source.open(tmp_path / file), Cutting("date")).series
        assert [row["x"] for row in rows_given(series, "2010-01-02T12:00")] == ["1"]


def store_as_read_before(center, header, times, *, beside="1", delay="0 days"):
    """A version with no record of how it was read, whose rows have these `times`."""
    times = np.array(times, "datetime64[us]")
    lines = [f"{header},x\n", *(f"{time}Z,{beside}\n" for time in times)]
    blob = Blob.of(
        TimeSeries("".join(lines).encode(), times, np.cumsum([len(line) for line in lines])).to_bytes()
    )
    span = len(times), utc(times[0].item()), utc(times[-1].item())
    files = (("t.csv", blob.sha256),)
    with Database(center.folder).writing() as session:
        data.add(
            session,
            DataVersion("t", 0, utc("2020-01-01"), None, header, Period.parse(delay), files, *span),
            [blob],
        )


@pytest.mark.parametrize(
    ("header", "times", "beside", "sign"),
    [
        ("stamp", [np.datetime64(201001011200, "ms")], "1", "like 201001011200 were taken for milliseconds"),
        ("stamp", [np.datetime64(2010010112, "s")], "1", "like 2010010112 were taken for seconds"),
        ("gps_s", ["2000-01-01T04:10:11"], "1", "taken to count from 1970"),
        ("t", ["2010-01-04T15:36", "2010-01-11T22:48"], "1", "like 2010.01 were taken for decimal years"),
        ("time_JST", ["2010-01-20T04:10:11"], "1", "names a zone"),
        ("date", ["2010-01-20"], "04:00", "holds their time of day"),
        ("date", ["2009-12-30", "2009-12-31"], "1", None),
        ("t", ["2010-01-20T04:10:11"], "1", None),
    ],
)
def test_verify_says_which_stored_version_looks_misread(center, header, times, beside, sign):
    store_as_read_before(center, header, times, beside=beside)
    checked = center.verify()
    assert checked.ok
    assert [sign in note for note in checked.notes if "misread" in note] == ([True] if sign else [])


def test_scorecard_of_an_entrant_that_was_given_a_misread_version_says_so(center, tmp_path):
    months = ["2009-12-01", "2010-01-01", "2010-02-01"]
    store_as_read_before(center, "date", months, delay="1 month")
    store_as_read_before(center, "date", months)
    model = write_model(tmp_path, "flat", flat_rates(), shell=True)
    run_entrants(center, [model], top='data = ["t"]\ntests = []')
    (warning,) = (note for note in center.verify().notes if "misread" in note)
    assert "though version 1 had one of 1 month" in warning
    assert "flat in trial" in warning
    (scorecard,) = center.report().parent.rglob("flat/index.html")
    assert "may have seen the future" in scorecard.read_text()
