"""What one build leaves for the next, so that slow work is done once. Losing it only costs time."""

import json
from collections.abc import Callable, MutableMapping
from pathlib import Path
from typing import Any

from testcenter.core.packing import sha256


def key_of(*parts: Any) -> str:
    """`parts` must have a `repr` that says everything about them."""
    return sha256(repr(parts).encode(errors="backslashreplace"))[:32]


class Memo:
    """JSON values by key. They hold for one `edition` of the code. A build drops those it does not use."""

    def __init__(self, path: Path | None = None, edition: str = "", *, fresh: bool = False) -> None:
        """With no `path` nothing is kept."""
        self._path = path
        self._edition = edition
        self.used: MutableMapping[str, Any] = {}
        try:
            self._earlier = {} if fresh or not path else json.loads(path.read_bytes())[edition]
        except (OSError, ValueError, KeyError):
            self._earlier = {}
        self.is_fresh = not self._earlier

    def get(self, key: str) -> Any:
        if key in self._earlier:
            self.used.setdefault(key, self._earlier[key])
        return self.used.get(key)

    def put(self, key: str, value: Any) -> None:
        self.used[key] = value

    def once(self, key: str, make: Callable[[], Any]) -> Any:
        if self.get(key) is None:
            self.put(key, make())
        return self.used[key]

    def save(self) -> None:
        assert self._path is not None
        draft = self._path.with_suffix(".new")
        draft.write_text(json.dumps({self._edition: self.used}))
        draft.replace(self._path)
