"""The options and the set-up that several commands share."""

import json
import os
import stat
import tomllib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.output import show_json, show_table
from testcenter.core.errors import InputError, quote

if TYPE_CHECKING:
    from testcenter.center import Center
    from testcenter.store.database import Database


def text_option(metavar: str, help_: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_, show_default=False)


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ExperimentName = Annotated[str, typer.Argument(metavar="EXPERIMENT")]
Jobs = Annotated[int | None, text_option("N", "Cores to use. Default: all.", "--jobs", "-j")]
Options = Annotated[
    list[str] | None,
    text_option("TEXT", "The model's options, as JSON or as key=value,key=value.", "--options"),
]
Unsandboxed = Annotated[
    bool, typer.Option("--allow-unsandboxed", help="Run others' code even where there is no sandbox.")
]
Timezone = Annotated[
    str | None, text_option("ZONE", "Of times with no offset, like Asia/Tokyo or +09:00. Default: UTC.")
]
DateOrder = Annotated[str | None, text_option("dmy|mdy|ymd", "For dates like 03/04/2011 or 11/03/11.")]
Encoding = Annotated[str | None, text_option("NAME", "Of the text, like cp1252. Default: as detected.")]


def group(help_: str) -> typer.Typer:
    return typer.Typer(
        help=help_,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def share_with_group(context: typer.Context, center: Path) -> None:
    """In a folder made shared with `chmod g+ws`, new files are the group's too, whatever the umask."""
    shared = stat.S_ISGID | stat.S_IWGRP
    with suppress(OSError):
        if center.stat().st_mode & shared == shared:
            umask = os.umask(0o077)
            os.umask(umask & ~0o070)
            context.call_on_close(lambda: os.umask(umask))


@contextmanager
def opened(context: typer.Context) -> Iterator["Center"]:
    """The center that `-C` names. Print results after the block, when the progress bar is gone."""
    from testcenter.center import Center

    with closing(Bar()) as bar:
        yield Center(context.obj or ".", progress=bar)


def store_of(context: typer.Context) -> "Database":
    """The store alone, without importing all of `Center`. That halves the time of `status`."""
    from testcenter.store.database import Database

    return Database(Path(context.obj or ".").absolute())


def options_of(context: typer.Context, *, but: Collection[str] = ()) -> dict[str, Any]:
    """The command's options by name, to pass on to a method that has the same names. A path is text here."""
    names = [p.name for p in context.command.params if p.param_type_name == "option"]
    return {name: value for name, value in context.params.items() if name in names and name not in but}


def add_listing(app: typer.Typer, name: str, help_: str) -> None:
    """Gives a group its command `list`, which prints the listing `name`."""

    @app.command("list", help=help_)
    def list_(context: typer.Context, as_json: AsJson = False) -> None:
        from testcenter.store.queries import LISTINGS

        with opened(context) as center:
            answer = center.query(LISTINGS[name])
        if as_json:
            show_json([dict(zip(answer.columns, row, strict=True)) for row in answer.rows])
        else:
            is_hash = [column == "sha256" for column in answer.columns]
            rows = (
                [value[:12] if cut else value for value, cut in zip(row, is_hash, strict=True)]
                for row in answer.rows
            )
            show_table(answer.columns, rows)


def parse_options(texts: list[str] | None) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for text in texts or ():
        options |= _table(text.strip())
    return options


def _table(text: str) -> dict[str, Any]:
    """JSON, a TOML inline table, or key=value pairs whose text values need no quotes."""
    try:
        if isinstance(parsed := json.loads(text), dict):
            return parsed
    except (ValueError, RecursionError):
        pass
    if isinstance(parsed := parse_value(text if text.startswith("{") else f"{{{text}}}"), dict):
        return parsed
    pairs = [item.partition("=") for item in text.split(",")]
    if text.startswith("{") or not all(key.strip() and equals for key, equals, _ in pairs):
        raise InputError(f"--options {quote(text)} is neither JSON nor key=value,key=value.")
    return {key.strip(): parse_value(value.strip()) for key, _, value in pairs}


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
