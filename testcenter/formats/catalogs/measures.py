"""What the readers of places and magnitudes share."""

import numpy as np
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Mask
from testcenter.formats.errors import advised
from testcenter.formats.tables.table import Table, is_one_of

# Agencies' own words for a value that they could not determine.
_UNKNOWN = (
    "-.-",
    "--.-",
    "unk",
    "unknown",
    "undetermined",
    "n.d.",
    "nd",
    "n/d",
    "no calculable",
    "en revision",
    "不明",
    "未知",
    "不詳",
    "- km",
)


def is_unknown(table: Table, column: int) -> Mask:
    return is_one_of(pc.utf8_lower(table.text(column)), _UNKNOWN)


def check_range(
    table: Table,
    column: int,
    values: Floats,
    what: str,
    bounds: tuple[float, float],
    *,
    hint: str = "",
    advice: str = "",
) -> None:
    """Rejects the rows out of bounds. The `hint` asks what may be wrong, and `advice` names an option."""
    low, high = bounds
    unit = " km" if what == "depth" else ""

    def cause(row: int) -> str:
        fault = f"the {what} {table.cell(column, row)} is not from {low} to {high}{unit}.{hint}"
        return advised(fault, advice) if advice else fault

    table.reject((values < low) | (values > high) | np.isinf(values), cause)
