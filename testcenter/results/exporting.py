"""A sealed forecast, as a file that other tools load."""

from datetime import datetime
from pathlib import Path

from testcenter.core.errors import InputError, quote
from testcenter.core.seal import Issue
from testcenter.core.times import short
from testcenter.formats.files import replacing
from testcenter.formats.forecasts import GriddedFile, catalog_csv, write_gridded
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.text.csv_text import rows_text
from testcenter.scoring.zones import zone_probabilities
from testcenter.store import experiments, ledger
from testcenter.store.database import Database


def export(
    database: Database, name: str, entrant: str, when: datetime, path: Path, *, zones: bool, now: datetime
) -> Issue:
    """Writes the forecast for the round that holds `when`, or with `zones` its zone probabilities."""
    with database.reading() as session:
        experiment = experiments.load(session, name)
        experiments.entrant(session, name, entrant)
        seals = (seal for seal in ledger.seals(session, name) if seal.is_public(now))
        issues = [seal.issue for seal in seals if seal.issue.entrant == entrant]
        issue = next((issue for issue in issues if issue.round_start <= when < issue.round_end), None)
        if issue is None:
            span = (
                f"from {short(issues[0].round_start)} to {short(issues[-1].round_end)}"
                if issues
                else "none yet"
            )
            raise InputError(f"{quote(entrant)} has no forecast for {short(when)}; it has {span}.")
        if issue.sha256 is None:
            raise InputError(
                f"{quote(entrant)} failed the round from {short(issue.round_start)}: {issue.reason}"
            )
        forecast = ledger.forecasts(session, [issue.sha256])[issue.sha256]
    target, as_csv = experiment.target, path.suffix.lower() == ".csv"
    rates = None if zones else forecast.gridded(experiment.grid, target.magnitudes)
    if rates is None:
        if not experiment.zones:
            raise InputError(f"{quote(name)} has no zones.")
        if not as_csv:
            raise InputError("zone probabilities are written as CSV, so the name must end in .csv.", path)
        columns = {"zone": [zone.name for zone in experiment.zones]}
        columns["probability"] = zone_probabilities(forecast, experiment).tolist()
        if forecast.zones is not None and forecast.zones.alarm is not None:
            columns["alarm"] = forecast.zones.alarm.tolist()
        with replacing(path) as file:
            file.write(rows_text(list(columns), zip(*columns.values(), strict=True)).encode())
    elif forecast.simulations is not None and as_csv:
        with replacing(path) as file:
            catalog_csv.write(forecast.simulations, file)
    else:
        depth = ANY_DEPTH_KM if target.max_depth_km is None else (0.0, float(target.max_depth_km))
        window = (issue.round_start, issue.round_end)
        write_gridded(GriddedFile(experiment.grid, target.magnitudes, rates, depth, window), path)
    return issue
