"""Whether a row with too few or too many fields still has those that count, each in its own column."""

import re
from collections.abc import Sequence

from testcenter.formats.catalogs.table_bounds import NUMERIC
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, leading_rows, split_line

_CODE = re.compile(r"\d+[A-Za-z][A-Za-z\d]*\d")


class Widths:
    """Compares a row with the first whole rows. `last` is the last column in use; `ids` holds the ids."""

    def __init__(
        self, source: Source, layout: Layout, last: int, *, ids: int | None, ends_in_words: bool
    ) -> None:
        self._layout, self._last = layout, last
        rows = {line: split_line(line, layout.delimiter) for line in leading_rows(source, layout.first_line)}
        after = [bool(NUMERIC.fullmatch(row[last + 1])) for row in rows.values() if len(row) > last + 1]
        self._words_follow = 2 * sum(after) < len(after) and not ends_in_words
        widest = max((len(row) for row in rows.values() if len(row) <= len(layout.names)), default=0)
        whole = [line for line, row in rows.items() if len(row) == widest > last]
        columns = zip(*map(rows.__getitem__, whole), strict=True)
        self._kinds = [_kinds(cells, are_ids=at == ids) for at, cells in enumerate(columns)]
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
        if self._is_anchored(row):
            return True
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

    def _is_anchored(self, row: Sequence[str]) -> bool:
        """Whether all looks as usual up to the field after the last, which cannot pass for the last."""
        after = self._last + 1
        if min(len(row), len(self._kinds)) <= after or self._kinds[self._last] & self._kinds[after]:
            return False
        usual = zip(row[: after + 1], self._kinds, strict=False)
        return all(cell and _kind(cell) in kinds for cell, kinds in usual)


def _kinds(cells: Sequence[str], *, are_ids: bool) -> set[str]:
    """An id or a code like 1000a11 may as well be all digits."""
    kinds = set(map(_kind, cells))
    if are_ids or any(_CODE.fullmatch(cell) for cell in cells):
        kinds |= {"whole", "other"}
    return kinds


def _kind(cell: str) -> str:
    if re.fullmatch(r"[-+]?\d+", cell):
        return "whole"
    return "decimal" if re.fullmatch(r"[-+]?\d*[.,]\d+", cell) else "other"


def _spans(line: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r"\S+", line)]
