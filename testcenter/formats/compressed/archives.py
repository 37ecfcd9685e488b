"""Zip and tar files from strangers. Only plain files come out, within limits, and with safe names."""

import posixpath
import stat
import tarfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from testcenter.core.errors import InputError, quote
from testcenter.formats.compressed.unpacking import DAMAGE
from testcenter.formats.errors import refusing

MAX_MEMBERS = 100_000
_DAMAGE = (*DAMAGE, tarfile.TarError, OSError)


@dataclass(frozen=True)
class Member:
    content: bytes
    executable: bool


def read_archive(file: IO[bytes], called: str, max_bytes: int) -> dict[str, Member]:
    """By relative name. A link to another file of the archive comes out as a copy of that file."""
    members: dict[str, Member] = {}
    links: dict[str, str] = {}
    room = max_bytes

    def take(size: int) -> None:
        nonlocal room
        if (room := room - size) < 0:
            raise InputError(f"it unpacks to more than {max_bytes // 2**20:,} MB.", called)

    with refusing(_DAMAGE, "this is no zip or tar archive, or it is damaged or encrypted.", called):
        for number, (given, mode, size, stream) in enumerate(_entries(file)):
            name = posixpath.normpath(given)
            if number >= MAX_MEMBERS:
                raise InputError(f"it holds more than {MAX_MEMBERS:,} entries.", called)
            if name.startswith("/") or name.split("/")[0] == ".." or not name.isprintable():
                raise InputError(f"the name {quote(given)} leads out of the archive.", called)
            take(size)
            if stat.S_ISDIR(mode) or name.split("/")[0] == "__MACOSX":
                continue
            if name in members or name in links:
                raise InputError(f"it holds {quote(name)} twice.", called)
            if stream is None:
                raise InputError(f"{quote(name)} is not a plain file.", called)
            if isinstance(stream, str) or stat.S_ISLNK(mode):
                target = stream if isinstance(stream, str) else stream.read(4096).decode(errors="replace")
                beside = posixpath.dirname(name) if stat.S_ISLNK(mode) else ""
                links[name] = posixpath.normpath(posixpath.join(beside, target))
            else:
                members[name] = Member(stream.read(size), bool(mode & stat.S_IXUSR))
    for name, target in links.items():
        if target not in members:
            raise InputError(f"the link {quote(name)} leads to no file of the archive.", called)
        take(len(members[target].content))
        members[name] = members[target]
    for name in (posixpath.dirname(name) for name in members):
        while name:
            if name in members:
                raise InputError(f"it holds {quote(name)} as a file and as a folder.", called)
            name = posixpath.dirname(name)
    return members


def _entries(file: IO[bytes]) -> Iterator[tuple[str, int, int, IO[bytes] | str | None]]:
    """Each name with its mode, its size, and its content or else what it links to."""
    is_zip = file.read(2) == b"PK" and zipfile.is_zipfile(file)
    file.seek(0)
    if is_zip:
        with zipfile.ZipFile(file) as archive:
            for info in archive.infolist():
                mode = stat.S_IFDIR if info.is_dir() else info.external_attr >> 16
                with archive.open(info) as stream:
                    yield info.filename, mode, info.file_size, stream
        return
    with tarfile.open(fileobj=file) as tar:
        for entry in tar:
            kind = stat.S_IFDIR if entry.isdir() else stat.S_IFLNK if entry.issym() else stat.S_IFREG
            content = tar.extractfile(entry) if entry.isfile() else entry.linkname or None
            yield entry.name, kind | stat.S_IMODE(entry.mode), entry.size, content
