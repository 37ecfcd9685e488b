"""`testcenter experiment`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testcenter.cli.common import (
    ExperimentName,
    Options,
    add_listing,
    group,
    opened,
    parse_options,
    parse_value,
    text_option,
)
from testcenter.cli.output import show
from testcenter.core.errors import InputError

if TYPE_CHECKING:
    from testcenter.core.warning import AnyExperiment

app = group("Add, list and manage experiments, and change their entrants.")


@app.command()
def add(context: typer.Context, file: Path) -> None:
    """Add the experiment of a TOML file, with its entrants."""
    with opened(context) as center:
        experiment = center.add_experiment(file)
    _describe(experiment)


@app.command()
def copy(
    context: typer.Context,
    experiment: ExperimentName,
    name: Annotated[str | None, typer.Argument(metavar="[NEW]", help="Default: EXPERIMENT-copy.")] = None,
    settings: Annotated[
        list[str] | None, text_option("KEY=VALUE", "A key of the file, like rounds.end=2015-01-01.", "--set")
    ] = None,
    without: Annotated[list[str] | None, text_option("ENTRANT", "Leave this entrant out.")] = None,
) -> None:
    """Make a variant. Running it reuses each forecast whose inputs are the same."""
    changes = {}
    for text in settings or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f'--set takes KEY=VALUE, like alpha=0.01, and not "{text}".')
        changes[key.strip()] = parse_value(value.strip())
    with opened(context) as center:
        variant = center.copy_experiment(
            experiment, name or f"{experiment}-copy", changes, without=without or ()
        )
    _describe(variant)


@app.command()
def close(
    context: typer.Context,
    experiment: ExperimentName,
    at: Annotated[
        str | None, text_option("DATE", "No round starts from then on. Default: the earliest.")
    ] = None,
) -> None:
    """End an open experiment at a future round, for good and on the record."""
    from testcenter.core.times import short

    with opened(context) as center:
        end = center.close_experiment(experiment, at)
    show(f"{experiment} is closed. No round starts from {short(end)} on.")


@app.command()
def hide(
    context: typer.Context,
    experiment: ExperimentName,
    undo: Annotated[bool, typer.Option("--undo", help="Show it again.")] = False,
) -> None:
    """Take a retrospective experiment off the front of the site."""
    with opened(context) as center:
        center.hide_experiment(experiment, undo=undo)
    show(f"{experiment} is {'shown' if undo else 'hidden'} from the next report on.")


@app.command()
def remove(context: typer.Context, experiment: ExperimentName) -> None:
    """Delete an experiment that has no seal."""
    with opened(context) as center:
        center.remove_experiment(experiment)
    show(f"{experiment} is removed.")


def _describe(experiment: "AnyExperiment") -> None:
    count = experiment.schedule.count
    show(
        f"{experiment.name}: {experiment.mode}; rounds: {'no end' if count is None else f'{count:,}'}; "
        f"{experiment}."
    )


add_listing(app, "experiments", "List the experiments, with their rounds issued, scored and pending.")


@app.command()
def enter(
    context: typer.Context,
    experiment: ExperimentName,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A name, or name@version.")],
    name: Annotated[
        str | None, text_option("NAME", "The entrant's name. Default: the model's.", "--name")
    ] = None,
    options: Options = None,
    files: Annotated[
        Path | None, text_option("PATH", "Forecast files to enter. MODEL is then their name.")
    ] = None,
    per: Annotated[str | None, text_option("PERIOD", "The time that one file's rates are for.")] = None,
) -> None:
    """Enter a model, or forecast files, in an experiment."""
    from testcenter.core.times import short

    if (files and options) or (per and not files):
        raise InputError("--options goes with a model, and --per with --files.")
    with opened(context) as center:
        if files is None:
            entrants = center.enter_sweep(experiment, model, name=name, options=parse_options(options))
        else:
            entrants = [center.enter_files(experiment, name or model, files, per=per)]
    for entrant in entrants:
        what = "imported" if entrant.imported else entrant.model
        show(f"{entrant.name} ({what}) takes part in {experiment} from {short(entrant.first_round)}.")


@app.command()
def withdraw(context: typer.Context, experiment: ExperimentName, entrant: str) -> None:
    """Stop an entrant's forecasts. Its record stays listed."""
    with opened(context) as center:
        center.withdraw(experiment, entrant)
    show(f"{entrant} is withdrawn from {experiment}.")
