"""Inputs that models get beside the catalog."""

from pathlib import Path
from typing import TYPE_CHECKING

from testcenter.center.base import Base, Place
from testcenter.core.data import DataVersion
from testcenter.core.schedule import Period
from testcenter.core.times import When, maybe_utc
from testcenter.operations.data_import import import_data
from testcenter.store import queries

if TYPE_CHECKING:
    import pandas as pd


class Data(Base):
    def import_data(
        self,
        name: str,
        *files: Place,
        time: str | None = None,
        delay: str = "0 days",
        known_at: When | None = None,
    ) -> DataVersion:
        """Stores `files` as the next version of `name`.

        With `time` they are tables, and a model gets the rows that lie more than `delay` before its cut-off.
        Other files are given whole, to the rounds whose cut-off is `known_at` or later; the default is now.
        """
        return import_data(
            self._database,
            name,
            [Path(file) for file in files],
            time=time,
            delay=Period.parse(delay),
            known_at=maybe_utc(known_at),
            now=self._clock(),
        )

    def data(self) -> "pd.DataFrame":
        """A row for each version of each input."""
        return self.sql(queries.LISTINGS["data"])
