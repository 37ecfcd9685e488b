"""`testcenter model`."""

import json
from contextlib import closing
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import (
    AsJson,
    Options,
    Unsandboxed,
    group,
    opened,
    parse_options,
    show_listing,
    text_option,
)
from testcenter.cli.output import say, show, show_json, show_table

app = group("Write, check, add and list models.")
Origin = Annotated[str, typer.Argument(metavar="PATH", help="A folder, a zip or tar archive, or a git URL.")]
Commit = Annotated[str | None, text_option("HASH", "Of a git repository. URL#HASH does the same.")]
Subfolder = Annotated[str | None, text_option("DIR", "The model's folder, where there are several.")]


@app.command()
def new(
    path: Path, language: Annotated[str, text_option("python|awk", "Default: python.")] = "python"
) -> None:
    """Write a small working model into a folder. Needs no center."""
    from testcenter.operations.scaffold import new_model

    show(f"Wrote a model in {new_model(path, language)}.")
    say(f"Next: testcenter model check {quote(str(path))}")


@app.command()
def check(
    path: Origin,
    options: Options = None,
    commit: Commit = None,
    folder: Subfolder = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Run a model on a sample round, and say what is wrong. Needs no center."""
    from testcenter.center import Center

    with closing(Bar()) as bar:
        trial = Center.check_model(
            path,
            parse_options(options),
            commit=commit,
            subfolder=folder,
            allow_unsandboxed=allow_unsandboxed,
            progress=bar,
        )
    if trial.log.strip():
        say("The model printed:", *(f"  {line}" for line in trial.log.rstrip().splitlines()))
    show(*trial.remarks, "The model works." if trial.ok else f"The model failed: {trial.problem}")
    raise typer.Exit(0 if trial.ok else 1)


@app.command()
def add(
    context: typer.Context,
    path: Origin,
    commit: Commit = None,
    folder: Subfolder = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Store a copy of a model, and build its requirements."""
    with opened(context) as center:
        model = center.add_model(path, commit=commit, subfolder=folder, allow_unsandboxed=allow_unsandboxed)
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


@app.command("list")
def list_(context: typer.Context, as_json: AsJson = False) -> None:
    """List the models that the center holds."""
    show_listing(context, "models", as_json=as_json)
