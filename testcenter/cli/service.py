"""`testcenter serve`, `status`, `doctor` and `token`."""

import getpass
import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from testcenter.cli.common import (
    AsJson,
    ExperimentName,
    Jobs,
    Unsandboxed,
    add_listing,
    group,
    opened,
    options_of,
    store_of,
    text_option,
)
from testcenter.cli.output import say, show, show_json, show_table
from testcenter.core.errors import InputError

if TYPE_CHECKING:
    from testcenter.service.settings import Settings

tokens = group("Let authors upload their forecasts to the service.")


def serve(
    context: typer.Context,
    host: Annotated[
        str, text_option("HOST", "Default: 127.0.0.1, this machine alone.", "--host")
    ] = "127.0.0.1",
    port: Annotated[int, text_option("N", "Default: 8000. With 0, any free one.", "--port")] = 8000,
    sync_every: Annotated[
        str, text_option("PERIOD", 'Besides at each cut-off and end. Default: "1 day".')
    ] = "1 day",
    watch_every: Annotated[
        str, text_option("PERIOD", 'Ask for shocks that start a round. Default: "1 minute".')
    ] = "1 minute",
    timestamp_authority: Annotated[
        str | None, text_option("URL", "An RFC 3161 authority to timestamp the seals.")
    ] = None,
    webhook: Annotated[
        str | None, text_option("URL", "Is sent each failure. Default: $TESTCENTER_WEBHOOK.")
    ] = None,
    max_upload_mb: Annotated[int, text_option("N", "Default: 64.")] = 64,
    uploads_per_hour: Annotated[int, text_option("N", "For each entrant. Default: 60.")] = 60,
    rounds_ahead: Annotated[int, text_option("N", "Open to uploads beyond the next. Default: 31.")] = 31,
    backups: Annotated[str | None, text_option("DIR", "Keep private archives here, on another disk.")] = None,
    backup_every: Annotated[str, text_option("PERIOD", 'Default: "1 day".')] = "1 day",
    keep_backups: Annotated[int, text_option("N", "Default: 7.")] = 7,
    jobs: Jobs = None,
    allow_unsandboxed: Unsandboxed = False,
    systemd: Annotated[bool, typer.Option("--systemd", help="Print a unit that runs this command.")] = False,
    once: Annotated[
        bool,
        typer.Option("--once", help="Do what is due and exit, with no server. Exits with 1 on a failure."),
    ] = False,
) -> None:
    """Keep every open experiment going, and serve the site and a JSON API."""
    from testcenter import web
    from testcenter.center import Center
    from testcenter.service.logs import log_to_stderr

    options = options_of(context, but=["systemd", "once"])
    options["backups"] = backups and str(Path(backups).absolute())
    options["webhook"] = webhook or os.environ.get("TESTCENTER_WEBHOOK") or None
    folder = Center(context.obj or ".").folder
    settings = web.Settings(**options)
    if systemd and once:
        raise InputError("the unit of --systemd keeps a service running. Run --once from cron.")
    if systemd:
        _show_unit(folder, settings)
        return
    log_to_stderr()
    if once:
        raise typer.Exit(int(bool(web.serve_once(folder, settings))))
    if not web.serve(folder, settings, ready=lambda address: print(f"Serving at {address}", flush=True)):
        os._exit(0)  # a normal exit would wait for the work that is still running


def _show_unit(center: Path, settings: "Settings") -> None:
    from testcenter.service.unit import SECRETS_FILE, systemd_unit

    options = []
    for field in fields(settings):
        value = getattr(settings, field.name)
        if value != field.default and field.name != "webhook":  # a webhook's address is a secret
            flag = f"--{field.name.replace('_', '-')}"
            options.append(flag if value is True else f"{flag}={value}")
    unit = systemd_unit(center, options, getpass.getuser(), webhook=settings.webhook)
    show(unit.text.rstrip())
    if unit.secrets:
        say(
            f"Every account can read a unit, so it leaves out {', '.join(unit.secrets)}. Write each as "
            f"NAME=VALUE into {SECRETS_FILE}, which only root needs to read."
        )


def status(
    context: typer.Context,
    as_json: AsJson = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if there is a problem.")] = False,
) -> None:
    """Show what is next, what failed and how fresh the catalogs are."""
    from testcenter.core.times import now
    from testcenter.health.status import status

    state = status(store_of(context), now())
    if as_json:
        show_json(state.to_dict())
    else:
        service = state.service
        where = "not running" if service is None else f"process {service.get('pid')}"
        if service and "address" in service:
            where += f", at {service['address']}"
        show(f"Service: {where}. Seals: {state.seals:,}. Free disk: {state.free_mb:,} MB.")
        show(*(f"Problem: {problem}" for problem in state.problems))
        for title, rows in (
            ("Next", state.next),
            ("Catalogs", state.catalogs),
            ("Latest failures", state.failures),
        ):
            show("", title if rows else f"{title}: none")
            if rows:
                columns = sorted(rows[0], key=lambda name: name == "message")
                show_table(columns, ([_plain(row[name]) for name in columns] for row in rows))
    raise typer.Exit(int(check and not state.healthy))


def _plain(value: object) -> object:
    return f"{value:,.1f}" if isinstance(value, float) else value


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


@tokens.command()
def new(
    context: typer.Context,
    experiment: ExperimentName,
    entrant: str,
    kind: Annotated[
        str | None, text_option("KIND", "grid, catalogs or zones. Default: grid.", "--kind")
    ] = None,
    author: Annotated[list[str] | None, text_option("NAME", "Once for each author.")] = None,
) -> None:
    """Enter an entrant that uploads, if it is new, and print its token."""
    from testcenter.core.names import slug

    with opened(context) as center:
        token = center.new_token(experiment, entrant, kind=cast(Any, kind), authors=author or ())
    show(token)
    say(
        "This token is shown only now, and replaces any earlier one. To upload:",
        '  curl -T forecast.csv -H "Authorization: Bearer $TOKEN" '
        f"$CENTER/api/experiments/{slug(experiment)}/forecasts/{slug(entrant)}/next",
    )


@tokens.command()
def revoke(context: typer.Context, experiment: ExperimentName, entrant: str) -> None:
    """Make an entrant's token useless at once."""
    with opened(context) as center:
        center.revoke_token(experiment, entrant)
    show(f"The token of {entrant} is revoked.")


@tokens.command("webhook")
def webhook_(
    context: typer.Context,
    experiment: ExperimentName,
    entrant: str,
    url: Annotated[
        str | None, typer.Argument(metavar="[URL]", help="Without it, nothing more is sent.")
    ] = None,
) -> None:
    """Have the service tell a team of its deadlines and failures."""
    with opened(context) as center:
        center.set_webhook(experiment, entrant, url)
    show(f"{entrant} has {'a' if url else 'no'} webhook.")


add_listing(tokens, "tokens", "List when each token was issued and revoked.")
