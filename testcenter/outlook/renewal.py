"""How soon an outlook must be renewed: often after a shock, and then daily."""

from datetime import datetime, timedelta

from testcenter.core.experiment import Experiment
from testcenter.core.times import from_numpy
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.triggers import in_region
from testcenter.store import history

_SOONEST = timedelta(minutes=10)
DAILY = timedelta(days=1)
_ABOVE_THE_TARGET = 1.0


def is_live(experiment: Experiment, now: datetime) -> bool:
    """Whether the site gives an outlook for the experiment, from the latest catalog."""
    schedule = experiment.schedule
    last = schedule.closed or schedule.end
    is_forecast = experiment.question == Experiment.question
    return is_forecast and experiment.mode == "prospective" and (last is None or now < last)


def renewal_after(campaign: Campaign, time: datetime) -> datetime:
    """When to renew an outlook from `time`: after half the last shock's age, within 10 minutes to a day."""
    experiment = campaign.experiment
    with campaign.database.reading() as session:
        shocks = history.strong_events(session, campaign.catalog, least_shock(experiment))
    shocks = in_region(experiment, shocks.before(time))
    age = time - from_numpy(shocks.time[-1]) if len(shocks) else timedelta.max
    return (time + min(max(age / 2, _SOONEST), DAILY)).replace(microsecond=0)


def least_shock(experiment: Experiment) -> float:
    """One magnitude above the target, or what starts a round if that is less."""
    least = experiment.target.min_magnitude + _ABOVE_THE_TARGET
    triggering = experiment.schedule.triggering
    return min(least, triggering.magnitude) if triggering else least
