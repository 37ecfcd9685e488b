"""OpenEEW's JSON lines: packets of acceleration in gal, with `x` vertical and `device_t` at their end."""

import json
import math
from collections import defaultdict

import numpy as np

from testcenter.core.errors import InputError, printable
from testcenter.core.records import LEAST_RATE_HZ, MOST_RATE_HZ, Sensor, Trace, Units
from testcenter.early_warning.waveforms.decoding import check_time
from testcenter.formats.files import Source

NETWORK = "OpenEEW"
_NEEDS = "a packet is a JSON object with device_id, device_t, sr and a list of numbers x."


def read(source: Source) -> list[Trace] | None:
    head = source.data[: 2**16].replace(b"\0", b"")
    if b'"device_t"' not in head or b'"x"' not in head:
        return None
    packets: dict[tuple[str, float, int], dict[float, np.ndarray]] = defaultdict(dict)
    for number, line in enumerate(source.text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            packet = json.loads(line)
            samples = np.array(packet["x"], dtype=np.float64)
            rate = float(packet["sr"])
            end = float(packet["device_t"])
            if (
                samples.ndim != 1
                or not len(samples)
                or math.isnan(end)
                or not LEAST_RATE_HZ <= rate <= MOST_RATE_HZ
            ):
                raise ValueError
            packets[str(packet["device_id"]), rate, len(samples)][end] = samples
        except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
            raise InputError(_NEEDS, source.name, number) from None
        check_time(end, "device_t", f"{source.name}, line {number}")
    return [trace for key, by_end in packets.items() for trace in _runs(*key, by_end, source.name)]


def station(device: str) -> str:
    return f"{NETWORK}.{printable(device).replace('.', '_')}"


def _runs(device: str, rate: float, size: int, packets: dict[float, np.ndarray], name: str) -> list[Trace]:
    """These sensors run up to 4% off the rate that they state, so it is measured from the packets' times."""
    ends = np.array(sorted(packets))
    steps = np.diff(ends)
    regular = np.abs(steps * rate / size - 1) < 0.25
    rate = round(size / float(steps[regular].mean()), 3) if regular.any() else rate
    sensor = Sensor(True, Units.parse("gal"))
    return [
        Trace(
            f"{station(device)}..x",
            float(run[0]) - (size - 1) / rate,
            rate,
            np.concatenate([packets[end] for end in run]),
            name,
            sensor,
        )
        for run in np.split(ends, np.flatnonzero(~regular) + 1)
    ]
