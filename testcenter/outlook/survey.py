"""The forecasts of a whole region from one moment, from which the chance of any place in it follows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from testcenter.core.errors import CenterError, InputError, counted
from testcenter.core.experiment import Entrant
from testcenter.core.forecast import Forecast
from testcenter.core.schedule import Period
from testcenter.outlook import choosing
from testcenter.outlook.plans import Plans
from testcenter.outlook.situation import Situation
from testcenter.outlook.trials import Allowance, Trials
from testcenter.results.outlook import Answerer, OutlookRow, days_of
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.scoring.chances import Place, Prospect
from testcenter.scoring.counts import Distribution, Mixture
from testcenter.store.scores import Scored

# Times the usual chance.
_UNMOVED, _MOVED = 2.0, 10.0


@dataclass(frozen=True)
class Survey:
    """`chosen` answers unless the reader asks for another of the `prospects`.

    While a sequence is in progress, `steady` names the entrants that do not respond to a shock.
    `failures` has a sentence for each entrant that was asked and did not answer.
    """

    situation: Situation
    start: datetime
    periods: Sequence[Period]
    prospects: Mapping[str, Prospect]
    chosen: Answerer
    steady: Sequence[str] = ()
    failures: Mapping[str, str] = field(default_factory=dict)

    def counts(self, answerer: Answerer, place: Place, magnitude: float) -> list[Distribution]:
        """For each period. Each member of a blend is right with the chance of its weight."""
        by_member = [self.prospects[name].counts(place, magnitude) for name in answerer.weights]
        return [Mixture(parts, list(answerer.weights.values())) for parts in zip(*by_member, strict=True)]

    def rows(self, answerer: Answerer, place: Place, magnitudes: Sequence[float]) -> list[OutlookRow]:
        """For each period, and in it for each magnitude."""
        counts = {magnitude: self.counts(answerer, place, magnitude) for magnitude in magnitudes}
        return [
            OutlookRow(
                period=period,
                start=self.start,
                min_magnitude=magnitude,
                count=counts[magnitude][number],
                usual_probability=self.situation.usual.chance(place, magnitude, days_of(period)),
            )
            for number, period in enumerate(self.periods)
            for magnitude in magnitudes
        ]

    def is_steady(self, answerer: Answerer) -> bool:
        return all(name in self.steady for name in answerer.weights)

    def is_blind(self, answerer: Answerer, place: Place) -> bool:
        """Whether a sequence is in progress at the place, and no member of `answerer` responds to shocks."""
        return self.is_steady(answerer) and bool(self.situation.sequences_near(place))


def take_survey(
    situation: Situation,
    scored: Sequence[Scored],
    periods: Sequence[Period],
    allowance: Allowance,
    *,
    named: str | None = None,
    others: int = 0,
    plans: Plans | None = None,
) -> Survey:
    """Asks the `named` entrant, or else those that the center chooses, and up to `others` more."""
    campaign = situation.campaign
    days = [days_of(period) for period in periods]
    candidates = (
        [choosing.named_entrant(campaign.experiment.name, campaign.entrants, named)]
        if named
        else choosing.able_entrants(campaign.entrants)
    )
    if not candidates:
        raise InputError("an outlook needs a model on the grid that the center runs, and there is none.")
    record = choosing.record_before(campaign.issued, scored, situation.time)
    with scratch_folder() as work:
        running = Trials(situation, plans or Plans(), allowance, Workspace.for_trial(work, campaign.database))
        forecasts: dict[str, list[Forecast]] = {}
        while True:  # until all who should answer have done so, or none is left
            left = [entrant for entrant in candidates if entrant.name not in running.failures]
            if not left:
                raise CenterError(" ".join(running.failures.values()))
            chosen = Answerer({named: 1.0}) if named else _choose(running, record, left)
            wanted = [entrant for entrant in left if entrant.name in chosen.weights]
            wanted += _best_others(campaign, record, [e for e in left if e not in wanted], others)
            forecasts |= running.forecasts([e for e in wanted if e.name not in forecasts], days)
            if chosen.weights.keys() <= forecasts.keys():
                break
        answering = [entrant for entrant in candidates if entrant.name in forecasts]
        responders = running.responders(answering) if situation.sequences else answering
    steady = [entrant.name for entrant in answering if entrant not in responders]
    clustering = situation.clustering(days)
    prospects = {
        name: Prospect.of(
            forecasts[name],
            situation.experiment,
            clustering.for_steady_rates() if name in steady else clustering,
        )
        for name in (entrant.name for entrant in answering)
    }
    chosen = _without_the_unmoved(chosen, prospects, situation, days[0])
    return Survey(situation, situation.time, periods, prospects, chosen, steady, running.failures)


def _without_the_unmoved(
    blend: Answerer, prospects: Mapping[str, Prospect], situation: Situation, days: float
) -> Answerer:
    """Leaves out the members that give about the usual chance in the most active sequence, if others do not.

    A model that follows aftershocks, but not magnitudes, has nothing to go by in the first minutes.
    """
    if len(blend.weights) == 1 or not situation.sequences:
        return blend
    experiment = situation.experiment
    place = Place.around(situation.sequences[0].circle, experiment.grid)
    magnitude = experiment.target.min_magnitude
    if (usual := situation.usual.chance(place, magnitude, days)) is None:
        return blend
    ratios = {name: prospects[name].counts(place, magnitude)[0].probability / usual for name in blend.weights}
    if max(ratios.values()) < _MOVED:
        return blend
    kept = {name: weight for name, weight in blend.weights.items() if ratios[name] > _UNMOVED}
    return replace(blend, weights={name: weight / sum(kept.values()) for name, weight in kept.items()})


def _best_others(
    campaign: Campaign, record: Sequence[Scored], entrants: list[Entrant], most: int
) -> list[Entrant]:
    order = choosing.placed(campaign, record) if 0 < most < len(entrants) else []
    places = {name: number for number, name in enumerate(order)}
    return sorted(entrants, key=lambda entrant: places.get(entrant.name, len(places)))[:most]


def _choose(running: Trials, record: Sequence[Scored], entrants: Sequence[Entrant]) -> Answerer:
    """In a sequence, a blend of those that respond to shocks. In quiet times, the best placed."""
    situation = running.situation
    names = [entrant.name for entrant in entrants]
    campaign = situation.campaign
    baseline = campaign.experiment.baseline
    order = [] if situation.sequences else choosing.placed(campaign, record)
    has_no_leader = len(names) > 1 and set(order).isdisjoint(names)
    if situation.sequences or has_no_leader:
        responders = [entrant.name for entrant in running.responders(entrants)]
        if responders:
            weights, rounds = choosing.weights_in_sequences(record, responders, campaign.issued, baseline)
            if not situation.sequences:
                return Answerer(weights, "for responding to shocks, since no entrant has a place yet")
            if rounds and len(responders) > 1:
                return Answerer(
                    weights, f"by the record of {counted(rounds, 'round')} that began in a sequence"
                )
            return Answerer(weights, "for responding to shocks")
    return choosing.first_of(order or choosing.placed(campaign, record), names, baseline)
