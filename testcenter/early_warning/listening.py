"""The P waves of a live stream, or of files as if they were one, in batches as they are complete."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.records import WINDOW_S, Trace
from testcenter.early_warning.seedlink import Stream
from testcenter.early_warning.waveforms import mseed
from testcenter.early_warning.waveforms.reading import WaveformOptions, read_stations, read_waveforms
from testcenter.seismology.monitoring import Detection, Monitor
from testcenter.seismology.screening import unreadable

Note = Callable[[str], None]
_MOST_CHANNELS = 20_000


def live(
    address: str, options: WaveformOptions, patience_s: float, note: Note, *, reconnect: bool
) -> Iterator[list[Detection]]:
    stations = read_stations(options)
    note_once = cache(note)
    listed = stations.verticals()
    if not listed and stations.units is None:
        raise InputError(
            "a stream holds bare counts. Pass --stations with StationXML, or --units and --gain."
        )
    stream = Stream(address, listed, note)
    monitors: dict[str, Monitor] = {}
    verticals = set(listed)

    def is_wanted(record: bytes) -> bool:
        channel = mseed.channel_of(record)
        return channel in monitors or (
            len(monitors) < _MOST_CHANNELS and (channel in verticals or channel.endswith("Z"))
        )

    def batches() -> Iterator[list[Detection]]:
        for now, records in stream.batches(reconnect=reconnect):
            packets = mseed.decode_records(list(filter(is_wanted, records)), address, note_once)
            detections = []
            for packet in _readable(
                map(stations.describe, sorted(packets, key=lambda p: p.start)), note_once
            ):
                detections += monitors.setdefault(packet.channel, Monitor(patience_s)).add(packet, now)
            for monitor in monitors.values():
                detections += monitor.release(now)
            yield detections
        yield [detection for monitor in monitors.values() for detection in monitor.finish()]

    return batches()


def replay(paths: Sequence[Path], options: WaveformOptions, note: Note) -> Iterator[list[Detection]]:
    """As a stream would show them: with no pick and no distance from their headers."""
    waveforms = read_waveforms(paths, options)
    for line in waveforms.describe():
        note(line)
    # A trace comes once for each earthquake that it holds.
    distinct = {(trace.start, trace.channel): trace for trace in waveforms.traces}
    traces = list(_readable((distinct[key] for key in sorted(distinct)), cache(note)))
    if not traces:
        raise InputError("none of the traces can be used.")

    def detect(trace: Trace) -> list[Detection]:
        monitor = Monitor(0.0)
        detections = []
        for run in np.ma.clump_unmasked(np.ma.masked_invalid(trace.samples)):
            packet = replace(trace, start=trace.start + run.start / trace.rate_hz, samples=trace.samples[run])
            detections += monitor.add(packet, time.monotonic())
        detections += monitor.finish()
        return [replace(detection, packet_end=detection.p_time + WINDOW_S) for detection in detections]

    return map(detect, traces)


def _readable(traces: Iterable[Trace], note: Note) -> Iterator[Trace]:
    for trace in traces:
        if cause := unreadable(trace):
            note(f"{trace.channel} is passed over: {cause}.")
        else:
            yield trace
