"""A short catalog that begins with a large shock is one sequence, and has hardly seen the background.

A smoothed map would take the aftershocks for background, and carry their rate on for ever.
"""

import math

import numpy as np

from etas_model.events import Events

YEAR_DAYS = 365.25
_LEAST_EXCESS = 2.0
_EARLY_SHARE = 0.3


def opening_shock(events: Events, since: float) -> int | None:
    """That shock, or None. `since` is the first day to fit."""
    if not len(events) or since < -YEAR_DAYS:
        return None
    shock = int(events.excess.argmax())
    day = events.days[shock]
    # Of n events with b = 1, the largest is about log10(n) above the least by chance alone.
    is_large = events.excess[shock] >= max(_LEAST_EXCESS, math.log10(len(events)))
    is_early = day <= since * (1 - _EARLY_SHARE)
    # A swarm keeps its rate. In the first day a catalog misses too many aftershocks to show their decay.
    decays = day > -1 or np.median(events.days[shock:]) <= day * (1 - _EARLY_SHARE)
    return shock if is_large and is_early and decays else None
