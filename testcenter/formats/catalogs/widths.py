"""Whether a row with too few or too many fields still has those that count, each in its own column."""

import re
from collections.abc import Sequence

from testcenter.formats.catalogs.table_bounds import NUMERIC
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, is_comment, leading_lines, split_line


class Widths:
    """Judges by the first whole rows. `last` is the last column that counts."""

    def __init__(self, source: Source, layout: Layout, last: int, *, ends_in_words: bool) -> None:
        self._layout, self._last = layout, last
        lines = [
            line for n, line, _, _ in leading_lines(source) if n >= layout.first_line and not is_comment(line)
        ]
        rows = {line: split_line(line, layout.delimiter) for line in lines}
        after = [bool(NUMERIC.fullmatch(row[last + 1])) for row in rows.values() if len(row) > last + 1]
        self._words_follow = 2 * sum(after) < len(after) and not ends_in_words
        widest = max((len(row) for row in rows.values() if len(row) <= len(layout.names)), default=0)
        whole = [line for line, row in rows.items() if len(row) == widest > last]
        self._kinds = [set(map(_kind, cells)) for cells in zip(*map(rows.__getitem__, whole), strict=True)]
        # In aligned text, a field begins or ends at the same character in every row.
        spans = zip(*(_spans(line)[: last + 1] for line in whole if layout.delimiter == " "), strict=False)
        self._edges = [[set(edge) for edge in zip(*column, strict=True)] for column in spans]
        self._final = (
            ""
            if source.utf8.endswith(b"\n")
            else source.utf8[-2000:].rpartition(b"\n")[2].decode(errors="ignore")
        )

    def fits(self, row: Sequence[str], line: str) -> bool:
        """Had a field that counts been split or lost, the later ones would look out of place."""
        last, width = self._last, len(self._layout.names)
        if self._words_follow and min(len(row), width) > last + 1 and not NUMERIC.fullmatch(row[last + 1]):
            return True
        if len(row) <= last or (len(row) == last + 1 and line.rstrip("\n") == self._final):  # it may be cut
            return False
        if self._layout.delimiter != " ":
            alike = all(
                not cell or _kind(cell) in kinds for cell, kinds in zip(row, self._kinds, strict=False)
            )
            return len(row) < width and alike
        return bool(self._edges) and all(
            _kind(cell) in kinds and (start in starts or end in ends)
            for cell, kinds, (start, end), (starts, ends) in zip(
                row, self._kinds, _spans(line), self._edges, strict=False
            )
        )


def _kind(cell: str) -> str:
    if re.fullmatch(r"[-+]?\d+", cell):
        return "whole"
    return "decimal" if re.fullmatch(r"[-+]?\d*[.,]\d+", cell) else "other"


def _spans(line: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r"\S+", line)]
