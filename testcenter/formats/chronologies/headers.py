"""What the name of a column in a table of ages says."""

import re
from dataclasses import dataclass
from typing import Literal

from testcenter.formats.chronologies.dates import Scale

Role = Literal["centre", "bound", "uncertainty", "certain", "label"]

_PHRASES = {
    r"b\.p\.?|before present": "bp",
    r"b\.c\.?(e\.?)?|\bbce\b": "bc",
    r"a\.d\.?|\bce\b": "ad",
    r"±|\+/-": " uncertainty ",
    r"\u03c3|(?<![a-z])(sigmas|sd|std|stdev|standard deviation)\b": " sigma ",
    r"\b(95|68)(\.\d+)? ?%?": r" \1 ",
    r"14c|c14": " radiocarbon ",
}
_CENTRE = {"date", "dates", "year", "years", "yr", "yrs", "time", "age", "ages", "mean", "median"}
_BOUND = {"from", "to", "min", "max", "minimum", "maximum", "earliest", "latest", "oldest", "youngest"}
_BOUND |= {"lower", "upper", "start", "end"}
_UNCERTAINTY = {"uncertainty", "error", "err", "unc", "sigma"}
_LABEL = {"event", "earthquake", "rupture", "name", "id", "no", "number", "index", "magnitude", "m", "mw"}
_LABEL |= {"note", "notes", "comment", "comments", "source", "reference"}
_SCALE = {"bp", "bc", "ad", "ka", "kyr", "radiocarbon"}
_FILLER = {"cal", "calendar", "calibrated", "in", "of", "bound", "1", "2", "68", "95"}


@dataclass(frozen=True)
class Column:
    """`role` is None for a name that is not understood. `unit` is a scale that is stated, and not implied."""

    name: str
    role: Role | None
    unit: Scale | None = None
    is_age: bool = False
    sigmas: int | None = None
    radiocarbon: bool = False


def named_column(name: str) -> Column:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower().replace("_", " ")
    for pattern, word in _PHRASES.items():
        text = re.sub(pattern, word, text)
    listed = re.findall(r"[^\W\d]+|\d+", text)
    words = set(listed)
    if words == {"certain"}:
        return Column(name, "certain")
    if words <= _LABEL:
        return Column(name, "label")
    known = words <= _CENTRE | _BOUND | _UNCERTAINTY | _LABEL | _SCALE | _FILLER
    ends = len(words & _BOUND) + (0 if "sigma" in words else len(words & {"1", "2"}))
    if not known or ends > 1 or not words & (_CENTRE | _BOUND | _UNCERTAINTY | _SCALE):
        return Column(name, None)
    role: Role = "centre"
    if ends:
        role = "bound"
    elif words & _UNCERTAINTY:
        role = "uncertainty"
    sigmas = None
    if "95" in words or {"2", "sigma"} <= words:
        sigmas = 2
    elif words & {"68", "sigma"}:
        sigmas = 1
    return Column(name, role, _unit(words), bool(words & {"age", "ages"}), sigmas, "radiocarbon" in words)


def _unit(words: set[str]) -> Scale | None:
    if words & {"ka", "kyr"}:
        return "ka"
    if "bp" in words:
        return "bp"
    if "ad" in words:
        return "calendar"
    return "bc" if "bc" in words else None
