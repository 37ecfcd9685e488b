"""Forecasts, earthquakes and test results as pyCSEP's own objects, for its plots and further tests."""

from datetime import datetime
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Simulations
from testcenter.core.grid import QuadtreeGrid
from testcenter.scoring.result import COMPARISON_TESTS, Result


def region(experiment: Experiment) -> Any:
    """With the cells in the center's order."""
    from csep.core import regions

    grid = experiment.grid
    magnitudes = np.array(experiment.target.magnitudes)
    if isinstance(grid, QuadtreeGrid):
        return regions.QuadtreeGrid2D.from_quadkeys(list(grid.quadkeys), magnitudes, experiment.name)
    west, east, south, _ = grid.edges
    corners = np.column_stack([west, south])
    cell = round(float(east[0] - west[0]), 10)
    return regions.CartesianGrid2D.from_origins(corners, cell, magnitudes, experiment.name)


def gridded_forecast(rates: Floats, experiment: Experiment, name: str, start: datetime, end: datetime) -> Any:
    from csep.core.forecasts import GriddedForecast

    cells = region(experiment)
    return GriddedForecast(
        start, end, data=np.array(rates), region=cells, magnitudes=cells.magnitudes, name=name
    )


def catalog_forecast(
    simulations: Simulations, experiment: Experiment, name: str, start: datetime, end: datetime
) -> Any:
    from csep.core.forecasts import CatalogForecast

    cells = region(experiment)
    order = np.argsort(simulations.simulation, kind="stable")
    ends = np.cumsum(np.bincount(simulations.simulation, minlength=simulations.count))
    catalogs = [
        _catalog(simulations.select(rows), experiment, region=cells, catalog_id=number)
        for number, rows in enumerate(np.split(order, ends[:-1]))
    ]
    times = {"start_time": start, "end_time": end}
    return CatalogForecast(catalogs=catalogs, name=name, region=cells, n_cat=len(catalogs), **times)


def observed_catalog(events: Catalog, experiment: Experiment) -> Any:
    return _catalog(events, experiment, region=region(experiment), name=experiment.catalog)


def evaluation_result(result: Result, distribution: Any, experiment: Experiment, entrant: str) -> Any:
    """`distribution` is as `JointTests` gives it.

    As in pyCSEP, a T-test has the gain as its statistic, and the gain's interval as its distribution.
    """
    from csep.models import EvaluationResult

    compares = result.test in COMPARISON_TESTS
    if compares:
        distribution = (None, None) if result.quantile is None else (result.low, result.high)
    return EvaluationResult(
        test_distribution=distribution,
        name=f"{result.test}-Test",
        observed_statistic=observed_statistic(result),
        quantile=(result.delta1, result.delta2) if result.test in ("N", "NBN") else result.quantile,
        status="normal" if result.verdict != "undefined" or compares else "undefined",
        sim_name=(entrant, experiment.baseline) if compares else entrant,
        obs_name=experiment.catalog,
        min_mw=experiment.target.min_magnitude,
    )


def observed_statistic(result: Result) -> float | None:
    """What pyCSEP and floatCSEP call the statistic, which for a T-test is the gain and not t."""
    return result.statistic if result.gain is None else result.gain


def _catalog(events: Catalog | Simulations, experiment: Experiment, **about: Any) -> Any:
    from csep.core.catalogs import CSEPCatalog

    west = experiment.grid.bounds.west
    data = np.zeros(len(events.time), dtype=CSEPCatalog.dtype)
    if isinstance(events, Catalog):
        data["id"] = [name.encode() for name in events.event_id.tolist()]
    data["origin_time"] = events.time.astype("datetime64[ms]").astype(np.int64)
    # Across the date line, pyCSEP's region runs on past 180 degrees.
    data["longitude"] = np.where(events.longitude < west - 1e-9, events.longitude + 360, events.longitude)
    data["latitude"] = events.latitude
    data["depth"] = events.depth_km
    data["magnitude"] = events.magnitude
    return CSEPCatalog(data=data, **about)
