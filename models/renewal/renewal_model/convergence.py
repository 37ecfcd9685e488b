"""R-hat and effective sample size, rank-normalised and split as in Vehtari et al. (2021).

ArviZ gives the same numbers, one quantity at a time. For 204 of them that takes longer than the sampling.
"""

import numpy as np
from scipy import fft, special

from testcenter.core.arrays import Floats


def diagnose(draws: Floats) -> tuple[Floats, Floats]:
    """R-hat and the bulk effective size of each quantity, from draws by quantity, chain and step."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    return np.maximum(_r_hat(bulk), _r_hat(folded)), _effective_size(bulk)


def _normal_scores(draws: Floats) -> Floats:
    """Replaces each draw by the normal quantile of its rank, with Blom's offset of 3/8."""

    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    scores = np.empty(flat.shape)
    ladder = special.ndtri((np.arange(count) + 5 / 8) / (count + 1 / 4))
    np.put_along_axis(scores, flat.argsort(axis=1), ladder, axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """The variance within the chains, and that over all of them."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: Floats) -> Floats:
    within, total = _variances(draws)
    return np.sqrt(total / within)


def _effective_size(draws: Floats) -> Floats:
    """Geyer's initial monotone sequence."""
    _, chains, steps = draws.shape
    length = fft.next_fast_len(2 * steps, real=True)
    power = np.abs(fft.rfft(draws - draws.mean(axis=2, keepdims=True), length)) ** 2
    covariance = fft.irfft(power.mean(axis=1), length)[:, : steps // 2 * 2] / steps
    within, total = _variances(draws)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    first_negative = 2 * np.argmax(pairs <= 0, axis=1)
    rest = np.where(first_negative > 0, correlation[np.arange(len(draws)), first_negative], 0)
    time = 2 * np.maximum(pairs, 0).sum(axis=1) - 1 + np.maximum(rest, 0)
    return chains * steps / np.maximum(time, 1 / np.log10(chains * steps))
