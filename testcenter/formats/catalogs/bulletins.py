"""The formats of events that ObsPy reads, such as Nordic and the IMS bulletin, by way of QuakeML."""

import io
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError, counted, quote
from testcenter.formats.catalogs import quakeml
from testcenter.formats.catalogs.reading import Reading, ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.text.xml_text import elements, root_name

# ObsPy's names, and ours. Its readers of plain tables are left out, since they go by too little.
_FORMATS = {
    "SCML": "SeisComP XML",
    "SC3ML": "SeisComP XML",
    "IMS10BULLETIN": "IMS1.0 bulletin",
    "GSE2": "GSE2.0 bulletin",
    "NLLOC_HYP": "NonLinLoc",
    "MCHEDR": "PDE mchedr",
    "FNETMT": "F-net moment tensors",
    "CMTSOLUTION": "CMTSOLUTION",
    "SCARDEC": "SCARDEC",
    "EVT": "Seismic Handler",
    "HYPODDPHA": "hypoDD phases",
    "NORDIC": "Nordic",
}
_NORDIC_WIDTH = 80
_SCARDEC_WIDTHS = [8, 9]  # the fields of its first two lines


def read(source: Source, options: ReadOptions) -> Reading | None:
    if (root := root_name(source)) not in (None, "seiscomp") and "<pre" not in source.head.lower():
        return None
    if root == "seiscomp":
        list(elements(source))  # which refuses entities and deep nesting
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as complaints:
        path = Path(folder, "events")
        # The start tells the format, and padding millions of short lines for Nordic would take gigabytes.
        start = Source(source.name, b"".join(source.utf8[: 2**20].splitlines(keepends=True)[:2000]))
        if (root is None and _format_of(start, path) is None) or (name := _format_of(source, path)) is None:
            return None
        warnings.simplefilter("always", UserWarning)
        complaints.clear()
        text = _as_quakeml(path, name, source.name)
    notes = list(quakeml.CONVENTION.notes)
    messages = (
        str(complaint.message) for complaint in complaints if issubclass(complaint.category, UserWarning)
    )
    # ObsPy says "Old or New" of every Nordic event with no phases.
    if losses := [message for message in messages if "Old or New" not in message]:
        first = losses[0].replace(str(path), source.name)
        notes.append(
            f"ObsPy had {counted(len(losses), 'complaint')}, and may have passed over events: {quote(first)}"
        )
    convention = replace(quakeml.CONVENTION, name=_FORMATS[name], notes=tuple(notes))
    return quakeml.read_all(Source(source.name, text), convention, options, converted=True)


def _format_of(source: Source, path: Path) -> str | None:
    """Leaves the text at `path`, as the format's reader wants it."""
    path.write_bytes(source.utf8)
    plugins = entry_points()
    widths = [len(line.split()) for line in source.head.split("\n", 2)[:2]]
    for name in _FORMATS:
        if name == "SCARDEC" and widths != _SCARDEC_WIDTHS:  # ObsPy takes any two rows of numbers for it
            continue
        # Nordic has a byte for each letter, and editors strip the blanks that fill its lines.
        if name == "NORDIC":
            text = source.text if source.unicode_form else source.data.decode("latin-1")
            lines = text.encode("latin-1", errors="replace").strip(b"\r\n").splitlines()
            path.write_bytes(b"".join(line.rstrip().ljust(_NORDIC_WIDTH) + b"\n" for line in lines))
        for plugin in plugins.select(group=f"obspy.plugin.event.{name}", name="isFormat"):
            with suppress(Exception):  # these checks fail in many ways on other text
                if plugin.load()(str(path)):
                    return name
    return None


def _as_quakeml(path: Path, name: str, called: str) -> bytes:
    import obspy

    text = io.BytesIO()
    try:
        events = obspy.read_events(str(path), format=name)
        for event in events:
            _trim(event, keeps_preference=name in ("SCML", "SC3ML"))
        events.write(text, format="QUAKEML")
    except Exception as error:  # ObsPy's readers raise whatever the damage causes
        cause = f"it looks like {_FORMATS[name]}, but ObsPy cannot read it: {quote(error)}."
        raise InputError(cause, called) from None
    return text.getvalue()


def _trim(event: Any, *, keeps_preference: bool) -> None:
    """Drops the phases. Where the file prefers no magnitude, ObsPy's own choice is undone."""
    event.picks, event.amplitudes, event.station_magnitudes = [], [], []
    for origin in event.origins:
        origin.arrivals = []
    if not keeps_preference:
        event.preferred_magnitude_id = None
        hypocentres = [origin for origin in event.origins if origin.origin_type != "centroid"]
        if hypocentres and getattr(event.preferred_origin(), "origin_type", "centroid") == "centroid":
            event.preferred_origin_id = hypocentres[0].resource_id
