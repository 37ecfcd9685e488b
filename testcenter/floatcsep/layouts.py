"""The cells and magnitude bins in which each model is scored. Models share an experiment if these agree."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Floats, bin_index
from testcenter.core.errors import counted, quote
from testcenter.core.grid import Grid
from testcenter.core.packing import sha256
from testcenter.core.target import Target
from testcenter.floatcsep.differences import Differences
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.models import ModelSpec


@dataclass(frozen=True, eq=False)
class Layout:
    grid: Grid
    magnitudes: Floats

    @cached_property
    def cells(self) -> str:
        """A hash that is equal for grids with the same cells, in whatever order."""
        edges = np.round(np.array(self.grid.edges), 6)
        return sha256((edges[:, np.lexsort(edges)] + 0.0).tobytes())

    @property
    def key(self) -> tuple[str, tuple[float, ...]]:
        return self.cells, tuple(self.magnitudes.tolist())

    def target(self, max_depth_km: float | None) -> Target:
        edges = self.magnitudes.tolist()
        step = round(edges[1] - edges[0], 10) if len(edges) > 1 else Target.magnitude_step
        return Target(edges[0], step, edges[-1], max_depth_km)


def group_models(
    config: Config, of_files: Mapping[str, Layout], differences: Differences, *, compatible: bool
) -> list[tuple[Layout, list[ModelSpec]]]:
    """Gridded files keep their own cells and bins, as in floatCSEP. Other models get the configured ones."""
    layouts = {
        model.name: _fitted(config, model, of_files[model.name], differences, compatible=compatible)
        for model in config.models
        if model.name in of_files
    }
    region = config.region or next((layout.grid for layout in layouts.values()), None)
    if region is None:
        raise config.root["region_config"].error("simulated catalogs and commands need a region.")
    if len(layouts) < len(config.models):
        configured = Layout(region, config.target.magnitudes)
        layouts = {model.name: layouts.get(model.name, configured) for model in config.models}
    groups: dict[tuple[str, tuple[float, ...]], list[ModelSpec]] = {}
    for model in config.models:  # bins with one start and one width differ only in where they stop
        groups.setdefault((layouts[model.name].cells, layouts[model.name].key[1][:2]), []).append(model)
    grouped = []
    for models in groups.values():
        fewest = min((layouts[model.name] for model in models), key=lambda layout: len(layout.magnitudes))
        if any(len(layouts[model.name].magnitudes) > len(fewest.magnitudes) for model in models):
            differences.lasting.append(
                f"The bins from magnitude {fewest.magnitudes[-1]:g} up are joined, so that all models "
                "have the same."
            )
        grouped.append((fewest, models))
    if len(grouped) > 1:
        differences.lasting.append(
            "Models with different cells or magnitude bins are in separate experiments, and are not compared."
        )
    return grouped


def _fitted(
    config: Config, model: ModelSpec, whole: Layout, differences: Differences, *, compatible: bool
) -> Layout:
    """By default, the part of a file that lies in the region and reaches mag_min."""
    name = quote(model.name)
    edges = whole.magnitudes
    first = int(bin_index(config.mag_min, edges))
    if first < 0 and compatible and edges[0] - config.mag_min < config.target.magnitude_step - 1e-9:
        # CSEP's XML calls the bin from 4.95 "5.0", which floatCSEP takes for its left edge.
        differences.lasting.append(
            f"{name} is taken to begin at magnitude {edges[0]:g}, so smaller events do not count."
        )
    elif first < 0:
        raise model.options.error(
            f"{name} begins at magnitude {edges[0]:g}, so it says nothing of mag_min, {config.mag_min:g}."
        )
    uneven = np.flatnonzero(np.abs(np.diff(edges, 2)) > 1e-6)
    if len(uneven):
        edges = edges[: uneven[0] + 2]
        whole = replace(whole, magnitudes=edges)
        if first >= len(edges):
            raise model.options.error(f"the magnitude bins of {name} must have one width, up to mag_min.")
        differences.lasting.append(f"{name}: the uneven bins from magnitude {edges[-1]:g} up are joined.")
    if edges[0] < config.mag_min - 1e-9:
        differences.default.append(
            f"{name}: floatCSEP sets rates from magnitude {edges[0]:g} against events from "
            f"{config.mag_min:g}. The default takes both from {edges[first]:g}."
        )
    grid = whole.grid
    if (region := config.region) is not None:
        inside = region.locate(grid.longitude, grid.latitude) >= 0
        if not inside.any():
            raise model.options.error(f"{name} has no cell in the region.")
        if bare := int((grid.locate(region.longitude, region.latitude) < 0).sum()):
            differences.lasting.append(
                f"{name} has no rate in {counted(bare, 'cell')} of the region. Events there do not count."
            )
        if not inside.all():
            grid = grid.part(inside)
            differences.default.append(
                f"{name}: floatCSEP counts the rates of {counted(int((~inside).sum()), 'cell')} outside the "
                "region, but not their events. The default counts neither."
            )
    return whole if compatible else Layout(grid, edges[first:])
