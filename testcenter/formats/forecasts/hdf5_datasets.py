"""Checks on HDF5 datasets before they are read. A file of 2 kB can declare any size."""

import math
from collections.abc import Collection
from typing import Any

from testcenter.core.errors import InputError
from testcenter.formats.compressed.expansion import FORECASTS, packed_too_tightly
from testcenter.formats.files import MAX_BYTES

_VALUE_BYTES = 8
# Each chunk costs kilobytes while it is read, and the index of one that is stored takes over 8 bytes.
_FREE_CHUNKS, _BYTES_PER_CHUNK = 20_000, 8


def check_sizes(datasets: Collection[Any], stored_size: int) -> None:
    """For datasets that will be read whole, and take `stored_size` bytes of their file."""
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
