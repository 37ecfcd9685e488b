"""A sealed forecast, as a file that other tools load."""

from pathlib import Path

from testcenter.core.errors import InputError, quote
from testcenter.formats.files import replacing
from testcenter.formats.forecasts import GriddedFile, catalog_csv, write_gridded
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.text.csv_text import rows_text
from testcenter.results.sealed_forecasts import SealedForecast


def export(sealed: SealedForecast, path: Path, *, zones: bool) -> None:
    """Writes the forecast, or with `zones` its zone probabilities."""
    experiment = sealed.experiment
    forecast = sealed.content
    target = experiment.target
    as_csv = path.suffix.lower() == ".csv"
    rates = None if zones else sealed.plain_rates
    if rates is None:
        if not experiment.zones:
            raise InputError(f"{quote(experiment.name)} has no zones.")
        if not as_csv:
            raise InputError("zone probabilities are written as CSV, so the name must end in .csv.", path)
        columns: dict[str, list] = {"zone": list(sealed.zones), "probability": list(sealed.zones.values())}
        if forecast.zones is not None and forecast.zones.alarm is not None:
            columns["alarm"] = forecast.zones.alarm.tolist()
        with replacing(path) as file:
            file.write(rows_text(list(columns), zip(*columns.values(), strict=True)).encode())
    elif forecast.simulations is not None and as_csv:
        with replacing(path) as file:
            catalog_csv.write(forecast.simulations, file)
    else:
        depth = ANY_DEPTH_KM if target.max_depth_km is None else (0.0, float(target.max_depth_km))
        window = (sealed.start, sealed.end)
        write_gridded(GriddedFile(experiment.grid, target.magnitudes, rates, depth, window), path)
