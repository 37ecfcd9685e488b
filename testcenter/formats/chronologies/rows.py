"""The lines of a small table, typed by hand or saved by a spreadsheet."""

import io
from collections.abc import Iterator

from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import is_comment, split_line


def lines(source: Source, after: int = 0) -> Iterator[tuple[int, str]]:
    """Each line after that one, with its number, unless it is a comment or has only empty cells."""
    for number, line in enumerate(io.StringIO(source.text), 1):
        if number > after and line.strip(' \t\n\xa0,;|"') and not is_comment(line):
            yield number, line.rstrip("\n")


def cells(line: str, delimiter: str) -> list[str]:
    """Without the empty ones at the end."""
    split_cells = split_line(line, delimiter)
    while split_cells and not split_cells[-1]:
        split_cells.pop()
    return split_cells
