"""The tree of commands, and those that make, run and publish a center."""

import os
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testcenter import __version__
from testcenter.cli import (
    audit,
    catalogs,
    data,
    experiments,
    floatcsep,
    judge,
    models,
    outlook,
    proof,
    records,
    results,
    score,
    service,
    sync,
    warn,
)
from testcenter.cli.bar import Bar
from testcenter.cli.common import (
    ExperimentName,
    Jobs,
    Unsandboxed,
    group,
    opened,
    options_of,
    share_with_group,
    text_option,
)
from testcenter.cli.output import show

if TYPE_CHECKING:
    from testcenter.results.leaderboard import Leaderboard

app = group("An earthquake forecast testing center. Start with `testcenter demo`.")


def _version(asked: bool) -> None:
    if asked:
        show(f"testcenter {__version__}")
        raise typer.Exit


@app.callback()
def start(
    context: typer.Context,
    center: Annotated[
        Path | None, text_option("DIR", "The center. Default: the current folder.", "-C", "--center")
    ] = None,
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    context.obj = center
    share_with_group(context, center or Path())
    # Without a writable home, Matplotlib would make a temporary folder itself, and print a long warning.
    if not os.access(os.environ.get("HOME", "/"), os.W_OK) and "MPLCONFIGDIR" not in os.environ:
        os.environ["MPLCONFIGDIR"] = context.with_resource(tempfile.TemporaryDirectory(prefix="testcenter-"))
        context.call_on_close(lambda: os.environ.pop("MPLCONFIGDIR"))


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: demo.")] = None,
    jobs: Jobs = None,
) -> None:
    """Build a whole center from bundled data, offline."""
    from testcenter.bundled import DEMO_EXPERIMENT
    from testcenter.center import Center
    from testcenter.formats.experiments.experiment_file import read_experiment

    folder = folder or context.obj or Path("demo")
    share_with_group(context, folder)
    with closing(Bar()) as bar:

        def preview(board: "Leaderboard") -> None:
            bar.close()
            grid = board.questions["grid"]
            board.questions = {"grid": replace(grid, rows=[row for row in grid.rows if row.rounds])}
            results.show_leaderboard(board)
            show("", "That is the quickest entrants. The others follow.", "")
            sys.stdout.flush()

        center = Center.demo(folder, jobs=jobs, progress=bar, preview=preview)
        page = center.report()
    results.show_leaderboard(center.standings(read_experiment(DEMO_EXPERIMENT).experiment.name))
    show("", f"The site is at {page}")


@app.command()
def init(
    context: typer.Context, folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None
) -> None:
    """Make an empty center, with the bundled models."""
    from testcenter.center import Center

    folder = folder or context.obj or Path()
    share_with_group(context, folder)
    show(f"{Center.init(folder).folder} is a center.")


@app.command()
def run(
    context: typer.Context,
    experiment: ExperimentName,
    jobs: Jobs = None,
    cluster: Annotated[
        str | None, text_option("ADDRESS", "A Dask scheduler, whose workers do the work.")
    ] = None,
    entrants: Annotated[
        list[str] | None, text_option("NAME", "Run only this one now. May be repeated.", "--entrant")
    ] = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Issue, seal and score all that is due. It resumes where it stopped."""
    with opened(context) as center:
        summary = center.run(experiment, **options_of(context))
    show(
        f"Forecasts: {summary.sealed:,} sealed, {summary.failed:,} failed, {summary.late:,} late, "
        f"{summary.scored:,} scored. Rounds pending: {summary.pending:,}."
    )
    if summary.retrying:
        show(f"Failed attempts, to be tried again: {summary.retrying:,}.")
    show(f"Head of the chain: {summary.head}")


def report(
    context: typer.Context,
    full: Annotated[
        bool, typer.Option("--full", help="Draw everything again, not only what changed.")
    ] = False,
) -> None:
    """Write the site, and print the path of its first page.

    Its title comes from site.toml in the center, and files in templates/ there override the bundled ones.
    """
    with opened(context) as center:
        page = center.report(full=full)
    show(str(page))


for _command in (
    results.leaderboard,
    outlook.outlook,
    report,
    results.export,
    models.log,
    score.score,
    judge.judge,
    audit.audit,
    service.serve,
    service.status,
    service.doctor,
    proof.verify,
    proof.key,
    proof.timestamp,
    proof.archive,
    proof.restore,
    floatcsep.floatcsep,
    warn.warn,
    results.sql,
):
    app.command()(_command)
catalogs.app.command()(sync.sync)
app.add_typer(catalogs.app, name="catalog")
app.add_typer(data.app, name="data")
app.add_typer(models.app, name="model")
app.add_typer(experiments.app, name="experiment")
app.add_typer(service.tokens, name="token")
app.add_typer(records.app, name="records")
