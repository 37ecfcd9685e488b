"""The options, which model.toml declares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    mc: float | str
    fit_years: float
    margin_degrees: float
    incompleteness: bool
    background: str
    neighbours: int
    uniform_share: float
    output: str
    simulations: int
