"""The files that a model is given. Everything in them is cut at the round's cut-off."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.dialogue import WAITS_DAYS
from testcenter.core.experiment import Experiment, without_open_gap
from testcenter.core.grid import EARTH_RADIUS_KM, Grid
from testcenter.core.model import Manifest
from testcenter.core.names import slug
from testcenter.core.next_event import NextEventExperiment
from testcenter.core.packing import PrefixHashes
from testcenter.core.schedule import Round
from testcenter.core.shapes import solid_angle
from testcenter.core.target import Zone
from testcenter.core.times import iso
from testcenter.formats.text.csv_text import quoted, render_catalog, render_columns, text_columns


class CatalogFiles:
    """A catalog rendered once. Events are in time order, so the past is always a prefix of the file."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._count_before = lru_cache(8)(catalog.count_before)
        text, self._ends = render_catalog(catalog, for_people=False)
        self._csv = memoryview(text)
        self._hashes = PrefixHashes(text)
        self.extra = ExtraFile(catalog)

    @cached_property
    def _table(self) -> pa.Table:
        return self.catalog.to_arrow()

    @cached_property
    def _arrays(self) -> dict[str, tuple[memoryview, Sequence[int]]]:
        """For the SDK, each column's bytes, and how many of them the first so many events take."""
        chunks = self._table["event_id"].cast(pa.large_string()).chunks
        ids = pa.concat_arrays([pa.array([], pa.large_string()), *chunks])  # a copy, which starts at offset 0
        ends = np.frombuffer(ids.buffers()[1], np.int64, len(ids) + 1) if len(ids) else np.zeros(1, np.int64)
        numbers = {**{name: getattr(self.catalog, name) for name in COLUMNS[:-1]}, "id_ends": ends[1:]}
        eights = range(0, 8 * len(ends), 8)
        arrays = {name: (memoryview(values.tobytes()), eights) for name, values in numbers.items()}
        return {
            **arrays,
            "ids": (memoryview(ids.buffers()[2].to_pybytes() if len(ids) else b""), ends.tolist()),
        }

    def sha256(self, cutoff: datetime) -> str:
        """Of the CSV file, whichever form the model reads."""
        return self._hashes.of_first(len(self._cut_csv(cutoff)))

    def files(self, stem: str, cutoff: datetime, manifest: Manifest) -> dict[str, bytes | memoryview]:
        files: dict[str, bytes | memoryview] = {}
        if manifest.input_format == "csv":
            files[f"{stem}.csv"] = self._cut_csv(cutoff)
        else:
            # A copy, not a slice: Arrow pads a slice's buffers with the values after it: the future.
            table = self._table.take(pa.array(np.arange(self._count_before(cutoff))))
            files[f"{stem}.parquet"] = _parquet(
                table.set_column(0, "time", table["time"].cast(pa.timestamp("us", "UTC")))
            )
        if manifest.uses_sdk:
            count = self._count_before(cutoff)
            for name, (content, ends) in self._arrays.items():
                files[f"{stem}.arrays/{name}"] = content[: ends[count]]
        return files

    def _cut_csv(self, cutoff: datetime) -> memoryview:
        return self._csv[: self._ends[self._count_before(cutoff)]]


class ChronologyFiles:
    """The zones' chronologies as one table, which is rendered again only when an event joins the past."""

    def __init__(self, zones: Sequence[Zone]) -> None:
        self._chronologies = {zone.name: zone.chronology for zone in zones if zone.chronology}
        self._render = lru_cache(4)(self._csv)

    def files(self, cutoff: datetime) -> dict[str, bytes]:
        """No file if no event is past: an empty one would tell of ruptures to come."""
        counts = tuple(chronology.count_before(cutoff) for chronology in self._chronologies.values())
        return {"chronologies.csv": self._render(counts)} if any(counts) else {}

    def _csv(self, counts: tuple[int, ...]) -> bytes:
        parts = []
        for (name, chronology), count in zip(self._chronologies.items(), counts, strict=True):
            if count:
                years = chronology.first(count).years
                parts.append(
                    (np.full(years.size, name), *np.indices(years.shape).reshape(2, -1), years.ravel())
                )
        zone, sample, event, year = map(np.concatenate, zip(*parts, strict=True))
        return render_columns({"zone": quoted(zone), "sample": sample, "event": event, "year": year})[0]


