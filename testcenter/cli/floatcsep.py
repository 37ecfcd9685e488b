"""`testcenter floatcsep`."""

from collections.abc import Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import AsJson, Jobs, Unsandboxed, options_of, text_option
from testcenter.cli.output import show, show_json, show_table

if TYPE_CHECKING:
    from testcenter.floatcsep import Outcome, Row


def floatcsep(
    context: typer.Context,
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The experiment's config.yml.")],
    compatible: Annotated[
        bool, typer.Option("--compatible", help="Count events and windows as floatCSEP does.")
    ] = False,
    catalog: Annotated[
        str | None, text_option("FILE|NAME", "A file, or a catalog of the center, in place of its own.")
    ] = None,
    as_json: AsJson = False,
    jobs: Jobs = None,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Import a floatCSEP experiment, run it and write the site. Exits with 1 if a model always fails."""
    from testcenter.center import Center

    folder = context.obj or Path()
    with closing(Bar()) as bar:
        outcome = Center.floatcsep(config, folder, progress=bar, **options_of(context, but=["as_json"]))
        page = Center(folder, progress=bar).report()
    if as_json:
        show_json({**outcome.to_dict(), "site": str(page)})
    else:
        for name, rows in groupby(outcome.rows, lambda row: row.name):
            show(name)
            _show_test(list(rows))
            show("")
        _show_differences(outcome)
        show(f"In the center as: {', '.join(outcome.experiments)}", f"The site is at {page}")
        show(*outcome.failures)
    if outcome.failures:
        raise typer.Exit(1)


def _show_test(rows: Sequence["Row"]) -> None:
    """Columns that say nothing for this test are left out."""
    results = [row.result for row in rows]
    has_two_tails = any(result.test in ("N", "NBN") for result in results)
    figures = ("delta1", "delta2") if has_two_tails else ("statistic", "low", "high", "t", "quantile")
    columns: dict[str, Sequence[object]] = {
        "window": [str(row.window) for row in rows],
        "model": [row.model for row in rows],
        "against": [row.reference for row in rows],
        "test": [result.test for result in results] if len({r.test for r in results}) > 1 else [],
        "events": [row.events for row in rows],
        "expected": [_digits(row.expected) for row in rows],
        **{name: [_digits(row.to_dict()[name]) for row in rows] for name in figures},
        "verdict": [row.result.verdict if row.has_verdict else None for row in rows],
        "note": [row.note for row in rows],
    }
    used = {name: cells for name, cells in columns.items() if any(cell not in (None, "") for cell in cells)}
    show_table(list(used), zip(*used.values(), strict=True))


def _digits(value: float | None) -> str | None:
    """Enough digits to check a result against floatCSEP's."""
    if value is None:
        return None
    return f"{value:.6f}" if value == 0 or abs(value) >= 1e-4 else f"{value:.2e}"


def _show_differences(outcome: "Outcome") -> None:
    default, lasting = outcome.differences.default, outcome.differences.lasting
    if default:
        if outcome.compatible:
            show("Without --compatible this would differ from floatCSEP:")
        else:
            show("This differs from floatCSEP (--compatible gives its numbers):")
        show(*(f"- {line}" for line in default), "")
    if lasting:
        show("With or without --compatible:", *(f"- {line}" for line in lasting), "")
    if not default and not lasting:
        show("On this experiment the default counts as floatCSEP does, if that runs in UTC.", "")
