"""The commands that read a center: `leaderboard`, `export` and `sql`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testcenter.cli.common import AsJson, ExperimentName, opened, store_of, text_option
from testcenter.cli.output import say, show_bytes, show_json, show_sections

if TYPE_CHECKING:
    from testcenter.results.rows import Board


def leaderboard(
    context: typer.Context,
    experiment: ExperimentName,
    as_json: AsJson = False,
    pairs: Annotated[bool, typer.Option("--pairs", help="Add the comparison of every pair.")] = False,
    min_magnitude: Annotated[float | None, text_option("M", "Only the bins from this edge up.")] = None,
    max_magnitude: Annotated[float | None, text_option("M", "Only the bins below this edge.")] = None,
    zone: Annotated[str | None, text_option("NAME", "Only this zone.")] = None,
    since: Annotated[str | None, text_option("DATE", "Only the rounds that start then or later.")] = None,
    until: Annotated[str | None, text_option("DATE", "Only the rounds that start before then.")] = None,
    complete_rounds: Annotated[
        bool, typer.Option("--complete-rounds", help="Leave out rounds whose targets were partly missed.")
    ] = False,
) -> None:
    """Print who is ahead, as far as the evidence goes."""
    from testcenter.core.times import maybe_utc
    from testcenter.results.leaderboard import stored_standings
    from testcenter.results.slices import Slice
    from testcenter.store import experiments

    part = Slice(min_magnitude, max_magnitude, zone, maybe_utc(since), maybe_utc(until), complete_rounds)
    # Importing all of `Center` would make this command take half as long again, so forecasts go without it.
    database = store_of(context)
    with database.reading() as session:
        is_forecast = experiment in experiments.names(session)
    if is_forecast:
        board: Board = stored_standings(database, experiment, part)
    else:
        with opened(context) as center:
            board = center.board(experiment, part)
    if part != Slice():
        say("This is a slice. Its ranks do not allow for its being one of many that could be chosen.")
    if as_json:
        show_json({**board.to_dict(), **({"pairs": board.pair_rows()} if pairs else {})})
    else:
        show_leaderboard(board, pairs=pairs)


def show_leaderboard(board: "Board", *, pairs: bool = False) -> None:
    show_sections(board.summary(pairs=pairs))


def export(
    context: typer.Context,
    experiment: ExperimentName,
    entrant: str,
    output: Annotated[Path, text_option("FILE", "Ending in .dat, .csv, .xml or .hdf5.", "--output", "-o")],
    date: Annotated[
        str | None,
        typer.Argument(metavar="[DATE]", help="Any time in the round. With --zones, default: all."),
    ] = None,
    zones: Annotated[bool, typer.Option("--zones", help="Write the zone probabilities, as CSV.")] = False,
) -> None:
    """Write a sealed forecast as a file that pyCSEP loads."""
    from testcenter.core.times import short

    with opened(context) as center:
        issue = center.export(experiment, entrant, date, output, zones=zones)
    if date is None:
        say(f"Wrote {output}: every sealed round, up to that from {short(issue.round_start)}.")
    else:
        say(f"Wrote {output}: the {issue.status} forecast of the round from {short(issue.round_start)}.")


def sql(context: typer.Context, query: str) -> None:
    """Run one read-only query, and print CSV. SHOW TABLES lists the views."""
    from testcenter.formats.text.csv_text import rows_text

    with opened(context) as center:
        answer = center.query(query)
    show_bytes(rows_text(answer.columns, answer.rows).encode())
