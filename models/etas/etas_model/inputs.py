"""Reading the further input that the background follows."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from etas_model.response import Series
from testcenter import sdk
from testcenter.core.errors import quote
from testcenter.core.times import DAY

if TYPE_CHECKING:  # without an input, the model never imports pandas
    import pandas as pd

# How a model gets the column that `--known` names.
_UTC_TIME = r"\d{4}-\d\d-\d\dT[\d:.]+Z"


class Input(NamedTuple):
    """`series` is the sum over the input's files. `last_day` is that of its last value, if it has any.

    `missing` and `negative` count rows.
    """

    name: str
    series: Series
    last_day: float | None = None
    missing: int = 0
    negative: int = 0


def read(job: sdk.Job, name: str, column: str, zero: np.datetime64) -> Input:
    """With days counted from `zero`. A row with no value is skipped, and a negative value counts as 0."""
    table = job.data(name)
    if table.empty:
        return Input(name, Series.total([]))
    (time,) = table.select_dtypes("datetime").columns
    column = _column(table.drop(columns=time), name, column)
    table[column] = _numbers(table[column], name)
    parts = []
    for file, rows in table.dropna(subset=column).groupby(level="file"):
        rows = _latest_decided(rows, time, column, f"{quote(file)} of the input {quote(name)}")
        parts.append(Series((rows[time].to_numpy() - zero) / DAY, np.maximum(rows[column].to_numpy(), 0)))
    return Input(
        name,
        Series.total(parts),
        last_day=max((float(part.days[-1]) for part in parts), default=None),
        missing=int(table[column].isna().sum()),
        negative=int((table[column] < 0).sum()),
    )


def _column(table: "pd.DataFrame", name: str, asked: str) -> str:
    """With "auto", the only column that holds numbers. Its other cells are judged later."""
    import pandas as pd

    columns = [str(column) for column in table.columns if not _holds_times(table[column])]
    listed = ", ".join(map(quote, columns))
    if asked != "auto":
        named = [asked] if asked in columns else [c for c in columns if c.casefold() == asked.casefold()]
        if len(named) != 1:
            raise ValueError(
                f"the input {quote(name)} has no column {quote(asked)}. Set input_column to one of {listed}."
            )
        return named[0]
    empty = [column for column in columns if table[column].isna().all()]
    numeric = [column for column in columns if pd.to_numeric(table[column], errors="coerce").notna().any()]
    for candidates in (columns, numeric or empty):
        if len(candidates) == 1:
            return candidates[0]
    raise ValueError(
        f"which column of the input {quote(name)} is the rate? Set input_column to one of {listed}."
    )


def _holds_times(cells: "pd.Series") -> bool:
    return bool(cells.astype(str).str.fullmatch(_UTC_TIME).all())


def _numbers(cells: "pd.Series", name: str) -> "pd.Series":
    import pandas as pd

    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if len(wrong := cells[cells.notna() & ~np.isfinite(numbers)]):
        raise ValueError(
            f"the column {quote(cells.name)} of the input {quote(name)} holds {quote(wrong.iloc[0])}. "
            "Write a number there, or leave the cell empty."
        )
    return numbers


def _latest_decided(rows: "pd.DataFrame", time: str, column: str, place: str) -> "pd.DataFrame":
    """One row for each time. Where a plan was revised, it is the row that became known last."""
    if rows[time].is_unique:
        return rows
    others = rows.columns.drop([time, column])
    order = [time, *(other for other in others if _holds_times(rows[other]))]
    rows = rows.drop_duplicates([*order, column])
    if len(clashing := rows[rows.duplicated(order)]):
        raise ValueError(
            f"the file {place} has two values for {clashing[time].iloc[0]}. "
            "Give each well a file, or import a revised plan with --known."
        )
    return rows.sort_values(order).drop_duplicates(time, keep="last")
