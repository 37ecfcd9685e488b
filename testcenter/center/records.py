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

    def warn(
        self,
        *sources: Place,
        experiment: str | None = None,
        entrant: str | None = None,
        patience_s: float = 2.0,
        reconnect: bool = True,
        allow_unsandboxed: bool = False,
        **options: Any,
    ) -> "Generator[Judgement, None, None]":
        """Judges each P wave. `sources` is the address of one live stream, or files and folders.

        `options` say how to read the seismograms, as for `import_records`.
        """
        from testcenter.early_warning.watching import watch
        from testcenter.early_warning.waveforms.reading import WaveformOptions

        return watch(
            self._database,
            list(map(str, sources)),
            self._progress,
            experiment,
            entrant,
            patience_s,
            reconnect,
            allow_unsandboxed,
            WaveformOptions(**options),
        )
