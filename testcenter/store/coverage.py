"""Working out what time a catalog covers, from what its imports state and from its events."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from testcenter.core.arrays import Times
from testcenter.core.coverage import Coverage, Span
from testcenter.core.times import from_numpy, short, to_numpy
from testcenter.seismology.silences import AT_A_FILES_END, NEIGHBOURS, WITHIN_A_FILE, silences, watched_around
from testcenter.store import catalogs
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.session import Session

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_LISTED = 5


@dataclass(frozen=True)
class Claim:
    """The time that an import says it covers. `stated` is the part that the user vouched for."""

    files: Coverage
    stated: Coverage

    @classmethod
    def of(
        cls, files: Sequence[Times], since: datetime | None, through: datetime | None, known_at: datetime
    ) -> "Claim":
        """`files` hold each file's times. Without dates, a file covers its first event to its last."""
        if since and through:
            return cls(Coverage.of([(since, through)]), Coverage.of([(since, through)]))
        past = (times[times <= to_numpy(known_at)] for times in files)
        spans = [(from_numpy(times[0]), from_numpy(times[-1])) for times in past if len(times)]
        spans = [(max(first, since or first), min(last, through or last)) for first, last in spans]
        events = Coverage.of(spans)
        lead_in = [(since, events.since or since)] if since else []
        lead_out = [(events.through or through, through)] if through else []
        return cls(Coverage.of([*spans, *lead_in, *lead_out]), Coverage.of([*lead_in, *lead_out]))


def extended(old: Coverage, claim: Claim, times: Times) -> Coverage:
    """The coverage after an import. `times` are those of all the catalog's events then, in order.

    What was covered stays so, and so does what the user stated. Any other time is a hole if it lies between
    two stated dates, or if it is a silence.
    """
    claimed = Coverage.of([*old.spans, *claim.files.spans])
    if claimed.since is None or claimed.through is None:
        return claimed
    between_dates = [gap for gap in claimed.holes if not _has_event_at(times, gap)]
    whole = Coverage.of([(claimed.since, claimed.through)])
    watched = whole.without([*between_dates, *_silent(times, claimed.holes)])
    return Coverage.of([*watched.spans, *old.spans, *claim.stated.spans])


def _has_event_at(times: Times, gap: Span) -> bool:
    """Whether an end of the gap is only a file's first or last event, and no date that the user gave."""
    edges = np.array([to_numpy(edge) for edge in gap])
    return bool((np.searchsorted(times, edges, side="right") > np.searchsorted(times, edges)).any())


def _silent(times: Times, between_files: Sequence[Span]) -> list[Span]:
    at_ends = [
        (start, end)
        for start, end in (silences(times, AT_A_FILES_END) if between_files else ())
        if any(start < last and first < end for first, last in between_files)
    ]
    return [*at_ends, *silences(times, WITHIN_A_FILE)]


def event_times(
    session: Session, last: CatalogVersion | None, changed_ids: "pa.ChunkedArray", added: Times
) -> Times:
    """In order: the times of the stored events that an import leaves as they are, and the `added` ones."""
    import pyarrow as pa

    if last is not None:
        with session.lending("changed", pa.table({"event_id": changed_ids})):
            query = (
                f"SELECT time FROM ({catalogs.LATEST}) ANTI JOIN changed USING (event_id) WHERE NOT removed"
            )
            added = np.concatenate(
                [session.arrow(query, last.catalog, last.version)["time"].to_numpy(), added]
            )
    return np.sort(added.view(np.int64), kind="stable").view("datetime64[us]")


def notes(old: Coverage, new: Coverage, times: Times) -> Iterator[str]:
    """Tells of the holes that an import made, and of long silences that it stated to be covered."""
    holes = [hole for hole in new.holes if hole not in old.holes]
    if holes:
        yield (
            f"the catalog does not cover the time {_listed(holes)}, so rounds in that time stay pending. "
            "Import what is missing. If nothing happened then, import again with --since and --through."
        )
    quiet = [span for span in silences(times, WITHIN_A_FILE) if new.covers(*span) and not old.covers(*span)]
    if quiet:
        yield (
            f"there is no event {_listed(quiet)}, which is far longer than usual. "
            "If a file is missing, import it: those rounds would count as quiet."
        )


def _listed(spans: Sequence[Span]) -> str:
    longest = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:_MOST_LISTED])
    listed = ", or ".join(f"between {short(start)} and {short(end)}" for start, end in longest)
    if len(spans) > len(longest):
        return f"{listed}, or in {len(spans) - len(longest):,} more spans"
    return listed


def reaches_back(session: Session, version: CatalogVersion, start: datetime) -> bool:
    """Whether the catalog can be taken to cover the time from `start` to the beginning of its coverage.

    It can if the coverage merely begins with the first event, and `start` is no more than a usual wait before
    that event.
    """
    query = f"SELECT time FROM ({catalogs.LATEST}) WHERE NOT removed ORDER BY time LIMIT {NEIGHBOURS + 1}"
    times = session.arrow(query, version.catalog, version.version)["time"].to_numpy()
    if version.since is None or not len(times) or from_numpy(times[0]) != version.since:
        return False
    return watched_around(times, start, version.since).covers(start, version.since)


def add_missed_holes(session: Session) -> None:
    """For a store from before coverage had holes: gives each catalog that has some a version that says so."""
    for name in catalogs.names(session):
        versions = catalogs.versions(session, name)
        last = versions[-1]
        synced = session.rows("SELECT since, through FROM sync_runs WHERE catalog = ?", name)
        watched = last.coverage.without(
            _silent(catalogs.load(session, last).time, _ends_of_imports(versions))
        )
        holes = Coverage.of([*watched.spans, *((row["since"], row["through"]) for row in synced)]).holes
        if holes:
            draft = replace(last, version=last.version + 1, added=0, revised=0, removed=0, sources="[]")
            draft = replace(draft, holes=holes)
            catalogs.add(session, replace(draft, sha256=catalogs.version_hash(session, draft, last.sha256)))


def _ends_of_imports(versions: Iterable[CatalogVersion]) -> list[Span]:
    """The moments around each end that the coverage once had."""
    ends = {end for version in versions for end in (version.since, version.through) if end and end.year > 1}
    return [(end - end.resolution, end + end.resolution) for end in ends]
