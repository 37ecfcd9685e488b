"""The observed catalog, and the part of it that the tests count."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np

from testcenter.core.arrays import Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.times import to_numpy
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.layouts import Layout
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.errors import advising
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.windows import Window
from testcenter.seismology.silences import watched_around
from testcenter.store import catalogs
from testcenter.store.database import FILE_NAME, Database


@dataclass(frozen=True)
class Observed:
    """The events of a `file`, or of the center's catalog `stored`."""

    events: Catalog
    file: Path | None = None
    stored: catalogs.CatalogVersion | None = None
    notes: Sequence[str] = ()


def read_observed(config: Config, center: Path, given: str | PathLike[str] | None) -> Observed:
    """`given` is a file, or the name of a catalog in the center. It replaces the config's `catalog`."""
    if given is not None and not Path(given).is_file():
        if not (center / FILE_NAME).is_file():
            raise InputError(f"{quote(given)} is no file, and {center} is no center that could hold it.")
        with Database(center).reading() as session:
            version = catalogs.versions(session, str(given))[-1]
            return Observed(catalogs.load(session, version), stored=version)
    path = config.folder / config.root["catalog"].text() if given is None else Path(given)
    if given is None and not path.is_file():
        raise config.root["catalog"].error(f"there is no file {path}.")
    # To pyCSEP each row is an event, whatever its id. So ids are kept only if they tell events apart.
    with advising(
        "Write the file as pyCSEP does, in UTF-8. Or import it with `testcenter catalog import`, which has "
        "more options, and pass the catalog's name as --catalog."
    ):
        reading = read_catalog(path, ReadOptions(columns="event_id=none"))
    with suppress(InputError):
        with_ids = read_catalog(path)
        if len(with_ids.catalog) >= len(reading.catalog) or given is not None:
            reading = with_ids
    return Observed(reading.catalog, path, notes=reading.describe())


def tested(config: Config, events: Catalog, *, compatible: bool) -> Mask:
    """Which events pass the limits that an experiment's target cannot express, such as a least depth."""
    if not compatible:
        return ~(events.depth_km < config.depth_min) | (config.depth_min <= 0)
    kept = (events.magnitude >= config.mag_min) & (events.magnitude < config.mag_max)
    if config.region is not None:
        kept &= config.region.locate(events.longitude, events.latitude) >= 0
    return kept


def in_play(events: Catalog, layout: Layout, windows: Sequence[Window]) -> Mask:
    """Which events fall in a cell, a magnitude bin and a window."""
    starts, ends = (np.sort([to_numpy(edge) for edge in edges]) for edges in zip(*windows, strict=True))
    during = np.searchsorted(starts, events.time, "right") > np.searchsorted(ends, events.time, "right")
    place = (events.longitude, events.latitude, events.magnitude)
    return during & layout.grid.bin_events(*place, layout.magnitudes)[0]


def tell_of_cuts(
    config: Config, events: Catalog, playing: Mask, hosted_until: datetime | None, differences: Differences
) -> None:
    """`hosted_until` is the last cut-off at which a model gets the catalog, if any does."""
    within = tested(config, events, compatible=False) & config.target.within_depth(events.depth_km)
    if outside := int((playing & ~within).sum()):
        differences.default.append(
            f"floatCSEP ignores depth_min and depth_max. The default leaves out {outside:,} of "
            f"{counted(int(playing.sum()), 'event')} for their depth."
        )
    large = events.magnitude >= config.mag_max
    if dropped := int((playing & large).sum()):
        differences.default.append(
            f"floatCSEP drops {counted(dropped, 'event')} of mag_max ({config.mag_max:g}) or more. By "
            "default the last bin is open."
        )
    if hosted_until and (hidden := int(large[: events.count_before(hosted_until)].sum())):
        differences.default.append(
            f"floatCSEP hides {counted(hidden, 'past event')} of mag_max or more from the models. The "
            "default does not."
        )


def doubt_coverage(observed: Observed, windows: Sequence[Window]) -> list[str]:
    """A note if the file is silent during the windows for so long that it cannot have been watching."""
    start = min(windows).start
    end = max(window.end for window in windows)
    covered = watched_around(observed.events.time, start, end)
    if observed.file is None or covered.covers(start, end):
        return []
    return [
        f"Of the windows, {observed.file} covers only {covered.between(start, end)}. The others stay "
        "pending, but with --compatible they count as quiet, as in floatCSEP."
    ]
