"""What a column's header means."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from testcenter.formats.catalogs.time_zone_names import ZONE_PATTERN
from testcenter.formats.catalogs.vocabulary import (
    DEGREES,
    IDLE,
    MINUTES,
    NAMES,
    NO_VALUE,
    SCALES,
    SCALES_IN_WORDS,
    SECONDS,
    UNITS,
)
from testcenter.formats.times.time_spellings import plain_letters


@dataclass(frozen=True)
class Header:
    """`key` is the bare name, and `remarks` are the words around it. A lower `rank` is a surer `field`."""

    key: str
    field: str | None = None
    rank: float = 0
    remarks: frozenset[str] = frozenset()
    scale: str | None = None  # of a magnitude


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain_letters(text))


def _either(words: Iterable[str]) -> str:
    return "|".join(sorted(words, key=lambda word: (-len(word), word)))


_MEANINGS = {
    name: (field, rank)
    for field, groups in NAMES.items()
    for rank, group in enumerate(groups)
    for name in _words(group)
}
_IDLE = {*_words(IDLE), "in"}
_UNITS = set().union(*UNITS.values())
# A short Latin unit counts only as a word of its own: "lats" is no latitude south.
_AFFIX = _either({*_IDLE, "km", *(unit for unit in _UNITS if len(unit) > 2 or not unit.isascii())})
_SIZE = _either(name for name, meaning in _MEANINGS.items() if meaning == ("magnitude", 0))
_KEY = (
    rf"(?P<before>(?:source|{_AFFIX}){{0,3}}?)(?:(?P<name>{_either(_MEANINGS)})"
    rf"|(?:{_SIZE})?(?P<scale>{'|'.join(SCALES.values())})(?:{_SIZE})?)(?P<after>(?:{_AFFIX}){{0,3}})"
)
_BRACKETS = re.compile(r"[(\[{【<]([^)\]}】>]*)[)\]}】>]?")
_DOTTED = re.compile(r"(?<![\w.])[a-z](?:\.[a-z])+\b", re.IGNORECASE)  # as in k.m. and m.s.l.
_MAX_LENGTH = 120


def columns_headed(names: Sequence[str], pattern: str) -> list[int]:
    """The columns whose bare name is this pattern."""
    return [column for column, name in enumerate(names) if re.fullmatch(pattern, parse_header(name).key)]


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    if len(text) > _MAX_LENGTH or not text or text[0] in "0123456789+-":
        return Header("")
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("(ø", "(°"))  # ø is the ° of DOS
    text = _DOTTED.sub(lambda letters: letters[0].replace(".", ""), text)
    if re.search(_SIZE, plain_letters(text)):
        for words_for_scale, scale in SCALES_IN_WORDS.items():
            text = re.sub(f"(?i){words_for_scale}", f" {scale} ", text)
    inside = " ".join(_BRACKETS.findall(text))
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub(" ", text))
    names_no_zone = re.search("(?i)lon|offset", name)  # as "west" and "utc" do not, beside these
    words = _words(name if names_no_zone else ZONE_PATTERN.sub(" ", name))
    if not words and ZONE_PATTERN.search(name):  # headed by its zone alone
        return Header("time", "time", 1)
    key, units = "".join(words), set()
    while not (match := re.fullmatch(_KEY, "".join(words))) and len(words) > 1 and words[-1] in _UNITS:
        units.add(words.pop())
    if not match or re.search(NO_VALUE, inside.lower()):
        return Header(key)
    field, sureness = _MEANINGS[match["name"]] if match["name"] else ("magnitude", 0)
    around = units | set(re.findall(f"source|{_AFFIX}", f"{match['before']} {match['after']}"))
    units = around - _IDLE - {"source"}
    if not units <= UNITS.get(field, set()):
        return Header(key)
    remarks = units | set(_words(inside)) | {side for side in "西南" if key.startswith(side)}
    rank = sureness + len(around - units) / 10 + len(units) / 100
    if field == "magnitude":
        for order, (scale, pattern) in enumerate(SCALES.items()):
            if any(re.fullmatch(pattern, word) for word in ([match["scale"]] if match["scale"] else remarks)):
                return Header(key, field, rank + 2 + order, frozenset(remarks), scale)
    if field in ("longitude", "latitude") and not remarks & DEGREES and "°" not in inside:
        minutes = remarks & MINUTES or inside.strip() in ("'", "\u2032")
        field += "_minutes" if minutes else "_seconds" if remarks & SECONDS else ""
    return Header(match["name"], field, rank, frozenset(remarks))
