"""The options, which model.toml declares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from besbn_model.nodes import INDICATORS
from testcenter.seismology.declustering import Windows


@dataclass(frozen=True)
class Settings:
    magnitudes: Mapping[str, float]
    days: Mapping[str, float]
    global_catalog: str
    declustering: Windows | Literal["none"]
    training_years: float
    search: str
    population: int
    iterations: int
    passes: int
    prior_weight: float
    force_link: bool
    folds: int

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        return cls(
            magnitudes={name: options[f"{name.lower()}_magnitude"] for name in INDICATORS},
            days={name: options[f"{name.lower()}_days"] for name in INDICATORS[:-1]},
            **{key: options[key] for key in cls.__annotations__ if key in options},
        )
