"""One round's input, as a model sees it."""

import csv
import mmap
import os
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Mask, Times
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.chronology import Chronology
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError, suggest
from testcenter.core.experiment import Completeness
from testcenter.core.grid import Grid, grid_from_dict
from testcenter.core.next_event import NEXT_EVENT, is_target
from testcenter.core.shapes import Shape, shape_from_dict
from testcenter.core.target import Target, Zone
from testcenter.core.times import DAY, from_numpy, to_numpy, utc
from testcenter.sdk.base_job import BaseJob
from testcenter.sdk.packed_ids import PackedIds
from testcenter.seismology import completeness, target_events

if TYPE_CHECKING:  # the light package comes without pandas, and most models never need it
    import pandas as pd


class Job(BaseJob):
    """The round `[start, end)`, and all that was known at `cutoff`."""

    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        super().__init__(folder)
        job = self._job
        self.start, self.end, self.cutoff = (utc(job[key]) for key in ("start", "end", "cutoff"))
        self.catalog_through = utc(job["catalog_through"])  # the cut-off, unless the catalog ends sooner
        self.magnitudes: Floats = np.array(job["magnitudes"])
        self.target = Target(**job["target"])
        self._is_told_history = "history" in job  # see `Model.told_history`

    @property
    def days(self) -> float:
        """The length of the round."""
        return (self.end - self.start).total_seconds() / 86_400

    @property
    def question(self) -> str:
        """`forecast`, or `next-event`."""
        return NEXT_EVENT if self.kind == NEXT_EVENT else "forecast"

    @cached_property
    def region(self) -> Shape:
        """In a next-event experiment, the exact box or polygon. In others, the grid's bounds."""
        return shape_from_dict(self._job["shape"]) if "shape" in self._job else self.grid.bounds

    @cached_property
    def area_km2(self) -> float:
        """Of the region in which targets count."""
        return float(self._job.get("area_km2") or self.grid.area_km2.sum())

    def is_target(self, events: Catalog) -> Mask:
        """Which events have the target's size and depth, and lie in the region. Nothing is declustered."""
        is_inside = "shape" in self._job or self.grid.locate(events.longitude, events.latitude) >= 0
        return is_target(events, self.region, self.target) & is_inside

    @cached_property
    def grid(self) -> Grid:
        return grid_from_dict(self._job["region"])

    @cached_property
    def cells(self) -> "pd.DataFrame":
        """The grid as the table of `cells.csv`."""
        import pandas as pd

        return pd.DataFrame(self.grid.columns())

    @cached_property
    def zones(self) -> tuple[Zone, ...]:
        return tuple(Zone.from_dict(zone) for zone in self._job["zones"])

    @cached_property
    def chronologies(self) -> dict[str, Chronology]:
        """By zone name, the ruptures that were surely over by the cut-off. A zone with none is left out."""
        if not (self.folder / "chronologies.csv").exists():
            return {}
        years: dict[str, dict[str, list[float]]] = {}
        with (self.folder / "chronologies.csv").open(encoding="utf-8", newline="") as file:
            for zone, sample, _, year in islice(csv.reader(file), 1, None):
                years.setdefault(zone, {}).setdefault(sample, []).append(float(year))
        return {zone: Chronology(np.array(list(samples.values()))) for zone, samples in years.items()}

    @cached_property
    def catalog(self) -> Catalog:
        """Every event before the cut-off, whatever its size or place."""
        return self._read("catalog")

    @cached_property
    def extra_columns(self) -> "pd.DataFrame":
        """The catalog's further columns, such as the magnitude's type, row for row with `catalog`."""
        import pandas as pd

        if not (self.folder / "catalog.extra.csv").exists():
            return pd.DataFrame({"event_id": self.catalog.event_id})
        return self._table("catalog.extra.csv")

    def extra_catalog(self, name: str) -> Catalog:
        """One of the experiment's `extra_catalogs`, cut at the same time."""
        return self._read(self._job["catalogs"][name].rpartition(".")[0])

    def data_files(self, name: str) -> list[Path]:
        """The files of one of the experiment's `data`, as far as they were known. There may be none yet."""
        if name not in (given := self._job.get("data", {})):
            hint = suggest(name, given) if given else f'Its file needs data = ["{name}"].'
            raise LookupError(f'the experiment gives no data "{name}". {hint}')
        return [self.folder / file for file in self._job["data"][name]["files"]]

    def data(self, name: str) -> "pd.DataFrame":
        """The rows of a time series that were published by the cut-off, with times as in `catalog`.

        The rows of all its files are joined, and the index names each row's file. With no row yet, the
        table has no columns either.
        """
        import pandas as pd

        files = self.data_files(name)
        time = self._job["data"][name]["time"]
        if not files:
            return pd.DataFrame()
        if time is None:
            raise LookupError(f'"{name}" was imported without --time. job.data_files gives its files.')
        tables = [pd.read_csv(file) for file in files]
        table = pd.concat(tables, keys=[file.stem for file in files], names=["file", None]).droplevel(1)
        table[time] = table[time].str.removesuffix("Z").to_numpy(str).astype("datetime64[us]")
        return table

    @cached_property
    def completeness(self) -> tuple[Completeness, ...]:
        """The steps of the catalog's completeness that the experiment states, up to the cut-off."""
        return tuple(map(Completeness.from_dict, self._job.get("completeness", ())))

    def completeness_at(self, time: Times) -> Floats:
        """The stated magnitude of completeness at each time; NaN before the first step."""
        starts = np.array([to_numpy(step.since) for step in self.completeness], "datetime64[us]")
        magnitudes = np.array([np.nan, *(step.magnitude for step in self.completeness)])
        return magnitudes[np.searchsorted(starts, time, side="right")]

    @cached_property
    def past_targets(self) -> Catalog:
        """The events that the experiment would have counted, within the `history`."""
        if self.question == NEXT_EVENT:
            targets = self.catalog[self.is_target(self.catalog)]
        else:
            targets = target_events(self.catalog, self.grid, self.target)
        return targets[self.history.holds(targets.time)] if self._is_told_history else targets

    def learning_events(
        self, min_magnitude: float | str = "auto", *, margin_degrees: float = 0.0
    ) -> tuple[Catalog, float]:
        """The past events at target depths in the region, or within a margin of its bounds, and their cut.

        "auto" cuts at the region's magnitude of completeness, or at the target's if that is lower.
        """
        events = self.catalog
        usable = self.target.within_depth(events.depth_km)
        inside = usable & (self.grid.locate(events.longitude, events.latitude) >= 0)
        if min_magnitude == "auto":
            min_magnitude = float(np.fmin(completeness(events.magnitude[inside]), self.target.min_magnitude))
        elif isinstance(min_magnitude, str):
            raise ValueError(f'min_magnitude must be a number or "auto", not "{min_magnitude}"')
        if margin_degrees:
            inside = usable & self.grid.bounds.widened(margin_degrees).contains(
                events.longitude, events.latitude
            )
        return events[inside & (events.magnitude + EDGE_TOLERANCE >= min_magnitude)], min_magnitude

    @cached_property
    def coverage(self) -> Coverage:
        """The time before the cut-off in which the catalog was watching. A hole in it was not quiet."""
        return self._spans("coverage")

    @cached_property
    def history(self) -> Coverage:
        """The part of the `coverage` in which the catalog was complete down to the target's magnitude."""
        return self._spans("history")

    def _spans(self, key: str) -> Coverage:
        if self._is_told_history:
            return Coverage(tuple((utc(start), utc(end)) for start, end in self._job[key]))
        return Coverage(tuple((from_numpy(first), self.catalog_through) for first in self.catalog.time[:1]))

    @property
    def history_days(self) -> float:
        """The length of the `history`; 0 if there is none yet."""
        if self._is_told_history or not len(self.catalog):
            return self.history.days
        return max(0.0, float((to_numpy(self.catalog_through) - self.catalog.time[0]) / DAY))

    @property
    def mean_rate(self) -> float:
        """Target events to expect in this round, at the mean rate of the `history`.

        A history with no target counts as half an event. With no history, that is what the round gets.
        """
        days = self.history_days or self.days
        if not self._is_told_history:
            days = max(days, self.days)
        return max(len(self.past_targets), 0.5) * self.days / days

    def forecasts(self, name: str) -> "pd.DataFrame":
        """With `reads_forecasts`: a table of the others' forecasts, such as `grid` or `past_events`."""
        return self._table(f"forecasts/{name}.csv")

    def _table(self, file: str) -> "pd.DataFrame":
        import pyarrow as pa
        import pyarrow.csv as arrow_csv

        texts = dict.fromkeys(("entrant", "zone", "round_start", "event_id"), pa.string())
        options = arrow_csv.ReadOptions(use_threads=False), None, arrow_csv.ConvertOptions(column_types=texts)
        return arrow_csv.read_csv(self.folder / file, *options).to_pandas(use_threads=False)

    def _read(self, stem: str) -> Catalog:
        if not (self.folder / f"{stem}.arrays").is_dir():
            raise InputError(
                "it was saved for a model that does not import the SDK. Save it again.", self.folder
            )

        def mapped(name: str) -> mmap.mmap | bytes:
            with (self.folder / f"{stem}.arrays/{name}").open("rb", buffering=0) as file:
                size = os.fstat(file.fileno()).st_size
                return mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) if size else b""

        bounds = np.append(0, np.frombuffer(mapped("id_ends"), np.int64))
        ids = PackedIds(mapped("ids"), bounds[:-1], bounds[1:])
        longitude, latitude, depth_km, magnitude = (np.frombuffer(mapped(name)) for name in COLUMNS[1:-1])
        time = np.frombuffer(mapped("time"), "datetime64[us]")
        return Catalog(time, longitude, latitude, depth_km, magnitude, ids)
