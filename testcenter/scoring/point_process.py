"""The log-likelihood of a point process, measured from a model's answers and not taken on trust.

A model states its rate at each of `WAITS_DAYS`. Between two of those the rate follows a power law, and
beyond the ends it is constant. Any such rate is a true distribution of the waiting time, so no answer can
score more, on average, than the process that made the events.
"""

import math

import numpy as np
from scipy.special import exprel

from testcenter.core.arrays import Floats
from testcenter.core.dialogue import WAITS_DAYS

_LOG_WAITS = np.log(WAITS_DAYS)
_TINY = 1e-300  # stands for zero, which is often only a tail that underflowed
_HIGHEST_RATE = 1e15
_PARTS = 32  # into which each piece of the ladder is cut, to integrate a density
_PIECES = np.arange(len(WAITS_DAYS) - 1)
_NEIGHBOURS = np.clip(_PIECES - 1, 0, len(WAITS_DAYS) - 4)[:, None] + np.arange(4)
_FINE_LOG_WAITS = np.linspace(_LOG_WAITS[0], _LOG_WAITS[-1], _PARTS * len(_PIECES) + 1)
# By piece, neighbour and part: the weights that give the cubic through the piece's four nearest waits.
_CUBICS = np.array(
    [
        np.polynomial.polynomial.polyval(
            np.arange(_PARTS) / _PARTS, np.linalg.inv(np.vander(offsets, increasing=True))
        )
        for offsets in _NEIGHBOURS - _PIECES[:, None]
    ]
)


def log_rates(rates: Floats) -> Floats:
    return np.log(np.clip(rates, _TINY, _HIGHEST_RATE))


def rates_from_density(density: Floats) -> Floats:
    """The hazard f(t) / P(wait > t) of a waiting time whose density f is given up to any constant."""
    scaled = np.maximum(density / max(density.max(), _TINY), _TINY)
    logs = np.log(scaled)
    # A light tail bends too much for a power law to follow it, so cubics fill in between the waits. They may
    # not swing far beyond their ends, as they would where the density drops to zero.
    ends = np.column_stack([logs[:-1], logs[1:]])
    between = np.einsum("pn,pnf->pf", logs[_NEIGHBOURS], _CUBICS)
    between = np.clip(between, ends.min(axis=1, keepdims=True) - 1, ends.max(axis=1, keepdims=True) + 1)
    pieces = _pieces(_FINE_LOG_WAITS, np.append(between, logs[-1])).reshape(len(between), -1).sum(axis=1)
    beyond = scaled[-1] * WAITS_DAYS[-1]
    return np.asarray(scaled / np.cumsum(np.append(pieces, beyond)[::-1])[::-1])


def expected_between(logs: Floats, low: float, high: float) -> float:
    """The integral of the rate, whose `logs` are given, between two waiting times in days."""
    first = WAITS_DAYS[0]
    before_the_ladder = max(0.0, min(high, first) - low) * math.exp(logs[0])
    if high <= first:
        return before_the_ladder
    ends = math.log(max(low, first)), math.log(high)
    between = _LOG_WAITS[slice(*np.searchsorted(_LOG_WAITS, ends))]
    nodes = np.concatenate([ends[:1], between, ends[1:]])
    return before_the_ladder + float(_pieces(nodes, np.interp(nodes, _LOG_WAITS, logs)).sum())


def time_score(logs: Floats, wait: float, tick: float, *, is_target: bool) -> tuple[float, float]:
    """The log-likelihood of a wait that ended with an event, and the targets that were expected in it.

    Waits are rounded to a `tick`, in days. A target scores the log of the chance of its tick, per day, which
    tends to ln(rate) less the rate's integral as the tick shrinks. So simultaneous events cannot earn without
    bound. Any other event scores the log of the chance that no target came by the end of its tick.
    """
    ticks = round(wait / tick)
    low, high = max(0.0, ticks - 0.5) * tick, (ticks + 0.5) * tick
    if not is_target:
        expected = expected_between(logs, 0.0, high)
        return -expected, expected
    before = expected_between(logs, 0.0, low)
    chance = -math.expm1(-expected_between(logs, low, high))
    return math.log(max(chance, _TINY) / tick) - before, before + chance


def place_score(density: Floats, log_proposal: Floats, true: int, candidates: int) -> float:
    """The log of the model's density at the true place, per km2, once it is normalised over the region.

    The true place was hidden among decoys, drawn from a proposal density q. The score is
    ln f(true) - ln mean(f / q), with the mean over all the `candidates`; those outside the region were not
    asked about, and have f = 0. Whatever f is, the mean of this score is at most that of the true density's
    log, and it tends to ln f as the decoys grow many. It is the InfoNCE bound (van den Oord et al., 2018).
    """
    logs = np.log(np.maximum(density, _TINY))
    return float(logs[true] - np.logaddexp.reduce(logs - log_proposal) + math.log(candidates))


def _pieces(log_waits: Floats, logs: Floats) -> Floats:
    """The integral between each two neighbours, of the power law that joins them."""
    heights = logs + log_waits
    peaks = np.maximum(heights[:-1], heights[1:])
    return np.asarray(np.diff(log_waits) * np.exp(peaks) * exprel(-np.abs(np.diff(heights))))
