"""A list of earthquakes in time order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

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
}
COLUMNS = (*_TYPES, "event_id")


class Ids(Protocol):
    """Event ids in any container that can be cut, such as an array of NumPy or of Arrow."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Any: ...
    def take(self, rows: Ints, /) -> Any: ...


class _IdsOnDemand:
    """The field `event_id`. It keeps the container that it is given, and makes strings when first read.

    Most models never read an id. On a million events, making the strings would be most of a quick round.
    """

    def __set__(self, catalog: "Catalog", ids: Ids) -> None:
        vars(catalog)["_ids"] = frozen(ids, object) if isinstance(ids, np.ndarray | list | tuple) else ids

    def __get__(self, catalog: "Catalog | None", owner: type) -> NDArray[Any]:
        if catalog is None:
            raise AttributeError("event_id has no default")
        if not isinstance(catalog._ids, np.ndarray):
            self.__set__(catalog, np.asarray(catalog._ids))
        return np.asarray(catalog._ids)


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
    event_id: _IdsOnDemand = _IdsOnDemand()
    extra: "pa.Table | None" = None

    @property
    def _ids(self) -> Ids:
        return vars(self)["_ids"]

    def __post_init__(self) -> None:
        for name, dtype in _TYPES.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        if any(getattr(self, name).shape != (len(self._ids),) for name in _TYPES):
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
        return cls(**{name: table[name].to_numpy() for name in _TYPES}, event_id=table["event_id"])

    def __reduce__(self) -> tuple[Any, ...]:
        return Catalog, (*(getattr(self, name) for name in COLUMNS), self.extra)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Mask | Ints) -> "Catalog":
        if isinstance(rows, slice):
            ids = self._ids[rows]
        else:
            rows = np.arange(len(self))[rows]
            ids = self._ids.take(rows)
        extra = None if self.extra is None else self.extra.take(np.arange(len(self))[rows])
        return Catalog(**{name: getattr(self, name)[rows] for name in _TYPES}, event_id=ids, extra=extra)

    def with_extra(self, extra: "pa.Table | None") -> "Catalog":
        """The same events with these extra columns, which have a row for each."""
        if extra is self.extra:
            return self
        return Catalog(**{name: getattr(self, name) for name in _TYPES}, event_id=self._ids, extra=extra)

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

        columns = {name: pa.array(getattr(self, name), from_pandas=True) for name in _TYPES}
        ids = self._ids if isinstance(self._ids, pa.ChunkedArray) else pa.array(self.event_id, pa.string())
        return pa.table({**columns, "event_id": ids.cast(pa.string())})

    def to_frame(self, *, extra: bool = False) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame({name: getattr(self, name) for name in COLUMNS})
        if extra and self.extra is not None:
            frame = frame.join(self.extra.to_pandas())
        return frame.assign(time=frame["time"].dt.tz_localize("UTC"))
