"""Seismograms, and the warning question that is asked of them."""

from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.center.base import Base, Place
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.leaderboard import WarningBoard, standings

if TYPE_CHECKING:
    from testcenter.early_warning.importing import Imported
    from testcenter.early_warning.watching import Judgement


class Records(Base):
    def import_records(
        self,
        name: str,
        *paths: Place,
        events: Place | None = None,
        network: str | None = None,
        **options: Any,
    ) -> "Imported":
        """Adds seismograms to a record set, as one version, or changes nothing.

        `options` are `stations`, `units`, `gain`, `override_units` and `skip_bad_files`, as for `records
        import`. `events` is a catalog file, which takes the reading options of `import_catalog` too.
        """
        from testcenter.early_warning.importing import add_records, read_records

        catalog = None if events is None else Path(events)
        records = read_records(
            list(map(Path, paths)), self._progress, events=catalog, network=network, **options
        )
        return add_records(self._database, name, records, self._clock)

    def warning_standings(self, experiment: str) -> WarningBoard:
        """Every answer beside its label, with the scores, ranks and tables by network."""
        return standings(WarningCampaign.load(self._database, experiment))

    def warn(self, *sources: Place, **options: Any) -> "Generator[Judgement, None, None]":
        """Judges each P wave. `sources` is the address of one live stream, or files and folders.

        `options` are `experiment`, `entrant` and `allow_unsandboxed`, as for `testcenter warn`; `patience_s`,
        its `--patience`; `reconnect`, which `--once` sets to False; and those of `import_records` that say
        how to read seismograms.
        """
        from testcenter.early_warning.watching import watch

        return watch(self._database, list(map(str, sources)), self._progress, **options)
