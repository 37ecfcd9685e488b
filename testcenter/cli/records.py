"""`testcenter records`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import add_listing, group, opened, text_option
from testcenter.cli.output import say, show, show_bytes
from testcenter.cli.shared_options import catalog_options, takes, waveform_options

app = group("Read, import and list seismograms, for the warning question.")

Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="SAC, K-NET, miniSEED or OpenEEW; or folders.")
]
Events = Annotated[
    Path | None, text_option("FILE", "A catalog, for files that name no earthquake.", "--events")
]


@app.command()
@takes(waveform_options, catalog_options)
def read(paths: Paths, events: Events = None, **options: Any) -> None:
    """Print the files as they are understood, with their features. Needs no center."""
    from testcenter.early_warning.importing import one_each, read_records
    from testcenter.formats.text.csv_text import rows_text
    from testcenter.store.records import to_row

    records = read_records(paths, Bar(), events=events, **options)
    rows = [to_row(record) for record in one_each(records)]
    names = [name for name in rows[0] if name != "samples"]
    show_bytes(rows_text(names, ([row[name] for name in names] for row in rows)).encode())


@app.command("import")
@takes(waveform_options, catalog_options)
def import_(
    context: typer.Context,
    name: str,
    paths: Paths,
    events: Events = None,
    network: Annotated[str | None, text_option("NAME", "In place of the files' codes.", "--network")] = None,
    **options: Any,
) -> None:
    """Add new and changed records to a record set, as one version."""
    with opened(context) as center:
        imported = center.import_records(name, *paths, events=events, network=network, **options)
    for flag, reasons in imported.flagged.items():
        say(f"Flagged as {flag}: {len(reasons):,}. Such as {reasons[0]}.")
    changes = "nothing changed"
    if imported.added or imported.revised:
        changes = f"{imported.added:,} added, {imported.revised:,} revised"
    show(
        f"{name}, version {imported.version}: {changes}. "
        f"Usable: {imported.usable:,} of {imported.read:,} read."
    )


add_listing(app, "record_sets", "List the record sets. The view `records` of `sql` has each record.")
