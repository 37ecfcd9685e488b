"""Each kind of file that was once misread or refused, and each remedy that a message offers."""

import calendar
import re
import shlex
from datetime import date
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import Center, InputError

HEAD = "time,lat,lon,depth,mag\n"
EVENT = ("2021-03-04T05:06:07", -117.5, 34.25, 8.0, 3.1)
MONTHS = {
    "English": " ".join(calendar.month_name[1:]),
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre "
    "ottobre novembre dicembre",
    "Turkish": "Ocak Şubat Mart Nisan May\u0131s Haziran Temmuz Ağustos Eylül Ekim Kas\u0131m Aral\u0131k",
    "Indonesian": "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember",
    "French": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "German": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
}
FORMS = (
    "{d:02} {m} {y}",
    "{d} de {m} de {y}",
    "{d}-{m}-{y}",
    "{d:02}{m}{y}",
    "{d}. {m}. {y}",
    "{m} {d}, {y}",
    "{m}-{d:02}-{y}",
    "{y} {m} {d}",
    "{y}{m}{d:02}",
    "Thu, {d} {m} {y}",
)


def options_in(message):
    """The first option that a message offers, as arguments of the reader."""
    flag, value = re.search(r"(?i:pass|with) --([\w-]+) (\S+?)(?:[,.;]?(?:\s|$))", message).groups()
    return {flag.replace("-", "_"): shlex.split(value)[0]}


@pytest.mark.parametrize("language", MONTHS)
@given(
    st.integers(1900, 2099),
    st.integers(1, 28),
    st.sampled_from(FORMS),
    st.sampled_from([3, 4, 10]),
    st.data(),
)
def test_every_month_is_read_by_its_name_and_its_short_form(read, language, year, day, form, letters, data):
    case = data.draw(st.sampled_from([str.lower, str.upper, str.title]))
    names = [case(name[: max(letters, 4 * name.startswith("jui"))]) for name in MONTHS[language].split()]
    text = "".join(f'"{form.format(y=year, m=name, d=day)} - 01:25 AM",1,2,3,4\n' for name in names)
    times = read(HEAD + text).catalog.time
    assert times.astype("datetime64[D]").tolist() == [date(year, month, day) for month in range(1, 13)]
    assert (times - times.astype("datetime64[D]") == np.timedelta64(85, "m")).all()


@pytest.mark.parametrize(
    ("time", "zone", "expected"),
    [
        ("2020-05-14 09:41:20 IST", "+05:30", "2020-05-14T04:11:20"),
        ("14 May 2020 - 09:41 PM (PST)", "Asia/Manila", "2020-05-14T13:41:00"),
        ("2020-01-14 09:41 PST", "America/Los_Angeles", "2020-01-14T17:41:00"),
        ("2020-11-01 01:30 EDT", "America/New_York", "2020-11-01T05:30:00"),
        ("2020-11-01 01:30 EST", "America/New_York", "2020-11-01T06:30:00"),
        ("2020-05-14 09:41:20 local", "-03:00", "2020-05-14T12:41:20"),
        ("2020-05-14 09:41:20 WITA", None, "2020-05-14T01:41:20"),
        ("2020-05-14 09:41:20 U.T.C.", None, "2020-05-14T09:41:20"),
        ("2021년 4월 5일 오후 4시 7분 8초", "+09:00", "2021-04-05T07:07:08"),
        ("2020-05-14 09:41:", None, "2020-05-14T09:41:00"),
        ("2020-05-14 09:41:--", None, "2020-05-14T09:41:00"),
        ("2020-05-14 09:  :  ", None, "2020-05-14T09:00:00"),
    ],
)
def test_time_with_an_abbreviation_or_a_blank_part(read, rows, time, zone, expected):
    assert rows(read(f"{HEAD}{time},1,2,3,4", timezone=zone))[0][0] == expected


def test_abbreviations_of_summer_and_winter_need_a_zone_that_has_both(read):
    text = f"{HEAD}2020-01-01 10:00 EST,1,2,3,4\n2020-07-01 10:00 EDT,1,2,3,4\n"
    with pytest.raises(InputError, match=r"has no E.T. Pass --timezone .* America/New_York"):
        read(text, timezone="-05:00")
    assert [time.hour for time in read(text, timezone="America/New_York").catalog.time.tolist()] == [15, 14]


