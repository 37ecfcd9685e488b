"""What the scorecard shows: the weights and diagnostics, the hazard, and the date of the next rupture."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from renewal_model.laws import LAWS
from renewal_model.outlook import Fault, Outlook
from renewal_model.posterior import weights
from testcenter import sdk
from testcenter.core.arrays import Floats

_DRAWS = 250  # of each law, which is plenty for a picture
_STEPS = 40
_MOST_CURVES = 500  # faults; so that the file stays within its limit


def explain(
    job: sdk.Job,
    faults: Sequence[Fault],
    chances: Mapping[str, tuple[float, Floats]],
    others: Mapping[str, tuple[float, str]],
) -> None:
    """`chances` is `Outlook.probability` of each fault, and `others` the `base_rate` of each other zone."""
    faults = sorted(faults, key=lambda fault: -chances[fault.name][0])
    summary, laws = [], []
    for number, fault in enumerate(faults):
        outlook = fault.outlook(_DRAWS)
        chance, (low, _, high) = chances[fault.name]
        dates = {f"Next, {share:.1%}": round(outlook.date(share), 1) for share in (0.025, 0.5, 0.975)}
        past = {"Ruptures": fault.years.shape[1], "Last": round(float(np.median(fault.years[:, -1])), 1)}
        summary.append(
            {"Fault": fault.name, **past, "Probability": chance, "2.5%": low, "97.5%": high, **dates}
        )
        laws += _laws(job, fault)
        if fault.known is None:
            job.explain_note(
                f"{fault.name} has ruptured since the fit. Its clock runs from then, and the next fit will "
                "learn from the new interval."
            )
        if number < _MOST_CURVES:
            _curves(job, fault.name, outlook)
    _table(job, "Faults", summary)
    _table(job, f"Laws and their weights, fitted in {job.fitted['year']:.0f}", laws)
    rows = [{"Zone": name, "Probability": chance, "From": why} for name, (chance, why) in others.items()]
    _table(job, "Zones at their base rate, with no renewal model", rows)


def _laws(job: sdk.Job, fault: Fault) -> list[dict[str, Any]]:
    """A row for each law. A bad fit also gets a note, and a line in the round's log."""
    rows = []
    for posterior, weight in zip(fault.posteriors, weights([p.waic for p in fault.posteriors]), strict=True):
        title = LAWS[posterior.law].title
        diagnostics = posterior.diagnostics
        if not diagnostics.good:
            warning = f"Warning: {fault.name}'s {title} fit, of weight {weight:.2g}, is bad: {diagnostics}."
            job.explain_note(warning)
            print(warning, file=sys.stderr)
        rows.append(
            {
                "Fault": fault.name,
                "Law": title,
                "Weight": round(weight, 3),
                "WAIC": round(posterior.waic, 1),
                "R-hat": round(diagnostics.r_hat, 3),
                "Effective size": round(diagnostics.effective_size),
                "Divergences": diagnostics.divergences,
                "Attempts": diagnostics.attempts,
                "Converged": "yes" if diagnostics.good else "no",
            }
        )
    return rows


def _curves(job: sdk.Job, name: str, outlook: Outlook) -> None:
    """Draws the hazard and the chance of a rupture, until that chance reaches 95%."""
    years, step = np.linspace(outlook.now, min(outlook.date(0.95), 1e12), _STEPS + 1, retstep=True)
    survival = outlook.survival(years)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = -np.diff(np.log(survival)) / step
    job.explain_curves(
        f"{name}: hazard, if it stays quiet",
        np.round(years[1:] - step / 2, 2),
        {"hazard": [float(f"{value:.4g}") for value in hazard]},
        x_label="Year",
        y_label="Ruptures a year",
    )
    job.explain_curves(
        f"{name}: date of the next rupture",
        np.round(years, 2),
        {"probability": np.round(1 - survival, 4) + 0.0},
        x_label="Year",
        y_label="Probability by then",
    )


def _table(job: sdk.Job, title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        job.explain_table(title, {column: [row[column] for row in rows] for column in rows[0]})
