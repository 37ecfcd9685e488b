"""Gathering what a model is given for a round, with the hashes that its seal will cover."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.packing import canonical_json, derive_seed, sha256
from testcenter.core.schedule import Round
from testcenter.core.times import iso
from testcenter.formats.models import model_input
from testcenter.rounds.hosting import Step
from testcenter.sandbox.folders import Content
from testcenter.store.catalogs import CatalogVersion


@dataclass(frozen=True)
class Inputs:
    files: Mapping[str, Content]
    seed: int
    hashes: Mapping[str, Any]
    catalog_versions: str


class InputMaker:
    """Safe to share between threads."""

    def __init__(self, experiment: Experiment, load: Callable[[CatalogVersion], Catalog], work: Path) -> None:
        self._experiment, self._work = experiment, work
        self._lock = threading.Lock()
        self._cells: dict[str, tuple[Path, str]] = {}
        self._chronologies = model_input.ChronologyFiles(experiment.zones)
        self._catalog_files = lru_cache(4 * (1 + len(experiment.extra_catalogs)))(
            lambda version: model_input.CatalogFiles(load(version))
        )

    def make(
        self,
        entrant: Entrant,
        round_: Round,
        step: Step,
        versions: Mapping[str, CatalogVersion],
        more: Mapping[str, bytes],
    ) -> Inputs:
        """`more` holds the files of a fit, or of other entrants' forecasts."""
        experiment, manifest = self._experiment, entrant.model.manifest
        seed = derive_seed(experiment.name, entrant.name, iso(round_.start), *["fit"] * (step == "fit"))
        through = versions[experiment.catalog].through or round_.cutoff
        job = model_input.job_file(
            experiment,
            manifest,
            round_,
            step=step,
            seed=seed,
            options=entrant.options,
            catalog_through=through,
        )
        small = {"job.json": job, **self._chronologies.files(round_.cutoff), **more}
        files: dict[str, Content] = {**small}
        hashes = {name: sha256(content) for name, content in small.items()}
        stems = {model_input.extra_catalog_stem(name): name for name in experiment.extra_catalogs}
        for stem, name in {"catalog": experiment.catalog, **stems}.items():
            with self._lock:
                catalog = self._catalog_files(versions[name])
            files |= catalog.files(stem, round_.cutoff, manifest)
            hashes[f"{stem}.csv"] = catalog.sha256(round_.cutoff)
        cells = f"cells.{manifest.input_format}"
        files[cells], hashes[cells] = self._cells_file(manifest.input_format)
        used = {name: [version.version, version.sha256] for name, version in versions.items()}
        return Inputs(files, seed, hashes, canonical_json(used))

    def _cells_file(self, input_format: str) -> tuple[Path, str]:
        with self._lock:
            if input_format not in self._cells:
                path = self._work / f"cells.{input_format}"
                content = model_input.cells_file(self._experiment.grid, input_format)
                path.unlink(missing_ok=True)  # an earlier pass of this run left it read-only
                path.write_bytes(content)
                path.chmod(0o444)
                self._cells[input_format] = path, sha256(content)
            return self._cells[input_format]
