"""`testcenter records`."""

from pathlib import Path
from typing import Annotated

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.catalogs import Encoding
from testcenter.cli.common import (
    AsJson,
    Columns,
    SkipBadRows,
    Timezone,
    group,
    opened,
    show_listing,
    text_option,
)
from testcenter.cli.output import say, show, show_bytes

app = group("Read, import and list seismograms, for the warning question.")

Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="SAC, K-NET, miniSEED or OpenEEW; or folders.")
]
StationFiles = Annotated[
    list[Path] | None, text_option("PATH", "StationXML, or a folder of it.", "--stations")
]
UnitsName = Annotated[
    str | None, text_option("UNITS", "Of data that state none, like m/s2, gal or nm/s.", "--units")
]
Gain = Annotated[float, text_option("COUNTS", "The counts that make one of --units. Default: 1.", "--gain")]
OverrideUnits = Annotated[bool, typer.Option("--override-units", help="Use --units whatever the data state.")]
Events = Annotated[
    Path | None, text_option("FILE", "A catalog, for files that name no earthquake.", "--events")
]
SkipBadFiles = Annotated[
    bool, typer.Option("--skip-bad-files", help="List bad files and go on without them.")
]


@app.command()
def read(
    paths: Paths,
    events: Events = None,
    stations: StationFiles = None,
    units: UnitsName = None,
    gain: Gain = 1.0,
    override_units: OverrideUnits = False,
    skip_bad_files: SkipBadFiles = False,
    timezone: Timezone = None,
    columns: Columns = None,
    skip_bad_rows: SkipBadRows = False,
    encoding: Encoding = None,
) -> None:
    """Print the files as they are understood, with their features. Needs no center."""
    from testcenter.early_warning.importing import one_each, read_records
    from testcenter.early_warning.waveforms import WaveformOptions
    from testcenter.formats.catalogs import ReadOptions
    from testcenter.formats.text.csv_text import rows_text
    from testcenter.store.records import to_row

    options = WaveformOptions(stations or (), units, gain, override_units, skip_bad_files)
    event_options = ReadOptions(timezone, columns, skip_bad_rows=skip_bad_rows, encoding=encoding)
    records = read_records(paths, options, Bar(), events=events, event_options=event_options)
    rows = [to_row(record) for record in one_each(records)]
    names = [name for name in rows[0] if name != "samples"]
    show_bytes(rows_text(names, ([row[name] for name in names] for row in rows)).encode())


@app.command("import")
def import_(
    context: typer.Context,
    name: str,
    paths: Paths,
    events: Events = None,
    stations: StationFiles = None,
    units: UnitsName = None,
    gain: Gain = 1.0,
    override_units: OverrideUnits = False,
    network: Annotated[str | None, text_option("NAME", "In place of the files' codes.", "--network")] = None,
    skip_bad_files: SkipBadFiles = False,
    timezone: Timezone = None,
    columns: Columns = None,
    skip_bad_rows: SkipBadRows = False,
    encoding: Encoding = None,
) -> None:
    """Add new and changed records to a record set, as one version."""
    with opened(context) as center:
        imported = center.import_records(
            name,
            *paths,
            events=events,
            stations=stations or (),
            units=units,
            gain=gain,
            override_units=override_units,
            network=network,
            skip_bad_files=skip_bad_files,
            timezone=timezone,
            columns=columns,
            skip_bad_rows=skip_bad_rows,
            encoding=encoding,
        )
    for flag, reasons in imported.flagged.items():
        say(f"Flagged as {flag}: {len(reasons):,}. Such as {reasons[0]}.")
    changes = "nothing changed"
    if imported.added or imported.revised:
        changes = f"{imported.added:,} added, {imported.revised:,} revised"
    show(
        f"{name}, version {imported.version}: {changes}. "
        f"Usable: {imported.usable:,} of {imported.read:,} read."
    )


@app.command("list")
def list_(context: typer.Context, as_json: AsJson = False) -> None:
    """List the record sets. The view `records` of `sql` has each record."""
    show_listing(context, "record_sets", as_json=as_json)
