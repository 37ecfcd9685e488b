"""Printing. Results go to stdout, and progress and notes to stderr. Control characters are shown as `?`."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(*lines: str) -> None:
    for line in lines:
        print(_CONTROL.sub("?", line), file=sys.stderr)


def show(*lines: str) -> None:
    for line in lines:
        print(_CONTROL.sub("?", line))


def show_bytes(data: bytes) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(data)


def show_json(value: Any) -> None:
    from testcenter.formats.text.json_text import to_json

    show_bytes(to_json(value).encode() + b"\n")


def show_table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Never wrapped or cut, whatever the width of the terminal."""
    from rich.cells import cell_len  # an East Asian character takes two columns, and a combining mark none

    values = list(rows)
    texts = [list(names), *([_text(value) for value in row] for row in values)]
    widths = [max(map(cell_len, column)) for column in zip(*texts, strict=True)]
    numeric = [any(type(row[n]) in (int, float) for row in values) for n in range(len(names))]
    for row in texts:
        gaps = (" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        cells = (
            gap + text if right else text + gap for text, gap, right in zip(row, gaps, numeric, strict=True)
        )
        show("  ".join(cells).rstrip())


def show_sections(sections: Iterable[str | tuple[Sequence[str], Sequence[Sequence[Any]]]]) -> None:
    for section in sections:
        if isinstance(section, str):
            show(section)
        else:
            show_table(*section)


def _text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}" if value == 0 or 5e-4 <= abs(value) < 1e6 else f"{value:.1e}"
    if isinstance(value, datetime):
        from testcenter.core.times import short

        return short(value)
    return " ".join(str(value).split())
