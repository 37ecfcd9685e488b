"""Small clean files, and files that are far more work to read than they are worth."""

import gzip
import io
import json
import struct
import zipfile
from collections.abc import Callable

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

Builders = dict[str, Callable[[], bytes]]
MB = 10**6
HEADER = b"time,longitude,latitude,depth,magnitude\n"
EVENT = b"2010-01-05T00:00:00Z,10.5,40.5,10,4.5\n"
SHORT_EVENT = b"2010-01-05T00:00:00Z,10.5,40.5,10\n"
SIMULATED = b"lon,lat,mag,time_string,depth,catalog_id,event_id\n"
DAT_ROW = b"10 11 40 41 0 30 4 5 0.5 1\n"
_SHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def repeated(piece: bytes, size: int) -> bytes:
    return piece * (size // len(piece))


def zipped(members: dict[str, bytes | str]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(more_rows: str, shared_text: str = "") -> bytes:
    """A header and one event, and then `more_rows` of a sheet's XML."""
    rows = ""
    for number, line in enumerate((HEADER, EVENT), 1):
        cells = (
            f'<c r="{column}{number}" t="inlineStr"><is><t>{value}</t></is></c>'
            for column, value in zip("ABCDE", line.decode().strip().split(","), strict=True)
        )
        rows += f'<row r="{number}">{"".join(cells)}</row>'

    def relation(kind: str, target: str) -> str:
        link = f'<Relationship Id="r1" Type="{_RELATION}/{kind}" Target="{target}"/>'
        return f"<Relationships>{link}</Relationships>"

    sheets = '<sheets><sheet name="a" sheetId="1" r:id="r1"/></sheets>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": relation("officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns="{_SHEET}" xmlns:r="{_RELATION}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": relation("worksheet", "worksheets/sheet1.xml"),
            "xl/sharedStrings.xml": f"<sst><si><t>{shared_text}</t></si></sst>",
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}{more_rows}</sheetData></worksheet>",
        }
    )


def stray_cell(column: str) -> bytes:
    return workbook(f'<row r="1048576"><c r="{column}1048576"><v>1</v></c></row>')