@pytest.mark.parametrize(
    "text",
    [
        "date,time,lat,lon,Depth (Km.),mag\n2021-03-04,05:06:07,34.25,-117.5,8,3.1",
        "Time (U.T.C.),Lat. (N.),Long. (W.),Depth (k.m.),Mag.\n2021-03-04 05:06:07,34.25,117.5,8,3.1",
        "time,lat,lon,Depth (km below m.s.l.),mag\n2021-03-04 05:06:07,34.25,-117.5,8,3.1",
        "time,lat,lon,Depth [m.],mag\n2021-03-04 05:06:07,34.25,-117.5,8000,3.1",
        "time,lat,lon,depth,mag\n2021-03-04 05:06:07,34.25° N.,117.5 (W),8 Km.,3.1 Mw.",
        "time;lat;lon;depth;mag\n;deg.;deg.;km.;\n2021-03-04 05:06:07;34.25;-117.5;8 kms;3.1",
        "Date,HrMn,Sec,Lat,Lon,Depth,Mag\n20210304,506,7.0,34.25,-117.5,8,3.1",
        "yr,mo,dy,hhmm,sec,lat,lon,depth,mag\n2021,3,4,0506,7,34.25,-117.5,8,3.1",
        "yr,mo,dy,hr:mn,sec,lat,lon,depth,mag\n2021,3,4,5:06,7,34.25,-117.5,8,3.1",
        "date,time,sec,lat,lon,depth,mag\n2021-03-04,5.06,7,34.25,-117.5,8,3.1",
        "year,month,day,hour,second,lat,lon,depth,mag\n2021,3,4,0506,7,34.25,-117.5,8,3.1",
        "DATE ORIGIN LAT(N) LON(W) DEPTH MAG\n20210304 0506 07.00 34 15.00 117 30.00 8.00 3.1",
        "DATE TIME LAT LON DEPTH MAG\n4 Mar 2021 05:06:07 34.25 N 117.50 W 8 km 3.1",
        "DATE       TIME     LAT   LON    DEPTH MAG\n           (GMT)    (N)   (W)    (km)\n"
        "2021-03-04 05:06:07 34.25 117.50 8.0   3.1",
        "date time lat lon depth mag\n2021-03-04 05:06:07 34.25-117.50 8.0 3.1",
        "Date Origin Lat N Long W Depth Mag\n20210304  506  7.00 34-15.00 117-30.00 8.00 3.1",
        "Date Time Lat Lon Depth Mag Region\n2021 MAR 4 05 06 07.0 34.25 -117.50 8 3.1 Cajon Pass",
        "time,lat,West Longitude,depth,mag\n2021:03:04:05:06:07,34.25,117.5,8,3.1",
        "time,lat,lon (positive west),depth,mag\n2021-03-04 05:06:07,34.25,117.5,8,3.1\n2022-01-01,1,-2,3,4",
        "# Longitudes are positive west\ntime,lat,lon,depth,mag\n2021-03-04 05:06:07 hrs,34.25,117.5,8,3.1",
        "id,time,lat,lon,depth,mag,magType\n1,2021-03-04 05:06:07,34.25,-117.5,8,3.1,MS\n"
        "1,2021-03-04 05:06:07,34.25,-117.5,8,2.7,mb",
        "date time lat lon depth mag\n2021-03-04 05:06:07 34.25-117.50008.00 3.1\n"
        "2021-03-05 05:06:07 34.25  -17.50  8.00 3.1",
        "time,lat,lon,depth,mag,nst,note\n2021-03-04T05:06:07,34.25,-117.5,8,3.1\n"
        "2021-03-05T05:06:07,34.25,-117.5,8,3.2,12,felt\n",
        "time,lat,lon,depth,mag,note\n2021-03-04T05:06:07,34.25,-117.5,8,3.1\n",
        "Tanggal,Jam,Lintang,Bujur,Kedalaman,Magnitudo\n"
        "2021-03-04,12:06:07 WIB,34.25 LU,117.5 BB,8 Km,3.1 SR",
        "번호,발생시각,규모,깊이(km),위도,경도\n1,2021/03/04 14:06:07,3.1,8,34.25 N,117.5 W".encode("cp949"),
    ],
)
def test_one_event_however_it_is_written(read, rows, text):
    assert rows(read(text))[0] == EVENT


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("2021-03-04T05:06:07 34.25 117.5 8 3.1", "time,lat,longitude_west,depth,mag"),
        ("time,y,x,depth,mag\n2021-03-04T05:06:07,-34.25,117.5,8,3.1", "latitude_south=y,longitude_west=x"),
        (
            "My list\n2021030405060734.25117.50  83.1",
            "date=1:8,time=9:14,lat=15:19,longitude_west=20:25,depth=26:28,mag=29:31",
        ),
    ],
)
def test_columns_can_be_turned_or_given_by_their_characters(read, rows, text, columns):
    assert rows(read(text, columns=columns)) == [EVENT]


