"""One magnitude for each row."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Mask
from testcenter.core.errors import quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.measures import check_range, is_unknown
from testcenter.formats.catalogs.vocabulary import SCALES
from testcenter.formats.tables.table import Table

SCALE_RULE = "the first scale of Mw, Mj, Ms, ML, mb and Md"
RULE = f"{SCALE_RULE}, and on that scale the ISC's own value or else the first"
_SCALE = r"\(?m[a-z_]{0,5}\)?"
_SPELT = rf"^(?:{_SCALE} ?[=:]? ?)?(?P<value>[+-]?\d+(?:[.,]\d*)?) ?(?:-*{_SCALE}|级|級|sr)?\.?$"
_PLACEHOLDERS = (
    -9999,
    -999.9,
    -999,
    -99.99,
    -99.9,
    -99,
    -9.99,
    -9.9,
    -9,
    9.99,
    99,
    99.9,
    99.99,
    999,
    999.9,
    9999,
)
_NEAR_ZERO = 1.0
_FAR_FROM_ZERO = 2.0


def magnitudes(
    table: Table, columns: Sequence[int], notes: list[str], *, optional: bool
) -> tuple[Floats, Mask, pa.Array | None]:
    """Each row's first magnitude among `columns`, the rows that have none, and the scale if headers name it.

    A blank is a bad row, unless a magnitude is `optional` or there are several columns. Among several,
    a 0 that stands for none gives way to another column's value.
    """
    magnitude = np.full(len(table), np.nan)
    zero = np.zeros(len(table), dtype=bool)
    taken = np.zeros(len(table), dtype=np.int16)
    counts = []
    for order, column in enumerate(columns):
        values = _column(table, column, np.isnan(magnitude), optional=optional or len(columns) > 1)
        if len(columns) > 1:
            blanks = _zeros_for_none(table, column, columns)
            zero |= blanks & (values == 0)
            values[blanks] = np.nan
            taken[np.isnan(magnitude) & ~np.isnan(values)] = order
            if count := int((np.isnan(magnitude) & ~np.isnan(values)).sum()):
                counts.append(f"{quote(table.names[column])} for {count:,}")
        magnitude = np.where(np.isnan(magnitude), values, magnitude)
    if len(columns) > 1:
        listed = ", ".join(quote(table.names[column]) for column in columns)
        notes.append(
            f"the magnitude is the first that a row gives of {listed}: {', '.join(counts) or 'none'}"
        )
    magnitude[zero & np.isnan(magnitude)] = 0
    zeros = int((magnitude == 0).sum())
    if zeros and (magnitude >= 2).any() and not ((magnitude < 2) & (magnitude != 0)).any():
        notes.append(
            f"{zeros:,} of the magnitudes are 0, far below the rest; they may mean unknown, but are kept"
        )
    scales = [parse_header(table.names[column]).scale for column in columns]
    return (
        magnitude + 0.0,
        np.isnan(magnitude),
        pa.array(scales, pa.string()).take(taken) if any(scales) else None,
    )


def _zeros_for_none(table: Table, column: int, columns: Sequence[int]) -> Mask:
    """The rows whose 0 in `column` is a blank, as many agencies write one.

    A 0 is a value where the column has at least as many other values near 0, or some on both sides of it and
    no heap at it. Even there it is a blank if the row has a far larger magnitude on another scale.
    """
    values = table.floats(column)
    zeros = values == 0
    if not zeros.any():
        return zeros
    given = values[~zeros & (values > -5) & (values < 9)]
    near = int((np.abs(given) <= _NEAR_ZERO).sum())
    if (given < 0).any() and (given > 0).any():
        near = max(near, len(given) // 2)
    if zeros.sum() > near:
        return zeros
    scales = np.array([table.floats(other) for other in columns])
    return zeros & ((scales >= _FAR_FROM_ZERO) & (scales < 9.9)).any(axis=0)


def scale_of(magnitude_type: str) -> str:
    """One of `SCALES`, for a type as agencies write it: Mww, MS or mb."""
    return next(
        (name for name, word in SCALES.items() if re.fullmatch(word, magnitude_type.lower())), "M other"
    )


def preference(magnitude_type: str, author: str) -> tuple[int, bool]:
    """A sort key for an event's magnitudes when the file prefers none. The lowest is taken."""
    return list(SCALES).index(scale_of(magnitude_type)), author != "ISC"


def _column(table: Table, column: int, needed: Mask, *, optional: bool) -> Floats:
    values = table.floats(column).copy()
    if len(rows := np.flatnonzero(np.isnan(values) & needed)):
        text = pc.utf8_lower(pc.utf8_normalize(table.text(column).take(rows), "NFKC"))
        values[rows] = table.as_floats(pc.struct_field(pc.extract_regex(text, _SPELT), "value").fill_null(""))
        excused = is_unknown(table, column) | (table.blank(column) & optional)
        table.reject(np.isnan(values) & needed & ~excused, lambda row: table.unread(column, row, "magnitude"))
    odd = np.flatnonzero((values < -5) | (values > 9))
    values[odd[np.isin(values[odd], _PLACEHOLDERS)]] = np.nan
    values[~needed] = np.nan
    check_range(table, column, values, "magnitude", (-5, 10.5))
    return values
