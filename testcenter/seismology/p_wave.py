"""The first seconds of a P wave: its window in common units, and the features of Zazzaro, Pisano and Romano.

Every step is causal, and reads the window alone. So a stream and a file give the same values, and nothing
that came later than 4 s after P can change them.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import signal

from testcenter.core.arrays import Floats, Mask
from testcenter.core.records import Flag, Units, Window, window_counts

HIGH_PASS_HZ = 0.075
# A ratio of two integrals over the first few samples is noise, and would often be the maximum.
PERIODS_FROM_S = 0.5
_TAPER_S = 1.0
_FULL_SCALE = 2.0**23  # counts of a 24-bit digitiser
_PLAUSIBLE_PEAK = (1e-9, 100.0)  # m/s²
_ABSURD = 1e30  # still fits single precision


def cut_window(samples: Floats, rate_hz: float, units: Units, distance_km: float = math.nan) -> Window:
    """`samples` are the window's, as the sensor gave them.

    The offset, and a displacement's drift, are measured before P. The start is tapered, so that summing
    the differences gives the motion back exactly.
    """
    before = window_counts(rate_hz)[0]
    motion = (samples - samples[:before].sum() / before) * units.scale
    if units.order == 0:
        ramp = np.arange(len(motion)) - (before - 1) / 2
        motion -= ramp * (ramp[:before] @ motion[:before]) / (ramp[:before] @ ramp[:before])
    taper = _taper(rate_hz)
    motion[: len(taper)] *= taper
    for _ in range(2 - units.order):
        motion[1:] = (motion[1:] - motion[:-1]) * rate_hz
    acceleration = np.minimum(np.maximum(motion, -_ABSURD), _ABSURD).astype(np.float32)
    return Window(rate_hz, acceleration, distance_km, features(acceleration, rate_hz, distance_km))


def features(acceleration: np.ndarray, rate_hz: float, distance_km: float) -> tuple[float, ...]:
    """Base-10 logarithms of PD, TP, TD, IV2, PD²/IV2, IV2/PD and R/10, in cm, s and km, over the last 4 s.

    With a, v and u the acceleration, velocity and displacement, and integrals from P to t:
    PD = max |u|, IV2 = ∫v² over all 4 s, TP = max 2π sqrt(∫v² / ∫a²) and TD = max 2π sqrt(∫u² / ∫v²).
    A dead channel gives values that are not finite.
    """
    after = window_counts(rate_hz)[1]
    settled = int(PERIODS_FROM_S * rate_hz) - 1
    motion = [100 * acceleration.astype(np.float64)]
    for _ in range(2):
        motion.append(signal.lfilter(*_integrator(rate_hz), motion[-1]))
    since_p = np.array(motion)[:, -after:]
    energy = np.cumsum(since_p**2, axis=1) / rate_hz
    with np.errstate(divide="ignore", invalid="ignore"):
        tp, td = 2 * np.pi * np.sqrt(np.fmax.reduce(energy[1:, settled:] / energy[:-1, settled:], axis=1))
        pd = np.abs(since_p[2]).max()
        iv2 = energy[1, -1]
        return tuple(np.log10([pd, tp, td, iv2, pd**2 / iv2, iv2 / pd, distance_km / 10]).tolist())


@lru_cache(256)
def _taper(rate_hz: float) -> Floats:
    return np.sin(np.linspace(0, np.pi / 2, int(_TAPER_S * rate_hz), endpoint=False)) ** 2


@lru_cache(256)
def _integrator(rate_hz: float) -> tuple[Floats, Floats]:
    """A running sum, then a two-pole Butterworth high-pass, one of whose zeros cancels the sum's pole."""
    above, below = signal.butter(2, HIGH_PASS_HZ, "highpass", fs=rate_hz)
    return above[0] / rate_hz * np.array([1.0, -1.0]), below


def defect(samples: Floats, window: Window) -> tuple[Flag, str] | None:
    """What is wrong with the window that was cut from `samples`."""
    peak = float(np.abs(window.acceleration).max())
    if not all(map(math.isfinite, window.features[:-1])):
        return "incomplete", "the channel is dead"
    if not _PLAUSIBLE_PEAK[0] < peak < _PLAUSIBLE_PEAK[1]:
        return "implausible", f"a peak of {peak:.2g} m/s2 suggests wrong units"
    low, high = samples.min(), samples.max()
    if 0.9 < max(high, -low) / _FULL_SCALE < 1.05 and (samples == np.round(samples)).all():
        return "clipped", "it reaches the full scale of 24 bits"
    if _is_cut_flat(samples, samples == high) or _is_cut_flat(samples, samples == low):
        return "clipped", "its peak is cut flat"
    return None


def _is_cut_flat(samples: Floats, top: Mask) -> bool:
    """Three samples in a row at an extreme, met too steeply to be a smooth peak in whole counts."""
    if np.count_nonzero(top) < 3 or not (top[:-2] & top[1:-1] & top[2:]).any():
        return False
    steps = np.abs(np.diff(samples))
    return bool(steps[top[:-1] != top[1:]].max() > 10 * steps[steps > 0].min())


def bridged(samples: np.ndarray) -> Floats:
    """With straight lines across gaps. At least one sample must be there."""
    values = samples.astype(np.float64)
    if (missing := ~np.isfinite(values)).any():
        values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
    return values
