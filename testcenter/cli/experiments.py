"""`testcenter experiment`."""

from pathlib import Path
from typing import Annotated

import typer

from testcenter.cli.common import (
    AsJson,
    ExperimentName,
    Options,
    group,
    opened,
    parse_options,
    show_listing,
    text_option,
)
from testcenter.cli.output import show

app = group("Add and list experiments, and change their entrants.")


@app.command()
def add(context: typer.Context, file: Path) -> None:
    """Add the experiment of a TOML file, with its entrants."""
    with opened(context) as center:
        experiment = center.add_experiment(file)
    count = experiment.schedule.count
    show(
        f"{experiment.name}: {experiment.mode}; rounds: {'no end' if count is None else f'{count:,}'}; "
        f"{experiment}."
    )


@app.command("list")
def list_(context: typer.Context, as_json: AsJson = False) -> None:
    """List the experiments, with their rounds issued, scored and pending."""
    show_listing(context, "experiments", as_json=as_json)


@app.command()
def enter(
    context: typer.Context,
    experiment: ExperimentName,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A name, or name@version.")],
    name: Annotated[
        str | None, text_option("NAME", "The entrant's name. Default: the model's.", "--name")
    ] = None,
    options: Options = None,
) -> None:
    """Enter a model in an experiment."""
    from testcenter.core.times import short

    with opened(context) as center:
        entrants = center.enter_sweep(experiment, model, name=name, options=parse_options(options))
    for entrant in entrants:
        show(
            f"{entrant.name} ({entrant.model}) takes part in {experiment} from {short(entrant.first_round)}."
        )


@app.command()
def withdraw(context: typer.Context, experiment: ExperimentName, entrant: str) -> None:
    """Stop an entrant's forecasts. Its record stays listed."""
    with opened(context) as center:
        center.withdraw(experiment, entrant)
    show(f"{entrant} is withdrawn from {experiment}.")
