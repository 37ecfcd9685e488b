"""Forecasts that are known by their dates, and the folders that hold a file for each."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from testcenter.core.errors import InputError, quote
from testcenter.formats.errors import refusing
from testcenter.formats.files import blamed
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, read_forecast

_ISO = re.compile(
    r"(?<!\d)(?P<year>[12]\d{3})(?P<mark>[-_.]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d)"
    r"(?:T(?P<hour>\d\d)[-_:]?(?P<minute>\d\d)(?:[-_:]?(?P<second>\d\d))?)?(?!\d)"
)
_CSEP = re.compile(r"(?<!\d)(?P<month>\d\d?)_(?P<day>\d\d?)_(?P<year>[12]\d{3})(?!\d)")
_NO_FORECAST = re.compile(r"\.(md|pdf|png|jpe?g|svg|log|meta)$", re.IGNORECASE)


@dataclass(frozen=True)
class Dated:
    """A forecast from `start`, not yet read. `name` is its place within the folder or archive."""

    name: str
    start: datetime
    end: datetime | None
    file: Path
    read: Callable[[], GriddedFile | CatalogsFile]


def dates_in(name: str) -> list[datetime]:
    """Written like 2010-04-01, 20100401 or 2010-04-01T06-00, or as CSEP does: 4_1_2010, month first."""
    dates = []
    for match in list(_ISO.finditer(name)) or _CSEP.finditer(name):
        parts = {key: int(value) for key, value in match.groupdict().items() if value and key != "mark"}
        cause = f"{quote(match[0])} is no date. Write it like 2010-04-01, or month first like 4_1_2010."
        with refusing((ValueError,), cause):
            dates.append(datetime(**parts, tzinfo=UTC))
    return dates


def dated_files(folder: Path) -> list[Dated]:
    """The files at any depth whose names hold a start, and perhaps an end."""
    forecasts = []
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        inner = path.relative_to(folder)
        if any(part.startswith((".", "__MACOSX")) for part in inner.parts) or _NO_FORECAST.search(path.name):
            continue
        with blamed(path):
            dates = dates_in(path.name)
        if dates:
            end = dates[1] if len(dates) > 1 else None
            forecasts.append(Dated(inner.as_posix(), dates[0], end, path, partial(read_forecast, path)))
    if not forecasts:
        raise InputError("no file in it has a date in its name, like forecast_2010-04-01.dat.", folder)
    return forecasts
