"""The formats that are no plain table, against ObsPy and pyCSEP where they read or write them."""

# ruff: noqa: E501

import bz2
import gzip
import io
import json
import lzma
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import csep
import numpy as np
import obspy
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from csep.utils import datasets
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError

EVENT = ("2011-03-11T05:46:23", 142.4, 38.3, 29, 5.1)
NAMES = ("time", "lon", "lat", "depth", "mag")
CSV = f"{','.join(NAMES)}\n{','.join(map(str, EVENT))}\n"
FDSN = "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|EventLocationName|EventType\n"


def quakeml(*events):
    return f'<q:quakeml xmlns:q="urn:q"><eventParameters>\n{"".join(events)}</eventParameters></q:quakeml>'


def xml_event(public="smi:x/1", magnitudes=(5.1,), more=""):
    values = zip(("time", "longitude", "latitude", "depth"), (*EVENT[:3], 29000), strict=True)
    origin = "".join(f"<{tag}><value>{value}</value></{tag}>" for tag, value in values)
    sizes = "".join(
        f'<magnitude publicID="m{m}"><mag><value>{m}</value></mag></magnitude>' for m in magnitudes
    )
    return f'<event publicID="{public}"><origin>{origin}</origin>{sizes}{more}</event>\n'


def geojson(*properties, point=(142.4, 38.3, 29)):
    features = [
        {"type": "Feature", "id": f"us{n}", "properties": about, "geometry": {"coordinates": point}}
        for n, about in enumerate(properties)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


USGS = {"mag": 5.1, "magType": "mww", "time": 1299822383000, "updated": 1299900000000, "type": "earthquake"}


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet(time_type):
    when = pa.array([datetime.fromisoformat(EVENT[0])]).cast(time_type)
    pq.write_table(
        pa.table([when, *(pa.array([v], pa.float32()) for v in EVENT[1:])], NAMES), buffer := io.BytesIO()
    )
    return buffer.getvalue()


def markup(row, cell):
    return "".join(row.format("".join(map(cell.format, values))) for values in (NAMES, EVENT))


FILES = {
    "FDSN text": lambda: FDSN + "a1|2011-03-11T05:46:23|38.3|142.4|29|||||Mw|5.1||Honshu|earthquake\n",
    "QuakeML": lambda: quakeml(
        xml_event(magnitudes=(4, 5.1), more="<preferredMagnitudeID>m5.1</preferredMagnitudeID>")
    ),
    "USGS GeoJSON": lambda: geojson(USGS),
    "GeoJSON with heights": lambda: geojson(
        {"time": EVENT[0], "mag": 5.1, "depth": 29}, point=(142.4, 38.3, -29)
    ),
    "JSON records": lambda: json.dumps({"result": {"rows": [dict(zip(NAMES, EVENT, strict=True))]}}),
    "JSON lines": lambda: 2 * (json.dumps(dict(zip(NAMES, EVENT, strict=True))) + "\n"),
    "nested JSON": lambda: json.dumps(
        [
            {
                "Info": {
                    "OriginTime": EVENT[0],
                    "FocalDepth": 29,
                    "Magnitude": {"value": 5.1},
                    "At": {"lat": 38.3, "lon": 142.4},
                }
            }
        ]
    ),
    "ZMAP": lambda: "142.4 38.3 2011.1897 3 11 5.1 29 5 46 23 1.2 2.0 0.1\n",
    "JMA": lambda: (
        "J2011031114462300 026 381800 087 1422400 099 29     51D   711   2 64FAR E OFF MIYAGI PREF\n"
    ),
    "ISC": lambda: (
        "ISC Bulletin\n  EVENTID,TYPE,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG\n"
        " 1,de,ISC,2011-03-11,05:46:23.00, 38.3, 142.4, 29.0,TRUE,NEIC,mb, 4.9,BJI,Ms, 5.5,ISC,MS, 5.1,\n"
        " 2,kh,ISC,2011-03-12,00:00:00.00, 38.3, 142.4, 0,,NEIC,mb, 3\n 3,se,ISC,2011-03-13,00:00:00.00, 38.3, 142.4, 0,\nSTOP\nThanks, all\n"
    ),
    "xlsx": lambda: workbook(
        notes=[["About"]], list=[["Title"], [], NAMES, [datetime.fromisoformat(EVENT[0]), *EVENT[1:]]]
    ),
    "xlsx with date and time": lambda: workbook(
        list=[["date", *NAMES], [date(2011, 3, 11), time(5, 46, 23), *EVENT[1:]]]
    ),
    "CSV pasted into xlsx": lambda: workbook(list=[[line] for line in CSV.split()]),
    "Excel XML": lambda: (
        '<Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet><Table>'
        + markup("<Row>{}</Row>", "<Cell><Data>{}</Data></Cell>")
        .replace("<Cell>", '<Cell ss:Index="3">', 1)
        .replace("</Row><Row><Cell>", '</Row><Row><Cell ss:MergeAcross="1"/><Cell>')
        + "</Table></Worksheet></Workbook>"
    ),
    "HTML": lambda: f"<!DOCTYPE html><html><table>{markup('<tr>{}', '<td>&nbsp;{}</td>')}</table>",
    "Parquet": lambda: parquet(pa.timestamp("ns")),
    "Parquet with a zone": lambda: parquet(pa.timestamp("ms", "Asia/Tokyo")),
    "Parquet of text": lambda: parquet(pa.large_string()),
    "bzip2": lambda: bz2.compress(CSV.encode()),
    "xz": lambda: lzma.compress(CSV.encode()),
    "gzipped workbook": lambda: gzip.compress(workbook(list=[NAMES, EVENT])),
    "zip": lambda: zipped(
        {"a/1.csv": CSV, "2.json": geojson(USGS), "README.txt": "Hello", "__MACOSX/._1.csv": "\0"}
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_format_is_told_from_the_content(read, rows, kind):
    assert rows(read(FILES[kind]())) == [EVENT]


@given(st.sampled_from(list(FILES)), st.floats(0, 1), st.integers(0, 30), st.binary(max_size=3))
def test_damaged_file_of_any_format_is_read_or_refused_by_name(read, kind, where, cut, junk):
    content = FILES[kind]()
    content = content if isinstance(content, bytes) else content.encode()
    at = int(where * len(content))
    try:
        assert len(read(content[:at] + junk + content[at + cut :]).catalog) <= 3
    except InputError as error:
        assert "quakes.csv" in str(error)


@pytest.mark.parametrize("reply", [FDSN, quakeml(), geojson()])
def test_reply_with_no_events_is_an_empty_catalog(read, reply):
    assert len(read(reply).catalog) == 0


@pytest.mark.parametrize("reply", [quakeml(xml_event()), geojson(USGS)])
def test_reply_that_is_cut_off_anywhere_is_refused(read, reply):
    for end in range(0, len(reply), 7):
        with pytest.raises(InputError):
            read(reply[:end])


@pytest.mark.parametrize(
    "reply",
    [
        FDSN + "a1|2011-03-11T05:46:23|38.3|142.4|29||||||||Honshu|\n",
        quakeml(xml_event(magnitudes=())),
        geojson({**USGS, "mag": None}),
    ],
)
def test_event_with_no_magnitude_is_left_out_and_counted(read, reply):
    reading = read(reply)
    assert (len(reading.catalog), reading.left_out) == (0, {"with no magnitude": 1})


def test_blasts_are_left_out_unless_asked_for(read):
    text = geojson(USGS, {**USGS, "type": "quarry blast"})
    removals = read(text).removals
    assert removals["event_id"].to_pylist() == ["us1"]
    assert removals["updated"].to_numpy() == [np.datetime64(1299900000000, "ms")]
    assert len(read(text, all_types=True).catalog) == 2


@pytest.mark.parametrize(
    ("public", "short"),
    [
        (
            "quakeml:earthquake.usgs.gov/fdsnws/event/1/query?eventid=us7000abcd&amp;format=quakeml",
            "us7000abcd",
        ),
        ("smi:webservices.ingv.it/fdsnws/event/1/query?eventId=7073641", "7073641"),
        ("smi:ISC/evid=600516598", "600516598"),
        ("smi:nz.org.geonet/2016p858000", "2016p858000"),
        ("smi:org.gfz-potsdam.de/geofon/gfz2020abcd", "gfz2020abcd"),
        ("smi:agency/2011/event/1", "smi:agency/2011/event/1"),
    ],
)
def test_quakeml_gives_the_agencys_short_id(read, public, short):
    assert read(quakeml(xml_event(public))).catalog.event_id.tolist() == [short]


def by_obspy(events, kind=None):
    """`kind` names the origin to take."""
    origins = [next(o for o in event.origins if kind in (None, o.origin_type)) for event in events]
    return sorted(
        (o.time.timestamp, o.longitude, o.latitude, o.depth / 1000, event.preferred_magnitude().mag)
        for o, event in zip(origins, events, strict=True)
    )


def columns(catalog):
    seconds = catalog.time.astype(np.int64) / 1e6
    return np.column_stack(
        [seconds, catalog.longitude, catalog.latitude, catalog.depth_km, catalog.magnitude]
    )


@pytest.mark.filterwarnings("ignore:.*not a valid QuakeML")
@pytest.mark.parametrize("kind", ["QUAKEML", "ZMAP"])
def test_what_obspy_writes_reads_back(read, tmp_path, kind):
    events = obspy.read_events()
    events.write(tmp_path / "events", kind)
    found = read((tmp_path / "events").read_bytes()).catalog
    np.testing.assert_allclose(columns(found), by_obspy(events), rtol=0, atol=1e-3)


NDK = """\
PDEW 2013/03/01 03:29:46.8  21.76  143.98 153.2 5.3 5.5 SOMEWHERE
C201303010329A   B:111  195  40 S:136  279  50 M:  0    0   0 CMT: 0 TRIHD:  1.3
CENTROID:      1.9 0.1  21.86 0.01  144.22 0.01 152.1  0.7 FREE S-20130603104822
24  1.000 0.020 -1.000 0.020  0.000 0.020  0.000 0.020  0.000 0.020  0.000 0.020
V10   1.000 90   0   0.000  0  90  -1.000  0   0   1.000  90 45   90 270 45   90
"""


def test_ndk_reads_as_obspy_reads_it_and_a_broken_event_is_named(read):
    expected = by_obspy(obspy.read_events(io.BytesIO(NDK.encode()), "NDK"), "hypocenter")
    np.testing.assert_allclose(columns(read(NDK).catalog), expected, rtol=0, atol=1e-6)
    with pytest.raises(InputError, match="line 6: this event is not the five lines"):
        read(NDK + NDK[:200])


def test_pycsep_json_reads_as_pycsep_wrote_it(read, tmp_path):
    theirs = csep.load_catalog(datasets.comcat_example_catalog_fname)
    theirs.write_json(tmp_path / "catalog.json")
    ours = read((tmp_path / "catalog.json").read_bytes()).catalog
    as_csv = read(Path(datasets.comcat_example_catalog_fname).read_bytes()).catalog
    np.testing.assert_allclose(columns(ours), columns(as_csv), rtol=0, atol=2e-3)


def test_jma_records_with_small_magnitudes_and_coarse_values(read, rows):
    line = "J2019020100{}{}{} 020  69914{}v   51{}   4142TOYAMA\n"
    text = "".join(
        line.format(minute + "40  ", "     3621      ", " 137 344", size, kind)
        for minute, size, kind in [("01", "3-3", 1), ("02", "3A5", 1), ("03", "3  ", 1), ("04", "312", 3)]
    )
    reading = read(text)
    assert rows(reading) == [
        ("2019-01-31T15:01:40", 137.0573, 36.35, 6.99, -0.3),
        ("2019-01-31T15:02:40", 137.0573, 36.35, 6.99, -1.5),
    ]
    assert reading.left_out == {"artificial event": 1, "with no magnitude": 1}


def test_zmap_year_that_was_rounded_up_stays_in_december(read, rows):
    text = "7.5,46.5,2011.500,7,2,2,5,12,0\n7.5,46.5,2012.000,12,31,2,5,23,59\n"
    assert rows(read(text))[1][0] == "2011-12-31T23:59:00"


@pytest.mark.parametrize(
    "row",
    [
        "2011,3,11,5,46,23,38.3,42.4,5.1,29",
        "38.3,42.4,2011,3,11,5,46,23,5.1,29",
        "38.3,42.4,2011,3,11,29,5.1,5,46",
    ],
)
def test_other_file_with_no_header_is_not_taken_for_zmap(read, row):
    with pytest.raises(InputError, match="--columns"):
        read(row)


@pytest.mark.parametrize("columns", [None, "lon,lat,year,month,day,mag,depth,hour,minute"])
@pytest.mark.parametrize("first", ["n/a 46.5 2011 7 1 2 5 12 0", "46.5 2011 7 1 2 5 12 0"])
def test_damaged_first_row_is_not_taken_for_a_title(read, first, columns):
    with pytest.raises(InputError, match="line 2"):
        read(
            f"Swiss events\n{first}\n7.5 46.5 2011 7 2 2 5 12 0\n7.5 46.5 2011 7 3 2 5 12 0\n",
            columns=columns,
        )


def test_rows_above_the_header_are_not_taken_for_a_title(read):
    with pytest.raises(InputError, match="line 1: this row stands above the header"):
        read("\n".join(sorted(CSV.split())))


def test_workbook_with_two_catalogs_asks_which(read):
    content = workbook(
        a=[NAMES, EVENT], b=[NAMES, ["2012-01-01", 1, 2, 3, 4], EVENT], c=[NAMES, [], ["x", 1, 2, 3, 4]]
    )
    with pytest.raises(InputError, match="--sheet"):
        read(content)
    assert len(read(content, sheet="b").catalog) == 2
    with pytest.raises(InputError, match='sheet "c", line 3'):
        read(content, sheet="all")


def far_corner():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


HOSTILE = {
    "entity": (lambda: '<!DOCTYPE quakeml [<!ENTITY a "aaaa">]><quakeml>&a;</quakeml>', "never expanded"),
    "entity in a workbook": (
        lambda: '<!DOCTYPE Workbook [<!ENTITY a SYSTEM "a.txt">]><Workbook>&a;</Workbook>',
        "never expanded",
    ),
    "deep XML": (lambda: "<quakeml>" + "<a>" * 1000, "limit of 100 levels"),
    "deep JSON": (lambda: "[" * 200 + "]" * 200, "limit of 100 levels"),
    "very deep JSON": (lambda: "[" * 100_000, "limit of 100 levels"),
    "gzip bomb": (lambda: gzip.compress(bytes(2**20)) * 10_000, "unpacks to more"),
    "zip bomb": (lambda: zipped({"a.csv": bytes(70 * 2**20)}), "unpacks to more"),
    "zip in zip": (lambda: zipped({"a.zip": zipped({"a.csv": CSV})}), "inside an archive"),
    "far cell": (far_corner, "cells"),
    "far index": (
        lambda: '<Workbook><Worksheet><Table><Row Index="9999999999"/></Table></Worksheet></Workbook>',
        "index",
    ),
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_file_beyond_a_limit_is_refused(read, kind):
    content, cause = HOSTILE[kind]
    with pytest.raises(InputError, match=cause):
        read(content())
