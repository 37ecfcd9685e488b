"""What is sealed of a walk: how likely the model's answers made each thing that happened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.packing import pack, unpack

_ARRAYS = ("until", "time", "expected", "target_turns", "place")
_CLOSE_NATS = 1e-4


@dataclass(frozen=True, eq=False)
class Walked:
    """A turn is a wait for the next event of the catalog, or for the round's end.

    For each turn, `until` is its end in days of the round, `time` its log-likelihood, and `expected` the
    rate's integral. For each target, `target_turns` is the number of the turn that it ended, and `place` its
    log-likelihood in space. A model that failed on the way has fewer of each. `answers_sha256` is the hash of
    every line that it answered.

    `past_windows` counts the blocks of time before the round, and `busiest` the most targets in any of them.
    """

    until: Floats
    time: Floats
    expected: Floats
    target_turns: Floats
    place: Floats
    answers_sha256: str
    past_windows: int
    busiest: int

    def to_bytes(self) -> bytes:
        about = {key: value for key, value in vars(self).items() if key not in _ARRAYS}
        return pack({name: np.asarray(getattr(self, name), "<f8").tobytes() for name in _ARRAYS}, about)

    @classmethod
    def from_bytes(cls, content: bytes) -> "Walked":
        parts, about = unpack(content)
        about.update((name, np.frombuffer(part, "<f8")) for name, part in parts.items())
        return cls(**about)

    def finished_by(self, baseline: "Walked") -> "Walked":
        """With the baseline's answers from where these end.

        The answers before a failure stand. Otherwise a model could see that it is losing, and crash.
        """
        arrays: dict[str, Any] = {}
        for name in _ARRAYS:
            answered = getattr(self, name)
            arrays[name] = np.append(answered, getattr(baseline, name)[len(answered) :])
        return replace(self, **arrays)


def is_close(sealed: bytes, again: bytes) -> bool:
    """Whether two walks differ only as other versions of a model's libraries would make them."""
    walks = Walked.from_bytes(sealed), Walked.from_bytes(again)
    pairs = ([getattr(walk, name) for walk in walks] for name in _ARRAYS)
    return all(len(old) == len(new) and np.allclose(old, new, 1e-6, _CLOSE_NATS) for old, new in pairs)
