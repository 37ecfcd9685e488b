"""`testcenter model`, and `testcenter log`."""

import json
from contextlib import closing
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import (
    AsJson,
    ExperimentName,
    Jobs,
    Options,
    Unsandboxed,
    add_listing,
    group,
    opened,
    options_of,
    parse_options,
    text_option,
)
from testcenter.cli.output import say, show, show_json, show_table
from testcenter.cli.results import show_leaderboard
from testcenter.cli.shared_options import takes
from testcenter.core.errors import InputError, counted, first_few

_FAILURES_LISTED = 10
app = group("Write, check, try, add and list models.")
Origin = Annotated[str, typer.Argument(metavar="PATH", help="A folder, a zip or tar archive, or a git URL.")]


def _origin_options(
    commit: Annotated[str | None, text_option("HASH", "Of a git repository. URL#HASH does the same.")] = None,
    subfolder: Annotated[
        str | None, text_option("DIR", "The model's folder, where there are several.", "--folder")
    ] = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Which model of those at PATH is meant, and whether it is trusted."""


@app.command()
def new(
    path: Path,
    language: Annotated[str, text_option("python|r|fortran|awk", "Default: python.")] = "python",
    kind: Annotated[str, text_option("grid|next-event", "Default: grid.")] = "grid",
) -> None:
    """Write a small working model into a folder. Needs no center."""
    from testcenter.sdk.scaffold import new_model

    show(f"Wrote a model in {new_model(path, language, kind)}.")
    say(f"Next: testcenter model check {quote(str(path))}")


@app.command()
@takes(_origin_options)
def check(
    context: typer.Context,
    path: Origin,
    options: Options = None,
    experiment: Annotated[str | None, text_option("NAME", "Take the sample round from this one.")] = None,
    **origin: Any,
) -> None:
    """Run a model on a sample round, and say what is wrong. Only --experiment needs a center."""
    from testcenter.center import Center

    if experiment is None:
        with closing(Bar()) as bar:
            trial = Center.check_model(path, parse_options(options), progress=bar, **origin)
    else:
        with opened(context) as center:
            trial = center.check_model_in(experiment, path, parse_options(options), **origin)
    if trial.log.strip():
        say("The model printed:", *(f"  {line}" for line in trial.log.rstrip().splitlines()))
    show(*trial.remarks, "The model works." if trial.ok else f"The model failed: {trial.problem}")
    if trial.ok:
        name = quote(experiment) if experiment else "EXPERIMENT"
        say(f"That was a sample. To run and score more: testcenter model try {quote(path)} {name}")
    raise typer.Exit(0 if trial.ok else 1)


@app.command("try")
def try_(
    context: typer.Context,
    path: Origin,
    experiment: ExperimentName,
    since: Annotated[str | None, text_option("DATE", "Only the rounds that start then or later.")] = None,
    until: Annotated[str | None, text_option("DATE", "Only the rounds that start before then.")] = None,
    options: Options = None,
    as_json: AsJson = False,
    save_input: Annotated[Path | None, text_option("DIR", "Write the first round's input there.")] = None,
    debug: Annotated[
        bool, typer.Option("--debug", help="Give the model the terminal, for breakpoint().")
    ] = False,
    jobs: Jobs = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Score a model beside an experiment's entrants, and store nothing."""
    from testcenter.core.times import short, utc
    from testcenter.rounds.hosting import Stopped

    if debug and as_json:
        raise InputError("with --debug the model prints to the terminal, so it does not go with --json.")
    common = options_of(context, but=["as_json", "save_input", "debug", "jobs"])
    common["options"] = parse_options(options)
    if save_input is not None:
        with opened(context) as center:
            job = json.loads(
                (center.save_input(path, experiment, save_input, **common) / "job.json").read_bytes()
            )
        round_ = f" for the round from {short(utc(job['start']))}" if "start" in job else ""
        say(f"Wrote the input{round_} to {save_input}. Set TESTCENTER_INPUT to it, or pass it to sdk.Job.")
        if not (debug or as_json):
            return
    try:
        with opened(context) as center:
            tried = center.try_model(path, experiment, debug=debug, jobs=jobs, **common)
    except Stopped as stop:
        say(f"Stopped: {stop}")
        raise typer.Exit(1) from None
    if failures := tried.failures:
        dates = [short(log.round_start) for log in failures]
        listed = first_few(dict.fromkeys(dates), _FAILURES_LISTED)
        say(
            str(failures[0]),
            f"Failed, and so counted as the baseline: {len(dates):,} of {len(tried.logs):,} ({listed}).",
            f"To look into the first, pass --since {dates[0]} with --debug or --save-input DIR.",
        )
    elif printed := next((log for log in tried.logs if log.printed), None):
        say(f"{printed.entrant}, {short(printed.round_start)}:", *printed.printed)
    if as_json:
        show_json(tried.board.to_dict())
    else:
        show_leaderboard(tried.board)
    raise typer.Exit(0 if tried.ok else 1)


def log(
    context: typer.Context,
    experiment: ExperimentName,
    entrant: str,
    date: Annotated[str, typer.Argument(metavar="DATE", help="Any time in the round.")],
    save_fit: Annotated[Path | None, text_option("DIR", "Write the files of the round's fit there.")] = None,
) -> None:
    """Print what a model and its fit printed in a round, with any traceback."""
    from testcenter.sandbox.folders import fill

    with opened(context) as center:
        printed = center.log(experiment, entrant, date)
    show(str(printed))
    if not printed.printed:
        show("It printed nothing.")
    if save_fit is not None:
        if not printed.fit_files:
            raise InputError("this round used no fit.")
        if save_fit.exists() and any(save_fit.iterdir()):
            raise InputError("it holds other files. Name a new folder for the fit.", save_fit)
        fill(save_fit, printed.fit_files)
        say(f"Wrote {counted(len(printed.fit_files), 'file')} to {save_fit}.")


@app.command()
@takes(_origin_options)
def add(
    context: typer.Context,
    path: Origin,
    no_check: Annotated[bool, typer.Option("--no-check", help="Do not run it on the sample round.")] = False,
    **origin: Any,
) -> None:
    """Store a copy of a model, build it, and run it once."""
    with opened(context) as center:
        model = center.add_model(path, check=not no_check, **origin)
    show(f"{model} is stored as {model.sha256}.")


@app.command()
def options(context: typer.Context, model: str, as_json: AsJson = False) -> None:
    """List a stored model's options, with what each allows."""
    with opened(context) as center:
        table = center.model_options(model)
    if as_json:
        show_json(table.to_dict("records"))
    else:
        show_table(list(table), ([name, json.dumps(default), *rest] for name, default, *rest in table.values))


add_listing(app, "models", "List the models that the center holds.")
