"""The judgement of a list of predictions: what came true, and how that compares with each reference."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.times import from_numpy, iso
from testcenter.formats.predictions import place_columns
from testcenter.judging.misses import Targets, alarm_share
from testcenter.judging.references import REFERENCES, STEADY, Chances
from testcenter.judging.setting import Setting
from testcenter.judging.successes import NO_SHOCK, bets_of
from testcenter.scoring.alarms import Confusion, raised_alarms
from testcenter.scoring.findings import Verdict
from testcenter.scoring.reliability import brier_reliability
from testcenter.scoring.wagers import ALPHA, Wagers, claimed_odds_ratio, gambling_score

if TYPE_CHECKING:
    import pandas as pd

WHOLE_LIST = (
    "A list can be judged only if it is the whole list, and if each prediction was really made when it says. "
    "If failures were dropped, or the method was tuned on these earthquakes, no test can tell."
)


@dataclass(frozen=True)
class Shock:
    event_id: str
    time: datetime
    longitude: float
    latitude: float
    magnitude: float

    @classmethod
    def of(cls, events: Catalog, row: int) -> "Shock":
        return cls(
            str(events.event_id[row]),
            from_numpy(events.time[row]),
            float(events.longitude[row]),
            float(events.latitude[row]),
            float(events.magnitude[row]),
        )

    def __str__(self) -> str:
        return f"M{self.magnitude:.1f} of {self.time.date()}"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"time": iso(self.time)}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The list against one reference. `chances` and `is_success` have a value for each prediction.

    `spent_by` holds the predictions, by their position, that came true in a sequence that another had won.
    It gives that sequence's shock.
    """

    chances: Floats
    is_success: Mask
    spent_by: Mapping[int, Shock]
    hits: int
    expected_hits: float
    expected_successes: float
    gambling_score: float
    wagers: Wagers

    @property
    def probability_gain(self) -> float:
        """The hits over the expected hits."""
        return self.hits / self.expected_hits if self.expected_hits else math.nan

    @property
    def successes(self) -> int:
        return int(self.is_success.sum())

    @property
    def verdict(self) -> Verdict:
        """It is undefined if even a success for every bet would not have shown skill."""
        if self.wagers.best_p_value > ALPHA:
            return "undefined"
        return "skill" if self.wagers.p_value <= ALPHA else "not shown"

    def to_dict(self) -> dict[str, Any]:
        return {
            "expected_hits": self.expected_hits,
            "p_value": self.wagers.p_value,
            "verdict": self.verdict,
            "probability_gain": _number(self.probability_gain),
            "gambling_score": self.gambling_score,
            "bets": len(self.wagers.won),
            "successes": self.successes,
            "expected_successes": self.expected_successes,
            "best_p_value": self.wagers.best_p_value,
            "detectable_gain": self.wagers.detectable_gain,
        }


