"""Whether a catalog file covers the window in which `score` uses it."""

from collections.abc import Iterator
from datetime import datetime

from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import from_numpy, now, short
from testcenter.seismology.silences import watched_around

_FEWEST_TO_SHOW_SILENCE = 10


def time_covered(
    catalog: Catalog, start: datetime, end: datetime, since: datetime | None, through: datetime | None
) -> Coverage:
    """The time around the window that the catalog covers. The user may have stated `since` and `through`."""
    if since and through:
        return Coverage.of([(since, through)])
    watched = watched_around(catalog.time, start, end)
    if len(catalog) < _FEWEST_TO_SHOW_SILENCE and 0 < len(catalog.between(start, end)) == len(catalog):
        # These look like the window's own earthquakes, and the waits within one burst are no usual waits.
        watched = Coverage.of([(start, end)])
    if len(catalog):
        first, last = map(from_numpy, catalog.time[[0, -1]])
        watched = Coverage.of([*watched.spans, (since or first, first), (last, through or last)])
        # A catalog that lies wholly to one side of the window shows nothing of it.
        if since is None and first >= end:
            since = first
        if through is None and last < start:
            through = last
        elif through is None and last < now():
            through = now()
    return watched.between(since, through)


def doubts_of_coverage(
    catalog: Catalog, start: datetime, end: datetime, since: datetime | None, through: datetime | None
) -> Iterator[str]:
    """Warns where the events begin late or end early. With few events, that does not count as a hole."""
    if len(catalog) < 2:
        return
    first, last = map(from_numpy, catalog.time[[0, -1]])
    longest = max((end - start) / 4, 3 * (last - first) / (len(catalog) - 1))
    if since is None and first - start > longest:
        yield f"the catalog has no event before {short(first)}, and that time counts as quiet; see --since"
    if through is None and end - last > longest:
        yield f"the catalog has no event after {short(last)}, and that time counts as quiet; see --through"
