"""The entrant's explain.json."""

import numpy as np
from scipy import optimize, special

from etas_model.delays import TaperedOmori, class_excess
from etas_model.laws import NO_SLOPES, Magnitudes, Parameters, offspring
from etas_model.likelihood import LOGGED, from_coordinates, to_coordinates
from etas_model.options import Options
from etas_model.process import Process
from testcenter import sdk
from testcenter.core.arrays import Floats

_MEANINGS = (
    "background events a day",
    "direct aftershocks of a mean event",
    "growth of their number with magnitude",
    "days before the decay sets in, at mc",
    "the Omori exponent at mc, less 1",
    "days in which the Omori law tapers off",
    "square km of the spatial core at mc",
    "growth of the core with magnitude",
    "the spatial exponent, less 1",
    "growth of ln c with magnitude",
    "growth of omega with magnitude",
)
_PUBLISHED = ("log10 mu", "log10 k0", "a", "log10 c", "omega", "log10 tau", "log10 d", "gamma", "rho")


def published_form(parameters: Parameters, magnitudes: Magnitudes, area_km2: float) -> Floats:
    """The values of `_PUBLISHED`, as Mizrahi, Nandan and Wiemer (2021) write the model."""
    background, _, alpha, c, omega, tau, d, gamma, rho, _, _ = parameters
    k0 = (
        offspring(parameters, magnitudes, np.zeros(1))[0][0]
        / TaperedOmori(parameters._replace(**NO_SLOPES)).norm()
        * rho
        * d**rho
        / np.pi
    )
    mu, k0, c, tau, d = np.log10([background / area_km2, k0, c, tau, d])
    return np.array([mu, k0, alpha + rho * gamma, c, omega, tau, d, gamma, rho])


def estimates(
    parameters: Parameters, covariance: Floats, magnitudes: Magnitudes, area_km2: float
) -> dict[str, list[float]]:
    """The standard errors of the parameters, and their published form with its own."""

    def published(x: Floats) -> Floats:
        return published_form(from_coordinates(x), magnitudes, area_km2)

    x = to_coordinates(parameters)
    slopes = optimize.approx_fprime(x, published, 1e-6)
    return {
        "errors": (np.sqrt(np.diag(covariance)) * np.where(LOGGED, parameters, 1)).tolist(),
        "published": published(x).tolist(),
        "published_errors": np.sqrt(np.diag(slopes @ covariance @ slopes.T)).tolist(),
    }


def explain(job: sdk.Job, process: Process, options: Options, background: float, expected: float) -> None:
    fitted = job.fitted
    scale = process.scale
    magnitudes = process.magnitudes
    job.explain_note(
        f"It expects {expected:.3g} target events, {background / expected:.0%} of them background or late "
        "aftershocks. "
        f"The fit used {fitted['events']:,} events of magnitude mc = {scale.mc:g} or more in "
        f"{fitted['days'] / 365.25:.1f} years; {fitted['sources'] - fitted['events']:,} earlier or outside "
        f"events only trigger. The b-value is {magnitudes.b_above:.2f}"
        + (f", and {magnitudes.b_below:.2f} below the target magnitude." if magnitudes.knee else ".")
    )
    if fitted["generic"]:
        job.explain_note("The catalog is too thin: only the background is fitted, and the rest is generic.")
    if fitted["opens_with_shock"]:
        job.explain_note(
            "The catalog begins with a large shock, so it says little of the background. That is taken to be "
            "even and low, and the forecast is mostly of aftershocks."
        )
    if not fitted["converged"]:
        job.explain_note("The search for the parameters stopped before it had converged.")
    _parameters(job, process, options)
    if fitted["events"]:
        _residuals(job, process)


def _parameters(job: sdk.Job, process: Process, options: Options) -> None:
    fitted = job.fitted
    unfitted = "generic" if fitted["generic"] else "at its limit"
    errors = [
        "fixed" if name in options.fixed else float(f"{error:.2g}") or unfitted
        for name, error in zip(Parameters._fields, fitted["errors"], strict=True)
    ]
    job.explain_table(
        "Parameters",
        {
            "name": Parameters._fields,
            "meaning": _MEANINGS,
            "value": fitted["parameters"],
            "standard error": errors,
        },
    )
    if "at its limit" in errors:
        job.explain_note(
            "A parameter at its limit is one that the catalog does not settle. "
            "For tau the limit is the catalog's length."
        )
    if process.parameters.has_slopes:  # the published form has none
        _omori_laws(job, process)
        return
    job.explain_table(
        f"The same in the form of Mizrahi, Nandan and Wiemer, with mc = {process.scale.lowest:g}",
        {
            "name": _PUBLISHED,
            "value": fitted["published"],
            "standard error": [float(f"{error:.2g}") or "not fitted" for error in fitted["published_errors"]],
        },
    )


def _omori_laws(job: sdk.Job, process: Process) -> None:
    excess = np.arange(0, process.largest, 1.0)
    c, omega = process.parameters.omori(class_excess(excess))
    columns = {"magnitude": process.scale.mc + excess, "c, in days": c, "exponent p": 1 + omega}
    job.explain_table("The Omori law by the parent's magnitude, from mc up", columns)


def _residuals(job: sdk.Job, process: Process) -> None:
    fitted = job.fitted
    observed = fitted["observed"]
    expected = fitted["expected"]
    years = fitted["residual_days"] / 365.25
    gap = np.abs(observed / observed[-1] - expected / expected[-1]).max()
    by_chance = special.kolmogi(0.05) / observed[-1] ** 0.5
    verdict = "So the fit misses some changes of rate." if gap > by_chance else "So the fit follows the rate."
    job.explain_note(
        f"The count of events so far strays from the fitted count by up to {gap:.1%} of their number. "
        f"Chance alone gives less than {by_chance:.1%}, 19 times in 20. {verdict}"
    )
    axes = {"x_label": "years from the fit", "y_label": "events so far"}
    job.explain_curves("Events in time", years, {"observed": observed, "expected": expected}, **axes)
    background = fitted["observed_background"] - fitted["expected_background"]
    job.explain_curves(
        "Observed less expected", years, {"all events": observed - expected, "background": background}, **axes
    )
    counts = {name: np.log10(np.maximum(fitted[f"{name}_above"], 0.1)) for name in ("observed", "expected")}
    magnitude = process.scale.lowest + fitted["residual_excess"]
    job.explain_curves("Magnitudes", magnitude, counts, x_label="magnitude", y_label="log10 events above it")
