"""Seismograms, and the warning question that is asked of them."""

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from testcenter.center.base import Base, Place
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.leaderboard import WarningBoard, standings
from testcenter.formats.catalogs import ReadOptions
from testcenter.formats.times.timestamps import DateOrder

if TYPE_CHECKING:
    from testcenter.early_warning.importing import Imported
    from testcenter.early_warning.watching import Judgement


class Records(Base):
    def import_records(
        self,
        name: str,
        *paths: Place,
        events: Place | None = None,
        stations: Sequence[Place] = (),
        network: str | None = None,
        units: str | None = None,
        gain: float = 1.0,
        override_units: bool = False,
        skip_bad_files: bool = False,
        timezone: str | None = None,
        columns: str | None = None,
        date_order: DateOrder | None = None,
        skip_bad_rows: bool = False,
        sheet: str | None = None,
        all_types: bool = False,
        encoding: str | None = None,
    ) -> "Imported":
        """Adds seismograms to a record set, as one version, or changes nothing.

        `units` is for files that state none, and `gain` is the counts in one such unit. `events` is a
        catalog file, and the last seven are its reading options, as for `import_catalog`.
        """
        from testcenter.early_warning.importing import add_records, read_records
        from testcenter.early_warning.waveforms import WaveformOptions

        records = read_records(
            list(map(Path, paths)),
            WaveformOptions(list(map(Path, stations)), units, gain, override_units, skip_bad_files),
            self._progress,
            events=None if events is None else Path(events),
            event_options=ReadOptions(
                timezone, columns, date_order, skip_bad_rows, sheet, all_types, encoding=encoding
            ),
            network=network,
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
        stations: Sequence[Place] = (),
        units: str | None = None,
        gain: float = 1.0,
        override_units: bool = False,
        skip_bad_files: bool = False,
    ) -> "Generator[Judgement, None, None]":
        """Judges each P wave. `sources` is the address of one live stream, or files and folders."""
        from testcenter.early_warning.watching import watch
        from testcenter.early_warning.waveforms import WaveformOptions

        options = WaveformOptions(list(map(Path, stations)), units, gain, override_units, skip_bad_files)
        addresses = list(map(str, sources))
        return watch(
            self._database,
            addresses,
            self._progress,
            experiment,
            entrant,
            patience_s,
            reconnect,
            allow_unsandboxed,
            options,
        )
