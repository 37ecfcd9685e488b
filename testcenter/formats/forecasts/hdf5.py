"""floatCSEP's HDF5: `rates` and `magnitudes`, with `quadkeys` or with the cells' corners in `bboxes`."""

import io
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.grid import MAX_CELLS, QuadtreeGrid, RegularGrid
from testcenter.core.target import MAX_MAGNITUDE_BINS
from testcenter.formats.compressed.expansion import FORECASTS, packed_too_tightly
from testcenter.formats.errors import refusing
from testcenter.formats.files import MAX_BYTES, Source, blamed
from testcenter.formats.forecasts.assembly import Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.tables.table import Table

_DATASETS = ("rates", "magnitudes", "quadkeys", "bboxes", "poly_mask", "depth_km")
_VALUE_BYTES = 8
# Each chunk costs kilobytes while it is read, and the index of one that is stored takes over 8 bytes.
_FREE_CHUNKS, _BYTES_PER_CHUNK = 20_000, 8


def is_hdf5(source: Source) -> bool:
    return source.data.startswith(b"\x89HDF")


def read(source: Source) -> GriddedFile | None:
    if not is_hdf5(source):
        return None
    import h5py

    with undamaged(source.name), h5py.File(io.BytesIO(source.data), "r") as file:
        present = (name for name in _DATASETS if file.get(name, getlink=True) is not None)
        datasets = {name: _dataset(file, name) for name in present}
        _check_shapes(datasets)
        check_sizes(datasets.values(), source.stored_size)
        data = {name: _values(dataset, name) for name, dataset in datasets.items()}
    for name, values in data.items():
        if name not in ("rates", "quadkeys") and not np.isfinite(values).all():
            raise InputError(f"the dataset {name} holds a value that is not a number.")
    rates, magnitudes = data["rates"], data["magnitudes"]
    count = len(rates)
    table = Table(source.name, [], [], np.arange(count), unit="row")
    good = ((rates >= 0) & (rates <= MAX_EXPECTED_EVENTS)).all(axis=1)
    table.reject(~np.asarray(good), lambda _: f"a rate is not a number from 0 to {MAX_EXPECTED_EVENTS:g}.")
    depths = [np.full(count, km) for km in data.get("depth_km", ())]
    rows = Rows(magnitudes, rates, depths=depths, mask=data.get("poly_mask"))
    if "quadkeys" in data:
        return assemble(table, replace(rows, quadkeys=data["quadkeys"].tolist()))
    edges = [end(data["bboxes"][:, :, axis], axis=1) for axis in (0, 1) for end in (np.min, np.max)]
    return assemble(table, replace(rows, edges=edges))


@contextmanager
def undamaged(place: str) -> Iterator[None]:
    """Reports h5py's errors as bad input at this place."""
    try:
        with blamed(place):
            yield
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"the HDF5 file is damaged or cut short: {error}", place) from None


def _check_shapes(datasets: Mapping[str, Any]) -> None:
    if not {"rates", "magnitudes"} <= datasets.keys() or not datasets.keys() & {"quadkeys", "bboxes"}:
        raise InputError("an HDF5 forecast needs the datasets rates, magnitudes, and bboxes or quadkeys.")
    cells = datasets["rates"].shape[0] if datasets["rates"].shape else 0
    bins = datasets["magnitudes"].size
    shapes = [(cells, bins), (bins,), (cells,), (cells, 4, 2), (cells,), (2,)]
    for name, shape in zip(_DATASETS, shapes, strict=True):
        if name in datasets and (datasets[name].shape != shape or not bins):
            raise InputError(
                f"the dataset {name} has the shape {datasets[name].shape}, where {shape} is expected."
            )
    for count, what, limit in ((cells, "cells", MAX_CELLS), (bins, "magnitude bins", MAX_MAGNITUDE_BINS)):
        if count > limit:
            raise InputError(f"it has {count:,} {what}; the limit is {limit:,}.")


def _dataset(file: Any, name: str) -> Any:
    """The dataset of that name. Links and external storage are refused, since they would read other files."""
    import h5py

    dataset = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if (
        not isinstance(dataset, h5py.Dataset)
        or dataset.is_virtual
        or dataset.external
        or dataset.size is None
    ):
        raise InputError(f"{name} must be a dataset that is stored in the file itself.")
    return dataset


def _values(dataset: Any, name: str) -> np.ndarray:
    is_text = name == "quadkeys"
    with refusing(
        (TypeError, ValueError), f"the dataset {name} must hold {'text' if is_text else 'numbers'}."
    ):
        return np.asarray(dataset.asstr()[()]) if is_text else np.asarray(dataset[()], dtype=np.float64)


def write(forecast: GriddedFile, file: BinaryIO) -> None:
    import h5py

    grid, buffer = forecast.grid, io.BytesIO()
    with h5py.File(buffer, "w") as out:
        rates = out.create_dataset("rates", forecast.rates.shape, np.float64)
        for cells, block in forecast.blocks():
            rates[cells] = block
        out["magnitudes"], out["depth_km"] = forecast.magnitudes, forecast.depth_km
        if isinstance(grid, QuadtreeGrid):
            out["quadkeys"] = np.array(grid.quadkeys, dtype="S")
        elif isinstance(grid, RegularGrid):
            west, east, south, north = forecast.edges
            out["bboxes"] = np.transpose(
                [(west, south), (west, north), (east, north), (east, south)], (2, 0, 1)
            )
            out["dh"], out["poly_mask"] = [grid.cell], np.ones(len(grid))
    file.write(buffer.getbuffer())


def check_sizes(datasets: Collection[Any], stored_size: int) -> None:
    """For datasets that will be read whole, and take `stored_size` bytes of their file.

    A file of 2 kB can declare any size.
    """
    size = sum(map(_unpacked_size, datasets))
    if size > MAX_BYTES:
        raise InputError(f"its datasets unpack to more than the limit of {MAX_BYTES // 2**20:,} MB.")
    rows = max(dataset.shape[0] if dataset.shape else 1 for dataset in datasets)
    if not FORECASTS.covers(size, rows, packed=stored_size):
        raise packed_too_tightly(None, "write every value, with no compression")
    chunks = sum(map(_chunk_count, datasets))
    if chunks > _FREE_CHUNKS + stored_size // _BYTES_PER_CHUNK:
        raise InputError(
            f"its datasets have {chunks:,} chunks, most of them never written, and the limit for those is "
            f"{_FREE_CHUNKS:,}. Write every value, or use larger chunks."
        )


def _chunk_count(dataset: Any) -> int:
    if dataset.chunks is None:
        return 0
    return math.prod(-(-length // chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True))


def _unpacked_size(dataset: Any) -> int:
    """A chunk is unpacked whole, even where it reaches beyond the dataset."""
    values = dataset.size if dataset.chunks is None else _chunk_count(dataset) * math.prod(dataset.chunks)
    return int(values * max(_VALUE_BYTES, dataset.dtype.itemsize))
