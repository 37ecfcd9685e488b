"""The ASCII files of K-NET and KiK-net. ObsPy turns their Japan time into UTC."""

import math
import re

from testcenter.core.errors import InputError, quote
from testcenter.core.records import Origin, Sensor, Trace, Units
from testcenter.early_warning.waveforms.decoding import check_time, decode, is_vertical, to_trace
from testcenter.formats.files import Source

_HEADER_LINES = 17


def read(source: Source) -> list[Trace] | None:
    if b"Origin Time" not in source.data[:64].replace(b"\0", b""):
        return None
    lines = [(n, line.strip()) for n, line in enumerate(source.text.split("\n"), 1) if line.strip()]
    for number, line in lines[_HEADER_LINES:]:
        if not re.fullmatch(r"[-+\d\s]+", line):
            raise InputError(f"{quote(line)} is not a row of counts.", source.name, number)
    (decoded,) = decode("\n".join(line for _, line in lines).encode(), "KNET", source.name)
    if "knet" not in decoded.stats:
        raise InputError("the header is cut short: it has no Memo line.", source.name)
    header = decoded.stats.knet
    expected = header.duration * decoded.stats.sampling_rate
    if len(decoded.data) != expected:
        raise InputError(
            f"it holds {len(decoded.data):,} samples, and its header says {expected:,.0f}.", source.name
        )
    if not (-5 <= header.mag <= 10 and math.isfinite(header.evlo + header.evla + header.stlo + header.stla)):
        raise InputError("the header's magnitude or a position is out of range.", source.name)
    time = check_time(header.evot.timestamp, "origin", source.name)  # given to the minute
    origin = Origin(time, header.evlo, header.evla, header.evdp, header.mag, exact=False)
    sensor = Sensor(
        is_vertical(decoded.stats.channel), Units(2, decoded.stats.calib), header.stlo, header.stla
    )
    return [to_trace(decoded, source.name, sensor=sensor, origin=origin)]
