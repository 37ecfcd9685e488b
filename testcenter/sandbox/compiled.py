"""Compiled code, kept from one warm worker for the next.

It is what a worker has left in `~/.cache` when it reports ready. By then it has been given no input, so
what is kept cannot hold any.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.errors import InputError
from testcenter.core.packing import pack, sha256, unpack
from testcenter.sandbox import folders

_CACHE = ".cache"
_MOST_BYTES = 64 * 2**20
_MOST_KEPT = 64


@dataclass(frozen=True)
class Compiled:
    """That of one command of one model. If `path` is lost or cannot be written, it costs only time."""

    path: Path

    def lend(self, home: Path) -> Mapping[str, bytes]:
        """Copies it into a worker's `home`, and returns it. Its hash shows a half-written file."""
        try:
            packed = self.path.read_bytes()
            if sha256(packed[64:]).encode() != packed[:64]:
                return {}
            os.utime(self.path)
        except OSError:
            return {}
        files = unpack(packed[64:])[0]
        folders.fill(home / _CACHE, files)
        return files

    def keep(self, home: Path, lent: Mapping[str, bytes]) -> None:
        """Call this only before the worker has had any input."""
        with suppress(OSError, InputError):
            if (files := folders.collect(home / _CACHE, _MOST_BYTES)) == lent:
                return
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_bytes(sha256(packed := pack(files)).encode() + packed)
            for old in sorted(self.path.parent.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
                old.unlink()
