"""When: the rate of targets in the whole region, on a ladder of waiting times.

The generic law is a Hawkes process: a steady rate, plus a sum of exponentials for each past event. The
history's decaying sums hold all that it needs, so an answer costs the same however long the past is.
"""

import numpy as np
import torch
from torch import Tensor, nn

from neural_model.history import BLOCK, MARKS, SCALES_DAYS, TRAITS, History
from neural_model.learning import Correction, tensor
from testcenter.core.arrays import Floats, Ints
from testcenter.core.dialogue import WAITS_DAYS

# The ladder has a step around each of the waits that the center asks about.
EDGES = np.concatenate([[0], np.sqrt(WAITS_DAYS[:-1] * WAITS_DAYS[1:]), [np.inf]])
SEEN_SCALES = slice(1, 12)  # from slower sums the network could tell the date, and learn the past by heart
FEATURES = TRAITS + MARKS * len(SCALES_DAYS[SEEN_SCALES])
CUTOFFS = 20_000


def _tents(days: Floats, first: float, last: float, count: int) -> Floats:
    """The matrix that interpolates to `days` from `count` knots, which are evenly spaced in log time."""
    knots = np.linspace(np.log(first), np.log(last), count)
    return np.array([np.interp(np.log(days), knots, row) for row in np.eye(count)])


BY_WAIT = _tents(WAITS_DAYS, 1e-5, 10, 13)
BY_SCALE = _tents(SCALES_DAYS, SCALES_DAYS[1], SCALES_DAYS[10], 4)


class TimeHead(nn.Module):
    """The network scales the steady rate and the exponentials, and then bends their sum.

    For grids the network has little say, since a catalog holds few independent months. And the steady rate
    may rise with the wait, as the sequences that begin after the cut-off add to it.
    """

    BATCH = 256
    LEARNING_RATE = 0.007
    DECAY = 0.6

    def __init__(self, hidden: int, *, for_grids: bool) -> None:
        super().__init__()
        limit = 0.3 if for_grids else 4
        self.steady_tents = tensor(_tents(WAITS_DAYS, 1, 1000, 4 if for_grids else 1))
        self.correction = Correction(FEATURES, hidden, 1 + len(BY_SCALE) + len(BY_WAIT), limit)
        self.log_steady = nn.Parameter(torch.zeros(len(self.steady_tents)))
        self.log_offspring = nn.Parameter(torch.zeros(MARKS, len(SCALES_DAYS)))
        self.exponentials = tensor(np.exp(-WAITS_DAYS / SCALES_DAYS[:, None]) / SCALES_DAYS[:, None])

    def start_from(self, history: History, daily_rate: float) -> None:
        """Equal shares for time scales that are evenly spaced in log time make Omori's law, with p = 1."""
        worth = (history.is_target.sum() + 1) / (history.marks.sum(axis=0) + 1)
        self.log_steady.data += np.log(0.7 * daily_rate)
        self.log_offspring.data += tensor(np.log(0.4 * worth / self.log_offspring.numel()))[:, None]

    def forward(self, features: Tensor, sums: Tensor) -> Tensor:
        """The log of the targets per day, at each of the `WAITS_DAYS`."""
        steady, gates, bends = self.correction(features).split([1, len(BY_SCALE), len(BY_WAIT)], dim=1)
        offspring = (sums * self.log_offspring.exp()).sum(dim=1) * torch.exp(gates @ tensor(BY_SCALE))
        rates = torch.exp(self.log_steady @ self.steady_tents + steady / 3) + offspring @ self.exponentials
        return rates.log() + bends @ tensor(BY_WAIT) / 3

    def log_likelihood(self, features: Tensor, sums: Tensor, targets: Tensor, days: Tensor) -> Tensor:
        """Poisson's, of the `targets` that came in the `days` that were spent on each step of the ladder."""
        log_rates = self(features, sums)
        return (targets * log_rates - days * log_rates.exp()).sum(dim=1)


def inputs(history: History, last: Ints, now: Floats) -> list[Tensor]:
    """What the head is told at the times `now`, when the rows up to `last` are known."""
    sums = history.sums_at(last, now)
    seen = np.log(sums[:, :, SEEN_SCALES] + 0.1).reshape(len(last), FEATURES - TRAITS)
    return [tensor(np.hstack([history.traits[last], seen])), tensor(sums)]


def days_on_steps(waits: Floats) -> Floats:
    """For each wait, the days of it that fall on each step of the ladder."""
    return np.diff(np.minimum(waits[:, None], EDGES))


def outcomes(history: History, rows: Ints) -> tuple[Floats, Floats]:
    """By step of the ladder: the targets and the days, in the wait that each of these events ended."""
    waits = history.days[rows] - history.days[rows - 1]
    step = np.searchsorted(EDGES[1:], waits)
    return (step[:, None] == np.arange(len(WAITS_DAYS))) * history.is_target[rows, None], days_on_steps(waits)


def next_event_examples(history: History) -> list[Tensor]:
    """The wait after each event, which the next event of any size ends."""
    rows = np.flatnonzero(history.is_complete[:-1] & history.is_complete[1:]) + 1
    return [*inputs(history, rows - 1, history.days[rows - 1]), *map(tensor, outcomes(history, rows))]


def grid_examples(history: History, rng: np.random.Generator) -> list[Tensor]:
    """All the targets after a cut-off. The head so learns their mean rate, with every generation in it.

    Half of the cut-offs fall at any time, and half soon after an event.
    """
    days = history.days[: history.count]
    known = np.flatnonzero(history.is_complete)
    since = days[known].min(initial=0)
    count = min(len(known), CUTOFFS // 2)
    soon_after = days[rng.choice(known, count, replace=False)] + 10 ** rng.uniform(-3, 1, count)
    cutoffs = np.append(rng.uniform(since, 0, count), soon_after[soon_after < 0])
    last = np.maximum(np.searchsorted(days, cutoffs), BLOCK) - 1
    targets = np.diff(np.searchsorted(history.days[history.is_target], cutoffs[:, None] + EDGES))
    # Without weights, the longest steps and the largest sequences would outweigh all else.
    weights = np.where(np.arange(len(cutoffs)) < count, 1, 0.1)[:, None] / (1 + WAITS_DAYS / 10)
    seen = tensor(targets * weights), tensor(days_on_steps(-cutoffs) * weights)
    return [*inputs(history, last, cutoffs), *seen]


class Calibration:
    """For each range of waits, the targets that came in a walk over those that the head expected."""

    PRIOR_TARGETS = 30
    MEMORY_DAYS = 1000

    def __init__(self) -> None:
        self.came = np.zeros(len(BY_WAIT))
        self.expected = np.zeros(len(BY_WAIT))

    def update(self, history: History, rates: Floats) -> None:
        """`rates` are the head's for the wait that the latest event ended."""
        (targets,), (days,) = outcomes(history, np.array([history.count - 1]))
        kept = np.exp(-days.sum() / self.MEMORY_DAYS)
        self.came = kept * self.came + BY_WAIT @ targets
        self.expected = kept * self.expected + BY_WAIT @ (days * rates)

    def factors(self) -> Floats:
        return (self.came + self.PRIOR_TARGETS) / (self.expected + self.PRIOR_TARGETS) @ BY_WAIT
