"""CSEP's archive of next-day forecasts (Serafini et al., 2025): one HDF5 file a model, one dataset a day.

A dataset such as `/2010/4/ETAS_4_1_2010-fromXML_dat` has the ten columns of the ASCII format.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.forecast import MAX_EXPECTED_EVENTS, Rates
from testcenter.formats.forecasts.assembly import Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.forecasts.dated import Dated, dates_in
from testcenter.formats.forecasts.hdf5 import check_sizes, undamaged
from testcenter.formats.tables.table import Table

_RATE, _COLUMNS, _MAX_ROWS = 8, 10, 20_000_000


@contextmanager
def opened(path: Path) -> Iterator[list[Dated] | None]:
    """The archive's days, which can be read while it is open. None for a file of any other kind."""
    with path.open("rb") as head:
        is_hdf5 = head.read(4) == b"\x89HDF"
    if not is_hdf5:
        yield None
        return
    import h5py

    with undamaged(str(path)):
        file = h5py.File(path, "r", rdcc_nbytes=0, locking=False)
    with file:
        yield None if "rates" in file else _Archive(path, file).days()


class _Archive:
    """Days nearly always list the same bins in the same order, so that order is worked out once."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file, self._lock = path, file, threading.Lock()
        self._layout: tuple[np.ndarray, GriddedFile, np.ndarray] | None = None

    def days(self) -> list[Dated]:
        names: list[str] = []
        with undamaged(str(self._path)):
            self._file.visit(names.append)  # which follows no link to another file
            days = [
                Dated(name, start, start + timedelta(days=1), self._path, partial(self._read, name))
                for name in names
                for start in dates_in(name.rpartition("/")[2])[:1]
            ]
        if not days:
            raise InputError(
                "it has neither the dataset rates, nor days like /2010/4/ETAS_4_1_2010-fromXML_dat.",
                self._path,
            )
        return days

    def _read(self, name: str) -> GriddedFile:
        with undamaged(place := f"{self._path}:{name}"):
            values = self._values(name)
            rates = np.append(0.0, values[:, _RATE])  # the first stands for a bin that is masked
            table = Table(place, [], [], np.arange(1, len(rates)), unit="row")
            table.reject(
                ~((rates >= 0) & (rates <= MAX_EXPECTED_EVENTS))[1:],
                lambda row: f"the rate {rates[row + 1]:g} is not a number from 0 to {MAX_EXPECTED_EVENTS:g}.",
            )
            table.check()
            values[:, _RATE] = 0
            layout = self._layout
            if layout is None or not np.array_equal(values, layout[0]):
                with self._lock:
                    if np.ptp(values[:, 4]):  # depth layers, which are added up
                        return _assembled(table, values, rates[1:])
                    numbered = _assembled(table, values, table.lines.astype(np.float64))
                    layout = self._layout = values, numbered, numbered.rates.values.astype(np.intp)
            return replace(layout[1], rates=Rates(rates[layout[2]]))

    def _values(self, name: str) -> np.ndarray:
        dataset = self._file[name]
        shape: tuple[int, ...] = getattr(dataset, "shape", None) or ()
        if len(shape) != 2 or shape[1] != _COLUMNS or shape[0] > _MAX_ROWS or dataset.dtype.kind != "f":
            raise InputError(f"a day is a table of numbers with 10 columns, and this has the shape {shape}.")
        if dataset.is_virtual or dataset.external:
            raise InputError("a day must be stored in the archive itself.")
        check_sizes([dataset], dataset.id.get_storage_size())
        return np.asarray(dataset[()])


def _assembled(table: Table, values: np.ndarray, rates: np.ndarray) -> GriddedFile:
    table.reject(np.asarray(~np.isfinite(values).all(axis=1)), lambda _: "an edge or a flag is not a number.")
    columns = values.T.astype(np.float64)
    rows = Rows(columns[6], rates, list(columns[:4]), (), list(columns[4:6]), columns[9] != 0)
    return assemble(table, rows)
