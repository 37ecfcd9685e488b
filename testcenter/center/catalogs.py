"""Reading, importing and downloading catalogs."""

from collections.abc import Sequence
from os import fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.center.base import Base, Place
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError
from testcenter.core.shapes import Box
from testcenter.core.times import When, maybe_utc, short
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.notes import with_notes
from testcenter.store import catalogs, extra_columns, imports, queries
from testcenter.store.readings import PastOptions

if TYPE_CHECKING:
    import pandas as pd

    from testcenter.catalog_check.result import CatalogCheck


class Catalogs(Base):
    @staticmethod
    def read_catalog(file: Place, *, extra: bool = False, **options: Any) -> "pd.DataFrame":
        """The file as it is understood, with the reader's notes in `attrs["notes"]`.

        It takes the reading options of `import_catalog`. `extra` or `keep` adds the extra columns.
        """
        reading = read_catalog(Path(file), ReadOptions(**options))
        return with_notes(reading.catalog.to_frame(extra=extra or bool(options.get("keep"))), reading.notes)

    def check_catalog(
        self, source: Place, *more_files: Place, output: Place | None = None, **options: Any
    ) -> "CatalogCheck":
        """Looks for the faults of files or of a stored catalog, and with `output` writes a report in HTML.

        The result has `findings`, `completeness`, `least_safe_target`, `b_value`, `b_positive`, `toml` and
        `to_dict()`. A file takes the reading options of `import_catalog`.
        """
        from testcenter.center.checking import check_and_report

        report = None if output is None else Path(output)
        sources = [fspath(place) for place in (source, *more_files)]
        return check_and_report(sources, self.folder, report, options, self._clock(), self._progress)

    def import_catalog(
        self,
        name: str,
        *files: Place,
        since: When | None = None,
        through: When | None = None,
        known_at: When | None = None,
        replace: bool = False,
        **options: Any,
    ) -> imports.ImportResult:
        """Adds new events and revisions as one version, or changes nothing.

        A file that was imported before with other reading options replaces that reading.
        `since` and `through` state the time that the files cover, and `known_at` when they were downloaded.
        With `replace`, stored events in that time that the files lack are removed.

        `options` say how to read the files, as those of `catalog import` do: `timezone`, `columns`,
        `date_order`, `skip_bad_rows`, `sheet`, `all_types`, `keep`, `crs` and `encoding`.
        """
        if not files:
            raise InputError("name at least one file to import.")
        now = self._clock()
        dates: dict[str, Any] = {"since": maybe_utc(since), "through": maybe_utc(through)}
        if (known := maybe_utc(known_at) or now) > now:
            raise InputError(f"a catalog cannot become known on {short(known)}, which is still to come.")
        read_options = ReadOptions(**options)
        with self._database.reading() as session:
            past_options = PastOptions.of(session, name)
        given = [past_options.read(Path(file), read_options) for file in files]
        with self._database.writing() as session:
            # The clock is read again, since another import may have gone first while this one read.
            known = maybe_utc(known_at) or self._clock()
            result = imports.add(
                session,
                name,
                given,
                known_at=known,
                replace_span=replace,
                renew_extra=bool(read_options.keep),
                **dates,
            )
        self._note(*(line for file in given for line in file.reading.describe()), *result.notes)
        return result

    def sync_catalog(
        self,
        name: str,
        service: str | None = None,
        *,
        since: When | None = None,
        through: When | None = None,
        box: Sequence[float] | None = None,
        min_magnitude: float | None = None,
        allow_removals: bool = False,
    ) -> imports.ImportResult:
        """Downloads from an FDSN service, and stores all that changed as one version, or nothing.

        `service`, `box` (west, east, south, north) and `min_magnitude` are remembered for the next sync.
        """
        from testcenter.intake import syncing

        if box is not None and len(box) != 4:
            raise InputError("a box is four numbers: west, east, south, north.")
        area = None if box is None else Box(*box)
        request = syncing.Request(
            service, maybe_utc(since), maybe_utc(through), area, min_magnitude, allow_removals
        )
        result = syncing.sync(self._database, name, request, clock=self._clock, progress=self._progress)
        self._note(*result.notes)
        return result

    def catalogs(self) -> "pd.DataFrame":
        """Every version of every catalog."""
        return self.sql(queries.LISTINGS["catalogs"])

    def catalog(
        self, name: str, *, version: int | None = None, as_of: When | None = None, extra: bool = False
    ) -> "pd.DataFrame":
        """The events of the latest version, of a numbered one, or of the one that was known at `as_of`.

        `extra` adds the magnitude types, errors, mechanisms and other columns that were kept.
        """
        return self.events(name, version=version, as_of=as_of, extra=extra).to_frame(extra=extra)

    def events(
        self, name: str, *, version: int | None = None, as_of: When | None = None, extra: bool = False
    ) -> Catalog:
        """As `catalog`, in the arrays that `testcenter.seismology` takes."""
        with self._database.reading() as session:
            load = extra_columns.load if extra else catalogs.load
            return load(session, catalogs.choose(session, name, version, maybe_utc(as_of)))
