"""The options, which model.toml declares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from renewal_model.laws import LAWS


@dataclass(frozen=True)
class Settings:
    likelihood: str
    laws: tuple[str, ...]
    chains: int
    tune: int
    draws: int
    attempts: int
    merge_days: float

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        return cls(**{**options, "laws": tuple(name for name in LAWS if name in options["laws"])})
