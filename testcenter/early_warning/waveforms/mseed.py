"""miniSEED 2, in files and in streams. Its samples are counts, and StationXML says of what."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress

from testcenter.core.errors import InputError
from testcenter.core.records import Sensor, Trace
from testcenter.early_warning.waveforms.decoding import decode, is_vertical, to_trace
from testcenter.formats.files import Source

_HEADER = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}")
_LEAST_BYTES, _MOST_BYTES = 128, 2**16


def read(source: Source) -> list[Trace] | None:
    if source.data.startswith(b"MS\3"):
        raise InputError("this is miniSEED 3. Convert it to miniSEED 2.", source.name)
    if not _HEADER.match(source.data):
        return None
    if len(source.data) % _LEAST_BYTES:
        raise InputError("this miniSEED file is damaged or cut short: it ends within a record.", source.name)
    return traces(source.data, source.name)


def traces(data: bytes, name: str) -> list[Trace]:
    """A trace for each unbroken run of samples. Logs are left out."""
    return [
        to_trace(decoded, name, sensor=Sensor(is_vertical(decoded.stats.channel)))
        for decoded in decode(data, "MSEED", name)
        if decoded.stats.sampling_rate > 0 and len(decoded.data) and decoded.data.dtype.kind in "if"
    ]


def channel_of(record: bytes) -> str:
    parts = (record[18:20], record[8:13], record[13:15], record[15:18])
    return ".".join(part.decode("ascii", "replace").strip(" \0") for part in parts)


def take_records(buffer: bytearray) -> list[tuple[bytes, bytes]]:
    """Removes the complete records from `buffer`, and skips any bytes that are not part of one.

    Returns pairs of a prefix and a record. The prefix is up to 8 bytes, where SeedLink numbers its packets.
    """
    records = []
    used = at = 0
    while header := _HEADER.search(buffer, at):
        start = header.start()
        if len(buffer) - start < _LEAST_BYTES:
            break
        if (size := _length(bytes(buffer[start : start + _LEAST_BYTES]))) is None:
            at = start + 1
        elif len(buffer) - start < size:
            break
        else:
            records.append((bytes(buffer[max(used, start - 8) : start]), bytes(buffer[start : start + size])))
            at = used = start + size
    unfinished = header.start() if header else len(buffer) - 20  # a header's pattern is 20 bytes long
    del buffer[: max(used, unfinished - 8)]
    return records


def decode_records(records: list[bytes], name: str, complain: Callable[[str], None]) -> list[Trace]:
    """Decodes all in one call, for speed. If that fails, halving finds the damaged ones to drop."""
    try:
        return traces(b"".join(records), name) if records else []
    except InputError:
        if len(records) == 1:
            complain(f"{channel_of(records[0])}: a damaged packet was dropped.")
            return []
    half = len(records) // 2
    return decode_records(records[:half], name, complain) + decode_records(records[half:], name, complain)


def _length(head: bytes) -> int | None:
    """A record's length, from blockette 1000. The byte order is the one in which the date makes sense."""
    year, day = struct.unpack_from(">HH", head, 20)
    order = ">" if 1900 <= year <= 2200 and 1 <= day <= 366 else "<"
    (at,) = struct.unpack_from(f"{order}H", head, 46)
    while 48 <= at <= len(head) - 8:
        kind, following = struct.unpack_from(f"{order}HH", head, at)
        if kind == 1000:
            size: int = 2 ** head[at + 6]
            return size if _LEAST_BYTES <= size <= _MOST_BYTES else None
        at = following if following > at else 0
    return None


def warm_up() -> None:
    """ObsPy loads its reader on first use, which a first earthquake should not wait for."""
    with suppress(InputError):
        decode(bytes(_LEAST_BYTES), "MSEED", "")
