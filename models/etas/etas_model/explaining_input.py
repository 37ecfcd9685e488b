"""What the scorecard says of the input that the background follows."""

import numpy as np

from etas_model.inputs import Input
from etas_model.options import Options
from etas_model.process import Process
from etas_model.response import Drive
from testcenter import sdk
from testcenter.core.errors import quote

_POINTS = 400


def explain_input(job: sdk.Job, process: Process, options: Options, given: Input) -> None:
    name = quote(given.name)
    gain = job.fitted["input_gain"]
    if gain is None:
        job.explain_note(
            f"The input {name} was 0 or unknown in all the fitted time, or there were no events. "
            "It is ignored until the next fit."
        )
    elif process.drive is None:
        job.explain_note(
            f"The fit found no clear sign that earthquakes follow the input {name}: it adds only "
            f"{max(gain, 0):.1f} nats to the log-likelihood. It is ignored until the next fit."
        )
    else:
        job.explain_note(f"The background follows the input {name}, which adds {gain:.0f} nats to the fit.")
        _driven_part(job, process, options, process.drive)
        _assumptions(job, process, given)
    if given.missing:
        job.explain_note(f"Rows of {name} with no value: {given.missing:,}. The value before each holds on.")
    if given.negative:
        job.explain_note(f"Rows of {name} with a negative value: {given.negative:,}. They count as 0.")


def _driven_part(job: sdk.Job, process: Process, options: Options, drive: Drive) -> None:
    fitted = job.fitted
    share, share_error = fitted["driven_share"]
    relaxation, relaxation_error = fitted["relaxation"]
    unfitted = "at its limit" if options.relaxation == "fit" else "fixed"
    job.explain_table(
        "The input",
        {
            "name": ("share", "relaxation", "yield"),
            "meaning": (
                "the driven share of the fitted background",
                "days in which the rate follows a change of the input",
                "driven events a day from mc up, for each unit of the input",
            ),
            "value": (share, relaxation, drive.rates.sum()),
            "standard error": (
                float(f"{share_error:.2g}"),
                float(f"{relaxation_error:.2g}") or unfitted,
                "not estimated",
            ),
        },
    )
    series = drive.response.series
    days = np.linspace(max(series.days[0], -fitted["days"]), process.end, _POINTS)
    lines = {"input": series.at(days), "response": drive.response.at(days)}
    job.explain_curves(
        "The input in time", days, lines, x_label="days from the forecast", y_label=options.input
    )


def _assumptions(job: sdk.Job, process: Process, given: Input) -> None:
    """Says where the forecast goes beyond the rows, or beyond what the fit saw."""
    if given.last_day is not None and given.last_day < process.start:
        job.explain_note(
            f"The input's last known row is from {process.start - given.last_day:.1f} days before the round. "
            f"Its value, {given.series.values[-1]:g}, is taken to hold throughout."
        )
    highest = given.series.highest(0, process.end)
    if highest > job.fitted["input_highest"]:
        job.explain_note(
            f"The input reaches {highest:g}, and the fit saw at most {job.fitted['input_highest']:g}. "
            "The driven rate is taken to grow in proportion."
        )
