"""A live feed of miniSEED over TCP, bare or by SeedLink 3, that reconnects when it is lost."""

import re
import select
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from testcenter.core.errors import CenterError, InputError, quote
from testcenter.early_warning.waveforms.mseed import channel_of, take_records

_SEEDLINK_PORT = 18000
_TICK_S = 0.1
_REPLY_WITHIN_S = 10.0
_SILENT_FOR_S = 120.0  # after which a connection counts as lost
_HEARD_WITHIN_S = 60.0  # after which the stations that have sent nothing are named
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 5.0
_SEQUENCE = re.compile(rb"SL([0-9A-Fa-f]{6})")


class Stream:
    """`address` is `tcp://HOST:PORT` or `seedlink://HOST[:PORT]`. SeedLink is asked for `channels`."""

    def __init__(self, address: str, channels: Sequence[str], note: Callable[[str], None]) -> None:
        try:
            parts = urlsplit(address)
            self._seedlink = parts.scheme == "seedlink"
            port = parts.port or (_SEEDLINK_PORT if self._seedlink else None)
            if parts.scheme not in ("tcp", "seedlink") or not parts.hostname or not port:
                raise ValueError
        except ValueError:
            raise InputError(
                f"{quote(address)} is neither seedlink://HOST[:PORT] nor tcp://HOST:PORT."
            ) from None
        self.address = address
        self._place = (parts.hostname, port)
        self._note = note
        self._selectors: dict[str, list[str]] = defaultdict(list)
        for channel in channels:
            if parsed := re.fullmatch(r"(\w+\.\w+)\.([\w-]*)\.(\w+)", channel, re.ASCII):
                self._selectors[parsed[1]].append(f"{parsed[2]}{parsed[3]}.D")
        self._sequences: dict[str, int] = {}
        self._unheard = set(self._selectors) if self._seedlink else set()

    def batches(self, *, reconnect: bool) -> Iterator[tuple[float, list[bytes]]]:
        """The records that have come, with the monotonic time; an empty batch ten times a second if none has.

        A first connection that fails is an error, so that a wrong address does not look like a quiet day.
        """
        try:
            link: socket.socket | None = self._connect()
        except (OSError, UnicodeError) as error:
            raise CenterError(f"{self.address}: cannot connect: {_cause(error)}.") from None
        self._note(f"Connected to {self.address}.")
        pause = _FIRST_RETRY_S
        heard_by = time.monotonic() + _HEARD_WITHIN_S
        while True:
            if link is not None:
                with link:
                    try:
                        for now, records in self._listen(link):
                            if records:
                                pause = _FIRST_RETRY_S
                            if now > heard_by:
                                self._name_the_unheard()
                            yield now, records
                        cause = "the server closed it"
                    except OSError as error:
                        cause = _cause(error)
                self._note(f"The connection ended: {cause}.")
                if not reconnect:
                    self._name_the_unheard()
                    return
            link = None
            until = time.monotonic() + pause
            while time.monotonic() < until:
                yield time.monotonic(), []
                time.sleep(_TICK_S)
            pause = min(2 * pause, _LONGEST_RETRY_S)
            with suppress(OSError):
                link = self._connect()
                self._note(f"Connected to {self.address} again.")

    def _name_the_unheard(self) -> None:
        """Many servers say OK to any station, so a mistyped one shows only by its silence."""
        if self._unheard:
            self._note(
                f"Nothing has come from {', '.join(sorted(self._unheard))}. The server accepts stations that "
                "it does not have, so check their network, station, location and channel codes."
            )
            self._unheard.clear()

    def _connect(self) -> socket.socket:
        link = socket.create_connection(self._place, _REPLY_WITHIN_S)
        try:
            if self._seedlink:
                self._negotiate(link)
        except BaseException:
            link.close()
            raise
        return link

    def _negotiate(self, link: socket.socket) -> None:
        """Each station resumes after its last packet. With no stations, asks for the server's only one."""

        def ask(command: str, lines: int = 1) -> bytes:
            link.sendall(f"{command}\r\n".encode())
            reply = b""
            while reply.count(b"\n") < lines:
                if not (more := link.recv(256)) or len(reply) > 4096:
                    raise OSError(f"the server did not answer {command.split()[0]} as SeedLink does")
                reply += more
            return reply.strip()

        def data(sequence: int | None) -> str:
            return "DATA" if sequence is None else f"DATA {(sequence + 1) % 2**24:06X}"

        if not ask("HELLO", 2).startswith(b"SeedLink"):
            raise OSError("this is not a SeedLink server")
        if not self._selectors:
            link.sendall(f"{data(next(iter(self._sequences.values()), None))}\r\n".encode())
            return
        refused = []
        for station, selectors in self._selectors.items():
            if ask("STATION {1} {0}".format(*station.split("."))) != b"OK":
                refused.append(station)
                self._unheard.discard(station)
                continue
            for selector in selectors:
                ask(f"SELECT {selector}")
            ask(data(self._sequences.get(station)))
        if len(refused) == len(self._selectors):
            raise OSError("the server has none of the stations")
        if refused:
            self._note(f"The server does not have {', '.join(refused)}.")
        link.sendall(b"END\r\n")

    def _listen(self, link: socket.socket) -> Iterator[tuple[float, list[bytes]]]:
        buffer = bytearray()
        heard = time.monotonic()
        while time.monotonic() - heard < _SILENT_FOR_S:
            if not select.select([link], [], [], _TICK_S)[0]:
                yield time.monotonic(), []
                continue
            if not (data := link.recv(2**20)):
                return
            buffer += data
            heard = time.monotonic()
            records = []
            for prefix, record in take_records(buffer):
                if numbered := _SEQUENCE.fullmatch(prefix):
                    station = channel_of(record).rsplit(".", 2)[0]
                    self._sequences[station] = int(numbered[1], 16)
                    self._unheard.discard(station)
                records.append(record)
            yield heard, records
        raise OSError(f"nothing came for {_SILENT_FOR_S:g} s")


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
