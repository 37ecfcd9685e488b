"""The model of Wang et al. (2024): 100 chronologies, multiplied, each with random effects of its own.

The posterior is the paper's. Only the coordinates differ, so that NUTS sees nearly independent normals:

- The fault's parameters are measured from their pooled estimate, in units of its error.
- An effect is measured from where the normal approximation puts it, given the fault's parameter and the
  effects' deviation. That is the non-centred form where the deviation is small, and the centred one where
  it is large.
- A deviation has a sign, which nothing depends on. Zero is then an ordinary point, not the tip of a funnel.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.optimize import minimize

from renewal_model import kernel
from renewal_model.laws import HALF_LOG_2PI, Law
from renewal_model.likelihood import observe
from renewal_model.record import Record, log_likelihoods
from testcenter.core.arrays import Floats

ROWS = 100


def build(count: int) -> pm.Model:
    """One model for all laws with `count` parameters. They differ only in their data, so it compiles once.

    `parameters` is each chronology's `a` and `b`, and `shared` what else must converge.
    """

    def given(name: str, columns: int = 1) -> TensorVariable:
        return pm.Data(name, np.ones((count, columns)), shape=(count, columns))

    with pm.Model(check_bounds=False) as model:
        additive, error = given("additive"), given("error")
        offset = pm.Flat("offset", shape=(1, count))
        fault = given("centre") + (given("root", count) * offset).sum(axis=1, keepdims=True)
        positive = pt.exp(fault)
        wide = pm.logp(pm.Normal.dist(0.0, 100.0), pt.switch(additive, fault, positive))
        fault_prior = pt.switch(given("heavy"), _half_t(positive), wide) + (1 - additive) * fault

        stretch = pm.Flat("stretch", shape=(count, 1))
        relative = pt.sinh(stretch) / 4  # the deviation, in errors of one chronology's estimate
        deviation = relative * error
        deviation_prior = _half_t(deviation) + pt.log(pt.cosh(stretch))

        shrink = 1 / (1 + relative**2)
        noise = pm.Flat("noise", shape=(count, ROWS))
        effects = (1 - shrink) * (given("estimates", ROWS) - fault) + deviation * pt.sqrt(shrink) * noise
        # The density of effects / deviation. Unless additive, an effect is the log of a gamma of mean 1.
        variance = deviation**2
        penalty = pt.switch(additive, effects**2 / 2, pt.expm1(effects) - effects).sum(axis=1, keepdims=True)
        constant = pt.log(shrink) / 2 - (1 - additive) * _stirling_error(variance)
        effect_prior = ROWS * constant - penalty / variance

        pm.Potential("prior", fault_prior + deviation_prior + effect_prior)
        observe(kernel.product, pm.Deterministic("parameters", fault + effects))
        pm.Deterministic("shared", pt.concatenate([fault, pt.abs(deviation)]))
    return model


def data(law: Law, record: Record) -> dict[str, Any]:
    """The values of the model's `pm.Data`. Poor estimates could slow the sampler, not move the posterior."""
    table = kernel.statistics(record)
    count = law.parameters
    basis = np.array(law.basis, dtype=np.float64)[:count, :count]

    def rows(point: Floats) -> tuple[Floats, Floats]:
        return kernel.row_likelihoods(kernel.code(law), point[:, None], table)

    def misfit(place: Floats) -> tuple[float, Floats]:
        values, slopes = rows(basis @ place)
        return -values.mean(), -slopes.mean(axis=1) @ basis

    start = np.array([record.log_mean, 0.0])[:count]
    bounds = [(start[0] - 3, start[0] + 3), (-4, 3)][:count]
    centre = basis @ minimize(misfit, start, jac=True, bounds=bounds, method="L-BFGS-B").x
    slopes = rows(centre)[1]
    curvature = np.array(
        [(slopes - rows(centre + step)[1]).mean(axis=1) / 1e-6 for step in 1e-6 * np.eye(count)]
    )
    sizes, axes = np.linalg.eigh(curvature)
    information = (axes * np.maximum(sizes, 0.1)) @ axes.T
    error = np.diag(information) ** -0.5
    estimates = centre[:, None] + np.clip(slopes * error[:, None] ** 2, -1.5, 1.5)  # by each chronology alone
    root = np.linalg.cholesky(np.linalg.inv(information * ROWS))
    columns = {
        "centre": centre,
        "error": error,
        "additive": [law.name == "lognormal", False],  # its prior is normal, and so is its effect
        "heavy": [False, law.name in ("bpt", "lognormal")],  # its prior is half-t and not half-normal
    }
    shaped = {name: np.array(column, dtype=np.float64)[:count, None] for name, column in columns.items()}
    return {"law": kernel.code(law), "table": table, "root": root, "estimates": estimates, **shaped}


def rows_of(record: Record) -> Record:
    return record.with_rows(ROWS)


def parameters(law: Law, trace: dict[str, Floats]) -> Floats:
    """`a` and `b`, by draw and chronology."""
    return trace["parameters"].reshape(-1, law.parameters, ROWS).swapaxes(0, 1)[[0, -1]]


def evidence(law: Law, record: Record, draws: Floats) -> tuple[Iterator[Floats], Floats]:
    """WAIC's points, and each chronology's log weight in each draw. Each row's intervals are all points."""
    return log_likelihoods(law, record, draws), np.zeros(draws.shape[1:])


def _half_t(value: TensorVariable) -> TensorVariable:
    return pm.logp(pm.StudentT.dist(nu=3, sigma=5.0), value)


def _stirling_error(inverse: TensorVariable) -> TensorVariable:
    """log Gamma(x) less Stirling's formula, from 1 / x. For a large x the two would cancel to noise."""
    x = 1 / pt.maximum(inverse, 0.05)
    exact = pt.gammaln(x) - (x - 0.5) * pt.log(x) + x - HALF_LOG_2PI
    return pt.switch(inverse < 0.05, inverse / 12 - inverse**3 / 360, exact)
