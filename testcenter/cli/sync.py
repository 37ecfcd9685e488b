"""`testcenter catalog sync`."""

from typing import Annotated

import typer

from testcenter.cli.catalogs import show_import
from testcenter.cli.common import opened, options_of, text_option
from testcenter.core.errors import InputError, quote


def sync(
    context: typer.Context,
    name: str,
    service: Annotated[
        str | None, text_option("NAME|URL", "usgs, ingv, geonet, emsc, isc, or any FDSN event service.")
    ] = None,
    since: Annotated[
        str | None, text_option("DATE", "Default: all of the catalog's time, or from 1900.")
    ] = None,
    through: Annotated[str | None, text_option("DATE", "Default: now.")] = None,
    box: Annotated[str | None, text_option("W,E,S,N", "Default: as last time, or everywhere.")] = None,
    min_magnitude: Annotated[float | None, text_option("M", "Default: as last time, or any.")] = None,
    allow_removals: Annotated[
        bool, typer.Option("--allow-removals", help="Believe the service if many events in a row are gone.")
    ] = False,
) -> None:
    """Download new events, revisions and deletions, as one version."""
    try:
        edges = None if box is None else [float(edge) for edge in box.strip("[] ").split(",")]
    except ValueError:
        raise InputError(f"--box {quote(box)} is not four numbers: west,east,south,north.") from None
    with opened(context) as center:
        result = center.sync_catalog(name, box=edges, **options_of(context, but=["box"]))
    show_import(result)
