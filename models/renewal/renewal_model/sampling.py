"""One law on one record: sample, check, try again if need be, and keep what forecasts need."""

import warnings
from functools import cache
from typing import Any

import numpy as np
import nutpie
import pyarrow as pa

from renewal_model import averaged, paper
from renewal_model.convergence import diagnose
from renewal_model.laws import Law
from renewal_model.posterior import KEPT_DRAWS, Diagnostics, Posterior, waic
from renewal_model.record import Record
from renewal_model.settings import Settings
from testcenter.core.arrays import Floats

_LIKELIHOODS = {"averaged": averaged, "paper": paper}
_KEPT = ("shared", "parameters")  # the deterministics, as far as a model has them
_ACCEPTANCE = (0.8, 0.9, 0.95, 0.99)  # by attempt
_MAX_TREE_DEPTH = 7  # a healthy fit stays near 4; this bounds the time that a hopeless one takes


def compiled(likelihood: str, law: Law) -> Any:
    """The model for nutpie. The first call for a shape of model takes seconds."""
    return _compiled(paper.build, law.parameters) if likelihood == "paper" else _compiled(averaged.build)


@cache
def _compiled(build: Any, *arguments: int) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        return nutpie.compile_pymc_model(build(*arguments), var_names=_KEPT)


def fit_law(
    law: Law, record: Record, settings: Settings, rng: np.random.Generator
) -> tuple[Posterior, Floats]:
    """The posterior, and all draws of `a` and `b`, chain after chain: by parameter, draw and chronology.

    A fit that is not good is made again with twice the draws and smaller steps. The last one is returned,
    good or not.
    """
    likelihood = _LIKELIHOODS[settings.likelihood]
    record = likelihood.rows_of(record)
    model = compiled(settings.likelihood, law).with_data(**likelihood.data(law, record))
    for attempt in range(settings.attempts):
        trace, diagnostics = _sample(model, settings, attempt, int(rng.integers(2**31)))
        if diagnostics.good:
            break
    parameters = likelihood.parameters(law, trace)
    shuffled = parameters[:, rng.permutation(parameters.shape[1])[:KEPT_DRAWS]]
    points, row_weights = likelihood.evidence(law, record, shuffled)
    draws = np.arange(KEPT_DRAWS) % shuffled.shape[1]
    rows = np.argmax(row_weights[draws] + rng.gumbel(size=(KEPT_DRAWS, len(record.open))), axis=1)
    kept = np.vstack([shuffled[:, draws, rows % shuffled.shape[2]], rows])
    return Posterior(law.name, kept, waic(points), diagnostics), parameters


def _sample(model: Any, settings: Settings, attempt: int, seed: int) -> tuple[dict[str, Floats], Diagnostics]:
    """The trace holds each deterministic by draw, flattened."""
    tune, draws = settings.tune * 2**attempt, settings.draws * 2**attempt
    values, statistics = nutpie.sample(
        model,
        chains=settings.chains,
        tune=tune,
        draws=draws,
        cores=1,
        seed=seed,
        target_accept=_ACCEPTANCE[attempt],
        maxdepth=_MAX_TREE_DEPTH,
        progress_bar=False,
        return_raw_trace=True,  # making an InferenceData takes as long as a small fit
    ).get_arrow_trace()
    count = settings.chains * draws
    trace = {}
    for name in (name for name in _KEPT if name in model.shapes):
        chains = [pa.array(chain.column(name))[tune:].flatten() for chain in values]
        trace[name] = np.concatenate(chains).reshape(count, -1)
    r_hat, size = diagnose(np.hstack(list(trace.values())).T.reshape(-1, settings.chains, draws))
    divergences = sum(pa.array(chain.column("diverging"))[tune:].true_count for chain in statistics)
    return trace, Diagnostics(float(r_hat.max()), float(size.min()), divergences, count, attempt + 1)
