"""A seismic network on loopback: miniSEED packets, their StationXML, and a server that speaks SeedLink."""

import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np


def packet(channel: str, start: float, counts: np.ndarray, rate_hz: int = 100, order: str = ">") -> bytes:
    """Written from the format's layout, so that it owes nothing to the reader."""
    network, station, location, code = channel.split(".")
    time = datetime.fromtimestamp(round(start, 4), UTC)
    clock = time.year, time.timetuple().tm_yday, time.hour, time.minute, time.second, time.microsecond // 100
    head = f"000001D {station:5}{location:2}{code:3}{network:2}".encode()
    head += struct.pack(f"{order}HHBBBxHHhh3xBiHH", *clock, len(counts), rate_hz, 1, 1, 0, 64, 48)
    head += struct.pack(f"{order}HHBBB9x", 1000, 0, 3, order == ">", 9)
    return (head + np.round(counts).astype(f"{order}i4").tobytes()).ljust(512, b"\0")


def packets(channel: str, start: float, counts: np.ndarray, size: int = 100) -> list[bytes]:
    """At 100 Hz."""
    return [packet(channel, start + at / 100, counts[at : at + size]) for at in range(0, len(counts), size)]


def station_xml(channels: Sequence[str], gain: float, units: str = "M/S**2") -> str:
    """One network, with every station at 10 E, 40 N."""
    place = "<Latitude>40</Latitude><Longitude>10</Longitude><Elevation>0</Elevation>"
    stations = "".join(
        f'<Station code="{station}">{place}<Site><Name>{station}</Name></Site>'
        f'<Channel code="{code}" locationCode="{location}">{place}<Depth>0</Depth><Dip>-90</Dip>'
        f"<Response><InstrumentSensitivity><Value>{gain}</Value><Frequency>1</Frequency>"
        f"<InputUnits><Name>{units}</Name></InputUnits><OutputUnits><Name>COUNTS</Name></OutputUnits>"
        "</InstrumentSensitivity></Response></Channel></Station>"
        for _, station, location, code in (channel.split(".") for channel in channels)
    )
    return (
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1"><Source>test</Source>'
        f'<Created>2020-01-01T00:00:00</Created><Network code="{channels[0].split(".")[0]}">'
        f"{stations}</Network></FDSNStationXML>"
    )


class Feed:
    """Serves one client at a time. `commands` has what each client said before the data."""

    def __init__(self, scheme: str) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._seedlink = scheme == "seedlink"
        self._listener.settimeout(120)
        self.address = f"{scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self.commands: list[list[str]] = []
        self._sequence = 0

    @contextmanager
    def client(self) -> Iterator[socket.socket]:
        with self._listener.accept()[0] as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.commands.append([])
            if self._seedlink:
                self._shake_hands(link)
            yield link

    def framed(self, records: Sequence[bytes]) -> bytes:
        first = self._sequence
        self._sequence = self._sequence + len(records)
        return b"".join(b"SL%06X" % n * self._seedlink + record for n, record in enumerate(records, first))

    def close(self) -> None:
        self._listener.close()

    def _shake_hands(self, link: socket.socket) -> None:
        received = self.commands[-1]
        with link.makefile("rb") as lines:
            for line in lines:
                received.append(command := line.decode().strip())
                if command == "END" or (command.startswith("DATA") and len(received) == 2):
                    return
                link.sendall(b"SeedLink v3.1 (loopback)\r\nA test\r\n" if command == "HELLO" else b"OK\r\n")
