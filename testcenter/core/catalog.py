"""A list of earthquakes in time order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints, Mask, Times, frozen
from testcenter.core.errors import InputError
from testcenter.core.times import to_numpy

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_TYPES = {
    "time": "datetime64[us]",
    "longitude": "float64",
    "latitude": "float64",
    "depth_km": "float64",
    "magnitude": "float64",
    "event_id": "object",
}
COLUMNS = tuple(_TYPES)
_NO_ID = np.array(None)


@dataclass(frozen=True, eq=False)
class Catalog:
    """Read-only columns of equal length. Times are UTC; an unknown depth is NaN.

    `extra` holds further columns, such as the magnitude's type, if they were read or asked for.
    """

    time: Times
    longitude: Floats
    latitude: Floats
    depth_km: Floats
    magnitude: Floats
    event_id: NDArray[Any]
    extra: "pa.Table | None" = None

    def __post_init__(self) -> None:
        for name, dtype in _TYPES.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        if any(getattr(self, name).shape != self.time.shape for name in COLUMNS):
            raise InputError("a catalog's columns must have one length.")
        if np.isnat(self.time).any() or (self.time[1:] < self.time[:-1]).any():
            raise InputError("a catalog's events must be in time order.")
        if not all(np.isfinite(column).all() for column in (self.longitude, self.latitude, self.magnitude)):
            raise InputError("every event needs a longitude, a latitude and a magnitude.")

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        longitude: ArrayLike,
        latitude: ArrayLike,
        magnitude: ArrayLike,
        depth_km: ArrayLike = np.nan,
        event_id: Sequence[str] | None = None,
    ) -> "Catalog":
        """A catalog from columns in any order. A single number stands for a whole column."""
        times = np.asarray(time, dtype="datetime64[us]")
        ids = np.array([str(i) for i in range(len(times))] if event_id is None else event_id, dtype=object)
        order = np.argsort(times, kind="stable")
        east, north, depth, size = (
            np.broadcast_to(np.asarray(column, dtype=np.float64), times.shape)[order]
            for column in (longitude, latitude, depth_km, magnitude)
        )
        return cls(times[order], east, north, depth, size, ids[order])

    @classmethod
    def from_arrow(cls, table: "pa.Table") -> "Catalog":
        """The ids stay in Arrow until they are asked for, since a million Python strings are slow to make."""
        columns = {name: table[name].to_numpy() for name in COLUMNS[:-1]}
        return cls(**columns, event_id=np.broadcast_to(_NO_ID, len(table)))._with_ids(table["event_id"])

    def _with_ids(self, ids: "pa.ChunkedArray") -> "Catalog":
        del vars(self)["event_id"]
        vars(self)["_arrow_ids"] = ids
        return self

    if not TYPE_CHECKING:  # where it would make every misspelt attribute valid

        def __getattr__(self, name: str) -> NDArray[Any]:
            if name != "event_id":
                raise AttributeError(f"'Catalog' object has no attribute {name!r}")
            return vars(self).setdefault(name, frozen(self._arrow_ids.to_numpy(), object))

    def __reduce__(self) -> tuple[Any, ...]:
        return Catalog, (*(getattr(self, name) for name in COLUMNS), self.extra)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Mask | Ints) -> "Catalog":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == self.time.shape:
            rows = np.flatnonzero(rows)  # once, and not for each column
        extra = None if self.extra is None else self.extra.take(np.arange(len(self))[rows])
        columns = {name: getattr(self, name)[rows] for name in COLUMNS[:-1]}
        if "event_id" in vars(self):
            return Catalog(**columns, event_id=self.event_id[rows]).with_extra(extra)
        ids = vars(self)["_arrow_ids"]
        ids = ids[rows] if isinstance(rows, slice) else ids.take(np.arange(len(self))[rows])
        return Catalog(**columns, event_id=np.broadcast_to(_NO_ID, len(ids)))._with_ids(ids).with_extra(extra)

    def with_extra(self, extra: "pa.Table | None") -> "Catalog":
        """The same events with these extra columns, which have a row for each."""
        if extra is self.extra:
            return self
        catalog = object.__new__(Catalog)
        vars(catalog).update(vars(self), extra=extra)
        return catalog

    def count_before(self, when: datetime) -> int:
        return int(np.searchsorted(self.time, to_numpy(when), side="left"))

    def before(self, when: datetime) -> "Catalog":
        """The events strictly before `when`."""
        return self[: self.count_before(when)]

    def between(self, start: datetime, end: datetime) -> "Catalog":
        """The events in `[start, end)`."""
        return self[self.count_before(start) : self.count_before(end)]

    def at_least(self, magnitude: float) -> "Catalog":
        return self[self.magnitude + EDGE_TOLERANCE >= magnitude]

    def to_arrow(self) -> "pa.Table":
        import pyarrow as pa

        columns = {name: pa.array(getattr(self, name), from_pandas=True) for name in COLUMNS[:-1]}
        ids = vars(self).get("_arrow_ids")
        return pa.table(
            {
                **columns,
                "event_id": pa.array(self.event_id, pa.string()) if ids is None else ids.cast(pa.string()),
            }
        )

    def to_frame(self, *, extra: bool = False) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame({name: getattr(self, name) for name in COLUMNS})
        if extra and self.extra is not None:
            frame = frame.join(self.extra.to_pandas())
        return frame.assign(time=frame["time"].dt.tz_localize("UTC"))
