"""CSEP's XML format, which names cells by their centres, and magnitude bins by centres or left edges."""

from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.grid import RegularGrid
from testcenter.core.times import iso, utc
from testcenter.formats.files import Source
from testcenter.formats.forecasts.assembly import Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.tables.table import Table
from testcenter.formats.text.xml_text import Element, elements

_COLUMNS = ("lon", "lat", "lonRange", "latRange", "depth min", "depth max", "mask", "m", "rate")
_SIZE = "defaultCellDimension"
_STEP = "defaultMagBinDimension"
_BY_EDGE = "left edge"


def read(source: Source) -> GriddedFile | None:
    if not source.head.lstrip().startswith("<"):
        return None
    rows, lines = [], []
    texts: dict[str, str] = {}
    attributes: dict[str, dict[str, str]] = {_SIZE: {}, _STEP: {}}
    for element in elements(source, "cell", _SIZE, _STEP, "forecastStartDate", "forecastEndDate"):
        if element.tag != "cell":
            texts[element.tag] = (element.text or "").strip()
            attributes[element.tag] = dict(element.attrib)
            continue
        place, cell_mask = _place(element, attributes[_SIZE]), element.get("mask", "1")
        for bin_ in element.iter("bin"):
            if not (bin_.text or "").strip():  # at once, since a file may hold millions of such
                raise InputError("the rate is missing.", source.name, bin_.sourceline)
            rows.append((*place, bin_.get("mask", cell_mask), bin_.get("m"), bin_.text))
            lines.append(bin_.sourceline)
    if not rows:
        raise InputError("this XML is no CSEP forecast: it has no cell with a bin.")
    table = Table.of_rows(source.name, _COLUMNS, rows, lines)
    x, y, width, height, top, bottom, mask, m = (
        table.numbers(n, name) for n, name in enumerate(_COLUMNS[:-1])
    )
    rates = table.bounded(len(_COLUMNS) - 1, "rate", MAX_EXPECTED_EVENTS)
    table.check()
    shift = _centre_to_edge(np.unique(m), texts.get(_STEP, ""))
    if attributes[_STEP].get("m") == _BY_EDGE:
        shift = 0.0
    edges = (x - width / 2, x + width / 2, y - height / 2, y + height / 2)
    note = f"m is taken as a bin's {'centre' if shift else 'left edge'}: bins start at {m.min() - shift:g}"
    forecast = assemble(table, Rows(m - shift, rates, edges, depths=(top, bottom), mask=mask), [note])
    with suppress(KeyError, InputError):
        return replace(
            forecast,
            window=(utc(texts["forecastStartDate"]), utc(texts["forecastEndDate"])),
        )
    return forecast


def _place(cell: Element, default_size: dict[str, str]) -> list[str | None]:
    """The first six of `_COLUMNS`."""
    layer: Element = next(cell.iterancestors("depthLayer"), {})
    return [
        *(cell.get(name, default_size.get(name)) for name in _COLUMNS[:4]),
        layer.get("min"),
        layer.get("max"),
    ]


def _centre_to_edge(values: np.ndarray, stated_step: str) -> float:
    """CSEP's templates give centres, such as 5.0 for 4.95 to 5.05. Some converters write the edge."""
    try:
        step = float(stated_step)
    except ValueError:
        step = float(np.diff(values)[0]) if len(values) > 1 else 0.1
    if not 0 < step < 20:
        raise InputError("defaultMagBinDimension must be a positive number of magnitude units.")
    return 0.0 if abs(values[0] / step % 1 - 0.5) < 1e-3 else step / 2


def write(forecast: GriddedFile, file: BinaryIO) -> None:
    """Bins are named by their left edges, as floatCSEP reads them, and an attribute says so."""
    grid, step, names = forecast.grid, forecast.magnitude_step, forecast.magnitudes
    if not isinstance(grid, RegularGrid):
        raise InputError("CSEP XML cannot hold a quadtree. Export it as .csv, .dat or .hdf5.")
    dates = zip(("forecastStartDate", "forecastEndDate"), forecast.window or (), strict=False)
    head = [
        "<?xml version='1.0' encoding='UTF-8'?>",
        "<CSEPForecast xmlns='http://www.scec.org/xml-ns/csep/forecast/0.1'>",
        "<forecastData publicID='smi:org.scec/csep/forecast/1'>",
        *(f"<{tag}>{iso(when)}</{tag}>" for tag, when in dates),
        f"<defaultCellDimension latRange='{grid.cell}' lonRange='{grid.cell}'/>",
        f"<{_STEP} m='{_BY_EDGE}'>{step}</{_STEP}>",
        "<lastMagBinOpen>1</lastMagBinOpen>",
        f"<depthLayer max='{forecast.depth_km[1]}' min='{forecast.depth_km[0]}'>\n",
    ]
    file.write("\n".join(head).encode())
    x, y = (np.round(edge + grid.cell / 2, 10) for edge in forecast.edges[::2])
    for cells, rates in forecast.blocks():
        for east, north, row in zip(x[cells], y[cells], rates.tolist(), strict=True):
            bins = "".join(f"<bin m='{m}'>{rate}</bin>" for m, rate in zip(names.tolist(), row, strict=True))
            file.write(f"<cell lat='{north}' lon='{east}'>{bins}</cell>\n".encode())
    file.write(b"</depthLayer>\n</forecastData>\n</CSEPForecast>\n")
