"""The command `outlook`."""

from pathlib import Path
from typing import Annotated

import typer

from testcenter.cli.common import AsJson, ExperimentName, Unsandboxed, opened, text_option
from testcenter.cli.output import say, show_json, show_sections


def outlook(
    context: typer.Context,
    experiment: ExperimentName,
    at: Annotated[str, text_option("LON,LAT", "The place, or the id of an event in the catalog.", "--at")],
    radius_km: Annotated[
        float | None, text_option("R", "Default: 50, or a larger event's rupture length.")
    ] = None,
    time: Annotated[str | None, text_option("DATE", "From the catalog as it was then. Default: now.")] = None,
    entrant: Annotated[str | None, text_option("NAME", "Default: the one that is ahead.")] = None,
    as_json: AsJson = False,
    usgs: Annotated[Path | None, text_option("FILE", "Also write it as the USGS's forecast.json.")] = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Print the chances of earthquakes near a place, for a day, a week, a month and a year."""
    from testcenter.formats.files import replacing
    from testcenter.formats.text.json_text import to_json

    with opened(context) as center:
        answer = center.outlook(
            experiment, _place(at), radius_km, time=time, entrant=entrant, allow_unsandboxed=allow_unsandboxed
        )
    if usgs is not None:
        with replacing(usgs) as file:
            file.write(to_json(answer.to_usgs()).encode())
        say(f"Wrote {usgs}.")
    if as_json:
        show_json(answer.to_dict())
    else:
        show_sections(answer.summary())


def _place(text: str) -> tuple[float, float] | str:
    try:
        longitude, latitude = map(float, text.split(","))
    except ValueError:
        return text
    return longitude, latitude
