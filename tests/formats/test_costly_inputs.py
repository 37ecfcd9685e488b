"""Small files that would take gigabytes are refused with their cause, and honest ones like them are read."""

import csv
import gzip
import io
import lzma
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.chronologies import read_chronology
from testcenter.formats.files import Source
from testcenter.formats.forecasts import next_day, read_forecast
from testcenter.formats.tables import delimited
from testcenter.formats.tables.sheet_extent import check_xls
from testcenter.rounds import steps
from tests import helpers

HEADER = b"time,longitude,latitude,depth,magnitude\n"
EVENT = b"2010-01-05T00:00:00Z,10.5,40.5,10,4.5\n"
SHORT = b"2010-01-05T00:00:00Z,10.5,40.5\n"
TOO_TIGHT = "limit of 200 times its size"


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(change):
    book = openpyxl.Workbook()
    for line in (HEADER, EVENT):
        book.active.append(line.decode().strip().split(","))
    change(book.active)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def with_part(book, name, change):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        members = {inner: archive.read(inner) for inner in archive.namelist()}
    return zipped({**members, name: change(members.get(name))})


def stray_cell_with_no_place():
    row = b'<row r="1048576"><c><v>1</v></c></row></sheetData>'
    book = workbook(lambda sheet: None)
    return with_part(book, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</sheetData>", row))


def shared_text_in_many_cells():
    rows = b"".join(b'<row><c r="A%d" t="s"><v>0</v></c></row>' % row for row in range(3, 20_000))
    book = with_part(workbook(lambda sheet: None), "xl/sharedStrings.xml", lambda _: b"<si>" + b"x" * 4900)
    return with_part(book, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</row>", rows, 1))


def equal_rows(count, **more):
    row = {"time": "2010-01-05", "longitude": 10.5, "latitude": 40.5, "magnitude": 4.5, **more}
    table = pa.table({name: pa.repeat(value, count) for name, value in row.items()})
    pq.write_table(table, packed := io.BytesIO())
    return packed.getvalue()


def xml_sheet(rows):
    return f"<Workbook><Worksheet><Table>{rows}</Table></Worksheet></Workbook>".encode()


def xml_row(line):
    return (
        "<Row>" + "".join(f"<Cell><Data>{cell}</Data></Cell>" for cell in line.decode().split(",")) + "</Row>"
    )


CATALOGS = {
    "stray cell": (lambda: workbook(lambda sheet: sheet.cell(2**20, 30, "x")), "row 1,048,576 and column AD"),
    "stray cell with no place": (stray_cell_with_no_place, "Delete the stray cells"),
    "shared text": (shared_text_in_many_cells, TOO_TIGHT),
    "stray XML cell": (
        lambda: xml_sheet(xml_row(HEADER) + '<Row Index="999999"><Cell><Data>x</Data></Cell></Row>'),
        "row 999,999 and column E",
    ),
    "wide HTML row": (lambda: b"<table><tr>" + b"<td>1" * 2000 + b"<tr><td>1" * 2000, "nearly empty"),
    "empty HTML rows": (lambda: b"<table>" + b"<tr>" * 300_000, "elements are nearly all empty"),
    "empty events": (
        lambda: b"<quakeml>" + b"<event> </event>" * 20_000,
        "10,000 <event> elements are empty",
    ),
    "empty elements": (lambda: b"<quakeml>" + b"<a/>" * 300_000, "elements are nearly all empty"),
    "empty records": (lambda: b'{"features": [' + b"{},     " * 200_000 + b"{}]}", "nearly all empty"),
    "null records": (lambda: b'{"features": [' + b"null, " * 200_000 + b"null]}", "nearly all empty"),
    "empty lists": (lambda: b"[" + b"[]," * 500_000 + b"[]]", "nearly all empty"),
    "gzip of records": (lambda: gzip.compress(b"<quakeml>" + b"<event/>" * 100_000), TOO_TIGHT),
    "gzip of rows": (lambda: gzip.compress(HEADER + EVENT * 60_000), TOO_TIGHT),
    "gzips in a zip": (
        lambda: zipped(dict.fromkeys("abc", gzip.compress(HEADER + EVENT * 20_000))),
        TOO_TIGHT,
    ),
    "equal rows": (lambda: equal_rows(500_000), TOO_TIGHT),
    "one long text": (lambda: equal_rows(2000, place="x" * 5000), TOO_TIGHT),
    "short rows": (lambda: HEADER + SHORT * 30_000, "line 2: the row has 3 fields where 5 .*limit of 10,000"),
    "padded rows": (lambda: HEADER[:-1] + b"," * 4000 + b"\n" + EVENT * 1000, "Remove the empty columns"),
}


@pytest.mark.parametrize("kind", CATALOGS)
def test_costly_catalog_is_refused_with_its_cause(tmp_path, kind):
    content, cause = CATALOGS[kind]
    (tmp_path / "quakes").write_bytes(content())
    with pytest.raises(InputError, match=f"quakes.*{cause}"):
        read_catalog(tmp_path / "quakes")


def bold_last_cell(sheet):
    sheet["XFD1048576"].font = openpyxl.styles.Font(bold=True)


@pytest.mark.parametrize(
    "content",
    [
        lambda: workbook(bold_last_cell),
        lambda: xml_sheet(xml_row(HEADER) + xml_row(EVENT) + '<Row Index="1048576"><Cell Index="99"/></Row>'),
        lambda: HEADER + EVENT + b",,,,\n" * (2**20 - 2),
    ],
    ids=["xlsx", "XML", "saved as CSV"],
)
def test_sheet_that_is_only_formatted_to_its_last_row_is_read(tmp_path, content):
    (tmp_path / "quakes").write_bytes(content())
    assert read_catalog(tmp_path / "quakes").catalog.magnitude.tolist() == [4.5]


def test_excel_97_sheets_are_measured_before_the_workbook_is_opened():
    whole_sheet = struct.pack("<HHIIHHH", 0x200, 14, 0, 2**16, 0, 256, 0)
    check_xls(Source("one.xls", whole_sheet))
    with pytest.raises(InputError, match=r"two\.xls: a sheet reaches row 65,536 and column IV"):
        check_xls(Source("two.xls", whole_sheet * 2))


def test_bad_rows_are_all_skipped_unless_the_rest_would_go_unread(tmp_path):
    events = [EVENT.replace(b"10.5", b"%.4f" % (number / 1000)) for number in range(15_000)]
    (tmp_path / "half").write_bytes(HEADER + SHORT.join(events))
    reading = read_catalog(tmp_path / "half", ReadOptions(skip_bad_rows=True))
    assert (len(reading.catalog), reading.left_out) == (15_000, {"bad rows": 14_999})
    (tmp_path / "most").write_bytes(HEADER + EVENT + SHORT * 30_000 + events[0])
    with pytest.raises(InputError, match=r"line 3: .*the rest is not read"):
        read_catalog(tmp_path / "most", ReadOptions(skip_bad_rows=True))


def test_endless_comments_are_refused():
    source = Source("table", b"a,b\n" + b"#\n" * 1_300_000)
    with pytest.raises(InputError, match="limit of 1,048,576 lines are empty or comments"):
        delimited.read_table(source, delimited.Layout(("a", "b"), ",", 2, 4))


FIELD = st.sampled_from(["1", "word", "a,b", 'a "b', "two\nlines", "x\n\ny"])


@given(st.lists(st.lists(FIELD, max_size=3), max_size=30), st.integers(1, 40))
def test_rows_keep_their_lines_whichever_reader_takes_them(rows, part_size):
    text, expected, bad = io.StringIO("a,b\n"), {}, []
    text.seek(4)
    for row in rows:
        line = text.getvalue().count("\n") + 1
        csv.writer(text, lineterminator="\n").writerow(row)
        if len(row) == 2:
            expected[line] = tuple(row)
        elif row:
            bad.append(line)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_PART_CHARACTERS", part_size)
        table = delimited.read_table(
            Source("t", text.getvalue().encode()), delimited.Layout(("a", "b"), ",", 2, 4)
        )
    values = zip(*(column.to_pylist() for column in table.columns), strict=True)
    assert dict(zip(table.lines.tolist(), values, strict=True)) == expected
    assert [line for line, _ in table.unsplit] == bad


@pytest.mark.parametrize(
    ("shape", "layout", "cause"),
    [
        ((10**7, 41), {}, TOO_TIGHT),
        ((10**8, 1), {}, "100,000,000 cells; the limit"),
        ((1, 10**8), {}, "100,000,000 magnitude bins; the limit"),
        ((10_000, 41), {"chunks": (1, 1)}, "410,000 chunks"),
        ((1, 1), {"chunks": (9000, 9000), "maxshape": (None, None)}, TOO_TIGHT),
    ],
)
def test_hdf5_is_refused_for_what_it_declares(tmp_path, shape, layout, cause):
    with h5py.File(tmp_path / "forecast", "w") as file:
        file.create_dataset("rates", shape, "f8", **layout)
        file.create_dataset("bboxes", (shape[0], 4, 2), "f8")
        file.create_dataset("magnitudes", shape[1:], "f8")
    with pytest.raises(InputError, match=f"forecast: .*{cause}"):
        read_forecast(tmp_path / "forecast")


def test_day_of_an_archive_is_refused_for_what_it_declares(tmp_path):
    with h5py.File(tmp_path / "archive", "w") as file:
        file.create_dataset("2010/1/ETAS_1_1_2010", (19_000_000, 10), "f8")
    with next_day.opened(tmp_path / "archive") as (day,), pytest.raises(InputError, match=TOO_TIGHT):
        day.read()


def test_forecast_of_equal_rates_is_read_however_tightly_it_packs(tmp_path):
    header = "lon_min,lon_max,lat_min,lat_max," + ",".join(f"{m / 10}" for m in range(20, 100))
    rates = ",0.000244140625000" * 80
    rows = (f"\n{x},{x + 1},{y},{y + 1}{rates}" for x in range(64) for y in range(64))
    text = (header + "".join(rows)).encode()
    (tmp_path / "uniform.xz").write_bytes(packed := lzma.compress(text, preset=1))
    assert len(text) > max(4 * 2**20, 200 * len(packed))
    assert read_forecast(tmp_path / "uniform.xz").rates.total == 80


def test_first_bad_value_of_a_long_forecast_is_named_and_later_rows_may_settle_a_date(tmp_path):
    header, row = "lon,lat,mag,time_string,depth,catalog_id\n", "10,40,5,{},5,0\n"
    (tmp_path / "good").write_text(header + row.format("03/04/2010") * 30_000 + row.format("13/04/2010"))
    assert read_forecast(tmp_path / "good").simulations.time[0] == np.datetime64("2010-04-03")
    (tmp_path / "bad").write_text(header + row.format("2010-04-03") + row.format("soon") * 30_000)
    with pytest.raises(InputError, match='line 3: "soon" is not a time'):
        read_forecast(tmp_path / "bad")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\n" * 1_000_001, "1,000,001 lines"), (b"1700," * 20_000, "at most 500 events")],
    ids=["lines", "width"],
)
def test_endless_chronology_is_refused(tmp_path, content, cause):
    (tmp_path / "fault").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_chronology(tmp_path / "fault")


def writer(folder, name, header, row, size, **settings):
    script = f'(echo {header}; yes {row} | head -c {size}) > "$TESTCENTER_OUTPUT/forecast.csv"'
    return helpers.write_model(folder, name, script, shell=True, **settings)


ONE_ROUND = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'


def test_model_that_writes_millions_of_bad_rows_fails_only_its_own_round(center, tmp_path):
    columns = "simulation,time,longitude,latitude,depth_km,magnitude"
    models = [
        helpers.write_model(tmp_path, "flat", helpers.flat_rates(), shell=True),
        writer(tmp_path, "equal", "cell,rate", "0,1", 8_000_000),
        writer(tmp_path, "short", "cell,rate", "0", 8_000_000),
        writer(tmp_path, "simulated", columns, "0,1", 8_000_000, kind="catalogs", more="simulations = 9"),
    ]
    forecasts = helpers.run_entrants(center, models, rounds=ONE_ROUND).set_index("entrant")
    assert forecasts["status"].to_dict() == {
        "flat": "sealed",
        **dict.fromkeys(("equal", "short", "simulated"), "failed"),
    }
    assert "2,000,001 rows" in forecasts.loc["equal", "reason"]
    assert "line 2: the row has 1 field where 2" in forecasts.loc["short", "reason"]
    assert "line 2: the row has 2 fields where 6" in forecasts.loc["simulated", "reason"]


def test_lack_of_memory_fails_a_round_only_if_its_output_is_large(center, tmp_path, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    monkeypatch.setattr(steps, "read_output", out_of_memory)
    large = writer(tmp_path, "large", "cell,rate", "0,1", 20 * 2**20)
    assert "20 MB is too large" in helpers.run_entrants(center, [large], rounds=ONE_ROUND)["reason"][0]
    center.add_model(helpers.write_model(tmp_path, "flat", helpers.flat_rates(), shell=True))
    center.add_experiment(helpers.write_experiment(tmp_path, ["flat"], name="small", rounds=ONE_ROUND))
    with pytest.raises(MemoryError):
        center.run("small")
    assert helpers.forecasts(center)["entrant"].tolist() == ["large"]


def test_small_upload_of_millions_of_rows_is_refused_and_the_round_stays_open(tmp_path):
    center = helpers.prospective_center(tmp_path, helpers.Clock("2011-01-20"))
    token = center.new_token("trial", "team")
    stated = {"forecast.json": '{"simulations": 9}'}
    for body, cause in (
        (zipped({"forecast.csv": b"0\n" * 3_000_000, **stated}), TOO_TIGHT),
        (zipped({"forecast.parquet": equal_rows(2_000_000), **stated}), TOO_TIGHT),
        (gzip.compress(b"0\n" * 3_000_000), TOO_TIGHT),
        (zipped({"forecast.csep": gzip.compress(b"0\n")}), "Put it in the zip unpacked"),
        (zipped({"forecast.csv": helpers.rates_csv(), "forecast.json": " " * 2**21}), "limit of 1 MB"),
    ):
        with pytest.raises(InputError, match=cause):
            center.upload("trial", "team", "2011-02-01", body, token=token)
    assert (
        center.upload("trial", "team", "2011-02-01", helpers.rates_csv(), token=token)["status"] == "sealed"
    )
