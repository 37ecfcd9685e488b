"""What the members said in the finished rounds, as arrays with a column for each member."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from testcenter.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Record:
    """NaN stands where a member missed a round."""

    totals: Floats  # the events expected, with a row for each round
    rates: Floats  # in the cell of each event, with a row for each event
    round: Ints  # of each event, as a row of `totals`
    is_target: Mask  # the other events are smaller

    @classmethod
    def read(cls, table: Callable[[str], pd.DataFrame], members: list[str]) -> "Record":
        """`table` gives an input by its name, as `job.forecasts` does."""
        rounds, totals = by_member(table("past_rounds"), ["round_start"], "expected", members)
        keys = ["round_start", "event"]
        targets, target_rates = by_member(table("past_events"), keys, "rate", members)
        small, small_rates = by_member(table("past_small_events"), keys, "rate", members)
        starts = np.concatenate([targets["round_start"], small["round_start"]])
        return cls(
            totals,
            np.vstack([target_rates, small_rates]),
            pd.Index(rounds["round_start"]).get_indexer(starts),
            np.arange(len(starts)) < len(targets),
        )


def by_member(
    table: pd.DataFrame, keys: list[str], value: str, members: list[str]
) -> tuple[pd.DataFrame, Floats]:
    """The distinct `keys` in order, and for each a row of the members' values. NaN is a missing one."""
    row = table.groupby(keys, sort=False).ngroup().to_numpy()
    column = pd.Index(members).get_indexer(table["entrant"])
    first = np.unique(row, return_index=True)[1]
    values = np.full((len(first), len(members)), np.nan)
    values[row[column >= 0], column[column >= 0]] = table[value].to_numpy(dtype=np.float64)[column >= 0]
    known = ~np.isnan(values).all(axis=1)
    return table.iloc[first[known]], values[known]


def filled(values: Floats) -> Floats:
    """A member that missed a round is taken to have said the mean of the others."""
    return np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True), values)
