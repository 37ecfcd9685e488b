"""What an import changes. Each event of its files is new, a revision of a stored one, or known already."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Mask, Times
from testcenter.core.coverage import Span
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.times import to_numpy
from testcenter.formats.catalogs import Reading
from testcenter.formats.catalogs.duplicates import (
    DAY,
    MINUTE,
    among,
    counterparts,
    is_derived,
    last_of_each_id,
    ticks,
)
from testcenter.formats.catalogs.id_lists import every_id, former_ids, latest_lists, with_other_ids
from testcenter.formats.catalogs.misread_twins import Misread, misread_twins
from testcenter.formats.catalogs.removals import REMOVALS, overruled, under_ids_of
from testcenter.formats.catalogs.twins import NO_TWIN, twins
from testcenter.store import catalogs, identity, readings, revisions
from testcenter.store.readings import File
from testcenter.store.revisions import REVISIONS, differ, ids_of
from testcenter.store.session import Session

_NOTES = {
    "twin": "{:,} events are left out: the catalog or an earlier file has them under another id. "
    "To take them in place of stored ones, import with --replace.",
    "near": "{:,} new events are close in time, place and size to others with another id. "
    "If they are the same, they now count twice: import one source with --replace.",
    "removed": "{:,} events are left out: another file marks them as deleted, rejected or no earthquake. "
    "To take them all the same, import this one alone with --replace.",
    "former id": "{:,} events are left out: they now have another id, which lists theirs.",
    "renamed": "{:,} stored events now have another id, which lists theirs, and are replaced.",
    "outdated": "{:,} events are stored in a later revision than these files hold, and stay so.",
}


@dataclass(frozen=True)
class Changes:
    """`rows` are the revisions to store. `misread` are the times that a reading which is replaced gave."""

    rows: pa.Table
    added: int
    revised: int
    removed: int
    misread: Times
    notes: list[str]


class Import:
    """One import, step by step.

    `_stored` holds the last revision of each event that the files may touch. `_dropped` are those that go
    unless a file gives them again, and `_misread` those among them that came from a wrong reading.
    """

    def __init__(self, session: Session, name: str, replacing: Span | None) -> None:
        self._session = session
        self._name = name
        self._replacing = replacing
        self._versions = catalogs.versions(session, name, required=False)
        self._stored = self._dropped = self._misread = REVISIONS.empty_table()
        self._counts = Counter[str]()
        self._notes: list[str] = []

    def changes(self, files: Sequence[File], spared: Sequence[str]) -> Changes:
        """The revisions that importing these files makes.

        In the time that the files are `replacing`, a stored event that they lack is removed, unless its id is
        `spared`.
        """
        files, replaced = self._unseen(files)
        events = [file.reading.rows for file in files]
        removals = pa.concat_tables([REMOVALS.empty_table(), *(file.reading.removals for file in files)])
        id_lists = self._id_lists(files, events)
        if self._versions:
            touched = [*events, removals, *(reading.rows for reading in replaced)]
            self._stored = revisions.near(
                self._session, self._name, touched, every_id(id_lists), self._replacing
            )
        if replaced:
            events = self._in_place_of(replaced, events)
        events = self._without_former_ids(events, id_lists, files)
        events = self._without_removed(events, removals)
        events, unlisted = self._without_twins(events, files)
        given = _last_revisions(events, files, under_ids_of(unlisted, removals))
        if self._replacing:
            self._drop(_missing(self._standing, self._replacing, spared))
        gone = self._dropped.filter(~among(self._dropped, given))
        removing = revisions.removing(pa.table({"event_id": gone["event_id"].unique()}))
        return self._differences(pa.concat_tables([given, removing]))

    @property
    def _standing(self) -> pa.Table:
        return self._stored.filter(~self._stored["removed"].to_numpy() & ~among(self._stored, self._dropped))

    def _drop(self, stored: pa.Table, *, misread: bool = False) -> None:
        self._dropped = pa.concat_tables([self._dropped, stored])
        if misread:
            self._misread = pa.concat_tables([self._misread, stored])

    def _unseen(self, files: Sequence[File]) -> tuple[list[File], list[Reading]]:
        """The files that count, and the readings that they replace.

        An old file, given again as it was, must not undo later revisions.
        """
        unseen, replaced = [], []
        for file in files:
            is_new, earlier = readings.remember(self._session, self._name, file)
            if is_new or earlier or self._replacing:
                unseen.append(file)
            if earlier:
                replaced += earlier
                self._notes.append(
                    f"{file.name} was imported before with other options. This reading replaces that."
                )
        return unseen, replaced

    def _id_lists(self, files: Sequence[File], events: Sequence[pa.Table]) -> pa.Table:
        """Stores the files' lists of ids, and returns all that bear on their events."""
        lists = latest_lists([file.reading.id_lists for file in files])
        if self._versions:
            ids = ids_of([*events, every_id(lists)])
            if self._replacing:
                unlisted = ids.filter(~among(ids, every_id(lists)))
                identity.forget_lists_naming(self._session, self._name, unlisted)
            stored = identity.lists_naming(self._session, self._name, ids)
            lists = latest_lists([stored.filter(~among(stored, lists)) if self._replacing else stored, lists])
        identity.set_lists(self._session, self._name, lists)
        return lists

    def _in_place_of(self, replaced: Sequence[Reading], events: list[pa.Table]) -> list[pa.Table]:
        """Drops the stored events of earlier readings. What another file has revised since stays as it is."""
        identity.forget_removals(
            self._session, self._name, pa.concat_tables(one.removals for one in replaced)
        )
        earlier = pa.concat_tables(reading.rows for reading in replaced)
        earlier = earlier.filter(among(earlier, self._stored))
        unchanged = earlier.filter(~differ(earlier, counterparts(earlier, self._stored)))
        revised = earlier.filter(~among(earlier, unchanged))
        # An id that was made from a misread time or place is wrong, whoever has revised its event.
        ghosts = revised.filter(is_derived(revised["event_id"]) & ~among(revised, ids_of(events)))
        standing = self._standing
        self._drop(standing.filter(among(standing, ids_of([unchanged, ghosts]))), misread=True)
        return events if self._replacing else [rows.filter(~among(rows, revised)) for rows in events]

    def _without_former_ids(
        self, events: list[pa.Table], id_lists: pa.Table, files: Sequence[File]
    ) -> list[pa.Table]:
        if not len(with_other_ids(id_lists)):
            return events
        standing = self._standing
        given = ids_of([*events, *(file.reading.id_lists for file in files)])
        dated = events if self._replacing else [*events, standing]
        former = former_ids(id_lists, dated, set(given["event_id"].to_pylist()))
        renamed = standing.filter(among(standing, former))
        self._drop(renamed)
        self._counts["renamed"] += len(renamed)
        return [self._leaving_out(rows, among(rows, former), "former id") for rows in events]

    def _without_removed(self, events: list[pa.Table], removals: pa.Table) -> list[pa.Table]:
        """Without what these files or earlier ones remove, so that their order does not matter."""
        heeded = bool(self._versions) and not self._replacing
        earlier = identity.removals(self._session, self._name) if heeded else REMOVALS.empty_table()
        identity.add_removals(self._session, self._name, removals)
        kept = []
        for rows in events:
            removed = overruled(rows, removals if len(events) > 1 else removals[:0])
            if (removed_earlier := overruled(rows, earlier)).any():
                removed |= removed_earlier & ~among(rows, self._standing)
            kept.append(self._leaving_out(rows, removed, "removed"))
        return kept

    def _without_twins(
        self, events: list[pa.Table], files: Sequence[File]
    ) -> tuple[list[pa.Table], pa.Table]:
        """Without the events that the store or an earlier file has under another id.

        It also returns the stored events that no file lists, under any id.
        """
        kept: list[pa.Table] = []
        listed = [self._stored[:0]]
        for rows, file in zip(events, files, strict=True):
            earlier = pa.concat_tables([REVISIONS.empty_table(), *map(revisions.of_events, kept)])
            before = pa.concat_tables([self._standing, earlier])
            if len(rows) and (self._versions or len(earlier)):
                _check_ids(rows, before, file.reading.source, replacing=bool(self._replacing))
                known = earlier if self._replacing else before
                twin, maybe = twins(rows, known)
                listed += [rows, known.take(twin[twin != NO_TWIN])]
                self._counts["near"] += int(maybe.sum())
                rows = self._leaving_out(rows, twin != NO_TWIN, "twin")
                self._settle_misread(rows.filter(~among(rows, before)), earlier, ids_of(listed[-2:]), file)
            kept.append(rows)
        standing = self._standing
        return kept, standing.filter(~among(standing, ids_of(listed))) if len(standing) else standing

    def _settle_misread(self, new: pa.Table, earlier: pa.Table, listed: pa.Table, file: File) -> None:
        """Where `new` events are known ones read in another way, the user must say which way is right."""
        if not len(new):
            return
        if misread := misread_twins(new, earlier.filter(~among(earlier, listed))):
            raise _misread_error(misread, new, file, "an earlier file", "Import each with its own options.")
        if not self._versions:
            return
        alike = revisions.alike(self._session, self._name, new)
        alike = alike.filter(~among(alike, listed) & ~among(alike, self._dropped))
        if (misread := misread_twins(new, alike)) is None:
            return
        stored = alike.take(misread.known)
        if not self._replacing and not self._corrects(file, misread, stored):
            flag = f"--{misread.option.replace('_', '-')}"
            remedy = f"If this file is misread, pass {flag}. If the stored events are, pass --replace."
            raise _misread_error(misread, new, file, "the catalog", remedy)
        self._stored = pa.concat_tables([self._stored, stored.filter(~among(stored, self._stored))])
        self._drop(stored, misread=True)
        self._notes.append(
            f"{file.name} replaces {counted(len(stored), 'event')} that were stored {misread.how}."
        )

    def _corrects(self, file: File, misread: Misread, stored: pa.Table) -> bool:
        """Whether this file evidently corrects the `stored` events.

        It does if it is read with the option that explains the difference, and their ids were made by us and
        not by an agency.
        """
        if file.options is None or not is_derived(stored["event_id"]).all():
            return False
        came_before = any(file.name in json.loads(version.sources) for version in self._versions)
        return bool(getattr(file.options, misread.option) or (came_before and file.options.columns))

    def _leaving_out(self, rows: pa.Table, unwanted: Mask, why: str) -> pa.Table:
        self._counts[why] += int(unwanted.sum())
        return rows.filter(~unwanted) if unwanted.any() else rows

    def _differences(self, given: pa.Table) -> Changes:
        """Those of the `given` rows that differ from the stored ones."""
        removed: Mask = given["removed"].to_numpy()
        existed = np.zeros(len(given), dtype=bool)
        differs = ~removed
        if len(self._stored):
            stored = counterparts(given, self._stored)
            existed = ~stored["removed"].fill_null(True).to_numpy()
            differs = (removed == existed) | differ(given, stored)
            if not self._replacing:
                outdated = differs & (given["updated"].to_numpy() < stored["updated"].to_numpy())
                outdated &= ~among(given, self._misread)
                self._counts["outdated"] += int(outdated.sum())
                differs &= ~outdated
        return Changes(
            rows=given if differs.all() else given.filter(differs),
            added=int((differs & ~existed).sum()),
            revised=int((differs & existed & ~removed).sum()),
            removed=int((differs & removed).sum()),
            misread=self._misread["time"].to_numpy(),
            notes=[*self._notes, *(_NOTES[why].format(count) for why, count in (+self._counts).items())],
        )


