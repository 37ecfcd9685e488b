"""Yes-or-no predictions as bets against a reference: the test of skill, its power, and the gambling score.

A gambler believes that the odds of each success are g times the reference's chance p gives. A success
multiplies their wealth by g / (1 + (g - 1) p), and a failure by 1 / (1 + (g - 1) p). If the true chance is at
most p, no bet is expected to gain, however it was chosen from the past. So by Markov's inequality, one over
the wealth is a p-value. As in `betting`, several gamblers pool their wealth.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from testcenter.core.arrays import Floats, Mask

ALPHA = 0.05
# No reference is exact. Skill must beat one whose hazard, -ln(1 - chance), is this many times as high.
ALLOWANCE = 1.5
POWER = 0.8
# Each gambler's g. Their mean is below 1 / ALPHA, so that one success alone never shows skill.
_ODDS_RATIOS = np.array([1.5, 3.0, 6.0, 12.0, 24.0])
_GAINS_TRIED = (2, 2.5, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 100, 200, 500, 1000, 10_000)
_SIMULATIONS = 400
_NEAREST_TO_CERTAIN = 1e-12


def allowed_chance(hazard: Floats) -> Floats:
    """The chance that the test grants to the reference."""
    return -np.expm1(-ALLOWANCE * hazard)


def claimed_odds_ratio(probability: Floats, hazard: Floats) -> Floats:
    """The odds of each stated probability, over those of the allowed chance. Above 1, there is a bet."""
    with np.errstate(over="ignore"):
        allowed = np.clip(allowed_chance(hazard), _NEAREST_TO_CERTAIN, 1 - _NEAREST_TO_CERTAIN)
        return np.asarray(np.exp(special.logit(probability) - special.logit(allowed)))


@dataclass(frozen=True, eq=False)
class Wagers:
    """Bets that share no earthquake. For each: the reference's `hazard`, and whether it was `won`.

    No gambler believes in a higher odds ratio than the prediction `claimed`. That is infinite for an alarm.
    """

    hazard: Floats
    claimed: Floats
    won: Mask

    @property
    def p_value(self) -> float:
        return float(self._p_values(self.won))

    @property
    def best_p_value(self) -> float:
        """Had every bet been won."""
        return float(self._p_values(np.ones_like(self.won)))

    @cached_property
    def detectable_gain(self) -> float | None:
        """The least of some round factors by which the true hazard must exceed the reference's, for the test
        to find skill four times in five. It is found by simulation. None if no factor would do.
        """
        luck = np.random.default_rng(0).random((_SIMULATIONS, len(self.won)), dtype=np.float32)
        for gain in _GAINS_TRIED:
            if np.mean(self._p_values(luck < -np.expm1(-gain * self.hazard)) <= ALPHA) >= POWER:
                return gain
        return None

    def _p_values(self, won: Mask) -> Floats:
        """For one list of outcomes, or for each row of a table of them."""
        ratios = np.minimum(_ODDS_RATIOS, self.claimed[:, None])
        stakes = np.log1p((ratios - 1) * allowed_chance(self.hazard)[:, None]).sum(axis=0)
        log_wealth = special.logsumexp(won @ np.log(ratios) - stakes, axis=-1) - math.log(len(_ODDS_RATIOS))
        return np.asarray(np.exp(-np.maximum(log_wealth, 0)))


def gambling_score(outcome: Mask, stated: Floats, *, reference: Floats) -> float:
    """The gambling score of Zhuang (2010), in points of reputation. Positive is better, and 0 is expected.

    Each prediction stakes one point: the share `stated` on an earthquake, and the rest on none. A stake that
    wins is paid the odds that are fair under the `reference`: (1 - p) / p on an earthquake of chance p, and
    p / (1 - p) on none. One that loses is lost.
    """
    chance = np.clip(reference, _NEAREST_TO_CERTAIN, 1 - _NEAREST_TO_CERTAIN)
    returns = np.where(outcome, stated / chance, (1 - stated) / (1 - chance))
    return float((returns - 1).sum())
