"""One round's scores, as a pure function of all that they depend on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.model import Kind
from testcenter.core.packing import derive_seed
from testcenter.core.schedule import Round
from testcenter.core.seal import Status
from testcenter.core.times import iso
from testcenter.results.evidence import grid_evidence, zone_evidence
from testcenter.rounds.observations import Observation
from testcenter.scoring.case import Case
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.result import undefined
from testcenter.scoring.suite import applicable, run_tests
from testcenter.store.scores import Scored


@dataclass(frozen=True)
class ScoredEntrant:
    """An entrant to be scored. `rivals` are those that it keeps bounds against."""

    name: str
    kind: Kind
    status: Status
    basis: str
    rivals: Sequence[str]


@dataclass(frozen=True)
class ScoringInput:
    round: Round
    catalog_version: int
    entrants: Sequence[ScoredEntrant]
    forecasts: Mapping[str, Forecast]
    observation: Observation


def score_round(experiment: Experiment, scoring_input: ScoringInput) -> list[Scored]:
    start, forecasts = scoring_input.round.start, scoring_input.forecasts
    observation = scoring_input.observation
    events = observation.events
    grid, magnitudes, baseline = experiment.grid, experiment.target.magnitudes, experiment.baseline

    def counted(name: str) -> Forecast | None:
        """A failed or late forecast ranks as the baseline's would."""
        return forecasts.get(name) or forecasts.get(baseline)

    @cache
    def rates(name: str) -> Rates | None:
        forecast = counted(name)
        return forecast.gridded(grid, magnitudes) if forecast else None

    rows = []
    for entrant in scoring_input.entrants:
        name, kind = entrant.name, entrant.kind
        own = rates(name) if kind != "zones" else None
        rivals = {rival: rival_rates for rival in entrant.rivals if (rival_rates := rates(rival))}
        evidence = Evidence(
            failed=entrant.status != "sealed",
            grid=grid_evidence(own, events, rivals, observation.most_occupied) if own else None,
            zones=zone_evidence(counted(name), observation, experiment) if experiment.zones else None,
        )
        results = []
        if name not in forecasts and kind != "zones":
            why = "The forecast was late." if entrant.status == "late" else "The model failed in this round."
            results = [
                undefined(t, why) for t in applicable(experiment.scoring.tests, simulated=kind == "catalogs")
            ]
        elif own is not None:
            case = Case.of(
                events,
                own,
                grid,
                magnitudes,
                simulations=forecasts[name].simulations,
                baseline=rates(baseline) if name != baseline else None,
                variance=observation.variance,
            )
            results = run_tests(case, experiment.scoring, derive_seed(experiment.name, name, iso(start)))
        rows.append(
            Scored(name, start, scoring_input.catalog_version, entrant.basis, len(events), evidence, results)
        )
    return rows
