"""`testcenter warn`."""

import json
import signal
import sys
from contextlib import closing, suppress
from typing import Annotated

import typer

from testcenter.cli.common import Unsandboxed, opened, text_option
from testcenter.cli.output import say, show
from testcenter.cli.records import Gain, OverrideUnits, StationFiles, UnitsName

_SOURCE = "seedlink://HOST[:PORT], tcp://HOST:PORT for bare miniSEED, or files and folders to replay."


def warn(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=_SOURCE)],
    experiment: Annotated[
        str | None, text_option("NAME", "Default: the only warning experiment.", "--experiment")
    ] = None,
    entrant: Annotated[
        str | None, text_option("NAME", "Default: the only one beside the baseline.", "--entrant")
    ] = None,
    stations: StationFiles = None,
    units: UnitsName = None,
    gain: Gain = 1.0,
    override_units: OverrideUnits = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Also print the P waves that need no warning.")
    ] = False,
    patience: Annotated[
        float, text_option("SECONDS", "How long to wait for a late packet. Default: 2.", "--patience")
    ] = 2.0,
    once: Annotated[bool, typer.Option("--once", help="Stop when the connection ends.")] = False,
    allow_unsandboxed: Unsandboxed = False,
) -> None:
    """Pick P waves in a stream, and print each warning as a JSON line. For research, not for safety."""
    from testcenter.core.times import iso

    judged = warned = 0
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with opened(context) as center, suppress(KeyboardInterrupt):
            judgements = center.warn(
                *sources,
                experiment=experiment,
                entrant=entrant,
                stations=stations or (),
                units=units,
                gain=gain,
                override_units=override_units,
                patience_s=patience,
                reconnect=not once,
                allow_unsandboxed=allow_unsandboxed,
            )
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
