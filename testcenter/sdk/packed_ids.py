"""The ids of a catalog's events, left as bytes until a model asks for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testcenter.core.arrays import Ints


@dataclass(frozen=True)
class PackedIds:
    """Id number `n` is `utf8[starts[n] : ends[n]]`."""

    utf8: Any
    starts: Ints
    ends: Ints

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Ints) -> "PackedIds":
        return PackedIds(self.utf8, self.starts[rows], self.ends[rows])

    def take(self, rows: Ints) -> "PackedIds":
        return self[rows]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return np.array([self.utf8[start:end].decode() for start, end in spans], dtype=object)