def one_text_everywhere() -> bytes:
    rows = (f'<row r="{row}"><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(3, 100_000))
    return workbook("".join(rows), "x " * 2400)


def xml_workbook(sheet: str, count: int = 1) -> bytes:
    return f"<Workbook>{f'<Worksheet><Table>{sheet}</Table></Worksheet>' * count}</Workbook>".encode()


def equal_rows(row: dict[str, object], count: int) -> bytes:
    """Parquet, which stores a run of equal values in a few bytes."""
    group = pa.table({name: pa.repeat(value, min(count, MB)) for name, value in row.items()})
    with pq.ParquetWriter(packed := io.BytesIO(), group.schema, compression="zstd") as writer:
        for _ in range(max(1, count // MB)):
            writer.write_table(group)
    return packed.getvalue()


def declared_grid(cells: int, bins: int, **layout: object) -> bytes:
    """HDF5 whose datasets are declared and never written."""
    with h5py.File(packed := io.BytesIO(), "w") as file:
        file.create_dataset("rates", (cells, bins), "f8", **layout)
        file.create_dataset("bboxes", (cells, 4, 2), "f8")
        file.create_dataset("magnitudes", (bins,), "f8")
    return packed.getvalue()


def one_day() -> bytes:
    with h5py.File(packed := io.BytesIO(), "w") as file:
        file["2010/1/ETAS_1_1_2010-fromXML_dat"] = [[float(value) for value in DAT_ROW.split()]]
    return packed.getvalue()


def declared_day(rows: int) -> bytes:
    with h5py.File(packed := io.BytesIO(), "w") as file:
        file.create_dataset("2010/1/ETAS_1_1_2010-fromXML_dat", (rows, 10), "f8")
    return packed.getvalue()


def points(corners: np.ndarray) -> bytes:
    return "".join(f"{x:.6f} {y:.6f}\n" for x, y in corners).encode()


def scattered(count: int) -> np.ndarray:
    return np.random.default_rng(1).uniform((10, 40), (20, 50), (count, 2))


def outline(count: int, roughness: float) -> np.ndarray:
    """A ring round 15 E, 45 N, whose radius of 4.5 degrees shrinks by up to `roughness` at each corner."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 4.5 - roughness * np.random.default_rng(1).random(count)
    return np.column_stack([15 + radii * np.cos(angles), 45 + radii * np.sin(angles)])


def polygons(rings: np.ndarray) -> bytes:
    return json.dumps({"type": "MultiPolygon", "coordinates": rings[:, None].tolist()}).encode()


def quakeml(piece: bytes, size: int) -> bytes:
    return b"<quakeml><eventParameters>" + repeated(piece, size) + b"</eventParameters></quakeml>"


def geojson(piece: bytes, size: int) -> bytes:
    return b'{"type":"FeatureCollection","features":[' + repeated(piece + b",", size) + piece + b"]}"


_ROW = {"time": np.datetime64("2010-01-05", "us"), "longitude": 10.5, "latitude": 40.5, "magnitude": 4.5}
_VALUE = "<Cell><Data>1</Data></Cell>"

CATALOGS: Builders = {
    "clean": lambda: HEADER + EVENT,
    "workbook, a stray cell at A1048576": lambda: stray_cell("A"),
    "workbook, a stray cell at AU1048576": lambda: stray_cell("AU"),
    "workbook, one long text in 100,000 cells": one_text_everywhere,
    "XML workbook, a stray cell in the last row": lambda: xml_workbook(
        f'<Row>{_VALUE * 40}</Row><Row Index="1048576">{_VALUE}</Row>'
    ),
    "XML workbook, 100 sheets of a million rows": lambda: xml_workbook(
        f'<Row Index="1000000">{_VALUE}</Row>', 100
    ),
    "HTML table, 2 million empty rows": lambda: b"<table>" + repeated(b"<tr>", 8 * MB),
    "HTML table, one wide row and many narrow": lambda: (
        b"<table><tr>" + b"<td>1" * 4000 + b"<tr><td>1" * 10_000
    ),
    "gzip of empty XML records": lambda: gzip.compress(quakeml(b"<event/>", 40 * MB)),
    "gzip of empty JSON records": lambda: gzip.compress(geojson(b"{}", 60 * MB)),
    "gzip of 4 MB of XML records with empty parts": lambda: gzip.compress(
        quakeml(b"<event><origin/></event>", 4 * MB)
    ),
    "gzip of equal rows": lambda: gzip.compress(HEADER + repeated(EVENT, 60 * MB)),
    "zip of 500 such gzips of 1 MB": lambda: zipped(
        dict.fromkeys(map(str, range(500)), gzip.compress(HEADER + repeated(EVENT, MB)))
    ),
    "60 MB of empty XML records": lambda: quakeml(b"<event/>", 60 * MB),
    "60 MB of empty JSON records": lambda: geojson(b"{}", 60 * MB),
    "60 MB of null JSON records": lambda: geojson(b"null", 60 * MB),
    "Parquet of 60 million equal rows": lambda: equal_rows(_ROW, 60 * MB),
    "Parquet with one long text in every row": lambda: equal_rows({**_ROW, "place": "x" * 20_000}, 40_000),
    "8 MB of rows that lack a field": lambda: HEADER + repeated(SHORT_EVENT, 8 * MB),
    "8 MB of rows of one field": lambda: HEADER + repeated(b"1\n", 8 * MB),
    "8 MB of rows that lack a field, with blanks between": lambda: (
        HEADER + repeated(SHORT_EVENT, 8 * MB)
    ).replace(b",", b" "),
    "8 MB of rows, of which the first lacks a field": lambda: HEADER + SHORT_EVENT + repeated(EVENT, 8 * MB),
    "8 MB of rows of words": lambda: HEADER + repeated(b"a,a,a,a,a\n", 8 * MB),
    "8 MB of comments": lambda: HEADER + EVENT + repeated(b"#\n", 8 * MB) + EVENT,
    "8 MB of commas in one row": lambda: HEADER + repeated(b"1,", 8 * MB),
}
FURTHER_INPUTS: Builders = {
    "clean": lambda: HEADER + EVENT,
    "Parquet of 20 million equal rows": lambda: equal_rows(_ROW, 20 * MB),
    "gzip of equal rows": CATALOGS["gzip of equal rows"],
    "8 MB of rows that lack a field": CATALOGS["8 MB of rows that lack a field"],
}
FORECASTS: Builders = {
    "clean": lambda: DAT_ROW,
    "HDF5 that declares 10 million cells": lambda: declared_grid(10 * MB, 41),
    "HDF5 that declares 500,000 cells": lambda: declared_grid(500_000, 1),
    "HDF5 that declares 4 million chunks": lambda: declared_grid(100_000, 41, chunks=(1, 1)),
    "HDF5 with a chunk of 3 GB": lambda: declared_grid(1, 1, chunks=(20_000, 20_000), maxshape=(None, None)),
    "workbook, a stray cell at AU1048576": lambda: stray_cell("AU"),
    "gzip of empty XML bins": lambda: gzip.compress(b"<cell>" + repeated(b"<bin/>", 40 * MB) + b"</cell>"),
    "gzip of equal rows": lambda: gzip.compress(repeated(DAT_ROW, 60 * MB)),
    "gzip of a million equal rows": lambda: gzip.compress(DAT_ROW * MB),
    "Parquet of 60 million equal rows": lambda: equal_rows({**_ROW, "catalog_id": 0}, 60 * MB),
    "8 MB of rows that lack a field": lambda: DAT_ROW + repeated(b"10 11 40 41 0 30 4 5\n", 8 * MB),
    "60 MB of simulated events that lack a field": lambda: SIMULATED + repeated(b"1,1,1,1\n", 60 * MB),
    "60 MB of simulated events in words": lambda: SIMULATED + repeated(b"a,a,a,a,a,0,a\n", 60 * MB),
    "one quadkey of 100,000 digits": lambda: b"tile,5.0\n" + b"0,1\n" * 10_000 + b"0" * 100_000 + b",1\n",
    "gzip of 10 million empty UCERF3 catalogs": lambda: gzip.compress(
        struct.pack(">i", 10 * MB) + struct.pack(">hi", 1, 0) * 10 * MB
    ),
}
OUTLINES: Builders = {
    "clean": lambda: points(outline(8, 0)),
    "4,000 unordered corners": lambda: points(scattered(4000)),
    "50,000 unordered corners": lambda: points(scattered(50_000)),
    "2,000 triangles across each other": lambda: polygons(scattered(6000).reshape(-1, 3, 2)),
    "20,000 corners, smooth": lambda: points(outline(20_000, 0)),
    "20,000 corners, jagged": lambda: points(outline(20_000, 0.5)),
    "8 MB of rows that lack a field": lambda: b"10 40\n" + repeated(b"10.500000\n", 8 * MB),
    "gzip of empty KML polygons": lambda: gzip.compress(b"<kml>" + repeated(b"<Polygon/>", 30 * MB)),
}
CHRONOLOGIES: Builders = {
    "clean": lambda: b"1700\n1800\n1900\n",
    "60 MB of empty lines": lambda: repeated(b"\n", 60 * MB),
    "8 MB of dates in one row": lambda: repeated(b"1700,", 8 * MB),
    "8 MB of OxCal rows that lack a field": lambda: (
        b"op,name,type,value,probability\n" + repeated(b"Date,E1,posterior,1\n", 8 * MB)
    ),
}
NEXT_DAY_ARCHIVES: Builders = {
    "clean": one_day,
    "HDF5 that declares a day of 20 million rows": lambda: declared_day(20 * MB),
}
GRID_OUTPUTS: Builders = {
    "clean": lambda: b"cell,rate\n0,1\n",
    "60 MB of rows that lack a field": lambda: b"cell,rate\n" + repeated(b"0\n", 60 * MB),
    "60 MB of equal rows": lambda: b"cell,rate\n" + repeated(b"0,1\n", 60 * MB),
}
_SIMULATION = b"simulation,time,longitude,latitude,depth_km,magnitude\n"
CATALOG_OUTPUTS: Builders = {
    "clean": lambda: _SIMULATION + b"0," + EVENT,
    "60 MB of rows that lack a field": lambda: _SIMULATION + repeated(b"0,1\n", 60 * MB),
    "60 MB of rows of words": lambda: _SIMULATION + repeated(b"a,a,a,a,a,a\n", 60 * MB),
    "60 MB of empty lines": lambda: _SIMULATION + repeated(b"\n", 60 * MB),
}


def _upload(name: str, content: bytes) -> bytes:
    return zipped({name: content, "forecast.json": '{"simulations": 10}'})


UPLOADS: Builders = {
    "clean": lambda: _upload("forecast.csv", _SIMULATION),
    "zip of 60 MB of rows that lack a field": lambda: _upload(
        "forecast.csv", CATALOG_OUTPUTS["60 MB of rows that lack a field"]()
    ),
    "Parquet of 5 million equal rows": lambda: _upload(
        "forecast.parquet", equal_rows({**_ROW, "simulation": 0, "depth_km": 5.0}, 5 * MB)
    ),
    "zip with 60 MB of forecast.json": lambda: zipped(
        {"forecast.csv": _SIMULATION, "forecast.json": geojson(b"{}", 60 * MB)}
    ),
}
