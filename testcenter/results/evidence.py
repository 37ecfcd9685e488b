"""The few numbers of a round that rankings are made of."""

from collections.abc import Mapping

import numpy as np

from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.rounds.observations import Observation
from testcenter.scoring.case import Events
from testcenter.scoring.evidence import GridEvidence, ZoneEvidence
from testcenter.scoring.proper_scores import brier_gain_bounds, brier_score, occupancy, poisson_score
from testcenter.scoring.zones import zone_probabilities


def grid_evidence(
    rates: Rates, events: Events, rivals: Mapping[str, Rates], most_occupied: int
) -> GridEvidence:
    """`bounds` holds what could have been gained on each of `rivals`, for the anytime-valid comparison."""
    chances = occupancy(rates.by_cell)
    in_cell = rates.by_cell[events.cells]
    with np.errstate(divide="ignore"):
        shares = rates.at(events.cells, events.bins) / np.where(in_cell > 0, in_cell, 1.0)
        magnitude = -float(np.log(shares).sum())
    bounds = {
        name: brier_gain_bounds(chances, occupancy(rival.by_cell), most_occupied)
        for name, rival in rivals.items()
    }
    poisson, brier = poisson_score(events.cells, rates.by_cell), brier_score(events.cells, chances)
    return GridEvidence(len(events), rates.total, poisson, magnitude, brier, bounds)


def zone_evidence(
    forecast: Forecast | None, observation: Observation, experiment: Experiment
) -> ZoneEvidence:
    """With no alarms of its own, a forecast raises one where it exceeds the zone's usual share."""
    reference = observation.zone_reference
    probability = reference if forecast is None else zone_probabilities(forecast, experiment)
    own = forecast.zones.alarm if forecast is not None and forecast.zones is not None else None
    alarm = probability > reference if own is None else own
    by_zone = (values.tolist() for values in (probability, alarm, observation.zone_outcome, reference))
    return ZoneEvidence(observation.zone_events, *by_zone)
