"""`testcenter catalog`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from testcenter.cli.common import (
    AsJson,
    Columns,
    DateOrder,
    SkipBadRows,
    Timezone,
    group,
    opened,
    show_listing,
    text_option,
)
from testcenter.cli.output import say, show, show_bytes

if TYPE_CHECKING:
    from testcenter.store.imports import ImportResult

app = group("Read, import, sync and list earthquake catalogs.")
Sheet = Annotated[str | None, text_option("NAME|all", "Of a workbook that holds several catalogs.")]
AllTypes = Annotated[bool, typer.Option("--all-types", help="Keep blasts and other such events.")]
Keep = Annotated[str | None, text_option("LIST|all", "Further columns to keep, which models will get.")]
Crs = Annotated[str | None, text_option("EPSG:CODE", "The projection of places that are not in degrees.")]
Encoding = Annotated[str | None, text_option("NAME", "Of the text, like cp1252. Default: as detected.")]
Extra = Annotated[bool, typer.Option("--extra", help="Print the extra columns too.")]


@app.command()
def read(
    file: Path,
    timezone: Timezone = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    skip_bad_rows: SkipBadRows = False,
    sheet: Sheet = None,
    all_types: AllTypes = False,
    keep: Keep = None,
    crs: Crs = None,
    encoding: Encoding = None,
    extra: Extra = False,
) -> None:
    """Print a file as it is understood. Needs no center."""
    from testcenter.formats.catalogs import ReadOptions, read_catalog
    from testcenter.formats.text.csv_text import render_catalog

    order = cast(Any, date_order)
    options = ReadOptions(timezone, columns, order, skip_bad_rows, sheet, all_types, keep, crs, encoding)
    reading = read_catalog(file, options)
    say(*reading.describe())
    show_bytes(render_catalog(reading.catalog, for_people=True, extra=extra or bool(keep))[0])


@app.command("import")
def import_(
    context: typer.Context,
    name: str,
    files: list[Path],
    timezone: Timezone = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    skip_bad_rows: SkipBadRows = False,
    sheet: Sheet = None,
    all_types: AllTypes = False,
    keep: Keep = None,
    crs: Crs = None,
    encoding: Encoding = None,
    since: Annotated[
        str | None, text_option("DATE", "Where the files' coverage begins. Default: the first event.")
    ] = None,
    through: Annotated[str | None, text_option("DATE", "Where it ends. Default: the last event.")] = None,
    known_at: Annotated[
        str | None, text_option("DATE", "When the files were downloaded. Default: now.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Remove stored events of that time that the files lack.")
    ] = False,
) -> None:
    """Add new events and revisions to a catalog, as one version."""
    with opened(context) as center:
        result = center.import_catalog(
            name,
            *files,
            timezone=timezone,
            columns=columns,
            date_order=cast(Any, date_order),
            skip_bad_rows=skip_bad_rows,
            sheet=sheet,
            all_types=all_types,
            keep=keep,
            crs=crs,
            encoding=encoding,
            since=since,
            through=through,
            known_at=known_at,
            replace=replace,
        )
    show_import(result)


def show_import(result: "ImportResult") -> None:
    from testcenter.core.times import short

    last = result.version
    changes = f"{last.added:,} added, {last.revised:,} revised, {last.removed:,} removed"
    span = f", from {short(last.since)} through {short(last.through)}" if last.since and last.through else ""
    show(
        f"{last.catalog}, version {last.version}: {changes if result.changed else 'nothing changed'}. "
        f"It holds {result.events:,} events{span}."
    )


@app.command("list")
def list_(context: typer.Context, as_json: AsJson = False) -> None:
    """List every version of every catalog."""
    show_listing(context, "catalogs", as_json=as_json)


@app.command()
def export(
    context: typer.Context,
    name: str,
    version: Annotated[int | None, text_option("N", "Default: the latest.")] = None,
    as_of: Annotated[str | None, text_option("DATE", "The version that was known then.")] = None,
    extra: Extra = False,
) -> None:
    """Print a stored catalog, as it is or as it was."""
    from testcenter.formats.text.csv_text import render_catalog

    with opened(context) as center:
        events = center.events(name, version=version, as_of=as_of, extra=extra)
    show_bytes(render_catalog(events, for_people=True, extra=extra)[0])
