"""Calling ObsPy's readers, and turning each of their many errors into an `InputError`."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from testcenter.core.errors import InputError, printable
from testcenter.core.records import Trace

_YEARS_1800_TO_2200 = (-5.36e9, 7.26e9)


def decode(data: bytes, form: str, name: str) -> list[Any]:
    """ObsPy's traces. `form` is its name for the format. Data that it would skip count as damage."""
    import obspy
    from obspy.io.mseed import InternalMSEEDWarning

    with calling_obspy(form, name):
        warnings.simplefilter("error", InternalMSEEDWarning)
        return list(obspy.read(io.BytesIO(data), format=form, check_compression=False))


@contextmanager
def calling_obspy(form: str, name: str) -> Iterator[None]:
    """Silences ObsPy's warnings, and takes any error for damage to the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # it raises bare Exception, among others
        cause = " ".join(printable(str(error)).split())[:200].rstrip(".")
        raise InputError(f"this {form} file is damaged or cut short: {cause}.", name) from None


def to_trace(decoded: Any, name: str, **known: Any) -> Trace:
    stats = decoded.stats
    codes = (printable(stats[key]).replace(".", "_") for key in ("network", "station", "location", "channel"))
    trace = Trace(
        ".".join(codes), stats.starttime.timestamp, float(stats.sampling_rate), decoded.data, name, **known
    )
    if not 0 < trace.rate_hz < math.inf:
        raise InputError("its sampling rate is not a positive number.", name)
    check_time(trace.start, "start", name)
    return trace


def check_time(seconds: float, what: str, name: str) -> float:
    """NaN passes, as a time that is not known."""
    if not (math.isnan(seconds) or _YEARS_1800_TO_2200[0] < seconds < _YEARS_1800_TO_2200[1]):
        raise InputError(f"its {what} is not a time from 1800 to 2200.", name)
    return seconds


def is_vertical(code: str) -> bool | None:
    """By a channel's code. Numbered components can point any way."""
    if re.fullmatch(r"(..)?Z|U-?D\d?|UP?|V", code.upper()):
        return True
    return False if re.fullmatch(r"(..)?[NERT]|(N-?S|E-?W)\d?", code.upper()) else None
