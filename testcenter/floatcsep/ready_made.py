"""Models that are only files: one forecast for all windows, or a folder with one for each."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from testcenter.core.arrays import bin_index
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates, Simulations
from testcenter.core.model import ModelFolder
from testcenter.core.times import to_numpy
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.hosted import credit
from testcenter.floatcsep.layouts import Layout
from testcenter.formats.files import Source
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.floatcsep.windows import Window
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, read_forecast
from testcenter.formats.models.model_output import catalogs_forecast
from testcenter.rounds.file_entrants import decimal_years, files_model, grid_forecast, scaled


class ReadyMade:
    """A model's files, which enter the center as any other forecast files do.

    They are read and checked first, since they settle the experiment's cells. Until then they wait on disk.
    """

    def __init__(self, config: Config, model: ModelSpec, *, compatible: bool) -> None:
        self._config = config
        self._compatible = compatible
        self._seen: Counter[str] = Counter()
        self._copies: dict[Window | None, tuple[Path, str]] = {}  # each with the name of its original
        self.model = model
        self.layout: Layout | None = None  # of a gridded model's files
        self.notes: list[str] = []

    @property
    def folder(self) -> ModelFolder:
        model = self.model
        return files_model(model.name, "grid" if model.gridded else "catalogs", **credit(model))

    @property
    def options(self) -> dict[str, Any]:
        """The options of its entrant. The center scales a time-independent file to each round."""
        return {} if self.model.time_dependent else {"years": self.model.unit_years}

    def read(self, work: Path, windows: Sequence[Window]) -> None:
        """Keeps copies that are quick to read in the new folder `work`."""
        model = self.model
        work.mkdir()
        for number, (window, path) in enumerate(self._files(windows)):
            forecast_file = read_forecast(path)
            if isinstance(forecast_file, GriddedFile) != model.gridded:
                kind = "gridded" if isinstance(forecast_file, GriddedFile) else "catalog"
                raise InputError(f"this is a {kind} forecast: give its model `forecast_type: {kind}`.", path)
            if isinstance(forecast_file, GriddedFile):
                forecast = Forecast(self._rates(forecast_file, path))
            else:
                forecast = Forecast(simulations=self._simulations(forecast_file.simulations, window, path))
            copy = work / str(number)
            copy.write_bytes(forecast.to_bytes())
            self._copies[window if model.time_dependent else None] = (copy, path.name)

    def forecasts(
        self, experiment: Experiment, windows: Sequence[Window]
    ) -> Iterator[tuple[datetime | None, str, Forecast]]:
        """The start of its round, or None for all rounds; the name of its file; and the forecast."""
        for window in windows if self.model.time_dependent else [None]:
            if window in self._copies:
                copy, name = self._copies[window]
                forecast = self._in_experiment(Forecast.from_bytes(copy.read_bytes()), experiment, window)
                yield window.start if window else None, name, forecast

    def _in_experiment(self, forecast: Forecast, experiment: Experiment, window: Window | None) -> Forecast:
        if forecast.simulations is not None:
            assert window is not None
            round_ = experiment.schedule[experiment.schedule.index_of(window.start)]
            return catalogs_forecast(
                CatalogsFile(forecast.simulations), None, experiment, round_, self.model.name
            )
        assert forecast.rates is not None
        layout = self.layout
        assert layout is not None
        forecast = grid_forecast(GriddedFile(layout.grid, layout.magnitudes, forecast.rates), experiment)
        if window is None or self.model.unit_years is None:
            return forecast
        return scaled(forecast, decimal_years(*window) / self.model.unit_years)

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
            self.notes.append("Docker is not run, so its finished forecasts are used")
        if missing:
            self.notes.append(
                f"it is absent from {counted(len(missing), 'window')}: there is no {missing[0]}"
            )
        return [(window, path) for window, path in paths if path.is_file()]

    def _rates(self, forecast_file: GriddedFile, path: Path) -> Rates:
        """With the cells in the order of the model's first file."""
        self.notes += forecast_file.notes
        if forecast_file.masked is not None:
            lacking = int(np.flatnonzero(forecast_file.masked.any(axis=0))[-1])
            if lacking >= bin_index(self._config.mag_min, forecast_file.magnitudes):
                raise InputError(
                    "its mask differs by magnitude, but a model needs a rate in every bin.", path
                )
        self._seen["masked"] += forecast_file.cells_left_out
        if path.suffix.lower() == ".xml":
            first = re.search(r"""bin\s[^>]*\bm=['"]([-\d.]+)""", Source.open(path).text)
            shift = float(first[1]) - float(forecast_file.magnitudes[0]) if first else 0.0
            if 1e-6 < shift < forecast_file.magnitude_step:  # the file's magnitudes were taken for centres
                self._seen["centred"] += 1
                if self._compatible:
                    edges = np.round(forecast_file.magnitudes + shift, 10)
                    forecast_file = replace(forecast_file, magnitudes=edges)
        layout = Layout(forecast_file.grid, forecast_file.magnitudes)
        self.layout = self.layout or layout
        if layout.key != self.layout.key:
            raise InputError("its cells or magnitude bins are not those of the model's other files.", path)
        cells = layout.grid.locate(self.layout.grid.longitude, self.layout.grid.latitude)
        return Rates(forecast_file.rates.values[cells], forecast_file.rates.magnitude_shares)

    def _simulations(self, events: Simulations, window: Window, path: Path) -> Simulations:
        config = self._config
        start = to_numpy(window.start)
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

    def tell(self, differences: Differences, note: Callable[[str], None]) -> None:
        """Reports what `read` found."""
        for text in dict.fromkeys(self.notes):
            note(f"{self.model.name}: {text}.")
        name = quote(self.model.name)
        seen = self._seen
        default = differences.default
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
