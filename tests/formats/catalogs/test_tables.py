import gzip
import zipfile
from pathlib import Path

import csep
import numpy as np
import pytest
from csep.utils import datasets
from hypothesis import given
from hypothesis import strategies as st

from testcenter import Center, InputError
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.data import Cutting
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.files import Source
from testcenter.formats.models.data_input import read_series
from testcenter.formats.text.csv_text import render_catalog

PLAIN = "time,latitude,longitude,depth,mag\n2011-03-11T05:46:23Z,38.3,142.4,29,9.1\n"
COMCAT = (
    "time,latitude,longitude,depth,mag,magType,id,updated,place,type\n"
    '2020-01-02T03:04:05.678Z,35,-118,5,3.1,ml,ci1,2020-02-01T00:00:00Z,"5 km N of Here, CA",earthquake\n'
    '2020-01-01T00:00:00.000Z,36,-117,0,2.6,ml,ci2,2020-02-01T00:00:00Z,"There, CA",quarry blast\n'
)


def first(reading):
    events = reading.catalog
    return str(events.time[0]), events.longitude[0], events.latitude[0], events.magnitude[0]


def test_comcat_leaves_out_and_counts_what_is_no_earthquake(read):
    reading = read(COMCAT)
    assert (reading.format, reading.left_out) == ("ComCat CSV", {"quarry blast": 1})
    assert first(reading) == ("2020-01-02T03:04:05.678000", -118, 35, 3.1)


def test_pycsep_csv_reads_as_pycsep_reads_it():
    ours = read_catalog(Path(datasets.comcat_example_catalog_fname)).catalog
    theirs = csep.load_catalog(datasets.comcat_example_catalog_fname)
    order = np.argsort(theirs.get_epoch_times(), kind="stable")
    assert np.abs(ours.time.astype(np.int64) / 1000 - theirs.get_epoch_times()[order]).max() <= 1
    assert (ours.magnitude == theirs.get_magnitudes()[order]).all()
    assert (ours.longitude == theirs.get_longitudes()[order]).all()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "   "),
        "My earthquakes\n\n" + PLAIN.upper() + ",,,,\n",
        pytest.param(gzip.compress(PLAIN.encode(), mtime=0), id="gzip"),
        "Lon,Lat,M,Date,Time\n142.4,38.3,9.1,2011/03/11,14:46:23+09:00\n",
        "year,month,day,hour,minute,second,lat,lon,Mw\n2011,3,11,5,46,23,38.3,-217.6,9.1",
    ],
)
def test_one_event_reads_the_same_however_it_was_saved(read, content):
    assert first(read(content)) == ("2011-03-11T05:46:23.000000", 142.4, 38.3, 9.1)


def test_timezone_applies_to_times_with_no_offset_alone(read):
    assert first(read(PLAIN.replace("Z", ""), timezone="Asia/Tokyo"))[0] == "2011-03-10T20:46:23.000000"
    assert first(read(PLAIN, timezone="Asia/Tokyo"))[0] == "2011-03-11T05:46:23.000000"


def test_columns_can_be_named_or_given_in_order(read):
    named = read(PLAIN.replace("mag", "size"), columns="magnitude=size")
    in_order = read(PLAIN.partition("\n")[2], columns="time,latitude,longitude,-,magnitude")
    assert first(named) == first(in_order) == first(read(PLAIN))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2011-03-12T00:00:00Z,38,142,10,big", 'magnitude "big" is not a number'),
        ("2011-03-12T00:00:00Z,142,38,10,5", "swapped"),
        ("2011-02-30T00:00:00Z,38,142,10,5", "is not a time"),
        ("2011-03-12T00:00:00Z,38,142", "3 fields"),
        ("#VALUE!,38,142,10,5", "is not a time"),
        ("03/04/2011,38,142,10,5", "3 April or 4 March"),
    ],
)
def test_bad_row_names_file_line_and_cause(read, row, cause):
    with pytest.raises(InputError, match=f"quakes.csv, line 3: .*{cause}"):
        read(PLAIN + row)


def test_bad_rows_can_be_skipped_and_are_listed(read):
    reading = read(PLAIN + "x,1,1,1,1\n", skip_bad_rows=True)
    assert (len(reading.catalog), reading.left_out) == (1, {"bad rows": 1})
    assert any("line 3" in note for note in reading.notes)


events = st.tuples(
    st.integers(-(10**16), 10**16),
    st.floats(-180, 180),
    st.floats(-90, 90),
    st.floats(-2, 10).filter(lambda magnitude: magnitude != 9.99),  # which stands for none
    st.floats(0, 700) | st.just(np.nan),
    st.text('ab,"=+地', min_size=1, max_size=4),
)


@given(st.lists(events, min_size=1, max_size=6, unique_by=(lambda e: e[0], lambda e: e[5])))
def test_what_is_printed_reads_back_exactly(read, rows):
    time, *rest = zip(*rows, strict=True)
    catalog = Catalog.of(np.array(time, "datetime64[us]"), *rest)
    back = read(render_catalog(catalog, for_people=True)[0]).catalog
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(back, name), getattr(catalog, name))


@given(st.integers(0, len(COMCAT)), st.integers(0, 9), st.binary(max_size=4))
def test_damaged_file_is_read_or_refused_by_name(read, at, cut, junk):
    try:
        assert len(read(COMCAT.encode()[:at] + junk + COMCAT.encode()[at + cut :]).catalog) <= 2
    except InputError as error:
        assert "quakes.csv" in str(error)


def test_doubt_about_a_file_in_an_archive_is_a_python_warning(tmp_path):
    with zipfile.ZipFile(tmp_path / "quakes.zip", "w") as archive:
        archive.writestr("deep.csv", "time,lat,lon,depth,mag\n2020-01-01T00:00Z,38,142,900,1\n")
        archive.writestr("warning: plain.csv", PLAIN)
    with pytest.warns(UserWarning, match="^these small events lie below 100 km") as caught:
        notes = Center.read_catalog(tmp_path / "quakes.zip").attrs["notes"]
    assert len(caught) == 1
    assert {type(note) for note in notes} == {str}


def test_further_input_is_read_in_the_encoding_that_is_named():
    source = Source("wells.csv", "date,well\n2020-01-01,Камчатка\n".encode("cp1251"))
    assert "Камчатка" in read_series(source, Cutting("date"), "cp1251").series.csv.decode()
