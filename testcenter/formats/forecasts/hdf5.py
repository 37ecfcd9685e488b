"""floatCSEP's HDF5: `rates` and `magnitudes`, with `quadkeys` or with the cells' corners in `bboxes`."""

import io
from typing import Any, BinaryIO

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.formats.files import MAX_BYTES, Source
from testcenter.formats.forecasts.assembly import Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.tables.table import Table

_DATASETS = ("rates", "magnitudes", "quadkeys", "bboxes", "poly_mask", "depth_km")


def is_hdf5(source: Source) -> bool:
    return source.data.startswith(b"\x89HDF")


def read(source: Source) -> GriddedFile | None:
    if not is_hdf5(source):
        return None
    import h5py

    try:
        with h5py.File(io.BytesIO(source.data), "r") as file:
            data = {
                name: _dataset(file, name) for name in _DATASETS if file.get(name, getlink=True) is not None
            }
    except (OSError, RuntimeError) as error:
        raise InputError(f"the HDF5 file is damaged or cut short: {error}") from None
    if not {"rates", "magnitudes"} <= data.keys() or not data.keys() & {"quadkeys", "bboxes"}:
        raise InputError("an HDF5 forecast needs the datasets rates, magnitudes, and bboxes or quadkeys.")
    rates, magnitudes = data["rates"], data["magnitudes"]
    count = len(rates) if rates.ndim else 0
    shapes = [(count, magnitudes.size), (magnitudes.size,), (count,), (count, 4, 2), (count,), (2,)]
    for name, shape in zip(_DATASETS, shapes, strict=True):
        if name in data and (data[name].shape != shape or not magnitudes.size):
            raise InputError(
                f"the dataset {name} has the shape {data[name].shape}, where {shape} is expected."
            )
        if name in data and name not in ("rates", "quadkeys") and not np.isfinite(data[name]).all():
            raise InputError(f"the dataset {name} holds a value that is not a number.")
    table = Table(source.name, [], [], np.arange(count), unit="row")
    good = ((rates >= 0) & (rates <= MAX_EXPECTED_EVENTS)).all(axis=1)
    table.reject(~np.asarray(good), lambda _: f"a rate is not a number from 0 to {MAX_EXPECTED_EVENTS:g}.")
    corners = None if "quadkeys" in data else data["bboxes"]
    rows = Rows(
        magnitudes,
        rates,
        edges=()
        if corners is None
        else [end(corners[:, :, axis], axis=1) for axis in (0, 1) for end in (np.min, np.max)],
        quadkeys=data["quadkeys"].tolist() if corners is None else (),
        depths=[np.full(count, km) for km in data.get("depth_km", ())],
        mask=data.get("poly_mask"),
    )
    return assemble(table, rows)


def _dataset(file: Any, name: str) -> np.ndarray:
    """Links and external storage would read other files, and a small file can claim any size."""
    import h5py

    dataset = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if (
        not isinstance(dataset, h5py.Dataset)
        or dataset.is_virtual
        or dataset.external
        or dataset.size is None
    ):
        raise InputError(f"{name} must be a dataset that is stored in the file itself.")
    if dataset.size * max(8, dataset.dtype.itemsize) > MAX_BYTES:
        raise InputError(f"the dataset {name} unpacks to more than {MAX_BYTES // 2**20:,} MB.")
    try:
        return (
            np.asarray(dataset.asstr()[()])
            if name == "quadkeys"
            else np.asarray(dataset[()], dtype=np.float64)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"the dataset {name} must hold {'text' if name == 'quadkeys' else 'numbers'}."
        ) from None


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
