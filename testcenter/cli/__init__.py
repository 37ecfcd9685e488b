"""The `testcenter` command. Modules here import the engine inside their commands, so `--help` is quick."""

import atexit
import copy
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from testcenter.cli.app import app
from testcenter.cli.output import say
from testcenter.core.errors import CenterError

atexit.register(gc.freeze)  # or the collector would go through every imported module as the process ends


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exits with 0 on success, 1 when a check fails, and 2 on bad input."""
    gc.set_threshold(200_000)  # or the collector would go through every imported module many times
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        center, rest = _center_apart(list(sys.argv[1:] if arguments is None else arguments))
        _with_only(rest[:1])([*center, *rest], prog_name="testcenter")
    except CenterError as error:
        say(f"error: {error}")
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
    except UnicodeEncodeError:
        say("error: an argument is not valid UTF-8.")
    except MemoryError:
        say("error: this machine has too little memory for that.")
    sys.exit(2)


def _with_only(names: list[str]) -> typer.Typer:
    """Typer builds every command before it runs one. So it gets only the named one, if there is such."""
    if not (named := [c for c in app.registered_commands if c.callback and c.callback.__name__ in names]):
        return app
    alone = copy.copy(app)
    alone.registered_commands, alone.registered_groups = named, []
    return alone


def _center_apart(arguments: list[str]) -> tuple[list[str], list[str]]:
    """`-C DIR`, which may stand after the command too, and the other arguments."""
    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    for position, word in enumerate(options[:-1]):
        if word in ("-C", "--center"):
            return arguments[position : position + 2], arguments[:position] + arguments[position + 2 :]
    return [], arguments
