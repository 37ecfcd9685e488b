"""Unpacking, with limits that stop a small file from filling the memory."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from testcenter.core.errors import InputError, quote

_STREAMS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
# Catalogs pack about 5 to 1, and a forecast of equal rates up to 100 to 1.
_MAX_RATIO = 200
_ANY_RATIO_BYTES = 64 * 2**20
_MAX_MEMBERS = 10_000


def read_at_most(file: IO[bytes], max_bytes: int) -> bytes:
    """Stops soon after `max_bytes`, without reserving that much memory first."""
    chunks, size = [], 0
    while size <= max_bytes and (chunk := file.read(2**24)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks)


def unpacked(name: str, data: bytes, max_bytes: int) -> bytes:
    """What gzip, bzip2 or xz holds, or else `data` itself."""
    for kind, (mark, opener) in _STREAMS.items():
        if re.match(mark, data):
            packed, chunks, size = io.BytesIO(data), [], 0
            try:
                with opener(packed) as file:
                    while chunk := file.read(2**24):
                        chunks.append(chunk)
                        _check_size(name, size := size + len(chunk), packed.tell(), max_bytes)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"the {kind} archive is damaged or cut short.", name) from None
            return b"".join(chunks)
    return data


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zip_members(name: str, data: bytes, max_bytes: int) -> dict[str, bytes]:
    """The files of a zip archive by name. Nothing is written to disk."""
    with _opened(name, data) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > _MAX_MEMBERS:
            raise InputError(f"it holds more than the limit of {_MAX_MEMBERS:,} files.", name)
        _check_size(name, sum(member.file_size for member in members), len(data), max_bytes)
        entries = {}
        for member in members:
            if member.flag_bits & 1:
                raise InputError(f"{quote(member.filename)} needs a password. Unpack it first.", name)
            with archive.open(member) as file:
                entries[member.filename] = read_at_most(file, member.file_size)
        return entries


def zip_names(name: str, data: bytes) -> list[str]:
    with _opened(name, data) as archive:
        return archive.namelist()


@contextmanager
def _opened(name: str, data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError):
        raise InputError("the zip archive is damaged, cut short or packed in an unknown way.", name) from None


def _check_size(name: str, size: int, packed: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(f"it unpacks to more than the limit of {max_bytes // 2**20:,} MB.", name)
    if size > max(_ANY_RATIO_BYTES, _MAX_RATIO * packed):
        raise InputError(
            f"it unpacks to more than the limit of {_MAX_RATIO} times its size. "
            "If that is right, unpack it first.",
            name,
        )