def test_blank_parts_of_a_clock_are_zero_and_counted(read, rows):
    reading = read("year,month,day,hour,minute,second,lat,lon,mag\n2001,2,3,4,5,,1,2,3\n2001,2,4,4,,,1,2,3\n")
    assert [row[0] for row in rows(reading)] == ["2001-02-03T04:05:00", "2001-02-04T04:00:00"]
    assert "2 of the times have a blank hour, minute or second, which is read as 0" in reading.notes


@pytest.mark.parametrize(
    "text",
    [
        "time,lat,lon,depth,mag,nst\n2021-03-04,1.5,2.5,8.5,3.1,12\n2021-03-05,1.5,2.5,3.2,9\n",
        "time,lat,lon,depth,mag,nst\n2021-03-04,1.5,2.5,8.5,3.14,12\n2021-03-05,1.5,2.5,8.5,3.1",
    ],
    ids=["lost depth", "cut short"],
)
def test_short_row_that_may_have_lost_what_counts_is_bad(read, text):
    with pytest.raises(InputError, match="line 3: the row has 5 fields"):
        read(text)


def test_aligned_row_with_a_hole_is_not_shifted(read):
    text = "2021-03-04  1.5  2.5  8.5  3.1  3.3\n2021-03-05  1.5  2.5       3.2  3.4\n"
    with pytest.raises(InputError, match="line 2: the row has 5 fields"):
        read(text, columns="date,lat,lon,depth,mag")


def quakeml(*events):
    """Each event is a depth, and the inside of each of its magnitudes."""
    body = "".join(
        f"<event publicID='e{n}'><origin><time><value>2020-01-0{n + 1}T00:00:00</value></time>"
        "<latitude><value>1</value></latitude><longitude><value>2</value></longitude>"
        f"<depth><value>{depth}</value></depth></origin>{''.join(sizes)}</event>"
        for n, (depth, *sizes) in enumerate(events)
    )
    return f"<quakeml><eventParameters>{body}</eventParameters></quakeml>"


def size(value, kind="ML", author=""):
    about = f"<type>{kind}</type><creationInfo><author>{author}</author></creationInfo>"
    return f"<magnitude publicID='{kind}{author}'><mag><value>{value}</value></mag>{about}</magnitude>"


@given(st.permutations([(6.9, "mb", "ISC"), (8.3, "MS", "NEIC"), (8.6, "MS", "ISC"), (7.0, "mX", "ISC")]))
def test_one_rule_chooses_among_magnitudes_in_quakeml_and_in_the_iscs_table(read, sizes):
    triples = "".join(f",{author},{kind},{value}" for value, kind, author in sizes)
    table = "EVENTID,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n"
    table += f"1,ISC,2020-01-01,00:00:00,1,2,3,{triples}"
    for text in (quakeml((9000, *(size(*one) for one in sizes))), table):
        assert read(text).catalog.magnitude.tolist() == [8.6]


def test_preferred_magnitude_outweighs_the_rule(read):
    chosen = "<preferredMagnitudeID>mb</preferredMagnitudeID>"
    assert read(quakeml((9000, size(7, "Mw"), size(6, "mb"), chosen))).catalog.magnitude.tolist() == [6]


KILOMETRES = quakeml((5.5, size(2)), (8, size(2)), (12, size(2)))
GEOTHERMAL = quakeml((450, size(1)), (600, size(2)), (720, size(1)))
NOTO = "2007-03-25 00:41:58,37.25,{},11,6.8"


