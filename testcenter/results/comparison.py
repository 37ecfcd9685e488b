"""One gridded entrant beside another: by round, by earthquake, and by number, place and magnitude."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.catalog import COLUMNS
from testcenter.core.schedule import Round
from testcenter.core.times import to_numpy
from testcenter.results.series import GridSeries
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.ranking import differences

if TYPE_CHECKING:
    from testcenter.rounds.observations import Observation


def events_in(rounds: Sequence[Round], observed: Mapping[Round, "Observation"]) -> dict[str, np.ndarray]:
    """The columns of the rounds' earthquakes, round by round, and the start of each one's round."""
    if not rounds:
        return dict.fromkeys((*COLUMNS, "round_start"), np.empty(0))
    catalogs = [observed[round_].targets for round_ in rounds]
    starts = [to_numpy(round_.start) for round_ in rounds]
    return {
        **{column: np.concatenate([getattr(events, column) for events in catalogs]) for column in COLUMNS},
        "round_start": np.repeat(starts, [len(events) for events in catalogs]),
    }


def counted_entrant(campaign: Campaign, name: str, round_: Round) -> str:
    """Whose forecast is scored for the entrant: its own, or the baseline's if it failed or was late."""
    return name if campaign.good_hash(name, round_) else campaign.experiment.baseline


class Comparison:
    """An entrant beside a rival, on the rounds that the two share.

    Gains are the entrant's over the rival, in nats, and may be infinite or NaN.
    """

    def __init__(self, evidence: GridSeries, name: str, rival: str) -> None:
        self.name = name
        self.rival = rival
        self._evidence = evidence
        self._shared = evidence.shared(name, rival)
        self.rounds = [evidence.rounds[number] for number in self._shared]
        self.events = self._both("events")[0]

    def totals(self) -> dict[str, Floats]:
        """Each round's gain, its parts from number and from place, and the magnitude gain."""
        expected, rival_expected = self._both("expected")
        gain = differences(*self._both("poisson"))
        with np.errstate(divide="ignore", invalid="ignore"):
            number = (
                np.where(self.events > 0, self.events * (np.log(expected) - np.log(rival_expected)), 0)
                - expected
                + rival_expected
            )
            magnitude = differences(*self._both("magnitude"))
            return {
                "gain": gain,
                "number_gain": number,
                "place_gain": gain - number,
                "magnitude_gain": magnitude,
            }

    def per_event(self) -> dict[str, float]:
        """The `totals` of all rounds per earthquake, and the binary gain per active cell."""
        with np.errstate(invalid="ignore", divide="ignore"):
            gains = {name: values.sum() / self.events.sum() for name, values in self.totals().items()}
            gains["binary_gain"] = differences(*self._both("binary")).sum() / self._both("active")[0].sum()
        # Equal forecasts differ in their last digits.
        return {name: round(float(gain), 12) + 0.0 for name, gain in gains.items()}

    def by_round(self) -> dict[str, np.ndarray]:
        """Columns with a value for each of the `rounds`."""
        expected, rival_expected = self._both("expected")
        return {
            "events": self.events.astype(int),
            "expected": expected,
            "rival_expected": rival_expected,
            **self.totals(),
        }

    def by_event(self, rates: Floats, rival_rates: Floats) -> dict[str, Floats]:
        """Columns with a value for each of the `events_in` its rounds, given the two rates in their cells.

        An earthquake's `gain` is ln(rate / rival's rate), less an equal share of the difference in all that
        the two expected (Rhoades et al., 2011). So the mean of the gains is the leaderboard's.
        """
        expected, rival_expected = self._both("expected")
        share = float((expected - rival_expected).sum() / max(1.0, self.events.sum()))
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.log(rates) - np.log(rival_rates)
        return {"rate": rates, "rival_rate": rival_rates, "log_ratio": log_ratio, "gain": log_ratio - share}

    def _both(self, field: str) -> tuple[Floats, Floats]:
        values, rival_values = (
            self._evidence.series(name, field)[self._shared] for name in (self.name, self.rival)
        )
        return values, rival_values
