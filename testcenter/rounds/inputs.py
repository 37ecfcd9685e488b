"""Gathering what a model is given for a round, with the hashes that its seal will cover."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from testcenter.core.coverage import Coverage
from testcenter.core.data import DataVersion
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.names import slug
from testcenter.core.packing import canonical_json, derive_seed, sha256
from testcenter.core.schedule import Round
from testcenter.core.times import iso
from testcenter.formats.models import model_input
from testcenter.formats.models.data_input import TimeSeries
from testcenter.rounds.hosting import Step
from testcenter.rounds.observations import history_of
from testcenter.sandbox.folders import Content
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.data import SEAL_KEY

fit_sha256 = lru_cache(32)(sha256)  # a fit serves many rounds


@dataclass(frozen=True)
class Inputs:
    """What a step is given. A forecast that came as a file has only the `hashes` of that file."""

    hashes: Mapping[str, Any]
    seed: int = 0
    files: Mapping[str, Content] = field(default_factory=dict)
    catalog_versions: str = "{}"


def seed_of(experiment: Experiment, entrant: str, round_start: datetime, step: Step) -> int:
    name = experiment.seeded_as or experiment.name
    ending = ["fit"] if step == "fit" else []
    return derive_seed(name, entrant, iso(round_start), *ending)


class InputMaker:
    """Safe to share between threads. `load` gives a catalog's events, or a data version's files by name."""

    def __init__(
        self, experiment: Experiment, load: Callable[[CatalogVersion | DataVersion], Any], work: Path
    ) -> None:
        self._experiment = experiment
        self._load = load
        self._work = work
        self._data_files = lru_cache(2 * len(experiment.data))(self._unpacked)
        self._lock = threading.Lock()
        self._cells: dict[str, tuple[Path, str]] = {}
        self._chronologies = model_input.ChronologyFiles(experiment.zones)
        self._catalog_files = lru_cache(4 * (1 + len(experiment.extra_catalogs)))(
            lambda version: model_input.CatalogFiles(load(version))
        )
        self._history = lru_cache(4)(
            lambda version: history_of(experiment, self._catalog_files(version).catalog, version.coverage)
        )

    def make(
        self,
        entrant: Entrant,
        round_: Round,
        step: Step,
        versions: Mapping[str, CatalogVersion],
        more: Mapping[str, bytes],
        data: Sequence[DataVersion] = (),
    ) -> Inputs:
        """`more` holds the files of a fit, or of other entrants' forecasts."""
        experiment = self._experiment
        manifest = entrant.model.manifest
        seed = seed_of(experiment, entrant.name, round_.start, step)
        known = {version: cut for version in data if (cut := self._cut(version, round_.cutoff))}
        main = versions[experiment.catalog]
        job = model_input.job_file(
            experiment,
            manifest,
            round_,
            step=step,
            seed=seed,
            options=entrant.options,
            catalog_through=main.known_through(round_.cutoff),
            watched=self._watched(main, round_.cutoff) if entrant.model.told_history else None,
            data={v.name: {"time": v.time_column, "files": sorted(files)} for v, files in known.items()},
        )
        small = {"job.json": job, **self._chronologies.files(round_.cutoff), **more}
        files: dict[str, Content] = {**small}
        hashes = {
            name: (fit_sha256 if name.startswith("fit/") else sha256)(content)
            for name, content in small.items()
        }
        stems = {model_input.extra_catalog_stem(name): name for name in experiment.extra_catalogs}
        for stem, name in {"catalog": experiment.catalog, **stems}.items():
            with self._lock:
                catalog = self._catalog_files(versions[name])
                extra = catalog.extra.files(stem, round_.cutoff)
            for place, (rows, digest) in extra.items():
                files[place], hashes[place] = rows, digest
            files |= catalog.files(stem, round_.cutoff, manifest)
            hashes[f"{stem}.csv"] = catalog.sha256(round_.cutoff)
        for version, data_files in known.items():
            hashes[SEAL_KEY + version.name] = version.sha256
            for name, (content, digest) in data_files.items():
                files[name], hashes[name] = content, digest
        cells = f"cells.{manifest.input_format}"
        files[cells], hashes[cells] = self._cells_file(manifest.input_format)
        used = {name: [version.version, version.sha256] for name, version in versions.items()}
        return Inputs(hashes, seed, files, canonical_json(used))

    def _watched(self, version: CatalogVersion, cutoff: datetime) -> tuple[Coverage, Coverage]:
        with self._lock:
            return version.coverage.between(None, cutoff), self._history(version).before(cutoff)

    def _cut(self, version: DataVersion, cutoff: datetime) -> dict[str, tuple[Content, str]]:
        """The version's files, cut at the cut-off, each with its hash. An empty table is left out."""
        with self._lock:
            stored = self._data_files(version)
        files: dict[str, tuple[Content, str]] = {}
        for name, digest in version.files:
            place = f"data/{slug(version.name)}/{name}"
            content = stored[name]
            if isinstance(content, Path):
                files[place] = content, digest
            elif (rows := content.before(version.rows_before(cutoff))) is not None:
                files[place] = rows, sha256(bytes(rows))
        return files

    def _unpacked(self, version: DataVersion) -> Mapping[str, TimeSeries | Path]:
        contents = self._load(version)
        if version.time_column is not None:
            return {name: TimeSeries.from_bytes(content) for name, content in contents.items()}
        return {name: self._shared_file(contents[name], digest) for name, digest in version.files}

    def _cells_file(self, input_format: str) -> tuple[Path, str]:
        with self._lock:
            if input_format not in self._cells:
                content = model_input.cells_file(self._experiment.grid, input_format)
                digest = sha256(content)
                self._cells[input_format] = self._shared_file(content, digest), digest
            return self._cells[input_format]

    def _shared_file(self, content: bytes, digest: str) -> Path:
        """Written once, and linked into each round's input."""
        if not (path := self._work / f"input-{digest}").exists():
            path.write_bytes(content)
            path.chmod(0o444)
        return path
