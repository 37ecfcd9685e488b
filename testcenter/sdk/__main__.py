"""`python -m testcenter.sdk`: what an author can do with no center installed."""

import argparse
import sys
from pathlib import Path

from testcenter.core.errors import CenterError
from testcenter.sdk.by_hand import check_command
from testcenter.sdk.scaffold import new_model


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m testcenter.sdk")
    commands = parser.add_subparsers(dest="command", required=True)
    new = commands.add_parser("new", help="Write a small working model into a folder.")
    new.add_argument("model", type=Path)
    new.add_argument("--language", default="python", help="python, r, fortran or awk")
    new.add_argument("--kind", default="grid", help="grid or next-event")
    check = commands.add_parser("check", help="Run a model twice on a saved input, and check its answer.")
    check.add_argument("model", type=Path)
    check.add_argument("input", type=Path)
    arguments = parser.parse_args()
    try:
        if arguments.command == "new":
            print(f"Wrote a model in {new_model(arguments.model, arguments.language, arguments.kind)}.")
        else:
            check_command(arguments.model, arguments.input)
            print("The answer is valid.")
    except (CenterError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
