"""Binary SAC, in either byte order. ObsPy leaves out the fields that hold -12345."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError
from testcenter.core.records import Origin, Sensor, Trace, Units
from testcenter.early_warning.waveforms.decoding import check_time, decode, is_vertical, to_trace
from testcenter.formats.files import Source

_VERSIONS = (b"\6\0\0\0", b"\0\0\0\6")
_UNITS = {6: "nm", 7: "nm/s", 8: "nm/s2"}  # by idep
_MARKERS = ("a", *(f"t{number}" for number in range(10)))
_PHASE = re.compile(r"(?:KT\d_)?[IEie]?([PS])")
_DEEPEST_KM = 800
_RANGES = {"mag": (-5, 10), "dist": (0, 20_040), "evdp": (-10, 800_000), "evla": (-90, 90), "stla": (-90, 90)}


def read(source: Source) -> list[Trace] | None:
    if source.data[304:308] not in _VERSIONS:
        return None
    (decoded,) = decode(source.data, "SAC", source.name)
    header = decoded.stats.sac
    trace = to_trace(decoded, source.name)
    if header.get("iftype", 1) != 1 or header.get("leven", 1) == 0:
        raise InputError("this SAC file is not an evenly spaced time series.", source.name)
    if "nzyear" not in header:
        raise InputError("it has no date (nzyear), so it belongs to no round.", source.name)
    for key, (least, most) in _RANGES.items():
        value = _number(header, key)
        if value < least or value > most:  # a missing value is NaN, and passes
            raise InputError(f"{key} is {value:g}, and must be from {least:,} to {most:,}.", source.name)
    zero = trace.start - float(header.get("b", 0))
    units = Units.parse(_UNITS[header["idep"]]) if header.get("idep") in _UNITS else None
    trace = replace(
        trace,
        sensor=Sensor(
            _vertical(header, source.name), units, _number(header, "stlo"), _number(header, "stla")
        ),
        epicentral_km=_number(header, "dist"),
        p_time=check_time(zero + _pick(header, "P"), "P pick", source.name),
        s_time=check_time(zero + _pick(header, "S"), "S pick", source.name),
    )
    magnitude = _number(header, "mag" if "mag" in header else "user1")
    if not _RANGES["mag"][0] <= magnitude <= _RANGES["mag"][1]:  # user1 is free for any use
        return [trace]
    time = check_time(zero + _number(header, "o"), "origin", source.name)
    depth = _number(header, "evdp")
    depth_km = depth / 1000 if depth > _DEEPEST_KM else depth  # older files have metres
    origin = Origin(time, _number(header, "evlo"), _number(header, "evla"), depth_km, magnitude)
    return [replace(trace, origin=origin)]


def _number(header: Mapping[str, Any], key: str) -> float:
    """By way of its shortest text, so that single precision's 4.9 is 4.9."""
    value = float(str(header.get(key, math.nan)))
    return value if math.isfinite(value) else math.nan


def _pick(header: Mapping[str, Any], phase: str) -> float:
    """The earliest marker whose label names the phase. With no label, `a` is P and `t0` is S."""
    times = []
    for marker in _MARKERS:
        named = _PHASE.match(header.get(f"k{marker}", "").strip())
        if (named[1] if named else {"a": "P", "t0": "S"}.get(marker)) == phase:
            times.append(_number(header, marker))
    return min((time for time in times if not math.isnan(time)), default=math.nan)


def _vertical(header: Mapping[str, Any], name: str) -> bool | None:
    if (named := is_vertical(header.get("kcmpnm", ""))) is not None:
        return named
    if "cmpinc" in header:
        return bool(abs(header["cmpinc"] - 90) > 85)
    # As in AIC0010602181621.UD.sac, whose header does not say.
    part = re.search(r"[._](UD|NS|EW|[ZNE])\d?(\.sac)?$", Path(name).name, re.IGNORECASE)
    return is_vertical(part[1]) if part else None
