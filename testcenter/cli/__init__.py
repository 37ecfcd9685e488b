"""The `testcenter` command. Modules here import the engine inside their commands, so `--help` is quick."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from testcenter.cli.app import app
from testcenter.cli.output import say
from testcenter.core.errors import CenterError

# As the process ends, the collector would walk every imported module. Sparing that saves a tenth of `status`.
atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exits with 0 on success, 1 when a check fails, and 2 on bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(_center_first(list(sys.argv[1:] if arguments is None else arguments)), prog_name="testcenter")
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


def _center_first(arguments: list[str]) -> list[str]:
    """Moves `-C DIR` to the front, where Typer expects it, so that it may stand after the command too."""
    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    for position, word in enumerate(options[:-1]):
        if word in ("-C", "--center"):
            return arguments[position : position + 2] + arguments[:position] + arguments[position + 2 :]
    return arguments