@pytest.mark.parametrize(
    ("text", "field", "before", "after"),
    [
        (KILOMETRES, "depth_km", 5.5, 0.0055),
        (GEOTHERMAL, "depth_km", 0.45, 450),
        ("time,lat,lon,depth,mag\n2020-01-01,1,2,450,0.5", "depth_km", 450, 0.45),
        (HEAD + NOTO.format(136.65).replace(" 00:", " 09:"), "hour", 9, 0),
    ],
    ids=["kilometres", "geothermal", "mine", "local time"],
)
def test_warning_offers_an_option_that_works(read, text, field, before, after):
    def value(reading):
        return reading.catalog.time[0].item().hour if field == "hour" else reading.catalog.depth_km[0]

    (warning,) = (note for note in read(text).notes if note.startswith("warning"))
    mended = read(text, **options_in(warning))
    assert (value(read(text)), value(mended)) == (before, after)
    assert not any("warning" in note for note in mended.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,time,lat,lon,depth,mag\n04.03.2021,05:06:07,34.25,-117.5,8,3.1", "no column holds the date"),
        (
            "time,lat,Lon (W),depth,mag\n2021-03-04T05:06:07,34.25,117.5,8,3.1\n2021-03-05,1,-2,3,4",
            "minus signs",
        ),
        ("time,lat,lon,depth,mag\n2021-03-04 06:06:07 MEZ,34.25,-117.5,8,3.1", '"MEZ" may mean several'),
    ],
)
def test_refusal_offers_an_option_that_works(read, rows, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    options = options_in(refusal.value.cause.replace("with a name like ", ""))
    assert rows(read(text, date_order="dmy", **options))[0] == EVENT


def test_large_event_shows_a_wrong_sign_or_a_false_z(read):
    assert not any("warning" in note for note in read(HEAD + NOTO.format(136.65)).notes)
    assert any("longitude_west" in note for note in read(HEAD + NOTO.format(-136.65)).notes)
    assert any("at +09:00" in note for note in read(f"{HEAD}2007-03-25T09:41:58Z,37.25,136.65,11,6.8").notes)


def test_python_callers_are_warned_too(tmp_path):
    (tmp_path / "q.xml").write_text(KILOMETRES)
    with pytest.warns(UserWarning, match="read as kilometres"):
        assert "times are UTC, as the format says" in Center.read_catalog(tmp_path / "q.xml").attrs["notes"]


def test_times_that_a_spreadsheet_made_into_day_numbers_are_no_milliseconds(read):
    with pytest.raises(InputError, match="what it counts cannot be told"):
        read("lon,lat,mag,time_string,depth,catalog_id,event_id\n1,2,3,43891.17,8,0,1")


@pytest.mark.parametrize(
    ("name", "count", "depth", "magnitude"),
    [
        ("nordic/tests/data/dos-file.sfile", 1, 0.0, 3.3),
        ("hypodd/tests/data/example.pha", 2, None, None),
        ("iaspei/tests/data/19670130012028.isf", 1, 11, 5.0),
        ("pde/tests/data/mchedr.dat", 1, 365.3, 6.8),
        ("cmtsolution/tests/data/CMTSOLUTION", 1, 10, 6.54),
        ("seiscomp/tests/data/quakeml_1.2_magnitude.sc3ml", 1, None, 5.5),
    ],
)
def test_obspys_own_samples_are_read(read, name, count, depth, magnitude):
    if not (path := Path(obspy.__file__).parent / "io" / name).is_file():
        pytest.skip("this ObsPy comes without its samples")
    events = read(path.read_bytes(), all_types=True).catalog
    assert len(events) == count
    assert depth in (None, events.depth_km[0])
    assert magnitude in (None, events.magnitude[0])


def test_rows_of_numbers_with_no_header_are_not_taken_for_a_source_time_function(read):
    rows = "".join(f"{year} 3 5 0 0 0 34.50 107.80 7.0 0\n" for year in (-780, 1556, 1920))
    with pytest.raises(InputError, match="--columns"):
        read(rows)


def test_last_rows_that_hold_only_whole_numbers_are_no_closing_text(read):
    rows = "".join(f"{day} March 2011 05:46;35;140;5\n" for day in (11, 12, 13))
    assert len(read(f"time;lat;lon;mag\n{rows}Three events in all\n").catalog) == 3
