"""A catalog's extra columns as CSV, row for row with its events."""

from datetime import datetime
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints
from testcenter.core.catalog import Catalog
from testcenter.core.packing import PrefixHashes
from testcenter.formats.text.csv_text import quoted, render_columns, text_columns


class ExtraFile:
    """For models. A column appears only once a past event has a value in it."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._extra = catalog, catalog.extra or pa.table({})
        self._first = {
            name: pc.index(self._extra[name].is_valid(), True).as_py() for name in self._extra.column_names
        }
        self._render = lru_cache(2)(self._csv)

    def files(self, stem: str, cutoff: datetime) -> dict[str, tuple[memoryview, str]]:
        """The file, if there is one, with its hash."""
        count = self._catalog.count_before(cutoff)
        if not (names := tuple(sorted(name for name, first in self._first.items() if 0 <= first < count))):
            return {}
        text, ends, hashes = self._render(names)
        return {f"{stem}.extra.csv": (memoryview(text)[: ends[count]], hashes.of_first(ends[count]))}

    def _csv(self, names: tuple[str, ...]) -> tuple[bytes, Ints, PrefixHashes]:
        columns = text_columns(self._extra.select(names), for_people=False)
        text, ends = render_columns({"event_id": quoted(self._catalog.event_id), **columns})
        return text, ends, PrefixHashes(text)
