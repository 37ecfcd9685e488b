"""Forecasts, earthquakes, test results and figures, as objects for one's own analysis."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.center.base import Base
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import check_entrant
from testcenter.core.schedule import Round, back_to_back
from testcenter.core.times import When, from_numpy, maybe_utc, short, utc
from testcenter.results import pycsep_objects
from testcenter.results.comparison import Comparison, counted_entrant, events_in
from testcenter.results.round_scores import gridded, round_case, round_seed
from testcenter.results.sealed_forecasts import SealedForecast
from testcenter.results.series import GridSeries
from testcenter.results.stored_scores import load_scored
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import observe_stored
from testcenter.scoring.joint_tests import JointTests
from testcenter.scoring.suite import check_names
from testcenter.seismology import target_events
from testcenter.store import catalogs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Forecasts(Base):
    def forecast(self, experiment: str, entrant: str, date: When) -> SealedForecast:
        """For the round that holds `date`. It has `rates`, `zones`, `to_frame()` and `to_pycsep()`."""
        return SealedForecast.load(self._public(experiment), entrant, utc(date))

    def observed(self, experiment: str, date: When | None = None) -> Any:
        """The target earthquakes of the round that holds `date`, or of all rounds, as a `CSEPCatalog`."""
        campaign = self._public(experiment)
        rounds = campaign.finished if date is None else [_round_at(campaign, date)]
        with self._database.reading() as session:
            catalog = catalogs.load(session, campaign.catalog)
        end = max((round_.end for round_ in rounds), default=campaign.first_round)
        events: Catalog = target_events(
            catalog.before(end), campaign.experiment.grid, campaign.experiment.target
        )
        first = events.count_before(rounds[0].start if rounds else end)
        return pycsep_objects.observed_catalog(events[first:], campaign.experiment)

    def test_result(self, experiment: str, entrant: str, test: str, date: When | None = None) -> Any:
        """One test of the round that holds `date`, or of all rounds together, as an `EvaluationResult`."""
        campaign = self._public(experiment)
        settings = campaign.experiment
        check_names([test])
        _check_gridded(campaign, entrant)
        rounds = campaign.scheduled if date is None else [_round_at(campaign, date)]
        rounds = back_to_back(r for r in rounds if campaign.good_hash(entrant, r) and r in campaign.finished)
        if not rounds:
            raise InputError(f"{quote(entrant)} has no good forecast there that the catalog covers.")
        observed = observe_stored(campaign, rounds)
        joint = JointTests(replace(settings.scoring, tests=(test,)))
        for round_, forecasts in campaign.forecasts(rounds, lambda _: (entrant, settings.baseline)):
            case = round_case(
                settings, entrant, forecasts[entrant], gridded(settings, forecasts), observed[round_]
            )
            joint.add(case, round_seed(round_.start))
        if not (results := joint.results()):
            raise InputError(f"the {test} test does not apply to {quote(entrant)}'s kind of forecast.")
        return pycsep_objects.evaluation_result(results[0], joint.distribution(test), settings, entrant)

    def event_gains(self, experiment: str, entrant: str, against: str | None = None) -> "pd.DataFrame":
        """A row for each earthquake, with its `gain` in nats over another entrant, by default the baseline.

        The mean of the gains is the pair's gain on the leaderboard. Where rounds overlap, an earthquake has
        a row in each.
        """
        import pandas as pd

        campaign, rows = load_scored(self._database, experiment)
        names = (entrant, campaign.experiment.baseline if against is None else against)
        for name in names:
            _check_gridded(campaign, name)
        comparison = Comparison(GridSeries.ranked(campaign, rows, "grid"), *names)
        observed = observe_stored(campaign, comparison.rounds)
        busy = [round_ for round_ in comparison.rounds if len(observed[round_].events)]
        at_events: dict[str, list[float]] = {name: [] for name in names}
        for round_, forecasts in campaign.forecasts(busy, lambda _: (*names, campaign.experiment.baseline)):
            rates = gridded(campaign.experiment, forecasts)
            for name in at_events:
                counted = rates[counted_entrant(campaign, name, round_)]
                at_events[name] += counted.by_cell[observed[round_].events.cells].tolist()
        events = events_in(comparison.rounds, observed)
        times = {key: list(map(from_numpy, events[key])) for key in ("time", "round_start")}
        gains = comparison.by_event(*(np.array(at_events[name]) for name in names))
        return pd.DataFrame({**events, **times, **gains})

    def plot(
        self,
        experiment: str,
        figure: str,
        *,
        entrant: str | None = None,
        against: str | None = None,
        date: When | None = None,
    ) -> "Figure":
        """One of the site's figures, by the name of its file, as a Matplotlib figure."""
        from testcenter.site.plotting import plot

        return plot(self._database, experiment, figure, entrant, against, maybe_utc(date), self._clock())

    def _public(self, experiment: str) -> Campaign:
        return Campaign.load(self._database, experiment).public(self._clock())


def _round_at(campaign: Campaign, date: When) -> Round:
    when = utc(date)
    if holding := [round_ for round_ in campaign.issued if round_.start <= when < round_.end]:
        return holding[-1]
    raise InputError(f"no round of {quote(campaign.experiment.name)} holds {short(when)}.")


def _check_gridded(campaign: Campaign, name: str) -> None:
    if check_entrant(campaign.experiment.name, campaign.entrants, name) not in campaign.gridded:
        raise InputError(f"{quote(name)} forecasts zones only, so it has no rates.")
