"""Text set apart by blanks, in which two fields touch, or one field is spread over several words."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise, product

import pyarrow as pa
import pyarrow.compute as pc

from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, leading_rows, read_table
from testcenter.formats.tables.table import Table

# Two numbers with no blank between: 12.50-117, or 8.38112.50. A date like 2011.03.11 is told by its shape.
_TOUCHING = re.compile(r"(?<!\S)(?!\d+\.\d\d?\.\d+\b)-?\d*+\.\d++(?:-?\d*+\.\d*+|-\d++)++(?!\S)")
_DATE = r"\d{4} \w{1,10} \d\d?|\d\d? \w{1,10} \d{4}|[^\W\d]{3,10} \d\d?,? \d{4}"
_CLOCK = r"\d\d? \d\d? \d\d?(\.\d*)?|\d\d? \d\d?|\d{1,4} \d\d?\.\d*|\d\d?:[\d:.]+( [A-Za-z]{2,5}){1,2}"
_ANGLE = r"-?\d{1,3}[NSEW]? [0-5]?\d(\.\d*| [0-5]?\d(\.\d*)?)?( ?[NSEW])?|[\d.]+ [NSEW]|\d+- \d\.\d*"
_SPREAD = {
    "date": _DATE,
    "time": rf"{_CLOCK}|({_DATE}|\d+[-/.]\d+[-/.]\d+) ({_CLOCK}|\d\d?:[\d:.]+)|\S+T\S+ [A-Z]{{2,5}}",
    "longitude": _ANGLE,
    "latitude": _ANGLE,
    "depth_km": r"-?[\d.]+ (?i:km\.?)",
}
_MOST_WORDS = 7


def parted(source: Source, first_line: int) -> Source:
    """With a blank between numbers that touch: before a minus sign, or where the other rows end a field."""
    rows = leading_rows(source, first_line)
    if not any(len(row.split()) > 3 for row in rows[-3:]) or not _may_touch(source):
        return source
    whole = [row for row in rows if re.search(r"\d\.\d", row) and not _TOUCHING.search(row)]
    ends = Counter(word.end() for row in whole for word in re.finditer(r"\S+", row))
    edges = {end for end, count in ends.items() if count > len(whole) / 2}

    def part(match: re.Match[str]) -> str:
        word = match[0]
        return "".join(
            " " * (at > 0 and (sign == "-" or (match.start() + at in edges and word[at - 1] != "-"))) + sign
            for at, sign in enumerate(word)
        )

    lines = source.text.split("\n")
    lines[first_line - 1 :] = [_TOUCHING.sub(part, line) for line in lines[first_line - 1 :]]
    return Source(source.name, "\n".join(lines).encode())


def _may_touch(source: Source) -> bool:
    """A quick look at the whole file."""
    pattern = r"(^|\s)(-?\d*\.\d+-\d|-?\d*\.\d{3,}\.)"
    return bool(pc.match_substring_regex(pa.array([source.utf8], pa.large_binary()), pattern)[0].as_py())


def read_spread(source: Source, layout: Layout) -> Table | None:
    """For rows with more words than the header, as with DATE above 2019 JAN 3 and LATITUDE above 34 12.50.

    None unless there is just one way to share out the words that suits nearly all of the first rows.
    """
    if (table := _read_spread(source, layout)) is not None or parse_header(layout.names[-1]).field:
        return table
    # The last column may be a place's name, of any number of words.
    text = source.utf8[: len(source.utf8) - layout.trailer].decode()
    body = re.sub(r"(?m)(?<=\S) ++[^\W\d][^\d\n]*+$", "", text[layout.offset :])
    shorter = Source(source.name, (text[: layout.offset] + body).encode())
    return _read_spread(shorter, replace(layout, names=layout.names[:-1], trailer=0))


def _read_spread(source: Source, layout: Layout) -> Table | None:
    rows = [row.split() for row in leading_rows(source, layout.first_line)[:50]]
    if not rows:
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    whole = [row for row in rows if len(row) == width]
    patterns = [_SPREAD.get(parse_header(name).field or "") for name in layout.names]
    spare = width - len(patterns)
    if spare <= 0 or len(whole) < 0.8 * len(rows) or sum(map(bool, patterns)) > len(_SPREAD):
        return None
    choices = [range(1, min(spare + 1, _MOST_WORDS) + 1) if pattern else [1] for pattern in patterns]
    ways = (list(pairwise(accumulate(way, initial=0))) for way in product(*choices) if sum(way) == width)
    fitting = [way for way in ways if sum(_suits(row, way, patterns) for row in whole) >= 0.8 * len(whole)]
    if len(fitting) != 1:
        return None
    table = read_table(source, replace(layout, names=tuple(map(str, range(width)))))
    table.columns = [pc.binary_join_element_wise(*table.columns[a:b], " ") for a, b in fitting[0]]
    table.names = layout.names
    return table


def _suits(row: list[str], spans: list[tuple[int, int]], patterns: list[str | None]) -> bool:
    """A time or an angle in one word is longer than any part of one."""
    return all(
        not pattern
        or (
            re.fullmatch(pattern, " ".join(row[start:end]))
            if end - start > 1
            else _is_whole(row[start], pattern)
        )
        for (start, end), pattern in zip(spans, patterns, strict=True)
    )


def _is_whole(word: str, pattern: str) -> bool:
    if pattern == _SPREAD["depth_km"]:
        return True
    return bool(re.search(r"\d[.,°]\d", word)) if pattern == _ANGLE else len(word) > 4
