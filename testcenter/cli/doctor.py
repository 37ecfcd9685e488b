"""`testcenter doctor`."""

import typer

from testcenter.cli.common import AsJson
from testcenter.cli.output import show_json, show_table


def doctor(context: typer.Context, as_json: AsJson = False) -> None:
    """Try the sandbox, check the key, disk and clock, and say how to cure what fails."""
    from testcenter.center import Center

    diagnosis = Center.doctor(context.obj or ".")
    if as_json:
        show_json(diagnosis.to_dict())
    else:
        rows = [(check.name, check.state, check.detail) for check in diagnosis.checks]
        show_table(("check", "state", "detail"), rows)
    raise typer.Exit(int(not diagnosis.healthy))
