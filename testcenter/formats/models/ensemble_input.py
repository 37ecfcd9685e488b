"""The files under `forecasts/` in the input of a model that declares `reads_forecasts`."""

from collections.abc import Mapping, Sequence
from datetime import datetime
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
    rows = {
        "grid": [_rows(name, np.arange(len(own.by_cell)), own.by_cell) for name, own in rates.items()],
        "magnitudes": [_rows(name, magnitudes, own.by_magnitude) for name, own in rates.items()],
        "zones": [_rows(name, quoted(zones), own) for name, own in probabilities.items()],
    }
    return _files(rows)


class PeerHistory:
    """Each entrant's total and its rates at the events are all that a blend's Poisson score depends on."""

    def __init__(self, zones: Sequence[str], *, small_events: bool = False) -> None:
        self._zones = quoted(zones)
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
        when = iso(start)
        for name, own in rates.items():
            self._rows["past_rounds"].append(_rows(when, name, [own.total], [len(cells)]))
            for table, hit in (("past_events", cells), ("past_small_events", small_cells)):
                if hit is not None and len(hit):
                    self._rows[table].append(_rows(when, name, np.arange(len(hit)), hit, own.by_cell[hit]))
        for name, probability in probabilities.items():
            self._rows["past_zones"].append(
                _rows(when, name, self._zones, probability, outcome.astype(np.int64))
            )

    def files(self) -> dict[str, bytes]:
        return _files(self._rows)


def _rows(*columns: Any) -> bytes:
    """CSV rows with no header. A single text stands for a whole column."""
    size = len(columns[-1])
    full = [pa.repeat(quoted([column])[0], size) if isinstance(column, str) else column for column in columns]
    text, ends = render_columns({str(number): column for number, column in enumerate(full)})
    return text[ends[0] :]


def _files(rows: Mapping[str, list[bytes]]) -> dict[str, bytes]:
    return {
        f"forecasts/{name}.csv": b"".join([",".join(_COLUMNS[name]).encode(), b"\n", *parts])
        for name, parts in rows.items()
    }
