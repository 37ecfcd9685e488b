"""Inputs that models get beside the catalog."""

from pathlib import Path
from typing import TYPE_CHECKING

from testcenter.center.base import Base, Place
from testcenter.core.data import DataVersion
from testcenter.core.times import When, maybe_utc
from testcenter.intake.data_import import Asked, import_data
from testcenter.store import queries

if TYPE_CHECKING:
    import pandas as pd


class Data(Base):
    def import_data(
        self, name: str, *files: Place, known_at: When | None = None, **options: str | None
    ) -> DataVersion:
        """Stores `files` as the next version of `name`.

        `options` are `time`, `known`, `delay`, `timezone`, `date_order` and `encoding`, as for `data import`.
        Those left out stay as in the last version.

        With `time` they are tables. A model gets a row once its time has passed, or the day or month that it
        names. `known` names a column that says when each row became known, and `delay` counts from that time.
        Other files are given whole, to the rounds whose cut-off is `known_at` or later; the default is now.
        `encoding` overrules the encoding that is detected for these tables. It is not kept.
        """
        return import_data(
            self._database,
            name,
            [Path(file) for file in files],
            Asked(**options),
            known_at=maybe_utc(known_at),
            now=self._clock(),
            progress=self._progress,
        )

    def data(self) -> "pd.DataFrame":
        """A row for each version of each input."""
        return self.sql(queries.LISTINGS["data"])
