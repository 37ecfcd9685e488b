"""An automatic P picker. How the samples are cut into packets changes nothing."""

from functools import lru_cache

import numpy as np
from scipy import signal

from testcenter.core.arrays import Floats
from testcenter.core.records import BEFORE_S, WINDOW_S

_BAND_HZ = (2.0, 10.0)
_SHORT_S, _LONG_S, _TRIGGER_RATIO = 0.5, 10.0, 4.0
_LOOK_BACK_S, _LOOK_AHEAD_S = 2.0, 1.5  # together under WINDOW_S, so a pick needs nothing after its window
# An earthquake's own S wave and coda must not trigger again, but a main shock after its foreshock must.
_HOLD_S, _HOLD_RATIO = 60.0, 50.0


class Picker:
    """An STA/LTA trigger (Allen, 1978), with the onset placed by the AIC picker (Maeda, 1985).

    `order` is that of the samples' `Units`. Nothing triggers before the sample `not_before`.
    """

    def __init__(self, rate_hz: float, order: int, *, not_before: int = 0) -> None:
        self._rate_hz = rate_hz
        self._filter = _band_pass(rate_hz, order)
        self._states = [np.zeros(max(map(len, self._filter)) - 1), np.zeros(1), np.zeros(1)]
        self._offset = 0.0
        self._count = 0
        self._recent = np.zeros((3, 0))  # the filtered samples, and their short and long mean energies
        self._armed_from = max(not_before, self._samples(BEFORE_S))
        self._trigger: int | None = None
        self._placed = False
        self._floor, self._floor_until = 0.0, 0

    def feed(self, samples: Floats) -> list[int]:
        """The onsets that these samples complete, counted from the first sample ever fed."""
        self._filter_more(samples)
        onsets = []
        while (trigger := self._trigger or self._next_trigger()) is not None:
            self._trigger = trigger
            if not self._placed and self._count >= trigger + self._samples(_LOOK_AHEAD_S):
                first = trigger - self._samples(_LOOK_BACK_S)
                last = trigger + self._samples(_LOOK_AHEAD_S)
                filtered, short, long = self._span(first, last)
                if short[-1] < _TRIGGER_RATIO * long[trigger - first]:  # a burst of noise has passed by now
                    self._armed_from, self._trigger = last, None
                    continue
                onsets.append(first + _onset(filtered))
                self._placed = True
            if self._count < (end := trigger + self._samples(WINDOW_S)):
                break
            self._floor = _HOLD_RATIO * self._span(trigger, end)[1].max()
            self._floor_until = trigger + self._samples(_HOLD_S)
            self._armed_from, self._trigger, self._placed = end, None, False
        self._recent = self._recent[:, -self._samples(WINDOW_S) :]
        return onsets

    def _filter_more(self, samples: Floats) -> None:
        if not self._count:
            self._offset = samples[0]
        rows = np.empty((3, len(samples)))
        rows[0], self._states[0] = signal.lfilter(*self._filter, samples - self._offset, zi=self._states[0])
        energy = rows[0] ** 2
        for row, seconds in ((1, _SHORT_S), (2, _LONG_S)):
            weight = 1 / (seconds * self._rate_hz)
            rows[row], self._states[row] = signal.lfilter(
                [weight], [1, weight - 1], energy, zi=self._states[row]
            )
            if weight * self._count < 40:  # the mean began at zero, which shows until exp(-40) rounds away
                rows[row] /= -np.expm1(-weight * np.arange(self._count + 1, self._count + len(samples) + 1))
        self._recent = np.concatenate([self._recent, rows], axis=1)
        self._count += len(samples)

    def _next_trigger(self) -> int | None:
        first = self._armed_from
        self._armed_from = max(self._armed_from, self._count)
        _, short, long = self._span(first, self._count)
        hits = np.flatnonzero(short > _TRIGGER_RATIO * long)
        if len(hits):
            hits = hits[(short[hits] > self._floor) | (first + hits >= self._floor_until)]
        return first + int(hits[0]) if len(hits) else None

    def _span(self, first: int, end: int) -> Floats:
        held_from = self._count - self._recent.shape[1]
        return self._recent[:, first - held_from : end - held_from]

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._rate_hz)


@lru_cache(256)
def _band_pass(rate_hz: float, order: int) -> tuple[Floats, Floats]:
    """Displacement is differenced too, or the microseism would drown it."""
    above, below = signal.butter(2, (_BAND_HZ[0], min(_BAND_HZ[1], 0.4 * rate_hz)), "bandpass", fs=rate_hz)
    return (np.convolve(above, [1, -1]) if order == 0 else above), below


def _onset(filtered: Floats) -> int:
    """The split into two stretches of constant variance that is most likely."""
    energy = np.cumsum(filtered**2)
    left = np.arange(3, len(filtered) - 2)
    right = len(filtered) - left
    least = 1e-12 * energy[-1] + 1e-300
    quiet = (energy[left - 1] + least) / left
    loud = (energy[-1] - energy[left - 1] + least) / right
    return int(left[np.argmin(left * np.log(quiet) + right * np.log(loud))])
