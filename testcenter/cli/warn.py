"""`testcenter warn`."""

import json
import signal
import sys
from contextlib import closing, suppress
from typing import Annotated, Any

import typer

from testcenter.cli.common import Unsandboxed, opened, options_of, text_option
from testcenter.cli.output import say, show
from testcenter.cli.shared_options import takes, waveform_options

_SOURCE = "seedlink://HOST[:PORT], tcp://HOST:PORT for bare miniSEED, or files and folders to replay."


@takes(waveform_options)
def warn(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=_SOURCE)],
    experiment: Annotated[
        str | None, text_option("NAME", "Default: the only warning experiment.", "--experiment")
    ] = None,
    entrant: Annotated[
        str | None, text_option("NAME", "Default: the only one beside the baseline.", "--entrant")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also print the P waves that need no warning.")
    ] = False,
    patience_s: Annotated[
        float, text_option("SECONDS", "How long to wait for a late packet. Default: 2.", "--patience")
    ] = 2.0,
    once: Annotated[bool, typer.Option("--once", help="Stop when the connection ends.")] = False,
    allow_unsandboxed: Unsandboxed = False,
    **_: Any,
) -> None:
    """Pick P waves in a stream, and print each warning as a JSON line. For research, not for safety."""
    from testcenter.core.times import iso

    passed_on = options_of(context, but=["everything", "once"])
    judged = warned = 0
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with opened(context) as center, suppress(KeyboardInterrupt):
            judgements = center.warn(*sources, reconnect=not once, **passed_on)
            with closing(judgements):
                for judgement in judgements:
                    judged += 1
                    warned += int(judgement.warning)
                    if judgement.warning or everything:
                        show(json.dumps(vars(judgement), default=iso, allow_nan=False))
                        sys.stdout.flush()
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
    say(f"P waves judged: {judged:,}. Warnings: {warned:,}.")
