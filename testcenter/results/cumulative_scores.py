"""An entrant's scores over all its rounds together."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.forecast import MAX_EXPECTED_EVENTS, Forecast, Rates
from testcenter.core.packing import derive_seed
from testcenter.core.schedule import Round
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import Observation
from testcenter.scoring.case import Case, Events, Paired, Simulated
from testcenter.scoring.diagnostics import GridDiagnostics
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.result import Result, undefined
from testcenter.scoring.suite import CALIBRATION, applicable, calibration_tests, run_tests
from testcenter.store.scores import Scored


def score_overall(
    campaign: Campaign,
    entrant: str,
    observed: Mapping[Round, Observation],
    by_round: Sequence[Sequence[Result]],
    basis: str,
) -> list[Scored]:
    """Tests the sum of its good forecasts on the events of their rounds. Comparisons stay round by round."""
    experiment, scoring = campaign.experiment, campaign.experiment.scoring
    grid, magnitudes = experiment.grid, experiment.target.magnitudes
    kind = next(other.model.manifest.kind for other in campaign.entrants if other.name == entrant)
    rounds = [round_ for round_ in observed if campaign.good_hash(entrant, round_)]
    if kind == "zones" or not rounds:
        tests = applicable(scoring.tests, simulated=kind == "catalogs") if kind != "zones" else []
        results = [undefined(test, "No round has a good forecast.") for test in tests]
        return [Scored(entrant, None, campaign.catalog.version, basis, 0, Evidence(), results)]

    def each_round() -> Iterator[tuple[Events, Forecast, Rates, Rates | None, tuple]]:
        for round_, forecasts in campaign.forecasts(rounds, lambda _: (entrant, experiment.baseline)):
            rates = {name: forecast.gridded(grid, magnitudes) for name, forecast in forecasts.items()}
            own, baseline = rates[entrant], rates.get(experiment.baseline)
            assert own is not None
            events, exposure = (
                observed[round_].events,
                grid.area_km2 * (round_.end - round_.start).total_seconds(),
            )
            cells = (events.cells, own.by_cell, exposure, baseline.by_cell if baseline else None)
            yield events, forecasts[entrant], own, baseline, cells

    diagnostics, total, pairs, simulated = GridDiagnostics(), _Sum(), [], []
    for events, forecast, own, baseline, cells in each_round():
        diagnostics.note(*cells)
        total.add(own)
        if baseline is not None and entrant != experiment.baseline:
            pairs.append(Paired.of(events, own, baseline))
        if forecast.simulations is not None:
            simulated.append(Simulated.of(forecast.simulations, grid, magnitudes).first(scoring.simulations))
    for *_, cells in each_round():
        diagnostics.add(*cells)

    events = Events.join([observed[round_].events for round_ in rounds])
    variances = [observed[round_].variance for round_ in rounds]
    joined = Simulated.join(simulated) if len(simulated) == len(rounds) else None
    case = Case(
        events,
        joined.mean_rates(len(grid), len(magnitudes)) if joined else total.rates(),
        grid.area_km2,
        magnitudes,
        joined,
        Paired.join(pairs) if pairs else None,
        None if None in variances else sum(filter(None, variances)),
    )
    seed = derive_seed(experiment.name, entrant, "all rounds")
    results = run_tests(case, scoring, seed)
    if CALIBRATION in scoring.tests:
        results += calibration_tests(by_round, alpha=scoring.alpha, seed=seed)
    evidence = Evidence(**diagnostics.summary(scoring.alpha))
    return [Scored(entrant, None, campaign.catalog.version, basis, len(events), evidence, results)]


class _Sum:
    """A sum of rates, which stays two vectors for as long as all have the same magnitude shares."""

    def __init__(self) -> None:
        self._values: Floats | None = None
        self._shares: Floats | None = None

    def add(self, rates: Rates) -> None:
        shares = rates.magnitude_shares
        if self._values is None:
            self._values, self._shares = rates.values.copy(), shares
        elif self._shares is not None and shares is not None and np.allclose(shares, self._shares, 1e-12, 0):
            self._values += rates.values
        else:
            if self._shares is not None:
                self._values, self._shares = np.outer(self._values, self._shares), None
            self._values += rates.table()

    def rates(self) -> Rates:
        assert self._values is not None
        return Rates(np.minimum(self._values, MAX_EXPECTED_EVENTS), self._shares)
