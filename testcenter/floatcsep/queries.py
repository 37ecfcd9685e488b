"""A catalog that the experiment names by one of pyCSEP's `query_` functions."""

import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Protocol

from testcenter.core import times
from testcenter.core.errors import CenterError
from testcenter.core.names import MAX_LENGTH
from testcenter.core.packing import digest
from testcenter.core.schedule import Period
from testcenter.floatcsep.differences import Differences
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.windows import Window
from testcenter.store import catalogs
from testcenter.store.database import FILE_NAME, Database

_SERVICES = {"query_comcat": "usgs", "query_bsi": "ingv", "query_gns": "geonet", "query_gcmt": None}
_HISTORY = Period.parse("10 years")


class Sync(Protocol):
    """Downloads into a catalog of the center, which it makes if need be."""

    def __call__(
        self,
        name: str,
        service: str,
        *,
        since: datetime,
        through: datetime,
        box: tuple[float, float, float, float] | None,
        min_magnitude: float,
    ) -> None: ...


def queried(
    config: Config,
    windows: Sequence[Window],
    center: Path,
    sync: Sync,
    differences: Differences,
    *,
    learning: bool,
    compatible: bool,
) -> str | None:
    """The center's catalog for the query, downloaded unless it covers the windows. None if there is no query.

    With `learning`, some model is run, so the download starts ten years early unless `compatible`.
    """
    node = config.root["catalog"]
    function = node.text().rpartition(".")[2]
    if function not in _SERVICES or (config.folder / node.text()).is_file():
        return None
    saved = config.folder / "catalog.json"
    way_out = f"pass --catalog {saved}, if floatCSEP saved it." if saved.is_file() else "pass --catalog FILE."
    if (service := _SERVICES[function]) is None:
        raise node.error(f"the Global CMT catalog is not synced. Download it as NDK, and {way_out}")
    since = min(windows).start
    through = min(max(window.end for window in windows), times.now())
    if learning:
        since = since if compatible else _HISTORY.after(since, -1)
        differences.default.append(
            f"floatCSEP downloads nothing before the first window. By default models get {_HISTORY} more."
        )
    bounds = config.region.bounds if config.region is not None else None
    box = (bounds.west, bounds.east, bounds.south, bounds.north) if bounds else None
    least = math.floor(config.mag_min * 10 - 1) / 10  # a file's first bin may begin below mag_min
    name = f"{config.name[: MAX_LENGTH - 20]}-{service}-{digest([times.iso(since), box, least])[:6]}"
    if (center / FILE_NAME).is_file():
        with Database(center).reading() as session:
            if any(version.reaches(through) for version in catalogs.versions(session, name, required=False)):
                return name
    try:
        sync(name, service, since=since, through=through, box=box, min_magnitude=least)
    except CenterError as error:
        raise CenterError(f"{error}\nTo go on without {function}, {way_out}") from error
    return name
