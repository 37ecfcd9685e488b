"""How soon `testcenter warn` speaks when 100 stations see P at the same instant."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from support.harness import Figure

from early_warning.feed import Feed, packets, station_xml
from testcenter.core.records import Trace
from testcenter.core.times import utc
from testcenter.seismology.screening import screen

STATIONS, EARTHQUAKES = 100, 3
PACKET_SAMPLES = 10  # a tenth of a second
START = 1_700_000_000.0
LEAD_SAMPLES, LIVE_FROM, ALL_SAMPLES = 1000, 950, 1450  # P is at 10 s; the quiet before it is sent at once


def measure_delay(center: Path, traces: Sequence[Trace], scheme: str) -> Iterator[Figure]:
    """The stations replay `traces`, which are of 100 Hz and one gain, in real time."""
    channels = [f"XX.S{number:03}..HNZ" for number in range(STATIONS)]
    (center / "stations.xml").write_text(station_xml(channels, 1 / traces[0].sensor.units.scale))
    aligned = [_around_p(trace) for trace in traces]
    ticks = [
        list(
            zip(
                *(
                    packets(c, START + 100 * n, aligned[k % len(aligned)], PACKET_SAMPLES)
                    for k, c in enumerate(channels)
                ),
                strict=True,
            )
        )
        for n in range(EARTHQUAKES)
    ]
    heard: list[tuple[float, bytes]] = []
    sent: dict[tuple[int, int], float] = {}
    with closing(Feed(scheme)) as feed:
        words = [
            "warn",
            feed.address,
            "--stations",
            "stations.xml",
            "--entrant",
            "early-warning",
            "--all",
            "--once",
        ]
        command = [sys.executable, "-m", "testcenter", *words]
        with subprocess.Popen(
            command, cwd=center, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            reader = threading.Thread(
                target=lambda: heard.extend((time.monotonic(), line) for line in process.stdout)
            )
            reader.start()
            with feed.client() as link:
                for number, record_ticks in enumerate(ticks):
                    live = LIVE_FROM // PACKET_SAMPLES
                    link.sendall(feed.framed([record for tick in record_ticks[:live] for record in tick]))
                    begun = time.monotonic() + 2
                    for index in range(live, len(record_ticks)):
                        data = feed.framed(record_ticks[index])
                        time.sleep(max(0.0, begun + (index - live) * PACKET_SAMPLES / 100 - time.monotonic()))
                        sent[number, index] = time.monotonic()
                        link.sendall(data)
            reader.join()
    after_sample = []
    after_p = []
    warnings = 0
    for when, line in heard:
        report = json.loads(line)
        number, onset = divmod(round((utc(report["p_time"]).timestamp() - START) * 100), 10_000)
        index = (onset + 399) // PACKET_SAMPLES
        after_sample.append(when - sent[number, index])
        after_p.append(after_sample[-1] + ((index + 1) * PACKET_SAMPLES - onset) / 100)
        warnings += report["warning"]
    yield Figure(f"{scheme}: P waves judged", len(heard), STATIONS * EARTHQUAKES, STATIONS * EARTHQUAKES)
    yield Figure(f"{scheme}: warnings", warnings)
    yield Figure(f"{scheme}: seconds from the last needed sample, median", np.median(after_sample))
    yield Figure(
        f"{scheme}: seconds from the last needed sample, worst",
        max(after_sample, default=np.inf),
        at_most=0.1,
    )
    yield Figure(f"{scheme}: seconds from P, median", np.median(after_p))
    yield Figure(
        f"{scheme}: seconds from P, worst, over the paper's 6.1",
        max(after_p, default=np.inf) / 6.1,
        at_most=1,
    )


def _around_p(trace: Trace) -> np.ndarray:
    first = round((screen(trace).p_time.timestamp() - trace.start) * 100) - LEAD_SAMPLES
    return trace.samples[first : first + ALL_SAMPLES]
