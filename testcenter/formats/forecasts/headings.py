"""What the headings of a gridded forecast's columns mean."""

import re
from collections.abc import Sequence

from testcenter.formats.forecasts.assembly import EDGE_NAMES

DEPTH_NAMES = ("depth_min", "depth_max")
NAMES = ("quadkey", *EDGE_NAMES, *DEPTH_NAMES, "mag_min", "mag_max", "rate", "mask")
IDLE = "idle"  # a column that is known to hold no part of the forecast

_WHOLE = {
    "quadkey": "tile|quadkeys?",
    "lon_min": "west|left",
    "lon_max": "east|right",
    "lat_min": "south",
    "lat_max": "north",
    "rate": "(forecast|expected)?(rates?|number|count|events)|expected|forecast|lambda",
    "mask": "mask(ing)?(bit)?|flag|active",
    IDLE: r"unnamed0|index|(cell|row)?(id|no)|cell|row|area(km2)?",
}
_AXES = {
    "lon": "lon|long|longitude|x",
    "lat": "lat|latitude|y",
    "depth": "depth|dep|z",
    "mag": "mag|magnitude|mw?",
}
_LOW = "min|minimum|lo|low|lower|from|start|top|west|south"
_HIGH = "max|maximum|hi|high|upper|to|end|bottom|east|north"
_END = rf"(?P<low>{_LOW})|(?P<high>{_HIGH})|(?P<number>[012])"
_UNIT = re.compile(r"[(\[](°.?|deg.*|km\.?)[)\]]|[ _](deg|km)$")
# R puts an X before a heading that is a number.
_MAGNITUDE = re.compile(r"x?(?P<value>-?\d+([.,]\d*)?(e[+-]?\d+)?)")


def magnitude_of(heading: str) -> float | None:
    match = _MAGNITUDE.fullmatch(heading.lower())
    return float(match["value"].replace(",", ".")) if match else None


def meanings(headings: Sequence[str]) -> list[str | None]:
    """For each heading, one of `NAMES`, `IDLE` or None. Numbered ends, like lon0 and lon1, count in pairs."""
    if not any(heading.strip(" \t0123456789.,;|+-eE") for heading in headings):  # a row, quickly
        return [None] * len(headings)
    keys = [re.sub(r"[\W_]", "", _UNIT.sub("", heading.lower())) for heading in headings]
    names = [next((name for name, word in _WHOLE.items() if re.fullmatch(word, key)), None) for key in keys]
    for axis, word in _AXES.items():
        numbered = []
        for position, key in enumerate(keys):
            match = re.fullmatch(f"(?:{word})(?:{_END})", key) or re.fullmatch(f"(?:{_END})(?:{word})", key)
            if match and match["number"]:
                numbered.append((match["number"], position))
            elif match:
                names[position] = f"{axis}_{'min' if match['low'] else 'max'}"
        if len(numbered) == 2:
            for (_, position), end in zip(sorted(numbered), ("min", "max"), strict=True):
                names[position] = f"{axis}_{end}"
    return names
