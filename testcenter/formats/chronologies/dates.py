"""One written date or length of time, in years."""

import re
from typing import Literal

import numpy as np

from testcenter.core.chronology import decimal_year
from testcenter.core.errors import InputError, quote
from testcenter.core.times import utc

Scale = Literal["calendar", "bc", "bp", "ka"]
_PRESENT = 1950  # of "before present"
_OLDEST, _NEWEST = -1e9, 10_000
_SCALES: dict[str, Scale] = {"ad": "calendar", "ce": "calendar", "bc": "bc", "bce": "bc", "bp": "bp"}
_DATE = re.compile(
    r"(?:(?P<front>a\.?d\.?|c\.?e\.?|b\.?c\.?) ?)?"
    r"(?P<number>[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)"
    r" ?(?:cal\.? ?)?(?:(?P<ka>ka|kyr)|years?|yrs?)? ?"
    r"(?P<back>a\.?d\.?|c\.?e\.?|b\.?c\.?(?:e\.?)?|b\.?p\.?)?",
    re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d(?P<day>-\d\d(?P<time>[T ].+)?)?", re.ASCII)


def is_date(text: str) -> bool:
    return bool(_match(text) or _ISO.fullmatch(text))


def year(text: str, scale: Scale = "calendar") -> float:
    """An era in the text overrides `scale`. A day or month counts as its last second: it is over by then."""
    if iso := _ISO.fullmatch(text):
        start = utc(text if iso["day"] else f"{text}-01")
        return float(decimal_year(start if iso["time"] else np.datetime64(text) + 1 - np.timedelta64(1, "s")))
    if not (parsed := _match(text)):
        cause = f"{quote(text)} is not a date." if text else "a date is missing."
        raise InputError(f"{cause} Write it like 1707, 1707-10-28, 464 BC or 2300 BP.")
    number, era = _number(parsed), (parsed["back"] or parsed["front"] or "").replace(".", "")
    scale = "ka" if parsed["ka"] else _SCALES.get(era, scale)
    if scale == "bc" and number <= 0:
        raise InputError(f"{quote(text)} cannot be a year BC, which are counted from 1.")
    years = {"calendar": number, "bc": 1 - number, "bp": _PRESENT - number}
    if not _OLDEST < (value := years.get(scale, round(_PRESENT - 1000 * number, 6))) < _NEWEST:
        raise InputError(f'{quote(text)} would be the year {value:g}. Ages need a header such as "Age BP".')
    return value


def span(text: str, scale: Scale) -> float:
    """An uncertainty, in years."""
    parsed = _match(text.removeprefix("±").removeprefix("+/-").strip())
    if not parsed or not 0 <= _number(parsed) < -_OLDEST:
        raise InputError(f"the uncertainty {quote(text)} is not a number of years. An exact date has 0.")
    return _number(parsed) * (1000 if parsed["ka"] or scale == "ka" else 1)


def _match(text: str) -> re.Match[str] | None:
    return _DATE.fullmatch(" ".join(text.lower().replace("\u2212", "-").split())) if len(text) < 80 else None


def _number(parsed: re.Match[str]) -> float:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number := parsed["number"]):
        raise InputError(f"the comma in {quote(number)} could mark thousands or decimals. Write it without.")
    return float(number.replace(",", "."))
