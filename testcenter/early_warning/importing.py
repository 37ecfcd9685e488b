"""Bringing seismograms into a record set, and telling which are of one earthquake."""

from bisect import bisect, insort
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from testcenter.core.names import check_name
from testcenter.core.records import Origin, Record
from testcenter.core.times import iso
from testcenter.early_warning.waveforms.events import catalog_origins
from testcenter.early_warning.waveforms.reading import WaveformOptions, read_waveforms
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.seismology import distance_km
from testcenter.seismology.screening import screen
from testcenter.store import records
from testcenter.store.database import Database

# Origins this close are one earthquake. Otherwise a model could be trained and tested on the same one.
_SAME_EVENT_S = 10.0
_SAME_EVENT_KM = 100.0


@dataclass(frozen=True)
class Imported:
    """`flagged` has, for each flag, the station and reason of every record that was read and got it."""

    version: int
    added: int
    revised: int
    read: int
    usable: int
    flagged: Mapping[str, Sequence[str]]


def read_records(
    paths: Sequence[Path],
    progress: Progress,
    *,
    events: Path | None = None,
    network: str | None = None,
    **how: Any,
) -> list[Record]:
    """A record for each vertical trace, in order of time. `network` replaces the files' own codes.

    `how` holds the fields of `WaveformOptions`, and those of `ReadOptions` for the catalog `events`.
    """
    event_options = ReadOptions.taken_from(how)
    options = WaveformOptions(**how)
    if network is not None:
        check_name(network, "a network")
    catalog = read_catalog(events, event_options) if events else None
    waveforms = read_waveforms(paths, options, catalog_origins(catalog.catalog) if catalog else ())
    for line in (*(catalog.describe() if catalog else ()), *waveforms.describe()):
        progress.note(line)
    screened = [
        replace(record, network=network or record.network) for record in map(screen, waveforms.traces)
    ]
    return sorted(screened, key=lambda record: (record.p_time or record.start, record.channel))


def add_records(database: Database, name: str, read: Sequence[Record], clock: Clock) -> Imported:
    """Adds the new and the changed ones as one version, or changes nothing."""
    check_name(name, "a record set")
    with database.writing() as session:
        history = records.history(session, name)
        held = {_key(record): record for _, record in history}
        best = one_each(read, held.values())
        new = [record for record in best if _key(record) not in held]
        revised = [
            record for record in best if _key(record) in held and _replaces(record, held[_key(record)])
        ]
        version = history[-1][0] if history else 0
        if new or revised:
            version = records.add(session, name, [*new, *revised], clock())
    flagged: dict[str, list[str]] = {}
    for record in best:
        if record.flag:
            flagged.setdefault(record.flag, []).append(f"{record.station}: {record.reason}")
    return Imported(
        version, len(new), len(revised), len(best), sum(not record.flag for record in best), flagged
    )


def one_each(read: Iterable[Record], held: Iterable[Record] = ()) -> list[Record]:
    """The best channel of each station for each earthquake, named and timed as the set already knows it."""
    events = _Events(held)
    best: dict[object, Record] = {}
    for record in map(events.assign, read):
        best[_key(record)] = max(best.get(_key(record), record), record, key=_merit)
    return list(best.values())


def _key(record: Record) -> object:
    return record.station, record.event or record.start


def _merit(record: Record) -> tuple[bool, float, str]:
    return record.flag is None, record.window.rate_hz if record.window else 0.0, record.channel


def _replaces(record: Record, old: Record) -> bool:
    if record.channel != old.channel:
        return _merit(record) > _merit(old)
    return not records.is_the_same(record, old)


class _Events:
    """Names each earthquake by its origin time, and gives all its records that one name and time."""

    def __init__(self, held: Iterable[Record]) -> None:
        self._origins = {record.event: record.origin for record in held if record.event and record.origin}
        self._by_time = sorted((origin.time, event) for event, origin in self._origins.items())

    def assign(self, record: Record) -> Record:
        if (origin := record.origin) is None:
            return record
        first = bisect(self._by_time, (origin.time - _SAME_EVENT_S,))
        last = bisect(self._by_time, (origin.time + _SAME_EVENT_S,))
        near = (event for _, event in self._by_time[first:last] if not _apart(origin, self._origins[event]))
        if (event := next(near, None)) is None:
            time = round(origin.time, 3)
            event = iso(datetime.fromtimestamp(int(time), UTC))
            while event in self._origins:
                event += "+"
            self._origins[event] = replace(origin, time=time)
            insort(self._by_time, (time, event))
        return replace(record, event=event, origin=replace(origin, time=self._origins[event].time))


def _apart(one: Origin, other: Origin) -> bool:
    """False where a place is not known."""
    return bool(distance_km(one.longitude, one.latitude, other.longitude, other.latitude) > _SAME_EVENT_KM)
