"""`testcenter data`."""

from pathlib import Path
from typing import Annotated

import typer

from testcenter.cli.common import (
    DateOrder,
    Encoding,
    Timezone,
    add_listing,
    group,
    opened,
    options_of,
    text_option,
)
from testcenter.cli.output import show

app = group("Import and list what models get beside the catalog.")


@app.command("import")
def import_(
    context: typer.Context,
    name: str,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    time: Annotated[
        str | None, text_option("COLUMN[,COLUMN]", "Cut the tables by this time, like date,clock or mjd=2.")
    ] = None,
    known: Annotated[
        str | None, text_option("COLUMN", "Give each row at the time in this column, when it became known.")
    ] = None,
    delay: Annotated[
        str | None, text_option("PERIOD", 'From a row\'s time to its publication, like "14 days".')
    ] = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    known_at: Annotated[str | None, text_option("DATE", "When the files were known. Default: now.")] = None,
) -> None:
    """Store a version of a time series, a map or any other input. Options stay as in the last version."""
    from testcenter.core.errors import counted, quote
    from testcenter.core.times import short

    with opened(context) as center:
        version = center.import_data(name, *files, **options_of(context))
    show(f"{version.name}, version {version.version}: {counted(len(version.files), 'file')}.")
    if version.rows and version.since and version.through and (cutting := version.cutting):
        moment = f"the time in {quote(cutting.known)}" if cutting.known else "its time"
        late = f"{version.delay} after {moment}" if version.delay else f"once {moment} has passed"
        if cutting.delay is None:
            late += ", or the whole day or month if it names no more"
        span = f"{short(version.since)} to {short(version.through)}"
        show(f"{counted(version.rows, 'row')}, from {span}. Models get each {late}.")
    if version.known_at or not version.rows:
        first = version.dated if version.rows else version.delay.after(version.dated)
        show(f"Only rounds with a cut-off from {short(first)} on get this version.")


add_listing(app, "data", "List each version of each input.")
