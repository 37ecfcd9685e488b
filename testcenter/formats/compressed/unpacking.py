"""Unpacking, with limits that stop a small file from filling the memory."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from testcenter.core.errors import InputError, quote
from testcenter.formats.compressed.expansion import MAX_RATIO, USUAL, Allowance, packed_too_tightly
from testcenter.formats.errors import refusing

_STREAMS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_MAX_MEMBERS = 10_000
# What the standard library raises for packed bytes that are damaged, cut short or encrypted.
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, RuntimeError)


def read_at_most(file: IO[bytes], max_bytes: int) -> bytes:
    """Stops soon after `max_bytes`, without reserving that much memory first."""
    chunks, size = [], 0
    while size <= max_bytes and (chunk := file.read(2**24)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks)


def is_stream(data: bytes) -> bool:
    """Whether these are the bytes of gzip, bzip2 or xz."""
    return any(re.match(mark, data) for mark, _ in _STREAMS.values())


def unpacked(name: str, data: bytes, max_bytes: int, allowance: Allowance = USUAL) -> bytes:
    """What gzip, bzip2 or xz holds, or else `data` itself."""
    for kind, (mark, opener) in _STREAMS.items():
        if re.match(mark, data):
            packed, chunks, size = io.BytesIO(data), [], 0
            cause = f"the {kind} archive is damaged or cut short."
            with refusing((*DAMAGE, OSError), cause, name), opener(packed) as file:
                while chunk := file.read(2**24):
                    chunks.append(chunk)
                    size += len(chunk)
                    _check_size(name, size, packed.tell(), max_bytes, allowance)
            return b"".join(chunks)
    return data


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zip_members(name: str, data: bytes, max_bytes: int, allowance: Allowance = USUAL) -> dict[str, bytes]:
    """The files of a zip archive by name. Nothing is written to disk."""
    with _opened(name, data) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > _MAX_MEMBERS:
            raise InputError(f"it holds more than the limit of {_MAX_MEMBERS:,} files.", name)
        _check_size(name, sum(member.file_size for member in members), len(data), max_bytes, allowance)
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
    cause = "the zip archive is damaged, cut short or packed in an unknown way."
    with refusing((*DAMAGE, OSError), cause, name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield archive


def check_expansion(
    name: str, contents: Sequence[bytes], packed: int, allowance: Allowance, remedy: str = "unpack it first"
) -> None:
    """For all that came out of `packed` bytes, through however many layers of packing."""
    size = sum(map(len, contents))
    if size > MAX_RATIO * packed and not allowance.covers(size, sum(map(_records, contents)), packed=packed):
        raise packed_too_tightly(name, remedy)


def _records(content: bytes) -> int:
    """The lines, XML elements or JSON objects and lists, whichever are most."""
    return max(
        content.count(b"\n"),
        content.count(b"\r"),
        content.count(b"<") - content.count(b"</"),
        content.count(b"{") + content.count(b"["),
    )


def _check_size(name: str, size: int, packed: int, max_bytes: int, allowance: Allowance) -> None:
    if size > max_bytes:
        raise InputError(f"it unpacks to more than the limit of {max_bytes // 2**20:,} MB.", name)
    if not allowance.covers(size, 0, packed=packed):
        raise packed_too_tightly(name, "unpack it first")
