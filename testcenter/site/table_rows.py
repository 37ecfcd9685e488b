"""The rows of the tables that the macro `table` shows.

A site has a hundred thousand cells, which a loop in a template writes several times as slowly.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

from markupsafe import Markup

from testcenter.core.times import short, utc
from testcenter.site.wording import day, number, readable

Row = Mapping[str, Any]
# The class of the cells of each format that is not a number's.
CELL_CLASSES = {
    **dict.fromkeys(("s", "custom", "day", "code"), ""),
    "long": "long",
    "drawn": "drawn",
    "screen": "drawn screen",
}
_WRITERS: dict[str, Callable[[Any], str]] = {
    "s": lambda value: escape(str(value)),
    "long": lambda value: escape(readable(value)),
    "code": lambda value: f"<code>{escape(str(value))}</code>",
    "day": lambda value: f'<time datetime="{short(utc(value))}">{day(value)}</time>',
}


def table_rows(
    rows: Sequence[Row], columns: Iterable[Sequence[str]], heading: int, write: Callable[[Row, str], str]
) -> Markup:
    """The column number `heading` heads each row. `write` gives the HTML of a custom or a drawn cell."""
    by_column = []
    for position, (_, key, form, *_) in enumerate(columns):
        if position == heading:
            opening, closing = '<th scope="row">', "</th>\n"
        else:
            kind = CELL_CLASSES.get(form, "n")
            opening, closing = f'<td class="{kind}">' if kind else "<td>", "</td>\n"
        by_column.append([f"{opening}{text}{closing}" for text in _cells(rows, key, form, write)])
    return Markup("".join(f"<tr>{''.join(cells)}</tr>\n" for cells in zip(*by_column, strict=True)))


def _cells(rows: Sequence[Row], key: str, form: str, write: Callable[[Row, str], str]) -> list[str]:
    if form in ("custom", "drawn", "screen"):
        return [write(row, key).strip() for row in rows]
    if form in _WRITERS:
        return ["" if row[key] is None else _WRITERS[form](row[key]) for row in rows]
    return [escape(number(row[key], form)) for row in rows]
