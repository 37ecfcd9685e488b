"""Numbers, times and coordinates as a lay reader writes them. Files and addresses keep the exact forms."""

import math
import re
from decimal import Decimal
from typing import Any

from testcenter.core.errors import InputError
from testcenter.core.times import When, utc

_LONGEST_SPELT_OUT = 9  # powers of ten
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# In a sentence, but not inside a name, a path or a hash.
_TIME = re.compile(r"(?<![\w/.-])\d{4}-\d\d-\d\d(T\d\d:?\d\d:?\d\d(\.\d+)?Z)?(?![\w/-]|\.\w)")
_EXPONENT = re.compile(r"(?<![\w/.])\d(\.\d+)?e[-+]\d{2,3}(?![\w/-]|\.\w)")


def number(value: Any, form: str = ".3f") -> str:
    """In a format of Python's, but never with an exponent like "e-05". The form "p" is for p-values.

    A dash stands for what the data cannot give.
    """
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    if math.isinf(value):
        text = "-\N{INFINITY}" if value < 0 else "\N{INFINITY}"
    elif form == "p":
        text = "<0.001" if value < 0.001 else f"{value:.3f}"
    else:
        text = format(value, ",.0f" if form == ".3g" and 999 < abs(value) < 1e9 else form)
        text = _without_exponent(text)
        if not text.strip("+-0.%"):  # what rounds to zero has no sign
            text = text.lstrip("+-")
    return text.replace("-", "\N{MINUS SIGN}")


def bound(value: float | None, digits: int = 2) -> str:
    """An end of an interval, with digits enough to show which side of zero it is on."""
    return number(value, ".1g" if value and abs(value) < 10**-digits else f".{digits}f")


def times_as_likely(gain: float) -> str:
    """The probability gain per earthquake, exp(gain), with digits enough to show which side of 1 it is on."""
    if gain > 20:
        return "\N{INFINITY}" if math.isinf(gain) else "over 100 million"
    roundings = (float(f"{math.exp(gain):.{digits}g}") for digits in range(2, 6))
    return f"{next((times for times in roundings if times != 1), 1):,.12g}"


def day(when: When) -> str:
    """Like "11 Mar 2011", with the time if it is not midnight. It also reads a round's name."""
    when = utc(when)
    month = "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * when.month - 3 : 3 * when.month]
    clock = f"{when:%H:%M:%S}".removesuffix(":00")
    return f"{when.day} {month} {when.year}" + ("" if clock == "00:00" else f", {clock} UTC")


def longitude(degrees: float) -> str:
    """Like "117.5°W"."""
    east = 180 - (180 - degrees) % 360
    return f"{number(abs(east), 'g')}°{'W' if east < 0 else 'E'}"


def latitude(degrees: float) -> str:
    return f"{number(abs(degrees), 'g')}°{'S' if degrees < 0 else 'N'}"


def readable(sentence: object) -> str:
    """A sentence that was worded for the terminal, with its times and numbers as the pages write them."""

    def as_day(match: re.Match[str]) -> str:
        try:
            return day(match[0])
        except InputError:  # it only looks like a date
            return match[0]

    return _EXPONENT.sub(lambda match: _without_exponent(match[0]), _TIME.sub(as_day, str(sentence)))


def _without_exponent(text: str) -> str:
    """Spells "4.44e-05" out as "0.0000444". What would take too many zeros gets a raised power of ten."""
    digits, _, exponent = text.partition("e")
    if not exponent:
        return text
    if abs(int(exponent)) > _LONGEST_SPELT_OUT:
        return f"{digits}\N{MULTIPLICATION SIGN}10{str(int(exponent)).translate(_RAISED)}"
    return format(Decimal(text), "+,f" if text.startswith("+") else ",f")
