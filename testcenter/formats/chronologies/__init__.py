"""Files of a fault's rupture dates. The content tells the format."""

from pathlib import Path

from testcenter.core.chronology import Chronology
from testcenter.core.errors import InputError
from testcenter.formats.catalogs.encodings import with_encoding
from testcenter.formats.chronologies import ages, oxcal, samples
from testcenter.formats.chronologies.events import ChronologyOptions
from testcenter.formats.files import Source

__all__ = ["ChronologyOptions", "read_chronology"]

_MAX_BYTES = 64 * 2**20
_MAX_LINES = 1_000_000


def read_chronology(path: Path, options: ChronologyOptions | None = None) -> Chronology:
    """The same dates and options always give the same samples."""
    source = with_encoding(Source.open(path, max_bytes=_MAX_BYTES))
    options = options or ChronologyOptions()
    if (lines := source.utf8.count(b"\n")) > _MAX_LINES:
        raise InputError(f"it has {lines:,} lines; the limit for a chronology is {_MAX_LINES:,}.", path)
    return oxcal.read(source, options) or ages.read(source, options) or samples.read(source, options)