def _last_revisions(events: Sequence[pa.Table], files: Sequence[File], by_place: pa.Table) -> pa.Table:
    """A row for each id. Between rows of one date, the later file's stands.

    `by_place` are the removals of stored events that the files know by time and place alone.
    """
    tables = [revisions.of_removals(by_place)]
    for rows, file in zip(events, files, strict=True):
        tables += [revisions.of_events(rows), revisions.of_removals(file.reading.removals)]
    given = pa.concat_tables(tables)
    return given if len(files) == 1 and not len(by_place) else last_of_each_id(given)


def _missing(stored: pa.Table, span: Span, spared: Sequence[str]) -> pa.Table:
    """The stored events of the span that are not spared. They go unless a file gives them."""
    time = stored["time"].to_numpy()
    is_spared = among(stored, pa.table({"event_id": pa.array(list(spared), pa.string())}))
    return stored.filter((time >= to_numpy(span[0])) & (time <= to_numpy(span[1])) & ~is_spared)


def _misread_error(misread: Misread, new: pa.Table, file: File, holder: str, remedy: str) -> InputError:
    return InputError(
        f"{holder} already holds {len(misread.new):,} of the events of {quote(file.name)}, but "
        f"{misread.how}. They would count twice. {remedy}",
        file.reading.source,
        int(new["line"].to_numpy()[misread.new].min()),
    )


