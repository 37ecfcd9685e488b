"""Where the page of the current forecast gets its figures: from a fresh outlook, or from a sealed round."""

from dataclasses import replace
from datetime import datetime, timedelta

from testcenter.core.schedule import Period, Trigger
from testcenter.core.times import from_numpy
from testcenter.outlook import choosing
from testcenter.outlook.renewal import is_live
from testcenter.outlook.situation import SOON_AFTER, Situation
from testcenter.outlook.survey import Survey
from testcenter.results.outlook import Answerer, days_of
from testcenter.scoring.chances import Prospect
from testcenter.site.results import Results, SealedRound

_FIRST_VERSIONS = 5
_SAME_SHOCK = timedelta(minutes=1)


def can_be_renewed(results: Results) -> bool:
    """Whether the page should show a fresh outlook, and not the sealed round.

    It should not if the baseline is the only entrant that the center can run while others upload their
    forecasts: their sealed forecasts are then the better answer.
    """
    campaign = results.campaign
    able = {entrant.name for entrant in choosing.able_entrants(campaign.entrants)}
    rivals = {entrant.name for entrant in campaign.gridded if not entrant.withdrawn_at}
    rivals.discard(results.experiment.baseline)
    since, through = campaign.catalog.since, campaign.catalog.through
    has_past = since is not None and through is not None and since < min(through, results.now)
    return is_live(campaign.experiment, results.now) and has_past and bool(able & rivals if rivals else able)


def latest_situation(results: Results, time: datetime | None = None) -> Situation:
    """The situation by the latest catalogs, at `time` or else at the whole second where the main one ends."""
    campaign = results.campaign
    if time is None:
        time = min(campaign.catalog.through or results.now, results.now).replace(microsecond=0)
        if len(late := results.events.between(time, time + timedelta(seconds=1))):
            time = from_numpy(late.time[-1]).replace(microsecond=0) + timedelta(seconds=1)
    versions = {name: listed[-1] for name, listed in campaign.versions.items()}
    return Situation(campaign, time, versions, results.events)


def first_situation(results: Results, shock: Trigger) -> Situation | None:
    """The situation at the first catalog version that had the shock, if one came within a day."""
    versions = results.campaign.versions[results.experiment.catalog]
    times = [v.through for v in versions if v.through and shock.time <= v.through <= shock.time + SOON_AFTER]
    for through in times[:_FIRST_VERSIONS]:
        time = max(through, shock.time + timedelta(seconds=1)).replace(microsecond=0)
        situation = Situation.at(results.campaign, time)
        if any(abs(sequence.shock.time - shock.time) < _SAME_SHOCK for sequence in situation.sequences):
            return situation
    return None


def sealed_survey(results: Results, sealed: SealedRound) -> Survey:
    """The round's sealed forecasts. While it runs, none knows of a shock that came after its cut-off."""
    round_ = sealed.round_
    is_running = results.experiment.mode == "prospective" and round_.cutoff < results.now < round_.end
    situation = latest_situation(results, results.now if is_running else round_.cutoff)
    period = Period(seconds=round((round_.end - round_.start).total_seconds()))
    clustering = situation.clustering([days_of(period)])
    prospects = {
        name: Prospect.of([replace(sealed.forecasts[name], rates=rates)], results.experiment, clustering)
        for name, rates in sealed.rates.items()
    }
    is_blind = any(sequence.shock.time >= round_.cutoff for sequence in situation.sequences)
    answerer = best_placed(results, "grid", list(prospects))
    if situation.sequences and not is_blind:
        record = choosing.record_before(results.campaign.issued, results.rows, round_.cutoff)
        weights, rounds = choosing.weights_in_sequences(
            record, list(prospects), results.campaign.issued, results.experiment.baseline
        )
        if rounds:
            answerer = Answerer(
                {next(iter(weights)): 1.0}, "as the best in the rounds that began in a sequence"
            )
    return Survey(situation, round_.start, [period], prospects, answerer, list(prospects) if is_blind else ())


def best_placed(results: Results, question: str, names: list[str]) -> Answerer:
    return choosing.first_of(results.board.questions[question].placed, names, results.experiment.baseline)
