"""One channel of a live stream: packets in any order go in, and the windows of P waves come out."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.records import BEFORE_S, WINDOW_S, Flag, Trace, Window, window_counts
from testcenter.seismology.p_wave import bridged, cut_window, defect
from testcenter.seismology.picking import Picker

_LONGEST_BRIDGE_S = 1.0
_MOST_HELD = 1000
_DOUBTED_JUMP_S = 60.0  # one packet so far ahead may have a wrong time, so it waits for a second
# Packets that keep coming from the past for this long are not repeats: the station's clock has been set back.
_STALE_FOR_S = 30.0


@dataclass(frozen=True)
class Detection:
    """A P wave. Without a `window` it cannot be judged, and `reason` says why.

    The packet with the last needed sample came at `received`, and reached to the time `packet_end`.
    """

    channel: str
    p_time: float
    window: Window | None
    flag: Flag | None
    reason: str | None
    received: float
    packet_end: float


class Monitor:
    """A packet that comes early waits `patience_s` for those before it. After that, what is missing is a gap.

    A short gap is bridged, and a long one starts the picker afresh. `now` is any steady clock, in seconds.
    """

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._held: list[tuple[float, int, float, Trace]] = []
        self._numbers = itertools.count()
        self._run: _Run | None = None
        self._stale_since = math.inf

    def add(self, packet: Trace, now: float) -> list[Detection]:
        """The packet's sensor must have units."""
        heapq.heappush(self._held, (packet.start, next(self._numbers), now, packet))
        return self.release(now)

    def release(self, now: float) -> list[Detection]:
        """Goes on with the packets that have waited long enough."""
        detections: list[Detection] = []
        while self._held:
            _, _, received, packet = self._held[0]
            gap_s = self._run.missing_before(packet) / packet.rate_hz if self._run else 0
            doubted = gap_s > _DOUBTED_JUMP_S and len(self._held) == 1 and now < math.inf
            if doubted or (gap_s > 0 and now - received < self._patience_s and len(self._held) <= _MOST_HELD):
                break
            heapq.heappop(self._held)
            detections += self._take(packet, received)
        return detections

    def finish(self) -> list[Detection]:
        """The stream has ended."""
        detections = self.release(math.inf)
        return detections + (self._run.abandon() if self._run else [])

    def _take(self, packet: Trace, received: float) -> list[Detection]:
        run = self._run
        lost = []
        if run is not None and run.missing_before(packet) <= -len(packet.samples):
            self._stale_since = min(self._stale_since, received)
            if received - self._stale_since < _STALE_FOR_S:
                return []
            run = None
        self._stale_since = math.inf
        if run is None or not run.continues_with(packet):
            lost = self._run.abandon() if self._run else []
            run = self._run = _Run(packet)
        return lost + run.extend(packet, received)


class _Run:
    """Samples with no long gap. Only those that a window could still need are kept."""

    def __init__(self, first: Trace) -> None:
        assert first.sensor.units is not None
        self._channel, self._rate_hz, self._units = first.channel, first.rate_hz, first.sensor.units
        self._picker = Picker(self._rate_hz, self._units.order)
        self._samples: Floats = np.zeros(0)
        self._count, self._end = 0, first.start
        self._onsets: list[int] = []

    def missing_before(self, packet: Trace) -> int:
        """Negative where the packet repeats samples."""
        return round((packet.start - self._end) * self._rate_hz)

    def continues_with(self, packet: Trace) -> bool:
        alike = packet.sensor.units == self._units and abs(packet.rate_hz / self._rate_hz - 1) < 1e-3
        return alike and self.missing_before(packet) <= _LONGEST_BRIDGE_S * self._rate_hz

    def extend(self, packet: Trace, received: float) -> list[Detection]:
        missing = self.missing_before(packet)
        kept = len(self._samples)
        parts = self._samples, np.full(max(missing, 0), np.nan), packet.samples[max(-missing, 0) :]
        samples = np.concatenate(parts)
        if not np.isfinite(samples[kept:]).any():
            return []
        self._count = self._count + len(samples) - kept
        self._end = packet.end
        self._onsets += self._picker.feed(bridged(samples)[kept:])
        (before, after) = window_counts(self._rate_hz)
        detections = []
        while self._onsets and self._onsets[0] + after <= self._count:
            onset = self._onsets.pop(0)
            at = len(samples) - (self._count - onset)
            detections.append(
                self._detection(onset, samples[at - before : at + after] if at >= before else None, received)
            )
        self._samples = samples[-(before + after) :]
        return detections

    def abandon(self) -> list[Detection]:
        reason = f"its samples stop less than {WINDOW_S:g} s after P"
        onsets = self._onsets
        self._onsets = []
        return [
            Detection(self._channel, self._time(n), None, "gapped", reason, 0.0, self._end) for n in onsets
        ]

    def _detection(self, onset: int, samples: Floats | None, received: float) -> Detection:
        problem: tuple[Flag, str] | None = (
            "incomplete",
            f"its samples start less than {BEFORE_S:g} s before P",
        )
        window = None
        if samples is not None:
            whole = bridged(samples)
            window = cut_window(whole, self._rate_hz, self._units)
            problem = defect(whole, window)
            if problem and problem[0] != "clipped":  # what clips is strong, and must not be passed over
                window = None
            elif not np.isfinite(samples).all():
                problem = problem or ("gapped", "a short gap was bridged")
        flag, reason = problem or (None, None)
        return Detection(self._channel, self._time(onset), window, flag, reason, received, self._end)

    def _time(self, sample: int) -> float:
        return self._end - (self._count - sample) / self._rate_hz
