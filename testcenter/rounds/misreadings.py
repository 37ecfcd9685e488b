"""Signs that a stored version of a further input has wrong times, so that models may have seen the future.

Only versions with no `cutting` are in question: their times were read without the checks of `row_times`.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from testcenter.core.arrays import Times
from testcenter.core.data import DataVersion
from testcenter.core.errors import quote
from testcenter.core.times import short, to_numpy
from testcenter.formats.catalogs.time_numbers import could_be_months, names_other_origin
from testcenter.formats.catalogs.time_zone_names import UTC, named_zone
from testcenter.formats.catalogs.whole_times import is_packed_date
from testcenter.formats.models.data_input import TimeSeries
from testcenter.formats.models.row_times import are_clocks, firsts_of_months
from testcenter.seals.seal import Seal
from testcenter.store import data
from testcenter.store.database import Session

_SAMPLE_ROWS = 100
_LONG_BEFORE = timedelta(days=5 * 365)


@dataclass(frozen=True)
class Misreading:
    """`entrants` are those that were given the version, each with its experiment."""

    version: DataVersion
    sign: str
    entrants: frozenset[tuple[str, str]]

    def __str__(self) -> str:
        name = quote(self.version.name)
        return f"Version {self.version.version} of the data {name} looks misread: {self.sign}."


def misreadings(session: Session, seals: Iterable[Seal]) -> list[Misreading]:
    """The stored versions that look misread. The `seals` tell who was given each, and at which cut-offs."""
    doubtful = [
        (version, earlier)
        for versions in (data.versions(session, name) for name in data.names(session))
        for earlier, version in zip([None, *versions], versions, strict=False)
        if version.time_column is not None and version.cutting is None
    ]
    issues = [seal.issue for seal in seals] if doubtful else []
    misread = []
    for version, earlier in doubtful:
        users = [issue for issue in issues if f'"{version.sha256}"' in issue.inputs]
        cutoffs = sorted({issue.cutoff for issue in users})
        tables = (TimeSeries.from_bytes(content) for content in data.load(session, version).values())
        signs = (sign for table in tables for sign in _signs(version, earlier, table, cutoffs))
        if sign := next(signs, None):
            misread.append(Misreading(version, sign, frozenset((i.experiment, i.entrant) for i in users)))
    return misread


def _signs(
    version: DataVersion, earlier: DataVersion | None, table: TimeSeries, cutoffs: Sequence[datetime]
) -> Iterator[str]:
    header = version.time_column or ""
    times = table.time
    sample = times[:: 1 + len(times) // _SAMPLE_ROWS]
    for unit, counts in (("milliseconds", "ms"), ("seconds", "s")):
        numbers = sample.astype(f"datetime64[{counts}]")
        if (numbers == sample).all() and all(is_packed_date(str(n)) for n in numbers.view(np.int64)):
            yield f"dates written like {numbers.view(np.int64)[0]} were taken for {unit} since 1970"
    if names_other_origin(header):
        yield f"the numbers under {quote(header)} were taken to count from 1970, or for years"
    if could_be_months(years := _decimal_years(sample)):
        yield f"months written like {years[0]:.2f} were taken for decimal years"
    if named_zone(header) not in (None, UTC):
        yield f"the header {quote(header)} names a zone, but times without an offset were taken as UTC"
    if earlier is not None and earlier.delay and not version.delay:
        yield f"it has no delay, though version {earlier.version} had one of {earlier.delay}"
    if not version.delay and (times == times.astype("datetime64[D]")).all():
        yield from _unfinished_periods(table, cutoffs)
    if cutoffs and version.through and version.through < cutoffs[0] - _LONG_BEFORE:
        yield f"its last row is dated {short(version.through)}, years before the first round that got it"


def _decimal_years(times: Times) -> np.ndarray:
    years = times.astype("datetime64[Y]")
    start, end = years.astype("datetime64[us]"), (years + 1).astype("datetime64[us]")
    return 1970 + years.view(np.int64) + (times - start) / (end - start)


def _unfinished_periods(table: TimeSeries, cutoffs: Sequence[datetime]) -> Iterator[str]:
    """For rows that were all dated at midnight, and given from then on."""
    names, *rows = csv.reader(io.StringIO(table.csv[: table.ends[:_SAMPLE_ROWS][-1]].decode()))
    for name, values in zip(names, zip(*rows, strict=True), strict=True):
        if are_clocks(values):
            yield f"its rows were dated at midnight, though {quote(name)} holds their time of day"
    are_months = firsts_of_months(table.time, np.ones(len(table.time), dtype=bool)).any()
    period, unit = ("month", "datetime64[M]") if are_months else ("day", "datetime64[D]")
    moments = np.array([to_numpy(cutoff) for cutoff in cutoffs], "datetime64[us]")
    begun = moments.astype(unit).astype("datetime64[us]")
    if ((begun < moments) & np.isin(begun, table.time)).any():
        yield f"a row for a whole {period} was given before that {period} had ended"
