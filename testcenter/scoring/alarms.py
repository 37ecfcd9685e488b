"""Scores of yes-or-no alarms, and of the probabilities behind them. NaN marks what the data cannot give."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from testcenter.core.arrays import Floats, Mask

ALARM_MULTIPLE = 1.5  # chosen by `evaluations/ranking_errors.py`


@dataclass(frozen=True)
class Confusion:
    """The confusion matrix of some yes-or-no alarms.

    A hit is an alarm with an event, a miss an event with no alarm, and `quiet` counts the cases with neither.
    """

    hits: int
    misses: int
    false_alarms: int
    quiet: int

    @classmethod
    def of(cls, outcome: Mask, alarm: Mask) -> "Confusion":
        return cls(
            hits=int((outcome & alarm).sum()),
            misses=int((outcome & ~alarm).sum()),
            false_alarms=int((~outcome & alarm).sum()),
            quiet=int((~outcome & ~alarm).sum()),
        )

    @property
    def total(self) -> int:
        return self.hits + self.misses + self.false_alarms + self.quiet

    @property
    def accuracy(self) -> float:
        return _ratio(self.hits + self.quiet, self.total)

    @property
    def hit_rate(self) -> float:
        return _ratio(self.hits, self.hits + self.misses)

    @property
    def false_alarm_rate(self) -> float:
        return _ratio(self.false_alarms, self.false_alarms + self.quiet)

    @property
    def alarm_share(self) -> float:
        return _ratio(self.hits + self.false_alarms, self.total)

    @property
    def r_score(self) -> float:
        """The R-score, also Peirce's (1884) skill score: hit rate minus false-alarm rate. 0 is chance."""
        return self.hit_rate - self.false_alarm_rate

    @property
    def r_score_time(self) -> float:
        """The R-score in the form usual in China: hit rate minus the share of time under alarm."""
        return self.hit_rate - self.alarm_share

    @property
    def p_value(self) -> float:
        """The binomial chance that random alarms, raised as often, get so many hits or more."""
        positives = self.hits + self.misses
        return (
            float(scipy.special.bdtrc(self.hits - 1, positives, self.alarm_share)) if positives else math.nan
        )

    @property
    def kappa(self) -> float:
        """Cohen's (1960) kappa: (accuracy - chance's accuracy) / (1 - chance's accuracy). 0 is chance."""
        positive = _ratio(self.hits + self.misses, self.total)
        chance = positive * self.alarm_share + (1 - positive) * (1 - self.alarm_share)
        return _ratio(self.accuracy - chance, 1 - chance)

    def cost(self, *, miss: float) -> float:
        """The total cost, if a false alarm costs 1 and a missed event costs `miss`."""
        return float(miss * self.misses + self.false_alarms)


def roc(outcome: Mask, values: Floats) -> tuple[Floats, Floats] | None:
    """False-alarm rates and hit rates as the threshold falls. None unless both outcomes occur."""
    if outcome.all() or not outcome.any():
        return None
    _, level = np.unique(-values, return_inverse=True)
    false_alarms, hits = (np.append(0, np.cumsum(np.bincount(level, side))) for side in (~outcome, outcome))
    return false_alarms / false_alarms[-1], hits / hits[-1]


def auc(outcome: Mask, values: Floats) -> float:
    """The area under the ROC curve (AUC); NaN unless both outcomes occur.

    It is the chance that a positive round had a higher value than a quiet one, a tie counting half.
    """
    curve = roc(outcome, values)
    if curve is None:
        return math.nan
    false_alarm_rates, hit_rates = curve
    return float(np.sum(np.diff(false_alarm_rates) * (hit_rates[1:] + hit_rates[:-1]) / 2))


def auc_chance(outcome: Mask, alpha: float = 0.05) -> float:
    """The AUC that guessing stays below, by the normal approximation of the Mann-Whitney statistic."""
    variance = _ratio(len(outcome) + 1, 12 * int(outcome.sum()) * int((~outcome).sum()))
    return float(np.minimum(1.0, 0.5 + scipy.special.ndtri(1 - alpha) * math.sqrt(variance)))


def hindsight_r_score(outcome: Mask, values: Floats, *, alarm: Mask | None = None) -> float:
    """The R-score of the best threshold on `values`, chosen after the fact. Even noise scores above zero.

    A model's alarms need not follow any one threshold, so the `alarm` that it issued is one more candidate.
    NaN unless some rounds had an event and some had none.
    """
    curve = roc(outcome, values)
    if curve is None:
        return math.nan
    false_alarm_rates, hit_rates = curve
    by_threshold = float((hit_rates - false_alarm_rates).max())
    return by_threshold if alarm is None else max(by_threshold, Confusion.of(outcome, alarm).r_score)


def raised_alarms(chance: Floats, usual: Floats, multiple: float = ALARM_MULTIPLE) -> Mask:
    """The alarms of a model that states none: where its chance is at least `multiple` times the usual one.

    Where events are so common that this could hardly be, halfway from the usual chance to certainty will do.
    """
    return chance >= np.minimum(multiple * usual, (1 + usual) / 2)


def evidence_weights(outcome: Mask) -> Floats:
    """Each zone's weight in a pooled score: its positive rounds times its quiet ones, scaled to sum to 1.

    `outcome` is rounds by zones. By chance alone, the variance of a zone's R-score or AUC is inversely
    proportional to that product.
    """
    products = outcome.sum(axis=0) * (~outcome).sum(axis=0)
    return np.asarray(products / max(1, products.sum()))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
