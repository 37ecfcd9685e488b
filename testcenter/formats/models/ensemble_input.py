"""The files under `forecasts/` in the input of a model that declares `reads_forecasts`."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.forecast import Rates
from testcenter.core.times import iso
from testcenter.formats.text.csv_text import quoted, render_columns

_COLUMNS = {
    "grid": ("entrant", "cell", "rate"),
    "magnitudes": ("entrant", "magnitude", "rate"),
    "zones": ("entrant", "zone", "probability"),
    "past_rounds": ("round_start", "entrant", "expected", "events"),
    "past_events": ("round_start", "entrant", "event", "cell", "rate"),
    "past_small_events": ("round_start", "entrant", "event", "cell", "rate"),
    "past_zones": ("round_start", "entrant", "zone", "probability", "outcome"),
}


def current_files(
    rates: Mapping[str, Rates], probabilities: Mapping[str, Floats], magnitudes: Floats, zones: Sequence[str]
) -> dict[str, bytes]:
    grids = {name: (np.arange(len(values.by_cell)), values.by_cell) for name, values in rates.items()}
    bins = {name: (magnitudes, values.by_magnitude) for name, values in rates.items()}
    names = _quoted(tuple(zones))
    chances = {name: (names, values) for name, values in probabilities.items()}
    return _files({"grid": [_rows(grids)], "magnitudes": [_rows(bins)], "zones": [_rows(chances)]})


class PeerHistory:
    """Each entrant's total and its rates at the events are all that a blend's Poisson score depends on."""

    def __init__(self, zones: Sequence[str], *, small_events: bool = False) -> None:
        self._zones = _quoted(tuple(zones))
        self._rows: dict[str, list[bytes]] = {"past_rounds": [], "past_events": [], "past_zones": []}
        if small_events:
            self._rows["past_small_events"] = []

    def add(
        self,
        start: datetime,
        rates: Mapping[str, Rates],
        probabilities: Mapping[str, Floats],
        cells: Ints,
        outcome: Mask,
        small_cells: Ints | None = None,
    ) -> None:
        totals = {name: ([values.total], [len(cells)]) for name, values in rates.items()}
        self._rows["past_rounds"].append(_rows(totals, start))
        for table, hit in (("past_events", cells), ("past_small_events", small_cells)):
            if hit is not None and len(hit):
                at_events = {
                    name: (np.arange(len(hit)), hit, values.by_cell[hit]) for name, values in rates.items()
                }
                self._rows[table].append(_rows(at_events, start))
        chances = {
            name: (self._zones, values, outcome.astype(np.int64)) for name, values in probabilities.items()
        }
        self._rows["past_zones"].append(_rows(chances, start))

    def files(self) -> dict[str, bytes]:
        return _files(self._rows)


def _rows(by_entrant: Mapping[str, Sequence[Any]], start: datetime | None = None) -> bytes:
    """CSV rows with no header: the round's `start` if there is one, the entrant, and its columns."""
    sizes = [len(values[-1]) for values in by_entrant.values()]
    if not any(sizes):
        return b""
    entrants = pa.array(_quoted(tuple(by_entrant))).take(np.repeat(np.arange(len(sizes)), sizes))
    columns = [entrants, *map(np.concatenate, zip(*by_entrant.values(), strict=True))]
    if start is not None:
        columns.insert(0, pa.repeat(iso(start), len(entrants)))
    text, ends = render_columns({str(number): column for number, column in enumerate(columns)})
    return text[ends[0] :]


@lru_cache(8)
def _quoted(names: tuple[str, ...]) -> np.ndarray:
    return quoted(names).to_numpy(zero_copy_only=False)


def _files(rows: Mapping[str, list[bytes]]) -> dict[str, bytes]:
    return {
        f"forecasts/{name}.csv": b"".join([",".join(_COLUMNS[name]).encode(), b"\n", *parts])
        for name, parts in rows.items()
    }
