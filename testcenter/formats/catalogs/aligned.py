"""Tables whose columns are told by their place in the line, so that a field may be empty or hold blanks."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, body_lines, leading_lines
from testcenter.formats.tables.table import Table

Spans = Mapping[str, tuple[int, int]]
_MAX_WIDTH = 1000


def first_lines(source: Source) -> list[str]:
    """Enough of the lines that are no comment to tell a format by."""
    lines = [line for _, line, _, _ in leading_lines(source) if not line.lstrip().startswith(("#", "%"))]
    return lines[:30]


def read_fixed(source: Source, spans: Spans, layout: Layout | None = None) -> Table:
    """The rows of `layout`, or else the whole file, cut at the given characters. Values keep their blanks."""
    lines, numbers = body_lines(source, layout or Layout((), " ", 1, 0))
    return Table(source.name, list(spans), [_cut(lines, *span) for span in spans.values()], numbers)


def read_aligned(source: Source, layout: Layout) -> Table | None:
    """Cuts where every row has a blank, and gives each word of the header to the column below it."""
    lines, numbers = body_lines(source, layout)
    header = source.head.split("\n", layout.first_line)[layout.first_line - 2]
    width = pc.max(pc.utf8_length(lines)).as_py() or 0
    if not 0 < width <= _MAX_WIDTH or pc.any(pc.match_substring(lines, "\t")).as_py():
        return None
    filled = np.zeros(width, dtype=bool)
    for start in range(0, len(lines), 10_000):
        letters = np.array(lines[start : start + 10_000].to_pylist(), dtype=f"U{width}").view(np.uint32)
        filled |= (letters.reshape(-1, width) > ord(" ")).any(axis=0)
    starts, ends = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).T
    names: dict[int, str] = {}
    for word in re.finditer(r"[^\s#%]+(?: [(\[][^)\]]*.)?", header):
        overlap = np.minimum(ends, word.end()) - np.maximum(starts, word.start())
        column = int(np.argmax(overlap))
        if overlap[column] > 0:
            names[column] = f"{names.get(column, '')} {word[0]}".strip()
        elif column not in names and overlap[column] > -3:
            names[column] = word[0]
    if not names:
        return None
    cuts = [*(int(starts[column]) for column in sorted(names)), width]
    columns = [_cut(lines, *span) for span in pairwise(cuts)]
    return Table(source.name, [names[column] for column in sorted(names)], columns, numbers)


def _cut(lines: pa.Array, start: int, end: int) -> pa.Array:
    return pc.utf8_slice_codeunits(lines, start, end).cast(pa.string())
