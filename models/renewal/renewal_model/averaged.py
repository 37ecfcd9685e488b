"""The model that counts a record once: its likelihood is the mean over the chronologies.

The chronologies are guesses at one history, so the true one is a latent variable, summed out. There are no
random effects, which one history cannot tell from the fault's parameters. The paper's priors lean on
100 copies of the data to be vague, so these are others: the same for every law, and nearly free of scale.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logsumexp

from renewal_model import kernel
from renewal_model.laws import Law
from renewal_model.likelihood import observe
from renewal_model.record import Record, log_likelihoods
from testcenter.core.arrays import Floats


def build() -> pm.Model:
    """The law is data too, so one compilation serves all five."""
    with pm.Model(check_bounds=False) as model:
        centre, sampling, dating, has_spread = (
            pm.Data(name, np.array(1.0)) for name in ("centre", "sampling", "dating", "has_spread")
        )
        log_spread = pm.Normal("log_spread", np.log(0.5), 0.8)  # 95% from 0.1 to 2.4
        # The typical interval is known better the smaller the spread: a funnel, unless it is scaled so.
        error = pt.sqrt(sampling * pt.exp(2 * has_spread * log_spread) + dating)
        log_interval = centre + error * pm.Flat("offset")
        prior = pm.Normal.dist(np.log(1000.0), 4.0)  # 95% from 5 months to 2.5 million years
        pm.Potential("interval_prior", pm.logp(prior, log_interval) + pt.log(error))
        observe(kernel.average, pm.Deterministic("shared", pt.stack([log_interval, log_spread])))
    return model


def data(law: Law, record: Record) -> dict[str, Any]:
    """The values of the model's `pm.Data`."""
    return {
        "law": kernel.code(law),
        "table": kernel.statistics(record),
        "centre": record.log_mean,
        "sampling": 1 / record.closed.shape[1],
        "dating": np.log(record.closed.sum(axis=1)).var(),
        "has_spread": law.parameters - 1,
    }


def rows_of(record: Record) -> Record:
    return record


def parameters(law: Law, trace: dict[str, Floats]) -> Floats:
    """`a` and `b` by draw, in one column that serves every chronology."""
    return (law.basis @ trace["shared"].T)[..., None]


def evidence(law: Law, record: Record, draws: Floats) -> tuple[Iterator[Floats], Floats]:
    """WAIC's points, and each chronology's log weight in each draw.

    A point is one interval given the others: the likelihood over that of the record without it.
    """
    rows = np.asarray(sum(log_likelihoods(law, record, draws)))
    whole = logsumexp(rows, axis=1)
    return (whole - logsumexp(rows - one, axis=1) for one in log_likelihoods(law, record, draws)), rows
