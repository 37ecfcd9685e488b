"""One round's scores, as a pure function of all that they depend on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.model import Kind
from testcenter.core.packing import derive_seed
from testcenter.core.schedule import Round
from testcenter.core.times import iso
from testcenter.results.evidence import grid_evidence, zone_evidence
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import Observation
from testcenter.scoring.case import Case
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.result import undefined
from testcenter.scoring.suite import Drawn, chosen_tests, draw, run_tests
from testcenter.seals.seal import Status
from testcenter.store.scores import Scored


@dataclass(frozen=True)
class ScoredEntrant:
    """An entrant to be scored. `rivals` are those that it keeps its moments against.

    A good forecast is tested as what it holds. `kind` only says which tests to list for a failed one.
    """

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


def usual_kind(campaign: Campaign, entrant: str) -> Kind:
    """What the entrant's first good forecast holds. A manifest may say "grid" of a model that simulates."""
    declared = next(other.model.manifest.kind for other in campaign.entrants if other.name == entrant)
    hashes = (campaign.good_hash(entrant, round_) for round_ in campaign.issued)
    if declared != "grid":
        return declared
    content = campaign.stored(next(filter(None, hashes), None))
    if not content:
        return declared
    return "grid" if Forecast.from_bytes(content).simulations is None else "catalogs"


def score_round(experiment: Experiment, scoring_input: ScoringInput) -> list[tuple[Scored, Drawn]]:
    """Each entrant's scores, with the simulations of its tests."""
    start = scoring_input.round.start
    forecasts = scoring_input.forecasts
    observation = scoring_input.observation
    rates = gridded(experiment, forecasts)
    evidence = round_evidence(experiment, scoring_input, rates)
    rows = []
    for entrant in scoring_input.entrants:
        name, kind = entrant.name, entrant.kind
        results = []
        drawn: Drawn = {}
        if name not in forecasts and kind != "zones":
            why = "The forecast was late." if entrant.status == "late" else "The model failed in this round."
            tests = chosen_tests(experiment.scoring, simulated=kind == "catalogs")
            results = [undefined(test, why) for test in tests]
        elif name in rates:
            case = round_case(experiment, name, forecasts[name], rates, observation)
            seed = round_seed(start)
            drawn = draw(case, experiment.scoring, seed)
            results = run_tests(case, experiment.scoring, seed, drawn)
        events = len(observation.events)
        row = Scored(
            name, start, scoring_input.catalog_version, entrant.basis, events, evidence[name], results
        )
        rows.append((row, drawn))
    return rows


def gridded(experiment: Experiment, forecasts: Mapping[str, Forecast]) -> dict[str, Rates]:
    """The rates of those forecasts that have any."""
    grid, magnitudes = experiment.grid, experiment.target.magnitudes
    by_name = {name: forecast.gridded(grid, magnitudes) for name, forecast in forecasts.items()}
    return {name: rates for name, rates in by_name.items() if rates is not None}


def round_evidence(
    experiment: Experiment, scoring_input: ScoringInput, rates: Mapping[str, Rates]
) -> dict[str, Evidence]:
    """By entrant. A failed or late forecast ranks as the baseline's would."""
    forecasts, observation = scoring_input.forecasts, scoring_input.observation
    rivals = {entrant.name: entrant.rivals for entrant in scoring_input.entrants if entrant.kind != "zones"}
    names = set(rivals).union(*rivals.values())
    counted = {
        name: scored for name in names if (scored := rates.get(name) or rates.get(experiment.baseline))
    }
    on_grid = grid_evidence(counted, observation, rivals)
    evidence = {}
    for entrant in scoring_input.entrants:
        forecast = forecasts.get(entrant.name) or forecasts.get(experiment.baseline)
        zones = zone_evidence(forecast, observation, experiment) if experiment.zones else None
        evidence[entrant.name] = Evidence(entrant.status != "sealed", on_grid.get(entrant.name), zones)
    return evidence


def round_case(
    experiment: Experiment,
    name: str,
    forecast: Forecast,
    rates: Mapping[str, Rates],
    observation: Observation,
) -> Case:
    return Case.of(
        observation.events,
        rates[name],
        experiment.grid,
        experiment.target.magnitudes,
        simulations=forecast.simulations,
        baseline=rates.get(experiment.baseline) if name != experiment.baseline else None,
        variance=observation.variance_for(rates[name].total),
        mean_is_stated=forecast.rates is not None,
    )


def round_seed(start: datetime, seed: int = 1) -> int:
    """The seed of a round's tests. It ignores the entrant's name, so equal forecasts get equal quantiles."""
    return derive_seed(str(seed), iso(start))
