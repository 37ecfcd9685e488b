"""CSEP's XML format, which names cells by their centres, and magnitude bins by centres or left edges."""

from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from testcenter.core.errors import InputError
from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.grid import RegularGrid
from testcenter.core.times import iso, utc
from testcenter.formats.files import Source
from testcenter.formats.forecasts.assembly import Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.tables.table import Table
from testcenter.formats.text.xml_text import Walker

_COLUMNS = ("lon", "lat", "lonRange", "latRange", "depth min", "depth max", "mask", "m", "rate")
_STEP, _BY_EDGE = "defaultMagBinDimension", "left edge"


class _Collector(Walker):
    """Makes a row of `_COLUMNS` for each bin, and keeps the last attributes and text of other elements."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.rows: list[tuple[str, ...]] = []
        self.lines: list[int] = []
        self.texts: dict[str, str] = {}
        self.attributes: dict[str, dict[str, str]] = {}
        self._cell: tuple[str, ...] = ("",) * 7
        self._pieces: list[str] = []
        self.parser.CharacterDataHandler = self._pieces.append
        for _ in self.walk():
            pass

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.attributes[tag] = attributes
        self._pieces.clear()
        if tag == "cell":
            known = {**self.attributes.get("defaultCellDimension", {}), **attributes}
            layer = self.attributes.get("depthLayer", {})
            place = (known.get(name, "") for name in _COLUMNS[:4])
            self._cell = (*place, layer.get("min", ""), layer.get("max", ""), attributes.get("mask", "1"))

    def end(self, tag: str) -> None:
        if tag == "bin":
            bin_ = self.attributes[tag]
            self.rows.append(
                (*self._cell[:6], bin_.get("mask", self._cell[6]), bin_.get("m", ""), "".join(self._pieces))
            )
            self.lines.append(self.line)
            if not self.rows[-1][-1].strip():  # at once, since a file may hold millions of such
                raise InputError("the rate is missing.", self._name, self.line)
        else:
            self.texts[tag] = "".join(self._pieces).strip()


def read(source: Source) -> GriddedFile | None:
    if not source.head.lstrip().startswith("<"):
        return None
    collector = _Collector(source)
    if not collector.rows:
        raise InputError("this XML is no CSEP forecast: it has no cell with a bin.")
    columns = [
        pa.array([row[position] for row in collector.rows], pa.string()) for position in range(len(_COLUMNS))
    ]
    table = Table(source.name, _COLUMNS, columns, np.array(collector.lines))
    x, y, width, height, top, bottom, mask, m = (
        table.numbers(n, name) for n, name in enumerate(_COLUMNS[:-1])
    )
    rates = table.bounded(len(_COLUMNS) - 1, "rate", MAX_EXPECTED_EVENTS)
    table.check()
    shift = _centre_to_edge(np.unique(m), collector.texts.get(_STEP, ""))
    if collector.attributes.get(_STEP, {}).get("m") == _BY_EDGE:
        shift = 0.0
    edges = (x - width / 2, x + width / 2, y - height / 2, y + height / 2)
    note = f"m is taken as a bin's {'centre' if shift else 'left edge'}: bins start at {m.min() - shift:g}"
    forecast = assemble(table, Rows(m - shift, rates, edges, depths=(top, bottom), mask=mask), [note])
    with suppress(KeyError, InputError):
        return replace(
            forecast,
            window=(utc(collector.texts["forecastStartDate"]), utc(collector.texts["forecastEndDate"])),
        )
    return forecast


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
