"""What a forecast function may return, and how each is written."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from testcenter.sdk.job import Job


@dataclass(frozen=True)
class Zones:
    """Probabilities, and optionally alarms: by zone name, or in the order of `job.zones`."""

    probability: Mapping[str, float] | Sequence[float] | ArrayLike
    alarm: Mapping[str, bool] | Sequence[bool] | ArrayLike | None = None


@dataclass(frozen=True)
class Grid:
    """Expected events in the round: one number a cell, or a table of cells by magnitude bins.

    One number a cell is spread over the bins by `magnitude_shares`, or else by `b_value`.
    """

    rates: ArrayLike
    b_value: float | None = None
    zones: Zones | None = None
    magnitude_shares: ArrayLike | None = None


@dataclass(frozen=True)
class Catalogs:
    """`count` simulations. `events` has simulation, time, longitude, latitude, depth_km and magnitude.

    `mean` gives the rates that they are drawn from. Without it, a cell that no simulation reached has none.
    """

    events: pd.DataFrame | Mapping[str, ArrayLike]
    count: int
    zones: Zones | None = None
    mean: Grid | ArrayLike | None = None


def write(answer: Any, job: Job, folder: Path) -> None:
    """A bare array stands for `Grid` in a grid model, and a dict or array for `Zones` in a zone model."""
    if answer is None:
        raise TypeError("the forecast function returned nothing")
    if job.kind == "zones":
        _write_zones(answer if isinstance(answer, Zones) else Zones(answer), job, folder / "forecast.parquet")
        return
    if job.kind == "catalogs" or isinstance(answer, Catalogs):
        if not isinstance(answer, Catalogs):
            raise TypeError("a model of kind catalogs returns sdk.Catalogs(events, count)")
        _write_table(pa.Table.from_pandas(pd.DataFrame(answer.events)), folder / "forecast.parquet")
        stated: dict[str, Any] = {"simulations": int(answer.count)}
        if answer.mean is not None:
            stated |= _write_grid(answer.mean, job, folder / "mean_rates.parquet")
    else:
        answer = answer if isinstance(answer, Grid) else Grid(answer)
        stated = _write_grid(answer, job, folder / "forecast.parquet")
    if stated:
        (folder / "forecast.json").write_text(json.dumps(stated))
    if answer.zones is not None and job.zones:
        _write_zones(answer.zones, job, folder / "zones.parquet")


def _write_grid(answer: Grid | ArrayLike, job: Job, path: Path) -> dict[str, Any]:
    """Returns what `forecast.json` must state."""
    grid = answer if isinstance(answer, Grid) else Grid(answer)
    _write_rates(np.asarray(grid.rates, dtype=np.float64), job, path)
    stated: dict[str, Any] = {} if grid.b_value is None else {"b_value": float(grid.b_value)}
    if grid.magnitude_shares is not None:
        stated["magnitude_shares"] = np.asarray(grid.magnitude_shares, dtype=np.float64).tolist()
    return stated


def _write_rates(rates: np.ndarray, job: Job, path: Path) -> None:
    cells, bins = len(job.grid), len(job.magnitudes)
    if rates.shape == (cells,):
        columns = {"cell": np.arange(cells)}
    elif rates.shape == (cells, bins):
        columns = {"cell": np.repeat(np.arange(cells), bins), "magnitude": np.tile(job.magnitudes, cells)}
    else:
        raise ValueError(f"rates must have the shape ({cells},) or ({cells}, {bins}), not {rates.shape}")
    _write_table(pa.table({**columns, "rate": rates.ravel()}), path)


def _write_zones(zones: Zones, job: Job, path: Path) -> None:
    def by_name(values: Any) -> dict[str, Any]:
        if isinstance(values, Mapping) or (
            isinstance(values, pd.Series) and values.index.inferred_type == "string"
        ):
            return dict(values)
        if len(values) != len(job.zones):
            raise ValueError(f"there are {len(job.zones)} zones, but {len(values)} values for them")
        return {zone.name: value for zone, value in zip(job.zones, values, strict=True)}

    probability = by_name(zones.probability)
    columns = {
        "zone": pa.array(probability, pa.string()),
        "probability": [float(p) for p in probability.values()],
    }
    if zones.alarm is not None:
        alarm = by_name(zones.alarm)
        columns["alarm"] = [bool(alarm[name]) for name in probability]
    _write_table(pa.table(columns), path)


def _write_table(table: pa.Table, where: Path | pa.NativeFile) -> None:
    pq.write_table(table, where, compression="none", use_dictionary=False, write_statistics=False)


def warm_up() -> None:
    """Arrow sets itself up on first use. A worker does that once for all its forks."""
    table = pa.table({"zone": pa.array(["a"]), "rate": np.ones(1), "time": np.zeros(1, "datetime64[us]")})
    _write_table(table, pa.BufferOutputStream())
    for column in table.columns:
        column.take(np.zeros(1, np.int64)).to_numpy()
