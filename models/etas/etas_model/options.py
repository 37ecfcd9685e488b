"""The options, which model.toml declares."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from etas_model.laws import NO_SLOPES, Parameters
from testcenter.core.experiment import Completeness
from testcenter.core.times import to_numpy


@dataclass(frozen=True)
class Options:
    """`fixed` holds the `Parameters` that the user gave, and `completeness` each date and its magnitude."""

    mc: float | str
    completeness: list[tuple[np.datetime64, float]]
    fit_years: float
    margin_degrees: float
    incompleteness: bool
    background: str
    neighbours: int
    uniform_share: float
    ruptures: bool
    sequences: bool
    local_b: bool
    input: str
    input_column: str
    relaxation: float | str
    calibrate: bool
    b_value: float | str
    fixed: dict[str, float]
    output: str
    simulations: int

    @classmethod
    def of(cls, given: Mapping[str, Any], stated: Sequence[Completeness] = ()) -> "Options":
        """The completeness that the experiment has `stated` holds unless the options give their own."""
        history = _history(given["completeness"]) or [(to_numpy(s.since), s.magnitude) for s in stated]
        values = {name: given["mu" if name == "background" else name] for name in Parameters._fields}
        fixed = {name: float(value) for name, value in values.items() if value not in ("fit", "auto")}
        for name in fixed.keys() & {"c", "omega"}:
            fixed.setdefault(f"{name}_slope", 0.0)  # so the given value holds for all magnitudes
        settings = {**given, "fixed": fixed, "completeness": history}
        if given["input"] == "none" and (given["input_column"], given["relaxation"]) != ("auto", "fit"):
            raise ValueError('input_column and relaxation need the option input, as in input = "injection"')
        return cls(**{field.name: settings[field.name] for field in fields(cls)})

    def without_slopes(self) -> "Options":
        """For a walk, which merges events by age alone and so needs one Omori law for all magnitudes."""
        if any(self.fixed.get(name) for name in NO_SLOPES):
            raise ValueError("in a next-event experiment etas has no c_slope or omega_slope. Leave them out.")
        return replace(self, fixed=self.fixed | NO_SLOPES)


def _history(text: str) -> list[tuple[np.datetime64, float]]:
    history = []
    for part in text.split(",") if text != "auto" else ():
        match = re.fullmatch(r"\s*(\d{4}(?:-\d\d){0,2})\s*:\s*(-?\d\.?\d*)\s*", part)
        try:
            history.append((np.datetime64(match[1], "us"), float(match[2])))  # type: ignore[index]
        except (TypeError, ValueError):
            example = '"1981: 3.0, 1995-06-01: 2.5"'
            raise ValueError(f'completeness must read like {example}, but it has "{part.strip()}"') from None
    return sorted(history)
