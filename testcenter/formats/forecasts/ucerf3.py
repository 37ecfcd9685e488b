"""Simulated catalogs in the binary form of UCERF3-ETAS, which is big-endian throughout.

A catalog is a version number, a header that ends in the number of events, and the events. A merged file
begins with the number of its catalogs. The layouts are those that pyCSEP's `UCERF3Catalog` reads.
"""

import struct

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.forecast import Simulations
from testcenter.formats.files import Source
from testcenter.formats.forecasts.contents import CatalogsFile

MAX_CATALOGS = 1_000_000
# By version, the bytes before a catalog's first event and those of each event. Later ones are as the third.
_SIZES = {1: (6, 70), 2: (6, 78), **dict.fromkeys(range(3, 9), (78, 78))}
# An event begins with its id, its parent's id and its generation, which take 10 bytes.
_FIELDS = {
    "names": ["epoch_ms", "latitude", "longitude", "depth_km", "magnitude"],
    "formats": [">i8", ">f8", ">f8", ">f8", ">f8"],
    "offsets": [10, 18, 26, 34, 42],
}
_RANGES = {"latitude": (-90, 90), "longitude": (-360, 360), "magnitude": (-10, 20)}
_FARTHEST_MS = 253_402_300_800_000  # the year 10000
_VERSION, _COUNT = struct.Struct(">h"), struct.Struct(">i")


def is_ucerf3(source: Source) -> bool:
    """No text has a version number's bytes, which are control characters, in those places."""
    data = source.data
    return _is_one_catalog(data) or (data.startswith(b"\0") and _version_at(data, _COUNT.size) in _SIZES)


def read(source: Source) -> CatalogsFile | None:
    if not is_ucerf3(source):
        return None
    data = source.data
    if _is_one_catalog(data):
        count, position = 1, 0
    else:
        count, position = _COUNT.unpack_from(data)[0], _COUNT.size
    if not 1 <= count <= MAX_CATALOGS:
        raise InputError(f"it states {count:,} UCERF3-ETAS catalogs; the limit is 1 to {MAX_CATALOGS:,}.")
    events, sizes = _events(data, position, count)
    simulation = np.repeat(np.arange(count), sizes)
    _check_events(source.name, events, simulation)
    time = events["epoch_ms"].astype("datetime64[ms]").astype("datetime64[us]")
    values = (events[name].astype(np.float64) for name in ("longitude", "latitude", "depth_km", "magnitude"))
    return CatalogsFile(Simulations(count, simulation, time, *values), states_count=True)


def _version_at(data: bytes, position: int) -> int:
    return int.from_bytes(data[position : position + _VERSION.size], "big")


def _is_one_catalog(data: bytes) -> bool:
    """A merged file of 100,000 catalogs begins like version 1, so the length decides."""
    if (version := _version_at(data, 0)) not in _SIZES:
        return False
    header, event = _SIZES[version]
    size = int.from_bytes(data[header - _COUNT.size : header], "big")
    return len(data) == header + size * event


def _events(data: bytes, position: int, count: int) -> tuple[np.ndarray, list[int]]:
    """The events of all the catalogs from `position` on, and how many each has."""
    view = memoryview(data)
    pieces: list[memoryview] = []
    sizes: list[int] = []
    first_version = _version_at(data, position)
    header, event = _SIZES[first_version]
    for number in range(count):
        start = position + header
        if start > len(data):
            raise _cut_short(number, count)
        (version,) = _VERSION.unpack_from(data, position)
        (size,) = _COUNT.unpack_from(data, start - _COUNT.size)
        if version != first_version or size < 0:
            raise InputError(
                f"UCERF3-ETAS catalog {number:,} is damaged: it states version {version} and {size:,} "
                f"events, in a file of version {first_version}. Merge the catalogs again."
            )
        position = start + size * event
        if position > len(data):
            raise _cut_short(number, count)
        sizes.append(size)
        if size:
            pieces.append(view[start:position])
    if position < len(data):
        raise InputError(
            f"it states {count:,} UCERF3-ETAS catalogs, but {len(data) - position:,} more bytes follow them. "
            "Merge the catalogs again."
        )
    return np.frombuffer(b"".join(pieces), np.dtype({**_FIELDS, "itemsize": event})), sizes  # type: ignore[call-overload]


def _cut_short(number: int, count: int) -> InputError:
    return InputError(
        f"it is cut short after {number:,} of its {count:,} UCERF3-ETAS catalogs. Copy the whole file, once "
        "the simulations have ended."
    )


def _check_events(name: str, events: np.ndarray, simulation: np.ndarray) -> None:
    for field, (low, high) in {**_RANGES, "epoch_ms": (-_FARTHEST_MS, _FARTHEST_MS)}.items():
        values = events[field]
        for row in np.flatnonzero(~((values >= low) & (values <= high)))[:1]:
            cause = f"an event has the {field} {values[row]:g}, which is not from {low:g} to {high:g}."
            raise InputError(cause, f"{name}, catalog {simulation[row]}")