@dataclass(frozen=True, eq=False)
class Judgement:
    """`counts` and `is_alarm` have a value for each of the setting's predictions.

    `counts` are the earthquakes that each holds. `alarm_share` is Molchan's tau, weighted by `smoothed`.
    """

    setting: Setting
    counts: Ints
    is_alarm: Mask
    targets: Targets
    alarm_share: float
    references: Mapping[str, Comparison]
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, setting: Setting, chances: Chances | None) -> "Judgement":
        """`chances` may hold more predictions than the setting, and is None if that has none."""
        predictions = setting.predictions
        experiment = setting.experiment
        if not predictions or chances is None or experiment is None:
            return cls._of_nothing(setting)
        events = setting.catalog.at_least(min(prediction.min_magnitude for prediction in predictions))
        counts = np.array([len(prediction.rows_in(events)) for prediction in predictions])
        stated = np.array(
            [float(bool(one.alarm)) if one.probability is None else one.probability for one in predictions]
        )
        is_yes = np.array([prediction.alarm is True for prediction in predictions])
        is_no = np.array([prediction.alarm is False for prediction in predictions])
        listed = {name: [chances.by_reference[name][one] for one in predictions] for name in REFERENCES}
        hazards = {name: np.array([chance.hazard() for chance in listed[name]]) for name in REFERENCES}
        is_alarm = is_yes | (~is_no & raised_alarms(stated, -np.expm1(-hazards[STEADY])))

        def compare(name: str) -> Comparison:
            tested = np.array([chance.tested_hazard() for chance in listed[name]])
            claimed = claimed_odds_ratio(np.select([is_yes, is_no], [1.0, 0.0], stated), tested)
            rows = np.flatnonzero(claimed > 1).tolist()
            bets = bets_of(
                [predictions[row] for row in rows],
                [listed[name][row] for row in rows],
                events,
                experiment.grid,
            )
            is_success = np.zeros(len(predictions), dtype=bool)
            is_success[rows] = bets.won
            placed = bets.share > 0
            parts = [(listed[name][row], share) for row, share in zip(rows, bets.share, strict=True) if share]
            staked = np.array([chance.tested_hazard(share) for chance, share in parts])
            chance = -np.expm1(-hazards[name])
            return Comparison(
                chances=chance,
                is_success=is_success,
                spent_by={
                    row: Shock.of(events, shock)
                    for row, shock in zip(rows, bets.spent_by.tolist(), strict=True)
                    if shock != NO_SHOCK
                },
                hits=int((is_alarm & (counts > 0)).sum()),
                expected_hits=float(chance[is_alarm].sum()),
                expected_successes=float(sum(-math.expm1(-one.hazard(share)) for one, share in parts)),
                gambling_score=gambling_score(counts > 0, stated, reference=chance),
                wagers=Wagers(staked, claimed[rows][placed], bets.won[placed]),
            )

        alarms = list(compress(predictions, is_alarm))
        targets = Targets.of(predictions, alarms, events, setting.coverage, setting.region)
        placed_alarms = [(alarm, chances.by_reference[STEADY][alarm].place) for alarm in alarms]
        share = alarm_share(placed_alarms, targets, setting.region, chances.usual, experiment)
        return cls(setting, counts, is_alarm, targets, share, {name: compare(name) for name in REFERENCES})

    @classmethod
    def _of_nothing(cls, setting: Setting) -> "Judgement":
        numbers = np.zeros(0)
        flags = np.zeros(0, dtype=bool)
        comparison = Comparison(numbers, flags, {}, 0, 0.0, 0.0, 0.0, Wagers(numbers, numbers, flags))
        targets = Targets.of([], [], setting.catalog, setting.coverage, setting.region)
        return cls(
            setting, np.zeros(0, np.int64), flags, targets, math.nan, dict.fromkeys(REFERENCES, comparison)
        )

    @property
    def beaten(self) -> list[str]:
        """The references against which the verdict is skill."""
        return [name for name, one in self.references.items() if one.verdict == "skill"]

    @property
    def confusion(self) -> Confusion:
        """Of the rows: an alarm or none, against an earthquake or none."""
        return Confusion.of(self.counts > 0, self.is_alarm)

    @property
    def always_no(self) -> Confusion:
        return Confusion.of(self.counts > 0, np.zeros_like(self.is_alarm))

    @property
    def r_score(self) -> float:
        """The hit rate minus the false-alarm rate. NaN for a list of alarms alone."""
        return math.nan if self.is_alarm.all() else self.confusion.r_score

    @property
    def r_score_time(self) -> float:
        """The share of the earthquakes that were caught, minus the share of space and time under alarm."""
        return 1 - self.targets.miss_rate - self.alarm_share

    @property
    def has_only_probabilities(self) -> bool:
        """Whether no row says yes or no."""
        return all(prediction.alarm is None for prediction in self.setting.predictions)

    @property
    def probabilities(self) -> Floats:
        """The stated one of each prediction, or NaN."""
        return np.array([prediction.probability for prediction in self.setting.predictions], dtype=float)

    def brier_score(self, chances: Floats) -> float:
        """The mean of (chance - outcome)^2 over the rows that state a probability. NaN if none does."""
        rows = ~np.isnan(self.probabilities)
        return brier_reliability(self.counts[rows] > 0, chances[rows]).score if rows.any() else math.nan

    def rows(self) -> list[dict[str, Any]]:
        """One for each prediction that was judged."""
        return [
            {
                "line": prediction.line,
                "name": prediction.name or None,
                "issued": iso(prediction.issued),
                "start": iso(prediction.counts_from),
                "end": iso(prediction.end),
                **place_columns(prediction.shape),
                "min_magnitude": prediction.min_magnitude,
                "max_magnitude": prediction.max_magnitude,
                "probability": prediction.probability,
                "alarm": bool(self.is_alarm[row]),
                "earthquakes": int(self.counts[row]),
                "hit": bool(self.is_alarm[row] and self.counts[row]),
                **{f"chance_{name}": float(one.chances[row]) for name, one in self.references.items()},
                **{f"success_{name}": bool(one.is_success[row]) for name, one in self.references.items()},
                **{
                    f"spent_by_{name}": one.spent_by[row].to_dict() if row in one.spent_by else None
                    for name, one in self.references.items()
                },
            }
            for row, prediction in enumerate(self.setting.predictions)
        ]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())

    def to_dict(self) -> dict[str, Any]:
        """What `judge --json` prints."""
        confusion = self.confusion
        missed = self.targets.missed
        left_out = [
            {
                "line": left.prediction.line,
                "name": left.prediction.name or None,
                "cause": left.cause,
                "reason": left.reason,
            }
            for left in self.setting.left_out
        ]
        return {
            "predictions": len(self.setting.predictions),
            "alarms": int(self.is_alarm.sum()),
            "hits": confusion.hits,
            "false_alarms": confusion.false_alarms,
            "references": {
                name: one.to_dict() | {"brier_score": _number(self.brier_score(one.chances))}
                for name, one in self.references.items()
            },
            "brier_score": _number(self.brier_score(self.probabilities)),
            "accuracy": _number(confusion.accuracy),
            "accuracy_always_no": _number(self.always_no.accuracy),
            "r_score": _number(self.r_score),
            "r_score_time": _number(self.r_score_time),
            "molchan": {"tau": _number(self.alarm_share), "nu": _number(self.targets.miss_rate)},
            "earthquakes": len(self.targets.events),
            "missed": [Shock.of(missed, row).to_dict() for row in range(len(missed))],
            "rows": self.rows(),
            "left_out": left_out,
            "notes": [*map(str, self.notes), WHOLE_LIST],
        }


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value
