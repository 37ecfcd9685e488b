"""Models that are only files: one forecast for all windows, or a folder with one for each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import bin_index
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.forecast import Simulations
from testcenter.core.times import to_numpy
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.layouts import Layout
from testcenter.floatcsep.model_folders import file_hash, finish_folder
from testcenter.formats.files import Source
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.floatcsep.windows import Window
from testcenter.formats.forecasts import GriddedFile, hdf5, read_forecast

_DESCRIPTION = (
    "Ready-made files, from a floatCSEP experiment. They were made outside the center, which cannot show "
    "what data went into them."
)


class ReadyMade:
    """Reads and checks a model's files, and writes its folder with copies that are quick to read."""

    def __init__(self, config: Config, model: ModelSpec, *, compatible: bool) -> None:
        self._config, self.model, self._compatible = config, model, compatible
        self._seen: Counter[str] = Counter()
        self.layout: Layout | None = None  # of a gridded model's files
        self.notes: dict[str, None] = {}

    def write(self, folder: Path, windows: Sequence[Window]) -> None:
        model, files = self.model, {}
        folder.mkdir()
        for number, (window, path) in enumerate(self._files(windows)):
            forecast_file = read_forecast(path)
            if isinstance(forecast_file, GriddedFile) != model.gridded:
                kind = "gridded" if isinstance(forecast_file, GriddedFile) else "catalog"
                raise InputError(f"this is a {kind} forecast: give its model `forecast_type: {kind}`.", path)
            if isinstance(forecast_file, GriddedFile):
                copy, stated = f"{number}.csep", {}
                with (folder / copy).open("wb") as output:
                    hdf5.write(self._gridded(forecast_file, path), output)
            else:
                events = self._simulations(forecast_file.simulations, window, path)
                copy, stated = f"{number}.parquet", {"simulations": events.count}
                _write_parquet(events, folder / copy)
            file = {"copy": copy, "stated": stated, "name": path.name, "sha256": file_hash(path)}
            files[window.label if model.time_dependent else ""] = file
        finish_folder(folder, model, {"files": files}, _DESCRIPTION)

    def _files(self, windows: Sequence[Window]) -> list[tuple[Window, Path]]:
        model = self.model
        if not model.time_dependent:
            return [(windows[0], model.path)]
        paths = [(window, model.forecast_file(window.label)) for window in windows]
        missing = [path for _, path in paths if not path.is_file()]
        if len(missing) == len(paths):
            lack = "needs Docker, which is not run," if model.options["func"] else "has no func to run,"
            raise model.options.error(
                f"{quote(model.name)} {lack} and has no finished forecast such as {missing[0]}."
            )
        if model.options["func"]:
            self.notes["Docker is not run, so its finished forecasts are used"] = None
        if missing:
            self.notes[f"{counted(len(missing), 'window')} will fail: there is no {missing[0]}"] = None
        return [(window, path) for window, path in paths if path.is_file()]

    def _gridded(self, forecast_file: GriddedFile, path: Path) -> GriddedFile:
        self.notes |= dict.fromkeys(forecast_file.notes)
        if forecast_file.masked is not None:
            lacking = int(np.flatnonzero(forecast_file.masked.any(axis=0))[-1])
            if lacking >= bin_index(self._config.mag_min, forecast_file.magnitudes):
                raise InputError(
                    "its mask differs by magnitude, but a model needs a rate in every bin.", path
                )
        self._seen["masked"] += any("masked" in note for note in forecast_file.notes)
        if path.suffix.lower() == ".xml":
            first = re.search(r"""bin\s[^>]*\bm=['"]([-\d.]+)""", Source.open(path).text)
            if (
                first
                and 1e-6
                < (shift := float(first[1]) - forecast_file.magnitudes[0])
                < forecast_file.magnitude_step
            ):
                self._seen["centred"] += 1
                if self._compatible:
                    forecast_file = replace(
                        forecast_file, magnitudes=np.round(forecast_file.magnitudes + shift, 10)
                    )
        layout = Layout(forecast_file.grid, forecast_file.magnitudes)
        if self.layout is not None and layout.key != self.layout.key:
            raise InputError("its cells or magnitude bins are not those of the model's other files.", path)
        self.layout = layout
        return forecast_file

    def _simulations(self, events: Simulations, window: Window, path: Path) -> Simulations:
        config, start = self._config, to_numpy(window.start)
        during = (events.time >= start) & (events.time < to_numpy(window.end))
        if len(during) and not during.any() and not self._compatible:
            raise InputError(f"none of its events lies in the window, {window}.", path)
        too_shallow = (events.depth_km < config.depth_min) & (config.depth_min > 0)
        strays = ~during | (bin_index(events.magnitude, config.target.magnitudes) < 0) | too_shallow
        self._seen["strays"] += int((strays | ~config.target.within_depth(events.depth_km)).sum())
        self._seen["short"] += events.count < (self.model.simulations or 0)
        if self._compatible:  # the center counts only what lies in the target, so all is moved there
            magnitude = np.maximum(events.magnitude, config.target.min_magnitude)
            return replace(events, time=np.where(during, events.time, start), magnitude=magnitude)
        return replace(events, count=max(events.count, self.model.simulations or 0)).select(~too_shallow)

    def tell(self, differences: Differences) -> None:
        name, seen, default = quote(self.model.name), self._seen, differences.default
        if seen["strays"]:
            default.append(
                f"{name}: floatCSEP counts {counted(seen['strays'], 'simulated event')} outside the window, "
                "the magnitudes or the depths. The default does not."
            )
        if seen["short"]:
            default.append(
                f"{name}: floatCSEP loses the empty catalogs at the end of {counted(seen['short'], 'file')}. "
                "The default counts up to n_sims."
            )
        if seen["centred"]:
            default.append(
                f"{name}: floatCSEP takes the XML's magnitudes for left edges. The default takes them for "
                "the centres that CSEP's format defines."
            )
        if seen["masked"]:
            differences.lasting.append(
                f"{name}: masked cells are left out. floatCSEP adds their rates to the expected number."
            )


def _write_parquet(events: Simulations, path: Path) -> None:
    import pyarrow.parquet as pq

    columns = {field.name: getattr(events, field.name) for field in fields(events)[1:]}
    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    pq.write_table(table, path, compression="zstd", use_dictionary=False)