def extra_catalog_stem(name: str) -> str:
    return f"catalogs/{slug(name)}"


def cells_file(grid: Grid, input_format: str) -> bytes:
    columns = grid.columns()
    return render_columns(columns)[0] if input_format == "csv" else _parquet(pa.table(columns))


def job_file(
    experiment: Experiment,
    manifest: Manifest,
    round_: Round,
    *,
    step: str,
    seed: int,
    options: Mapping[str, Any],
    catalog_through: datetime,
    data: Mapping[str, Any] | None = None,
    watched: tuple[Coverage, Coverage] | None = None,
) -> bytes:
    """`watched` is the covered time before the cut-off, and the history: the part of it that is complete.

    Optional keys are left out when the experiment has no use for them, so that earlier hashes hold.
    """
    settings = experiment.settings
    job = {
        "step": step,
        "kind": manifest.kind,
        "start": iso(round_.start),
        "end": iso(round_.end),
        "cutoff": iso(round_.cutoff),
        "catalog_through": iso(min(catalog_through, round_.cutoff)),
        "magnitudes": experiment.target.magnitudes.tolist(),
        "seed": seed,
        "options": options,
        "target": settings["target"],
        "region": settings["region"],
        "zones": [replace(zone, chronology=None).to_dict() for zone in experiment.zones],
        "catalogs": {
            name: f"{extra_catalog_stem(name)}.{manifest.input_format}" for name in experiment.extra_catalogs
        },
    }
    if isinstance(experiment, NextEventExperiment):
        job["kind"] = experiment.question
        job["shape"] = settings["shape"]
        job["area_km2"] = round(EARTH_RADIUS_KM**2 * solid_angle(experiment.shape), 6)
        job["waits_days"] = [float(f"{wait:.9g}") for wait in WAITS_DAYS]
    if watched is not None:
        for key, coverage in zip(("coverage", "history"), watched, strict=True):
            job[key] = [[iso(start), iso(end)] for start, end in coverage.spans]
        job["history_days"] = watched[1].days
    if experiment.data:
        job["data"] = {name: {"time": None, "files": []} for name in experiment.data} | dict(data or {})
    # A later step is left out: completeness worsens after a large earthquake, and would give it away.
    begun = [step for step in experiment.completeness if step.since < round_.cutoff]
    if steps := begun if watched is None else without_open_gap(begun):  # see `Model.told_history`
        job["completeness"] = [step.to_dict() for step in steps]
    return json.dumps(job, sort_keys=True).encode()


def _parquet(table: pa.Table) -> bytes:
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=False)
    return sink.getvalue().to_pybytes()


class ExtraFile:
    """For models. A column appears only once a past event has a value in it."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._extra = catalog, catalog.extra or pa.table({})
        self._first = {
            name: pc.index(self._extra[name].is_valid(), True).as_py() for name in self._extra.column_names
        }
        self._render = lru_cache(2)(self._csv)

    def files(self, stem: str, cutoff: datetime) -> dict[str, tuple[memoryview, str]]:
        """The file, if there is one, with its hash."""
        count = self._catalog.count_before(cutoff)
        if not (names := tuple(sorted(name for name, first in self._first.items() if 0 <= first < count))):
            return {}
        text, ends, hashes = self._render(names)
        return {f"{stem}.extra.csv": (memoryview(text)[: ends[count]], hashes.of_first(ends[count]))}

    def _csv(self, names: tuple[str, ...]) -> tuple[bytes, Ints, PrefixHashes]:
        columns = text_columns(self._extra.select(names), for_people=False)
        text, ends = render_columns({"event_id": quoted(self._catalog.event_id), **columns})
        return text, ends, PrefixHashes(text)
