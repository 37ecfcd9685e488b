"""The small tests that the searches share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import Floats, Mask


def binomial_nats(hits: ArrayLike, trials: ArrayLike, share: ArrayLike) -> Floats:
    """The log-likelihood ratio of the observed share of hits against the given share."""
    hits, trials, share = np.broadcast_arrays(hits, trials, share)
    nats = np.zeros(hits.shape)
    for seen, expected in ((hits, trials * share), (trials - hits, trials * (1 - share))):
        nats += seen * np.log(np.where(seen > 0, seen, 1) / np.maximum(expected, 1e-300))
    return nats


def two_share_nats(
    hits: ArrayLike, trials: ArrayLike, more_hits: ArrayLike, more_trials: ArrayLike
) -> Floats:
    """The log-likelihood ratio of two groups with their own shares of hits against one share for both."""
    share = np.add(hits, more_hits) / np.maximum(np.add(trials, more_trials), 1)
    return binomial_nats(hits, trials, share) + binomial_nats(more_hits, more_trials, share)


def p_value(nats: float) -> float:
    """Two-sided, for a log-likelihood ratio with one degree of freedom."""
    return math.erfc(math.sqrt(max(nats, 0.0)))


def richest_run(hits: Mask, usual: float) -> slice:
    """The run in which a share of hits above the `usual` one is likeliest. It is empty without a hit.

    The run's share and its ends are fitted in turn.
    """
    run = slice(0, len(hits))
    for _ in range(3):
        share = min(max(float(hits[run].mean()), 1.05 * usual), 0.99)
        gains = np.where(hits, math.log(share / usual), math.log((1 - share) / (1 - usual)))
        sums = np.append(0, np.cumsum(gains))
        end = int(np.argmax(sums - np.minimum.accumulate(sums)))
        if not end:
            return slice(0, 0)
        run = slice(int(np.argmin(sums[:end])), end)
    return run
