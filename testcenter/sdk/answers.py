"""What a forecast function may return, and how each is written."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.output import SIMULATION_COLUMNS, STATED_FILE
from testcenter.core.times import to_numpy
from testcenter.sdk.job import Job

if TYPE_CHECKING:
    import pandas as pd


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

    `mean` gives the rates that they are drawn from. Without it, the center estimates those from the events.
    """

    events: "pd.DataFrame | Mapping[str, ArrayLike]"
    count: int
    zones: Zones | None = None
    mean: Grid | ArrayLike | None = None


def write(answer: Any, job: Job, folder: Path) -> None:
    """A bare array stands for `Grid` in a grid model, and a dict or array for `Zones` in a zone model."""
    if answer is None:
        raise TypeError("the forecast function returned nothing")
    if job.kind == "zones":
        if isinstance(answer, Grid | Catalogs):
            raise TypeError("a model of kind zones returns sdk.Zones. For this answer, change its kind")
        _write_zones(answer if isinstance(answer, Zones) else Zones(answer), job, folder / "forecast.npy")
        return
    if job.kind == "catalogs" or isinstance(answer, Catalogs):
        if not isinstance(answer, Catalogs):
            raise TypeError("a model of kind catalogs returns sdk.Catalogs(events, count)")
        _write_table(_event_columns(answer.events), folder / "forecast.npy")
        stated: dict[str, Any] = {"simulations": int(answer.count)}
        if answer.mean is not None:
            stated |= _write_grid(answer.mean, job, folder / "mean_rates.npy")
    else:
        answer = answer if isinstance(answer, Grid) else Grid(answer)
        stated = _write_grid(answer, job, folder / "forecast.npy")
    if stated:
        (folder / STATED_FILE).write_text(json.dumps(stated))
    if answer.zones is not None and job.zones:
        _write_zones(answer.zones, job, folder / "zones.npy")


def _write_grid(answer: Grid | ArrayLike, job: Job, path: Path) -> dict[str, Any]:
    """Returns what `forecast.json` must state."""
    grid = answer if isinstance(answer, Grid) else Grid(answer)
    _write_rates(np.asarray(grid.rates, dtype=np.float64), job, path)
    stated: dict[str, Any] = {} if grid.b_value is None else {"b_value": float(grid.b_value)}
    if grid.magnitude_shares is not None:
        stated["magnitude_shares"] = np.asarray(grid.magnitude_shares, dtype=np.float64).tolist()
    return stated


def _write_rates(rates: np.ndarray, job: Job, path: Path) -> None:
    cells = len(job.grid)
    bins = len(job.magnitudes)
    if rates.shape == (cells,):
        columns = {"cell": np.arange(cells)}
    elif rates.shape == (cells, bins):
        columns = {"cell": np.repeat(np.arange(cells), bins), "magnitude": np.tile(job.magnitudes, cells)}
    else:
        raise ValueError(f"rates must have the shape ({cells},) or ({cells}, {bins}), not {rates.shape}")
    _write_table({**columns, "rate": rates.ravel()}, path)


def _write_zones(zones: Zones, job: Job, path: Path) -> None:
    def by_name(values: Any) -> dict[str, Any]:
        is_named_series = getattr(getattr(values, "index", None), "inferred_type", None) == "string"
        if isinstance(values, Mapping) or is_named_series:
            return dict(values)
        if len(values) != len(job.zones):
            raise ValueError(f"there are {len(job.zones)} zones, but {len(values)} values for them")
        return {zone.name: value for zone, value in zip(job.zones, values, strict=True)}

    probability = by_name(zones.probability)
    columns: dict[str, ArrayLike] = {
        "zone": np.array(list(probability), dtype=str),
        "probability": [float(p) for p in probability.values()],
    }
    if zones.alarm is not None:
        alarm = by_name(zones.alarm)
        columns["alarm"] = [bool(alarm[name]) for name in probability]
    _write_table(columns, path)


def _event_columns(events: Any) -> dict[str, np.ndarray]:
    """The columns that the center reads. Anything but a dict of plain columns goes through pandas."""
    plain = np.ndarray | list | tuple | float | int
    if not (isinstance(events, Mapping) and all(isinstance(column, plain) for column in events.values())):
        import pandas as pd

        frame = pd.DataFrame(events)
        in_index = [name for name in frame.index.names if name in SIMULATION_COLUMNS and name not in frame]
        events = frame.reset_index(in_index) if in_index else frame
    names = [name for name in events if str(name).lower() in SIMULATION_COLUMNS]
    columns = [_times(events[name]) if name.lower() == "time" else _numbers(events[name]) for name in names]
    return dict(zip(names, np.broadcast_arrays(*columns), strict=True))


def _times(column: Any) -> np.ndarray:
    """In UTC. Text stays text, for the center to read."""
    if getattr(getattr(column, "dtype", None), "kind", None) == "M":
        return np.asarray(column, dtype="datetime64[us]")
    values = np.asarray(column)
    if values.dtype.kind == "M" or not values.size:
        return values.astype("datetime64[us]")
    if all(isinstance(value, date) for value in values.flat):
        return np.array([to_numpy(value) for value in values.flat])
    return values.astype(str)


def _numbers(column: Any) -> np.ndarray:
    values = np.asarray(column)
    return values.astype(str) if values.dtype.kind not in "biuf" else values


def _write_table(columns: Mapping[str, ArrayLike], path: Path) -> None:
    """As NumPy's list of records, which needs no other library and loses no digit."""
    arrays = [np.asarray(column) for column in columns.values()]
    fields = [(name, array.dtype) for name, array in zip(columns, arrays, strict=True)]
    np.save(path, np.rec.fromarrays(arrays, dtype=fields), allow_pickle=False)