def _check_ids(events: pa.Table, known: pa.Table, source: str, *, replacing: bool) -> None:
    """Ids that only number the rows would make one file's events overwrite another's.

    The sign is that most of the shared ids have moved by over a minute. An event that keeps its place and
    magnitude and moves by under a day only has its clock mended. One shared id is too few to go by, unless
    time, place and magnitude all differ. If the file is `replacing` the known events, only a day counts.
    """
    known = known.filter(among(known, events))
    events = events.filter(among(events, known))
    known = counterparts(events, known)
    east, north, size = (
        np.abs(events[name].to_numpy() - known[name].to_numpy())
        for name in ("longitude", "latitude", "magnitude")
    )
    elsewhere, resized = np.maximum(east, north) >= 0.01, size > 0.051
    apart = np.abs(ticks(events) - ticks(known))
    moved = apart > DAY
    far = moved.sum() > max(1, len(events) / 2)
    if not far and not replacing:
        moved |= (apart > MINUTE) & (elsewhere | resized)
        if len(events) == 1:
            moved &= elsewhere & resized
    if far or (not replacing and moved.sum() > len(events) / 2):
        first = events.filter(moved).sort_by("line").select(["event_id", "line"])[:1].to_pylist()[0]
        cause = f"the id {quote(first['event_id'])} already names an event at another time"
        if moved.sum() > 1:
            cause += f", as do {moved.sum() - 1:,} more"
        cause += ". If the ids only number the rows, pass --columns event_id=none."
        if not far:
            cause += " If the events were revised, pass --replace."
        raise InputError(cause, source, first["line"])
