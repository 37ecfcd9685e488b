"""Inputs beside the catalog, such as a geodetic time series or a strain map."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from testcenter.core.packing import digest
from testcenter.core.schedule import Period
from testcenter.core.times import iso


@dataclass(frozen=True)
class Cutting:
    """How the tables of an input are read and cut: the options of `data import`, as the user gave them.

    With no `delay`, a row that names only a day or a month is given when that has ended.
    """

    time: str
    known: str | None = None
    delay: str | None = None
    timezone: str | None = None
    date_order: Any = None


@dataclass(frozen=True)
class DataVersion:
    """One import, which replaces the one before. `files` pairs each name with the hash of its content.

    With a `time_column` its files are tables, whose rows become known `delay` after their time. Any other
    file becomes known whole, `delay` after `known_at`, or after its import if that is not stated.
    `cutting` is None for such a file, and for tables that were stored before it was recorded.
    """

    name: str
    version: int
    imported_at: datetime
    known_at: datetime | None
    time_column: str | None
    delay: Period
    files: tuple[tuple[str, str], ...]
    rows: int | None = None
    since: datetime | None = None
    through: datetime | None = None
    cutting: Cutting | None = None

    @property
    def sha256(self) -> str:
        about = {**vars(self), "delay": str(self.delay)}
        if cutting := about.pop("cutting"):  # a version without one has the hash that it always had
            about["cutting"] = asdict(cutting)
        return digest({key: iso(v) if isinstance(v, datetime) else v for key, v in about.items()})

    @property
    def dated(self) -> datetime:
        return self.known_at or self.imported_at

    def rows_before(self, cutoff: datetime) -> datetime:
        """Rows earlier than this were published by the cut-off."""
        return self.delay.after(cutoff, -1)

    def is_known(self, cutoff: datetime, *, as_known: bool) -> bool:
        if self.time_column is None:
            return self.delay.after(self.dated) <= cutoff
        return self.dated <= cutoff or (self.known_at is None and not as_known)


def version_at(versions: Iterable[DataVersion], cutoff: datetime, *, as_known: bool) -> DataVersion | None:
    """The newest version that a round with this cut-off may be given."""
    known = (version for version in versions if version.is_known(cutoff, as_known=as_known))
    return max(known, key=lambda version: (version.dated, version.version), default=None)
