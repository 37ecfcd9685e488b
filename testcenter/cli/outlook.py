"""The command `outlook`."""

from pathlib import Path
from typing import Annotated

import typer

from testcenter.cli.common import AsJson, ExperimentName, Unsandboxed, opened, options_of, text_option
from testcenter.cli.output import say, show_json, show_sections
from testcenter.core.errors import InputError, quote


def outlook(
    context: typer.Context,
    experiment: ExperimentName,
    at: Annotated[str, text_option("LON,LAT|EVENT|TOWN", "A place, an event's id, or a town.", "--at")],
    radius_km: Annotated[
        float | None, text_option("R", "Default: 50, or what holds a large event's aftershocks.")
    ] = None,
    time: Annotated[str | None, text_option("DATE", "From the catalog as it was then. Default: now.")] = None,
    periods: Annotated[
        str | None,
        text_option(
            "LIST",
            'Like "6 hours,5 years". Default: from a day to a year, or to five years if rounds last a year.',
        ),
    ] = None,
    entrant: Annotated[str | None, text_option("NAME", "Default: those that have done best.")] = None,
    data: Annotated[
        list[str] | None, text_option("NAME=FILE", "A plan that stands in for a further input.")
    ] = None,
    as_json: AsJson = False,
    usgs: Annotated[Path | None, text_option("FILE", "Also write it as the USGS's forecast.json.")] = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Print the chances of earthquakes near a place."""
    from testcenter.formats.files import replacing
    from testcenter.formats.text.json_text import to_json

    options = options_of(context, but=["data", "as_json", "usgs"])
    with opened(context) as center:
        answer = center.outlook(experiment, data=_plans(data or []), **options)
    if usgs is not None:
        content = to_json(answer.to_usgs()).encode()
        with replacing(usgs) as file:
            file.write(content)
        say(f"Wrote {usgs}.")
    if as_json:
        show_json(answer.to_dict())
    else:
        show_sections(answer.summary())


def _plans(pairs: list[str]) -> dict[str, str]:
    plans = {}
    for pair in pairs:
        name, _, file = pair.partition("=")
        if not file or name in plans:
            raise InputError(f"--data takes NAME=FILE, once for each name, and not {quote(pair)}.")
        plans[name] = file
    return plans
