"""Groups of options that several commands take. Each is the signature of a function that is never called."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from testcenter.cli.common import DateOrder, Encoding, Timezone, text_option

Command = TypeVar("Command", bound=Callable[..., Any])


def takes(*groups: Callable[..., None]) -> Callable[[Command], Command]:
    """Gives a command the options of these groups. It receives them in its `**options`."""

    def add_options(command: Command) -> Command:
        named = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [p for group in groups for p in inspect.signature(group).parameters.values()]
        vars(command)["__signature__"] = inspect.Signature([*named, *shared])
        return command

    return add_options


def catalog_options(
    timezone: Timezone = None,
    columns: Annotated[
        str | None, text_option("LIST", "field=HEADER,... or, with no header, the fields in order.")
    ] = None,
    date_order: DateOrder = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="List bad rows and go on without them.")
    ] = False,
    sheet: Annotated[
        str | None, text_option("NAME|all", "Of a workbook that holds several catalogs.")
    ] = None,
    all_types: Annotated[
        bool, typer.Option("--all-types", help="Keep blasts and other such events.")
    ] = False,
    crs: Annotated[
        str | None, text_option("EPSG:CODE", "The projection of places that are not in degrees.")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """How to read a catalog file: the fields of `ReadOptions`."""


def waveform_options(
    stations: Annotated[
        list[Path] | None, text_option("PATH", "StationXML, or a folder of it.", "--stations")
    ] = None,
    units: Annotated[
        str | None, text_option("UNITS", "Of data that state none, like m/s2, gal or nm/s.", "--units")
    ] = None,
    gain: Annotated[
        float, text_option("COUNTS", "The counts that make one of --units. Default: 1.", "--gain")
    ] = 1.0,
    override_units: Annotated[
        bool, typer.Option("--override-units", help="Use --units whatever the data state.")
    ] = False,
    skip_bad_files: Annotated[
        bool, typer.Option("--skip-bad-files", help="List bad files and go on without them.")
    ] = False,
) -> None:
    """How to read seismograms: the fields of `WaveformOptions`."""
