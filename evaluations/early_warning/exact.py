"""What has an exact answer: the features of simple signals, and the scores of the paper's test matrices."""

import numpy as np

from testcenter.core.records import Units, window_counts
from testcenter.scoring.warning import warning_scores
from testcenter.seismology.p_wave import cut_window, features

# By the limit on parents: hits, misses, false alarms and quiet records; then the cost and kappa in print.
PAPER_MATRICES = {
    1: ((30, 2, 41, 189), 64.2, 0.498),
    2: ((29, 3, 12, 218), 46.8, 0.7618),
    3: ((30, 2, 9, 221), 32.2, 0.8211),
}
PAPER_AUC, PAPER_COST, PAPER_EVENTS = 0.984, 32.2, 262
EXPONENTS = (1.5 + 6j, 1.5 + 25j, 2.0 + 0j)  # a slow swing that grows, a fast one, and plain growth


def matrix_scores(matrix: tuple[int, int, int, int]) -> dict[str, float]:
    large, alarm = (
        np.repeat([True, True, False, False], matrix),
        np.repeat([True, False, True, False], matrix),
    )
    return warning_scores(large, alarm.astype(float), alarm, miss_cost=11.6)


def exponential_errors(exponent: complex, rate_hz: float = 1000.0) -> np.ndarray:
    """Of the seven logarithms, for the displacement Re exp(`exponent` t) in cm.

    A filter only scales such a signal by its transfer function, and the integral of its square is known.
    """
    before, after = window_counts(rate_hz)
    acceleration = (exponent**2 * np.exp(exponent * np.arange(-before, after) / rate_hz)).real
    measured = features(acceleration / 100, rate_hz, 50.0)
    corner = 2 * np.pi * 0.075
    time = np.linspace(0, 4, 40_001)
    high_pass = exponent**2 / (exponent**2 + np.sqrt(2) * corner * exponent + corner**2)

    def energy(amplitude: complex) -> np.ndarray:
        steady = np.expm1(2 * exponent.real * time) / (2 * exponent.real)
        swinging = amplitude**2 * np.expm1(2 * exponent * time) / (2 * exponent)
        return ((abs(amplitude) ** 2 * steady + swinging.real) / 2)[time >= 0.5]

    a, v, u = energy(exponent**2), energy(exponent * high_pass), energy(high_pass**2)
    pd = np.abs((high_pass**2 * np.exp(exponent * time)).real).max()
    iv2 = v[-1]
    tp, td = 2 * np.pi * np.sqrt([(v / a).max(), (u / v).max()])
    return np.abs(measured - np.log10([pd, tp, td, iv2, pd**2 / iv2, iv2 / pd, 5]))


def onset_errors(order: int, rate_hz: float = 4000.0) -> np.ndarray:
    """Of log PD and log IV2, for rest until P and then the displacement sin³(w t) in cm, at 10 Hz.

    It is recorded with an offset, as its `order`-th derivative. PD is 1, and IV2 is 9 w² / 4.
    """
    before, after = window_counts(rate_hz)
    turn = 20 * np.pi
    phase = turn * np.arange(-before, after) / rate_hz
    harmonics = sum(
        share * (1j * n * turn) ** order * np.exp(1j * n * phase) for n, share in ((1, 0.75), (3, -0.25))
    )
    measured = cut_window(np.where(phase > 0, harmonics.imag, 0) + 3.0, rate_hz, Units(order, 0.01)).features
    return np.abs([measured[0], measured[3] - np.log10(9 * turn**2 / 4)])
