"""Files and folders of seismograms, read into vertical traces that know their sensor and their earthquake."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.records import Origin, Trace, Units
from testcenter.early_warning.waveforms import knet, mseed, openeew, sac
from testcenter.early_warning.waveforms.events import EVENT_FILE, read_event_file, with_origins
from testcenter.early_warning.waveforms.stations import Stations
from testcenter.formats.files import Source

_FORMATS = (sac, mseed, knet, openeew)
_KNOWN = "SAC, K-NET, miniSEED or OpenEEW"
_ENDINGS = {".sac", ".mseed", ".miniseed", ".ms", ".ud", ".ud1", ".ud2", ".jsonl"}
_MAX_BYTES = 2**30
_LONGEST_GAP_S = 60.0


@dataclass(frozen=True)
class WaveformOptions:
    """`units` is for files that state none, or with `override_units` for all. `gain` is counts per unit."""

    stations: Sequence[Path | str] | None = None
    units: str | None = None
    gain: float = 1.0
    override_units: bool = False
    skip_bad_files: bool = False


@dataclass
class Waveforms:
    traces: list[Trace] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        counts = ", ".join(f"{what}: {count:,}" for what, count in self.left_out.items())
        return [*self.notes, f"Left out {counts}."] if counts else list(self.notes)


def read_stations(options: WaveformOptions) -> Stations:
    if options.units is None and (options.override_units or options.gain != 1):
        raise InputError("--gain and --override-units need --units.")
    units = None if options.units is None else Units.parse(options.units, options.gain)
    stations = Stations(units, options.override_units)
    for given in map(Path, options.stations or ()):
        files = [
            path for path, _ in _files([given]) if path == given or path.suffix.lower() in (".xml", ".json")
        ]
        added = [stations.add(Source.open(path, max_bytes=_MAX_BYTES)) for path in files]
        if not any(added):
            raise InputError("there is no StationXML here.", given)
    return stations


def read_waveforms(
    paths: Sequence[Path], options: WaveformOptions, origins: Sequence[Origin] = ()
) -> Waveforms:
    """StationXML among the files is used, and so is an `event.json` beside them.

    A header's own earthquake comes first. Otherwise a trace comes once for each earthquake that it holds.
    """
    if not paths:
        raise InputError("name at least one file or folder.")
    stations = read_stations(options)
    waveforms = Waveforms()
    pieces: list[Trace] = []
    known = set(origins)
    beside = sorted({path.parent / EVENT_FILE for path in paths if path.is_file()})
    for path, named in _files([*paths, *filter(Path.is_file, beside)]):
        try:
            if path.name == EVENT_FILE:
                known.add(read_event_file(Source.open(path, max_bytes=_MAX_BYTES)))
            else:
                pieces += _read(path, stations, waveforms, named=named)
        except InputError as error:
            if not options.skip_bad_files:
                raise
            waveforms.notes.append(f"Skipped {error}")
    s_times = defaultdict(list)
    for piece in (piece for piece in pieces if not math.isnan(piece.s_time)):
        s_times[piece.station].append(piece)
    verticals = []
    for piece in map(stations.describe, pieces):
        if piece.sensor.vertical:
            # S is mostly picked on a horizontal component.
            picks = [other.s_time for other in s_times[piece.station] if abs(other.start - piece.start) < 1]
            verticals.append(replace(piece, s_time=min(picks, default=math.nan)))
        elif piece.sensor.vertical is None:
            waveforms.left_out["traces whose direction is not known"] += 1
    in_order = sorted(known, key=lambda origin: origin.time)
    for trace in _joined(verticals):
        matched = [] if trace.origin else list(with_origins(trace, in_order))
        waveforms.traces += matched or [trace]
    if not waveforms.traces:
        raise InputError(
            " ".join([f"found no vertical trace in {_KNOWN} format.", *waveforms.describe()]), paths[0]
        )
    return waveforms


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether it was named itself."""
    for given in paths:
        if not given.is_dir():
            yield given, True
            continue
        for parent, folders, names in os.walk(given):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            files = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
            yield from ((path, False) for path in files if path.is_file())


def _read(path: Path, stations: Stations, waveforms: Waveforms, *, named: bool) -> list[Trace]:
    source = Source.open(path, max_bytes=_MAX_BYTES)
    for module in _FORMATS:
        if (traces := module.read(source)) is not None:
            # Of a horizontal component only the S pick is needed.
            return [replace(t, samples=np.zeros(0)) if t.sensor.vertical is False else t for t in traces]
    if not stations.add(source):
        if named or path.suffix.lower() in _ENDINGS:
            raise InputError(f"this is not {_KNOWN}, or it is cut short.", path)
        waveforms.left_out["files of other kinds"] += 1
    return []


def _joined(pieces: list[Trace]) -> Iterator[Trace]:
    """Pieces of a channel become one trace across short gaps. One with an event or a pick stands alone."""
    run: list[Trace] = []
    end = -math.inf
    for piece in sorted(pieces, key=lambda piece: (piece.channel, piece.start)):
        if piece.origin or not math.isnan(piece.p_time):
            yield piece
            continue
        if run and (
            (piece.channel, piece.sensor.units) != (run[0].channel, run[0].sensor.units)
            or abs(piece.rate_hz / run[0].rate_hz - 1) > 1e-3
            or piece.start - end > _LONGEST_GAP_S
        ):
            yield _join(run)
            run, end = [], -math.inf
        run.append(piece)
        end = max(end, piece.end)
    if run:
        yield _join(run)


def _join(run: list[Trace]) -> Trace:
    """Each piece is placed against the one before, so that a drifting clock opens no gap."""
    if len(run) == 1:
        return run[0]
    parts = [run[0].samples]
    end = run[0].end
    for piece in run[1:]:
        apart = round((piece.start - end) * piece.rate_hz)
        parts += [np.full(max(apart, 0), np.nan), piece.samples[max(-apart, 0) :]]
        end = max(end, piece.end)
    return replace(run[0], samples=np.concatenate(parts))
