"""A sealed forecast, as a file that other tools load."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Experiment, check_entrant
from testcenter.core.times import iso
from testcenter.formats.files import replacing
from testcenter.formats.forecasts import GriddedFile, catalog_csv, write_gridded
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.predictions import place_columns
from testcenter.formats.text.csv_text import rows_text
from testcenter.results.sealed_forecasts import SealedForecast
from testcenter.rounds.campaign import Campaign
from testcenter.seals.seal import Issue


def export(sealed: SealedForecast, path: Path, *, zones: bool) -> None:
    """Writes the forecast, or with `zones` its zone probabilities as a table of predictions."""
    experiment = sealed.experiment
    forecast = sealed.content
    target = experiment.target
    as_csv = path.suffix.lower() == ".csv"
    if zones:
        _write_zones([*_predictions(sealed)], experiment, path)
    elif (rates := sealed.plain_rates) is None:
        _write_zones([*_zone_answers(sealed)], experiment, path)
    elif forecast.simulations is not None and as_csv:
        with replacing(path) as file:
            catalog_csv.write(forecast.simulations, file)
    else:
        depth = ANY_DEPTH_KM if target.max_depth_km is None else (0.0, float(target.max_depth_km))
        window = (sealed.start, sealed.end)
        write_gridded(GriddedFile(experiment.grid, target.magnitudes, rates, depth, window), path)


def export_all_zones(campaign: Campaign, entrant: str, path: Path) -> Issue:
    """Writes the zone probabilities of every round that was sealed in time, and returns the last of those."""
    experiment = campaign.experiment
    check_entrant(experiment.name, campaign.entrants, entrant)
    rounds = [round_ for round_ in campaign.issued if campaign.good_hash(entrant, round_)]
    if not rounds:
        raise InputError(f"{quote(entrant)} has no sealed forecast yet.")
    rows: list[dict[str, Any]] = []
    for round_, forecasts in campaign.forecasts(rounds, lambda _: [entrant]):
        issue = campaign.seals[entrant, round_.start].issue
        rows += _predictions(SealedForecast(experiment, issue, forecasts[entrant]))
    _write_zones(rows, experiment, path)
    return issue


def _zone_answers(sealed: SealedForecast) -> Iterator[dict[str, Any]]:
    stated = sealed.content.zones
    for number, (zone, probability) in enumerate(sealed.zones.items()):
        alarm = {} if stated is None or stated.alarm is None else {"alarm": bool(stated.alarm[number])}
        yield {"zone": zone, "probability": probability, **alarm}


def _predictions(sealed: SealedForecast) -> Iterator[dict[str, Any]]:
    """Each zone's answer, with all that `judge` needs to know of its question."""
    max_depth_km = sealed.experiment.target.max_depth_km
    for answer, zone in zip(_zone_answers(sealed), sealed.experiment.zones, strict=True):
        yield {
            **answer,
            "issued": iso(sealed.issue.cutoff),
            "start": iso(sealed.start),
            "end": iso(sealed.end),
            "min_magnitude": zone.min_magnitude,
            **({} if max_depth_km is None else {"max_depth_km": max_depth_km}),
            **place_columns(zone.shape),
        }


def _write_zones(rows: Sequence[dict[str, Any]], experiment: Experiment, path: Path) -> None:
    if not experiment.zones:
        raise InputError(f"{quote(experiment.name)} has no zones.")
    if path.suffix.lower() != ".csv":
        raise InputError("zone probabilities are written as CSV, so the name must end in .csv.", path)
    names = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as file:
        file.write(rows_text(names, ([row.get(name) for name in names] for row in rows)).encode())
