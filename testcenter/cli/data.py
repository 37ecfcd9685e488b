"""`testcenter data`."""

from pathlib import Path
from typing import Annotated

import typer

from testcenter.cli.common import AsJson, group, opened, show_listing, text_option
from testcenter.cli.output import show

app = group("Import and list what models get beside the catalog.")


@app.command("import")
def import_(
    context: typer.Context,
    name: str,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    time: Annotated[
        str | None, text_option("COLUMN", "Cut the tables by this column. Times are UTC.")
    ] = None,
    delay: Annotated[str, text_option("PERIOD", 'The time to publication, like "14 days".')] = "0 days",
    known_at: Annotated[str | None, text_option("DATE", "When the files were known. Default: now.")] = None,
) -> None:
    """Store a version of a time series, a map or any other input."""
    from testcenter.core.errors import counted
    from testcenter.core.times import short

    with opened(context) as center:
        version = center.import_data(name, *files, time=time, delay=delay, known_at=known_at)
    show(f"{version.name}, version {version.version}: {counted(len(version.files), 'file')}.")
    if version.rows and version.since and version.through:
        late = f"{version.delay} after its time" if version.delay else "once its time has passed"
        span = f"{short(version.since)} to {short(version.through)}"
        show(f"{counted(version.rows, 'row')}, from {span}. Models get each {late}.")
    if version.known_at or not version.rows:
        first = version.dated if version.rows else version.delay.after(version.dated)
        show(f"Only rounds with a cut-off from {short(first)} on get this version.")


@app.command("list")
def list_(context: typer.Context, as_json: AsJson = False) -> None:
    """List each version of each input."""
    show_listing(context, "data", as_json=as_json)
