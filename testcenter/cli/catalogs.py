"""`testcenter catalog`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import AsJson, add_listing, group, opened, options_of, text_option
from testcenter.cli.output import say, show, show_bytes, show_json
from testcenter.cli.shared_options import catalog_options, takes

if TYPE_CHECKING:
    from testcenter.store.imports import ImportResult

app = group("Read, check, import, sync and list earthquake catalogs.")
Keep = Annotated[str | None, text_option("LIST|all", "Further columns to keep, which models will get.")]
Extra = Annotated[bool, typer.Option("--extra", help="Print the extra columns too.")]


@app.command()
@takes(catalog_options)
def read(file: Path, keep: Keep = None, extra: Extra = False, **options: Any) -> None:
    """Print a file as it is understood. Needs no center."""
    from testcenter.formats.catalogs import ReadOptions, read_catalog
    from testcenter.formats.text.csv_text import render_catalog

    reading = read_catalog(file, ReadOptions(keep=keep, **options))
    say(*reading.describe())
    show_bytes(render_catalog(reading.catalog, for_people=True, extra=extra or bool(keep))[0])


@app.command()
@takes(catalog_options)
def check(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="FILE...|NAME")],
    as_json: AsJson = False,
    output: Annotated[Path | None, text_option("FILE", "Write a report in HTML.", "--output", "-o")] = None,
    **options: Any,
) -> None:
    """Find gaps, incompleteness, shifts of scale, duplicates and blasts. A file needs no center."""
    from testcenter.center.checking import check_and_report
    from testcenter.core.times import now

    with closing(Bar()) as bar:
        result = check_and_report(sources, Path(context.obj or "."), output, options, now(), bar)
    if as_json:
        show_json(result.to_dict())
    else:
        show(*result.summary())
    if output:
        say(f"Wrote {output}.")


@app.command("import")
@takes(catalog_options)
def import_(
    context: typer.Context,
    name: str,
    files: list[Path],
    keep: Keep = None,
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
    **_: Any,
) -> None:
    """Add new events and revisions to a catalog, as one version."""
    with opened(context) as center:
        result = center.import_catalog(name, *files, **options_of(context))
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


add_listing(app, "catalogs", "List every version of every catalog.")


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
