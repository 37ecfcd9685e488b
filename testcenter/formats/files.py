"""Opening users' files, and writing files so that none is ever left half-written."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from testcenter.core.errors import InputError, printable
from testcenter.formats.compressed import unpacking
from testcenter.formats.compressed.expansion import USUAL, Allowance, packed_too_tightly

MAX_BYTES = 4 * 2**30
MAX_TREE_BYTES = 2**30  # for JSON and workbooks, which take many times their size in memory
MAX_NESTING = 100
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF", b"PAR1", b"%PDF")
_NOT_DATA = re.compile(
    r"^(\.|read_?me|licen[cs]e|copying|citation|thumbs\.db)|\.(md|rst|pdf|docx?|png|jpe?g)$", re.IGNORECASE
)


@dataclass(frozen=True)
class Source:
    """A file's bytes, and what to call it in messages.

    `packed_size` is the size that the bytes were unpacked from. With no `encoding`, text is read as Unicode
    if it is that, and else as Windows-1252.
    """

    name: str
    data: bytes
    packed_size: int | None = None
    encoding: str | None = None

    @classmethod
    def open(cls, path: Path, *, max_bytes: int = MAX_BYTES, allowance: Allowance = USUAL) -> "Source":
        """Reads `path`, and unpacks gzip, bzip2 and xz."""
        try:
            with path.open("rb") as file:
                size = os.fstat(file.fileno()).st_size  # 0 for a pipe or a device
                _check_size(size, max_bytes, path)
                data = file.read(size) + unpacking.read_at_most(file, max_bytes - size)
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}.", path) from None
        _check_size(len(data), max_bytes, path)
        return cls(str(path), data).unpacked(max_bytes, allowance)

    @property
    def stored_size(self) -> int:
        """The bytes that its sender stored, against which all unpacking is measured."""
        return self.packed_size or len(self.data)

    def unpacked(self, max_bytes: int, allowance: Allowance = USUAL) -> "Source":
        """What gzip, bzip2 or xz holds, or else the file itself."""
        if not unpacking.is_stream(self.data):
            return self
        data = unpacking.unpacked(self.name, self.data, max_bytes, allowance)
        unpacking.check_expansion(self.name, [data], self.stored_size, allowance)
        return Source(self.name, data, self.stored_size)

    def check_size(self, max_bytes: int) -> None:
        _check_size(len(self.data), max_bytes, self.name)

    def members(self, max_bytes: int = MAX_BYTES, allowance: Allowance = USUAL) -> list["Source"]:
        """The files of this zip archive, without read-me files, pictures and the like."""
        entries = unpacking.zip_members(self.name, self.data, max_bytes, allowance)
        entries_size = sum(map(len, entries.values()))
        members, size = [], 0
        for inner, data in sorted(entries.items()):
            if _NOT_DATA.search(PurePosixPath(inner).name):
                continue
            name = f"{self.name}:{printable(inner)}"
            share = 1 + self.stored_size * len(data) // max(1, entries_size)
            members.append(Source(name, unpacking.unpacked(name, data, max_bytes - size, allowance), share))
            size += len(members[-1].data)
            if not allowance.covers(size, 0, packed=self.stored_size):
                raise packed_too_tightly(self.name, "unpack it first")
        if not members:
            raise InputError("the zip archive holds no data file.", self.name)
        unpacking.check_expansion(self.name, [member.data for member in members], self.stored_size, allowance)
        return members

    @property
    def is_document(self) -> bool:
        """Whether the file begins like a zip archive, a workbook, HDF5, Parquet or PDF, and so is no text."""
        return self.data.startswith(_NOT_TEXT)

    @cached_property
    def unicode_form(self) -> str | None:
        """The form of UTF-8, -16 or -32 that the file is in. None if it is not valid Unicode."""
        form = json.detect_encoding(self.data)
        try:
            if form != "utf-8" or not self.data.isascii():
                self.data.decode(form)
        except UnicodeDecodeError:
            return None
        return form

    @cached_property
    def utf8(self) -> bytes:
        """The content in UTF-8, with plain line feeds."""
        if self.is_document:
            raise InputError("this is not a text file. Save it as CSV.", self.name)
        data = self.data
        if self.encoding or self.unicode_form != "utf-8":
            data = data.removeprefix(codecs.BOM_UTF8)
            data = data.decode(self.encoding or self.unicode_form or "cp1252", "replace").encode()
        if not data.isascii():  # files that were joined keep a mark at each seam
            data = data.replace(codecs.BOM_UTF8, b"")
        data = data.rstrip(b"\x1a\0")
        if b"\0" in data:
            raise InputError("this is not a text file. Save it as CSV.", self.name)
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return data

    @cached_property
    def text(self) -> str:
        return self.utf8.decode()

    @cached_property
    def head(self) -> str:
        """The start of `text`, from which a format is told."""
        return self.utf8[: 2**20].decode(errors="ignore")

    @property
    def exact_text(self) -> str:
        """`text`, for files in which every letter matters, so that only Unicode will do."""
        text = self.text
        if self.unicode_form is None:
            line = self.data.decode("utf-8", errors="replace").split("\ufffd")[0].count("\n") + 1
            raise InputError("this is not UTF-8. Save the file as UTF-8.", self.name, line)
        return text


def _check_size(size: int, max_bytes: int, name: str | Path) -> None:
    if size > max_bytes:
        raise InputError(f"it holds more than the limit of {max_bytes // 2**20:,} MB.", name)


@contextmanager
def blamed(name: str | Path, line: int | None = None) -> Iterator[None]:
    """Gives this file and line to the errors raised inside, unless they name a file already."""
    try:
        yield
    except InputError as error:
        raise (InputError(error.cause, name, line) if error.source is None else error) from None


def check_nesting(document: Any, name: str | Path) -> None:
    """For parsed lists and tables, which later code walks by recursion."""
    level = [document]
    for _ in range(MAX_NESTING + 1):
        inside = (
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        )
        if not (level := [item for items in inside for item in items if isinstance(item, dict | list)]):
            return
    raise too_deep(name)


def too_deep(name: str | Path, line: int | None = None) -> InputError:
    return InputError(f"it nests deeper than the limit of {MAX_NESTING} levels.", name, line)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
            with path.open("wb") as file:
                yield file
            return
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}.", path) from None
