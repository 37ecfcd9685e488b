"""From the network's chance to the forecast and its alarm."""

from typing import Any

from testcenter.core.arrays import Mask

# With fewer rounds of either kind, any link to D would be an accident.
FEWEST_ROUNDS = 5


def past_share(active: Mask) -> float:
    """The share of active rounds, with half a round added to each side so that it is never 0 or 1."""
    return float((active.sum() + 0.5) / (len(active) + 1))


def decide(chance: Any, share: float, trust: float, alarm_threshold: float) -> tuple[Any, Any]:
    """The probability is drawn towards the zone's share, and a network with no trust raises no alarm."""
    return trust * chance + (1 - trust) * share, (chance > alarm_threshold) & (trust > 0)
