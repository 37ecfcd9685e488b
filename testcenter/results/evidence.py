"""The few numbers of a round that rankings are made of."""

from collections.abc import Mapping, Sequence

import numpy as np

from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.rounds.observations import Observation
from testcenter.scoring import proper_scores
from testcenter.scoring.alarms import raised_alarms
from testcenter.scoring.evidence import GridEvidence, ZoneEvidence
from testcenter.scoring.zones import zone_probabilities


def grid_evidence(
    rates: Mapping[str, Rates], observation: Observation, rivals: Mapping[str, Sequence[str]]
) -> dict[str, GridEvidence]:
    """One round's evidence for each entrant that is a key of `rivals` and has `rates`.

    Each keeps its moments against those of its rivals that have rates too.
    """
    events = observation.events
    busiest = observation.busiest
    blocks = observation.blocks
    logs = {name: proper_scores.floored_logs(forecast.by_cell) for name, forecast in rates.items()}
    evidence = {}
    for name in (name for name in rivals if name in rates):
        forecast = rates[name]
        by_cell = forecast.by_cell
        in_cell = by_cell[events.cells]
        with np.errstate(divide="ignore"):
            shares = forecast.at(events.cells, events.bins) / np.where(in_cell > 0, in_cell, 1.0)
            magnitude = -float(np.log(shares).sum())
            by_block = forecast.total / blocks - np.bincount(observation.block, np.log(in_cell), blocks)
        evidence[name] = GridEvidence(
            events=len(events),
            expected=forecast.total,
            poisson=proper_scores.poisson_score(events.cells, by_cell),
            magnitude=magnitude,
            binary=proper_scores.binary_score(events.cells, by_cell),
            active=len(np.unique(events.cells)),
            block_events=np.bincount(observation.block, minlength=blocks).tolist() if blocks > 1 else (),
            block_poisson=by_block.tolist() if blocks > 1 else (),
            past_windows=observation.past_windows,
            past_events=np.bincount(busiest.window).tolist(),
            past_logs=np.bincount(busiest.window, logs[name][busiest.events.cells]).round(4).tolist(),
            moments={
                rival: proper_scores.log_ratio_moments(
                    logs[name] - logs[rival], by_cell, rates[rival].by_cell
                )
                for rival in rivals[name]
                if rival in rates
            },
            times=observation.times,
        )
    return evidence


def zone_evidence(
    forecast: Forecast | None, observation: Observation, experiment: Experiment
) -> ZoneEvidence:
    """A forecast with no alarms of its own has them where its chance is well above the usual."""
    reference = observation.zone_reference
    probability = reference if forecast is None else zone_probabilities(forecast, experiment)
    stated_alarms = forecast.zones.alarm if forecast is not None and forecast.zones is not None else None
    return ZoneEvidence(
        events=observation.zone_events,
        probability=probability.tolist(),
        alarm=(raised_alarms(probability, reference) if stated_alarms is None else stated_alarms).tolist(),
        outcome=observation.zone_outcome.tolist(),
        reference=reference.tolist(),
        alarm_by="multiple" if stated_alarms is None else "model",
        times=observation.zone_times,
    )
