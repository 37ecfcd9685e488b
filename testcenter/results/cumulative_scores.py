"""An entrant's scores over all its rounds together."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.packing import derive_seed
from testcenter.core.schedule import Round, back_to_back
from testcenter.results.round_scores import gridded, round_case, round_seed, usual_kind
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import Observation
from testcenter.scoring.diagnostics import GridDiagnostics
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.joint_tests import JointTests
from testcenter.scoring.result import Result, undefined
from testcenter.scoring.suite import CALIBRATION, Drawn, calibration_tests, chosen_tests
from testcenter.store.scores import Scored


def score_overall(
    campaign: Campaign,
    entrant: str,
    observed: Mapping[Round, Observation],
    by_round: Mapping[datetime | None, Sequence[Result]],
    drawn: Mapping[datetime | None, Drawn],
    basis: str,
) -> Scored:
    """Tests an entrant's good forecasts together. Triggered rounds and rounds that overlap are left out.

    `by_round` has each round's results. `drawn` has the simulations of some rounds, which need not be made
    again.
    """
    experiment = campaign.experiment
    scoring = experiment.scoring
    kind = usual_kind(campaign, entrant)
    rounds = back_to_back(r for r in observed if not r.trigger and campaign.good_hash(entrant, r))
    if kind == "zones" or not rounds:
        tests = chosen_tests(scoring, simulated=kind == "catalogs") if kind != "zones" else []
        results = [undefined(test, "No round has a good forecast.") for test in tests]
        return Scored(entrant, None, campaign.catalog.version, basis, 0, Evidence(), results)

    def loaded(wanted: list[Round]) -> Iterator[tuple[Round, Forecast, dict[str, Rates]]]:
        for round_, forecasts in campaign.forecasts(wanted, lambda _: (entrant, experiment.baseline)):
            yield round_, forecasts[entrant], gridded(experiment, forecasts)

    def cells(round_: Round, rates: Mapping[str, Rates]) -> tuple[Ints, Floats, Floats, Floats | None]:
        exposure = experiment.grid.area_km2 * (round_.end - round_.start).total_seconds()
        baseline = rates[experiment.baseline].by_cell if experiment.baseline in rates else None
        return observed[round_].events.cells, rates[entrant].by_cell, exposure, baseline

    diagnostics = GridDiagnostics()
    joint = JointTests(scoring)
    for round_, _, rates in loaded([round_ for round_ in rounds if len(observed[round_].events)]):
        diagnostics.note(*cells(round_, rates))
    expected, events = np.zeros((2, len(experiment.target.magnitudes)))
    for round_, forecast, rates in loaded(rounds):
        expected += rates[entrant].by_magnitude
        events += np.bincount(observed[round_].events.bins, minlength=len(events))
        diagnostics.add(*cells(round_, rates))
        case = round_case(experiment, entrant, forecast, rates, observed[round_])
        joint.add(case, round_seed(round_.start), drawn.get(round_.start))

    results = joint.results()
    if CALIBRATION in scoring.tests:
        seed = derive_seed("all rounds")
        results += calibration_tests([by_round[r.start] for r in rounds], alpha=scoring.alpha, seed=seed)
    magnitudes = {"expected": expected.tolist(), "observed": events.tolist()}
    evidence = Evidence(**diagnostics.summary(scoring.alpha), magnitudes=magnitudes)
    return Scored(entrant, None, campaign.catalog.version, basis, joint.events, evidence, results)
