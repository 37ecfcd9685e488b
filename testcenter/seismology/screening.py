"""From a seismogram to a record: the pick, the window, and the reason why it cannot be used, if any."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from testcenter.core.records import (
    BEFORE_S,
    LEAST_RATE_HZ,
    MOST_RATE_HZ,
    WINDOW_S,
    Flag,
    Record,
    Trace,
    window_counts,
)
from testcenter.seismology.distance import distance_km
from testcenter.seismology.p_wave import bridged, cut_window, defect
from testcenter.seismology.picking import Picker

_USUAL_DEPTH_KM = 10.0
_S_LAG_S_PER_KM = 1 / 3.5 - 1 / 6.0  # the crust's usual speeds
_MEAN_P_KM_S, _FASTEST_P_KM_S, _SLOWEST_P_KM_S = 7.0, 8.5, 5.5
_CLOCK_SLACK_S = 2.5


def screen(trace: Trace) -> Record:
    """Neither the magnitude nor any sample after the window has a say in the pick or the flag."""
    network = trace.channel.partition(".")[0]
    record = Record(trace.station, trace.channel, network, trace.source, _instant(trace.start))
    distance = hypocentral_km(trace)
    p_time = trace.p_time
    if cause := unreadable(trace):
        record = _flagged(record, "incomplete", cause)
    elif math.isnan(p_time := _pick(trace, distance) if math.isnan(p_time) else p_time):
        record = _flagged(record, "incomplete", "no P wave was found")
    else:
        lag = distance * _S_LAG_S_PER_KM if math.isnan(trace.s_time) else trace.s_time - p_time
        record = replace(record, p_time=_instant(p_time), s_minus_p=round(lag, 4))
        record = replace(record, pick="automatic" if math.isnan(trace.p_time) else "header")
        record = _with_window(record, trace, round((p_time - trace.start) * trace.rate_hz), distance)
    if (origin := trace.origin) is None:
        return _flagged(record, "incomplete", "no magnitude is known; pass --events")
    if math.isnan(origin.time):
        guess = (trace.start if math.isnan(p_time) else p_time) - np.nan_to_num(distance) / _MEAN_P_KM_S
        origin = replace(origin, time=float(guess))
    record = replace(record, origin=origin)
    if not distance > 0:
        return _flagged(record, "incomplete", "no distance is known")
    if record.s_minus_p < WINDOW_S:
        how = "by the distance" if math.isnan(trace.s_time) else "by the header"
        return _flagged(record, "early S", f"S comes {record.s_minus_p:.2f} s after P, {how}")
    return record


def unreadable(trace: Trace) -> str | None:
    """Why no window at all can be cut from the trace."""
    if trace.sensor.units is None:
        return "its units are not known; pass --stations or --units"
    if not LEAST_RATE_HZ <= trace.rate_hz <= MOST_RATE_HZ:
        return f"its sampling rate is not from {LEAST_RATE_HZ:g} to {MOST_RATE_HZ:g} Hz"
    return None if np.isfinite(trace.samples).any() else "it has no samples"


def hypocentral_km(trace: Trace) -> float:
    if (origin := trace.origin) is None:
        return math.nan
    if math.isnan(epicentral := trace.epicentral_km):
        sensor = trace.sensor
        epicentral = float(distance_km(origin.longitude, origin.latitude, sensor.longitude, sensor.latitude))
    return math.hypot(epicentral, _USUAL_DEPTH_KM if math.isnan(origin.depth_km) else origin.depth_km)


def p_is_due(origin_time: float, distance: float) -> tuple[float, float]:
    """The earliest and the latest time at which P can come."""
    return (
        origin_time + distance / _FASTEST_P_KM_S - _CLOCK_SLACK_S,
        origin_time + distance / _SLOWEST_P_KM_S + _CLOCK_SLACK_S,
    )


def _pick(trace: Trace, distance: float) -> float:
    """The first onset from when P is due, and never the largest, which would be a look ahead."""
    assert trace.sensor.units is not None
    first, last = trace.start, trace.end
    if trace.origin is not None and trace.origin.exact and math.isfinite(trace.origin.time + distance):
        first, last = p_is_due(trace.origin.time, distance)
    picker = Picker(
        trace.rate_hz, trace.sensor.units.order, not_before=int((first - trace.start) * trace.rate_hz)
    )
    needed = max(1, int((last + WINDOW_S - trace.start) * trace.rate_hz))
    times = (trace.start + onset / trace.rate_hz for onset in picker.feed(bridged(trace.samples)[:needed]))
    return next((time for time in times if time <= last), math.nan)


def _with_window(record: Record, trace: Trace, onset: int, distance: float) -> Record:
    assert trace.sensor.units is not None
    before, after = window_counts(trace.rate_hz)
    if onset < before:
        return _flagged(record, "incomplete", f"it starts less than {BEFORE_S:g} s before P")
    if onset + after > len(trace.samples):
        return _flagged(record, "incomplete", f"it ends less than {WINDOW_S:g} s after P")
    samples = trace.samples[onset - before : onset + after].astype(np.float64)
    if missing := int((~np.isfinite(samples)).sum()):
        return _flagged(record, "gapped", f"{missing / trace.rate_hz:.2f} s of its window are missing")
    window = cut_window(samples, trace.rate_hz, trace.sensor.units, distance)
    record = replace(record, window=window)
    return _flagged(record, *fault) if (fault := defect(samples, window)) else record


def _flagged(record: Record, flag: Flag, reason: str) -> Record:
    """The first reason stands."""
    return record if record.flag else replace(record, flag=flag, reason=reason)


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
