"""The ways in which dates and times are written, split into numbers.

Values are grouped by their shape, in which every digit is a 9. Each shape is matched once, and its digits are
then read for all its rows at a time.

The parsers of dateutil and pandas cannot serve. Catalogs hold times that no datetime can: the month 0, the
second 61, years BC and Julian leap days. Both also turn the sign of "UTC-6:30", and dateutil fills in a
missing date with today's. A million times take 0.2 s here, 2.4 s in pandas and 48 s in dateutil.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view

from testcenter.core.arrays import Floats, Ints

# In English, Spanish, Italian, Turkish, Indonesian, French, German and Portuguese. Any start of a name that
# no other month shares stands for it.
_MONTHS = (
    "january enero gennaio ocak januari janvier janeiro",
    "february febrero febbraio şubat februari février fevereiro",
    "march marzo mart maret mars märz março mrz",
    "april abril aprile nisan avril",
    "may mayo maggio mayis mei maio",
    "june junio giugno haziran juin junho",
    "july julio luglio temmuz juillet julho",
    "august agosto ağustos agustus août agt ags",
    "september septiembre setiembre settembre eylül septembre setembro",
    "october octubre ottobre ekim oktober octobre outubro",
    "november noviembre novembre kasim nopember novembro",
    "december diciembre dicembre aralik desember décembre dezember dezembro",
)
# Names that mean one offset only, in hours. CST, IST, BST and PST do not.
ZONE_HOURS = {
    **{"z": 0, "ut": 0, "utc": 0, "gmt": 0, "jst": 9, "kst": 9, "bjt": 8, "hkt": 8, "trt": 3, "pht": 8},
    **{"cet": 1, "cest": 2, "eet": 2, "eest": 3, "nzst": 12, "nzdt": 13, "pdt": -7, "mdt": -6},
    **{"wib": 7, "wita": 8, "wit": 9, "aest": 10, "aedt": 11, "akst": -9, "akdt": -8, "hst": -10},
}
_ERAS = {"民國": 1911, "民国": 1911, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_AFTERNOON = ("pm", "下午", "午後", "오후")
_NUMBERS = ("year", "month", "day", "first", "other", "short", "hour", "minute", "second")

_WEEKDAY = r"(?:[^\W9]+\.?,? +)?"
_NAME = r"(?P<name>[^\W9]{3,10})\.?"
_ORDINAL = "(?:th|st|nd|rd|er)?(?: (?:de|of)(?= ))?"
_BC = r"(?: ?(?P<bc>b\.?c\.?e?\.?))?"
_DATES = (
    r"(?P<minus>-)?(?P<year>9{3,4})(?P<a>[-/.: ]) ?(?P<month>99?)(?P=a) ?(?P<day>99?)",
    r"(?P<minus>-)(?P<year>99?)-(?P<month>99?)-(?P<day>99?)",
    rf"(?:(?P<era>{'|'.join(_ERAS)})|(?P<bc>(?:公元|西元|紀元)?前))? ?"
    r"(?P<year>9{1,4}) ?[年년] ?(?P<month>99?) ?[月월] ?(?P<day>99?) ?[日일]",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    r"(?P<first>99?)(?P<a>[-/. ])(?P<other>99?)(?P=a)(?:(?P<year>9999)|(?<! )(?P<short>99))",
    rf"{_WEEKDAY}(?P<day>99?){_ORDINAL}[- /.]*{_NAME}(?: del?)?[- /,]*(?P<year>9{{3,4}}){_BC}",
    rf"(?P<day>99?)[- /.]?{_NAME}[- /]?(?P<short>99)",
    rf"{_WEEKDAY}{_NAME}[- /]*(?P<day>99?)(?:th|st|nd|rd)?[- /,]+(?P<year>9{{3,4}}){_BC}",
    rf"(?P<year>9999)[- /.,]*{_NAME}[- /]*(?P<day>99?)",
    r"(?P<year>9999)\. (?P<month>99?)\. (?P<day>99?)\.",
    r"(?P<first>99)(?P<other>99)(?P<short>99)",
)
_MONTHS_ALONE = (
    r"(?P<year>9999)(?:[-/ ]|-?m)(?P<month>99?)",
    r"(?P<month>99?)[-/](?P<year>9999)",
    r"(?P<year>9999) ?[年년] ?(?P<month>99?) ?[月월]",
    rf"{_NAME}(?: del?)?[- /,]*(?P<year>9999)",
    rf"(?P<year>9999)[- /.,]*{_NAME}",
)
_SECOND = r"(?P<second>99?)(?:[.,](?P<fraction>9*))?"
_BLANK = r"(?:[-?_*x.]{1,5} ?)?"
_CLOCKS = (
    rf"(?P<hour>99?): ?(?P<minute>99?)(?:: ?{_SECOND})?",
    rf"(?P<hour>99?) ?[时時点點시h] ?(?P<minute>99?) ?[分분m]?(?: ?{_SECOND} ?[秒초s]?)?",
    rf"(?P<hour>99?)(?P<b>[-. ])(?P<minute>99?)(?P=b){_SECOND}",
    r"(?P<hour>99)(?P<minute>99)(?:(?P<second>99)(?:[.,](?P<fraction>9*))?)?",
    rf"(?P<hour>99?)(?P<minute>99) {_SECOND}",
    rf"(?P<hour>99?)(?P<blank>:) ?(?:(?P<minute>99?)|{_BLANK})(?:: ?(?:{_SECOND}|{_BLANK}))?",
)
_HALF = r"[ap]\.? ?m\.?(?![a-z])|上午|下午|午前|午後|오전|오후"
_ZONE = (
    r"(?: ?\(?(?P<zone>z|ut|lt|u\.t\.(?:c\.)?|g\.m\.t\.|[a-z]{3,5})?"
    r" ?(?:(?P<sign>[+-])(?P<hours>99?)(?::?(?P<minutes>99))?)?\)?)(?: ?utc)?"
)
_TIMES = [
    rf"(?P<before>{_HALF})? ?{clock} ?(?P<after>{_HALF})?(?:頃|ごろ| ?hrs| ?uhr)?{_ZONE}" for clock in _CLOCKS
]
_SPELLINGS = (
    *(
        rf"{date}(?:(?:[T_, .:-]+|,? (?:at|a las|alle|ore) |(?<=[日일])){time})?"
        for time in _TIMES
        for date in _DATES
    ),
    _DATES[3] + _TIMES[3],
    _DATES[3] + "T?(?P<hour>99)",
    _DATES[3] + "(?P<hour>99)(?P<minute>99)(?P<second>99)(?P<fraction>999)",
    rf"{_WEEKDAY}{_NAME} (?P<day>99?) {_TIMES[0]} (?P<year>9999)",
)
_TO_SHAPE = bytes.maketrans(b"012345678", b"9" * 9)
_MAX_LENGTH = 80
_MAX_SHAPES = 20_000


def split_times(text: pa.Array, *, clocks: bool = False) -> dict[str, Floats]:
    """Columns for the parts, NaN where a value lacks one.

    They are year to second, `offset` in minutes, `first` and `other` for a day and month in unknown order,
    `short` for a year of two digits, and `blank` where a clock lacks a part. `zone` is an abbreviation that
    may mean several offsets, as a number in base 36. With `clocks`, 05.46.23 is a time of day and not a date.
    A month alone has the day 0.
    """
    parts: dict[str, Floats] = defaultdict(lambda: np.full(len(text), np.nan))
    if not len(text):
        return parts
    content = bytes(text.buffers()[2] or b"")
    if not content.isascii():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[\u2212\u2010-\u2014]", "-")
    if not content.isascii() or b"  " in content:
        text = pc.replace_substring_regex(text, " +", " ")
    spellings = (*_TIMES, *_SPELLINGS) if clocks else (*_SPELLINGS, *_MONTHS_ALONE, *_TIMES)
    for shape, rows, letters in _by_shape(text):
        if match := _match(shape, spellings):
            for name, values in _read(match, letters).items():
                parts[name][rows] = values
    return parts


def _by_shape(text: pa.Array) -> Iterator[tuple[str, Ints, np.ndarray]]:
    """Each shape, with its rows and their bytes."""
    _, offsets, content = text.buffers()
    data = content.to_pybytes() if content else b""
    starts = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    outline, codes = data.translate(_TO_SHAPE), np.frombuffer(data, np.uint8)
    shapes = pa.StringArray.from_buffers(
        len(text), offsets, pa.py_buffer(outline), offset=text.offset
    ).dictionary_encode()
    kinds = np.minimum(shapes.indices.to_numpy(), _MAX_SHAPES).astype(np.int16)
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds)))
    for shape, rows in zip(shapes.dictionary[:_MAX_SHAPES].to_pylist(), groups, strict=False):
        if shape:
            yield shape, rows, sliding_window_view(codes, len(shape.encode()))[starts[rows]]


def plain_letters(text: str) -> str:
    """In lower case and without accents. Turkish that was decoded as Western European is mended."""
    text = unicodedata.normalize("NFKD", text.casefold().translate(str.maketrans("ıýþð", "iisg")))
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def _match(shape: str, spellings: tuple[str, ...]) -> re.Match[str] | None:
    if len(shape) > _MAX_LENGTH or "9" not in shape:
        return None
    matches = filter(None, (re.fullmatch(spelling, shape, re.IGNORECASE) for spelling in spellings))
    return next(filter(_has_known_words, matches), None)


def _has_known_words(match: re.Match[str]) -> bool:
    name, zone = (match.groupdict().get(group) for group in ("name", "zone"))
    return (not name or _month(name) is not None) and (zone or "").isascii()


@cache
def _month(name: str) -> int | None:
    start = plain_letters(name)
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {start}" in f" {plain_letters(names)}"]
    return months[0] if len(months) == 1 else None


def _read(match: re.Match[str], letters: np.ndarray) -> dict[str, Floats]:
    """The parts of the values that have the matched shape. `letters` has a row of bytes for each value."""
    words = {name: word for name, word in match.groupdict().items() if word}

    def number(name: str) -> Floats:
        digits = words.get(name, "")
        value = np.zeros(len(letters), np.int16 if len(digits) <= 4 else np.float64)
        at = len(match.string[: match.start(name)].encode()) if digits else 0
        for place in range(at, at + len(digits)):
            value = 10 * value + (letters[:, place] - ord("0"))
        return value.astype(np.float64)

    numbers = {name: number(name) for name in _NUMBERS if name in words}
    if "name" in words:
        numbers["month"] = np.full(len(letters), _month(words["name"]))
    if match.re.pattern in _MONTHS_ALONE:
        numbers["day"] = np.zeros(len(letters))
    if "blank" in words:
        numbers["blank"] = np.ones(len(letters))
    if "era" in words:
        numbers["year"] += _ERAS[words["era"]]
    elif "minus" in words or "bc" in words:
        numbers["year"] = (1 if "bc" in words else 0) - numbers["year"]  # 1 BC is the year 0
    if "fraction" in words:
        numbers["second"] += number("fraction") / 10 ** len(words["fraction"])
    if half := words.get("before") or words.get("after"):
        late = re.sub("[. ]", "", half.lower()) in _AFTERNOON
        numbers["hour"] = np.where(numbers["hour"] <= 12, numbers["hour"] % 12 + 12 * late, 99)
    if "sign" in words:
        hours, minutes = number("hours"), number("minutes")
        numbers["offset"] = int(words["sign"] + "1") * (60 * hours + minutes)
        numbers["hour"][(hours > 14) | (minutes > 59)] = 99
    elif (zone := words.get("zone", "").lower().replace(".", "")) in ZONE_HOURS:
        numbers["offset"] = np.full(len(letters), 60 * ZONE_HOURS[zone])
    elif zone:
        numbers["zone"] = np.full(len(letters), int(zone, 36))
    return numbers
