"""What the page of the current forecast needs for places: the data for its script, and the main towns."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.circle import Circle
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.target import share_above
from testcenter.formats.towns import Town
from testcenter.outlook.survey import Survey
from testcenter.results.outlook import days_of, shown_magnitudes
from testcenter.scoring.chances import BURST_EXPONENT, Place, Prospect
from testcenter.seismology import distance_km
from testcenter.site import atlas, geography
from testcenter.site.maps import Maps
from testcenter.site.raster import Raster

_RADII_KM = (0.1, 0.2, 0.5, 1, 2, 5, 10, 25, 50, 100, 200, 500, 1000)
_WIDEST_DEFAULT_KM = 200
_RADII_IN_A_REGION = 15  # the default radius fits about so often between the region's south and north
_MOST_TOWNS = 12
_STEP = 2e-5  # in log10 of a rate, so that the script rounds a chance as Python does
_PARTS_OF_A_DEGREE = 100_000
_PARTS_OF_A_MAGNITUDE = 1000


def radii_km(raster: Raster) -> tuple[list[float], float]:
    """The radii that a reader can choose, from about a cell's size to half the region's; and the default."""
    _, _, south, north = raster.extent
    span_km = math.radians(north - south) * EARTH_RADIUS_KM
    cell_km = math.sqrt(raster.area_km2.min())
    defaults = (radius for radius in _RADII_KM if radius <= _WIDEST_DEFAULT_KM)
    first = min(defaults, key=lambda radius: abs(math.log(radius * _RADII_IN_A_REGION / span_km)))
    least = min(first, cell_km / 2, 25)
    most = max(first, span_km / 2)
    return [radius for radius in _RADII_KM if least <= radius <= most], first


def main_towns(survey: Survey, maps: Maps) -> list[Town]:
    """The town nearest to each sequence in progress, if its circle holds one, and then the largest towns."""
    raster = maps.raster
    inside = [town for town in maps.towns if raster.patch_at(town.longitude, town.latitude) >= 0]
    east, north = np.array([[town.longitude, town.latitude] for town in inside]).reshape(-1, 2).T
    shaken = []
    for sequence in survey.situation.sequences:
        rows = np.flatnonzero(sequence.circle.contains(east, north))
        distances = distance_km(sequence.circle.longitude, sequence.circle.latitude, east[rows], north[rows])
        if len(rows):
            shaken.append(inside[rows[distances.argmin()]])
    return geography.spread_out([*shaken, *inside], (raster.extent[1] - raster.extent[0]) / 20, _MOST_TOWNS)


def town_rows(survey: Survey, towns: Sequence[Town], radius_km: float) -> list[dict[str, Any]]:
    """The chance of a target earthquake near each town in each period, by the center's choice of entrant."""
    experiment = survey.situation.experiment
    rows = []
    for town in towns:
        place = Place.around(Circle(town.longitude, town.latitude, radius_km), experiment.grid)
        is_blind = survey.is_blind(survey.chosen, place)
        about = {"town": town.name, "longitude": town.longitude, "latitude": town.latitude}
        for row in survey.rows(survey.chosen, place, [experiment.target.min_magnitude]):
            figures = {key: getattr(row, key) for key in ("min_magnitude", "start", "end", "days")}
            rows.append(
                {
                    **about,
                    "radius_km": radius_km,
                    **figures,
                    "entrant": survey.chosen.name,
                    "probability": None if is_blind else row.probability,
                    "usual_probability": row.usual_probability,
                }
            )
    return rows


def shared_data(survey: Survey, maps: Maps) -> dict[str, Any]:
    """The data for `assets/chances.js` that is the same for every entrant."""
    situation = survey.situation
    raster = maps.raster
    usual = situation.usual
    clustering = next(iter(survey.prospects.values())).clustering
    window = situation.experiment.schedule.window
    return {
        "step": _STEP,
        "magnitudes": shown_magnitudes(situation.experiment.target),
        "days": [days_of(period) for period in survey.periods],
        "round": {"days": days_of(window), "name": str(window)} if len(survey.periods) > 1 else None,
        "burstExponent": BURST_EXPONENT,
        "burstScales": list(clustering.burst_scales),
        "inSequence": np.flatnonzero(raster.sums(clustering.in_sequence.astype(np.float64))).tolist(),
        "usual": {
            "known": [usual.is_known(days_of(period)) for period in survey.periods],
            "days": usual.watched.days,
            "byPatch": atlas.packed_rates(raster.sums(usual.by_cell), _STEP),
            "events": {**events_data(usual.targets), "daysAgo": usual.days_ago.round(4).tolist()},
        },
    }


def events_data(events: Catalog) -> dict[str, list[float]]:
    return {name: getattr(events, name).round(5).tolist() for name in ("longitude", "latitude", "magnitude")}


def prospect_data(prospect: Prospect, magnitudes: Sequence[float], raster: Raster) -> str:
    """As JSON: for each period, the targets in each patch, and the share of them at each magnitude."""

    def shares(rates: Rates, magnitude: float) -> float | str:
        above = share_above(prospect.edges, magnitude)
        if rates.magnitude_shares is not None:
            return float(rates.magnitude_shares @ above)
        strong = raster.sums(rates.weighted(above))
        every = raster.sums(rates.by_cell)
        return atlas.packed_rates(np.divide(strong, every, out=np.zeros_like(every), where=every > 0), _STEP)

    periods = [
        {
            "targets": atlas.packed_rates(raster.sums(rates.by_cell), _STEP),
            "shares": [shares(rates, magnitude) for magnitude in magnitudes],
        }
        for rates in prospect.rates
    ]
    doubts = [prospect.clustering.doubt_elsewhere, prospect.clustering.doubt_in_a_sequence]
    return json.dumps({"periods": periods, "doubts": doubts, "simulated": _simulated(prospect.simulations)})


def _simulated(by_period: Sequence[Simulations]) -> dict[str, Any] | None:
    """The events of the longest period in order of time, of which each shorter period has the first few."""
    if not by_period:
        return None
    events = by_period[-1].select(np.argsort(by_period[-1].time, kind="stable"))
    columns = {
        "simulation": events.simulation,
        "longitude": np.rint(events.longitude * _PARTS_OF_A_DEGREE),
        "latitude": np.rint(events.latitude * _PARTS_OF_A_DEGREE),
        "magnitude": np.floor((events.magnitude + 1e-6) * _PARTS_OF_A_MAGNITUDE),
    }
    return {
        "count": events.count,
        "ends": [len(period.simulation) for period in by_period],
        "parts": [_PARTS_OF_A_DEGREE, _PARTS_OF_A_MAGNITUDE],
        "columns": {name: atlas.packed(values.astype(np.int64)) for name, values in columns.items()},
    }
