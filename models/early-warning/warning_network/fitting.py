"""The fit: screen, validate, and estimate the chosen network in pgmpy."""

import warnings
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from testcenter import sdk
from testcenter.core.records import FEATURES
from warning_network.learning import Learner, Trial, deal_folds, validate
from warning_network.network import NODES, Network
from warning_network.outliers import find_outliers

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # pgmpy warns of its own imports
    from pgmpy.models import DiscreteBayesianNetwork
    from pgmpy.parameter_estimator import DiscreteBayesianEstimator
    from pgmpy.readwrite import BIFWriter


@dataclass(frozen=True)
class Learnt:
    """`trials` has the chosen setting first."""

    learner: Learner
    trials: list[Trial]
    outliers: int


def fit(job: sdk.WarningJob) -> dict[str, Any]:
    learnt = learn(job.records, job.options, miss_cost=job.miss_cost, seed=job.seed)
    model, network = estimate(learnt.learner, learnt.trials[0].max_parents, learnt.trials[0].alpha)
    _explain(job, learnt, model)
    return {**network.to_dict(), "bif": str(BIFWriter(model))}


def learn(
    records: Mapping[str, np.ndarray], options: Mapping[str, Any], *, miss_cost: float, seed: int
) -> Learnt:
    """`records` has the columns of a fit's `records.csv`."""
    settings = _settings(options)
    features = np.column_stack([records[name] for name in FEATURES])
    large = records["large"].astype(bool)
    points = np.column_stack([features, records["magnitude"]])
    kept = ~find_outliers(points, records["network"], options["outlier_share"], seed)
    features = features[kept]
    large = large[kept]
    folds = deal_folds(records["event"][kept], large, options["folds"], np.random.default_rng(seed))
    trials = validate(
        features, large, folds, settings, miss_cost=miss_cost, use_distance=options["use_distance"]
    )
    return Learnt(Learner(features, large), trials, int((~kept).sum()))


def estimate(learner: Learner, max_parents: int, alpha: float) -> tuple[DiscreteBayesianNetwork, Network]:
    """The pgmpy model, and its tables as plain arrays, in which inference is far quicker."""
    parents = learner.parents(max_parents)
    model = DiscreteBayesianNetwork()
    model.name = "early_warning"
    for node, its_parents in enumerate(parents):
        model.add_edges_from((NODES[parent], NODES[node]) for parent in its_parents)
    states = {name: list(range(size)) for name, size in zip(NODES, learner.sizes, strict=True)}
    estimator = DiscreteBayesianEstimator(states, "dirichlet", pseudo_counts=float(alpha))
    # With no record at all, one of no weight leaves the prior.
    rows = learner.states if len(learner.states) else np.zeros((1, len(NODES)), dtype=int)
    estimator.fit(
        model, pd.DataFrame(rows, columns=NODES), np.full(len(rows), float(len(learner.states) > 0))
    )
    model.add_cpds(*estimator.parameters_)
    tables = []
    for node, its_parents in enumerate(parents):
        table = model.get_cpds(NODES[node])
        tables.append(
            table.values.transpose([table.variables.index(NODES[member]) for member in (*its_parents, node)])
        )
    return model, Network(learner.cuts, parents, tables)


def _settings(options: Mapping[str, Any]) -> list[tuple[int, float]]:
    limits, alphas = (
        value if isinstance(value, list) else [value] for value in (options["max_parents"], options["alpha"])
    )
    return list(product(limits, alphas))


def _explain(job: sdk.WarningJob, learnt: Learnt, model: DiscreteBayesianNetwork) -> None:
    setting = learnt.trials[0]
    large = learnt.learner.states[:, 0]
    job.explain_note(
        f"It learnt from {len(large):,} records, {large.sum():,} of them large. "
        f"Outliers dropped: {learnt.outliers:,}. "
        f"Validation chose max_parents = {setting.max_parents} and alpha = {setting.alpha:g}."
    )
    job.explain_graph("The network", NODES, list(model.edges))
    cuts = [
        ", ".join(f"{cut:.2f}" for cut in feature_cuts) or "none: it has no say"
        for feature_cuts in learnt.learner.cuts
    ]
    job.explain_table("Where each feature is cut", {"Feature": FEATURES, "Cuts": cuts})
    best = {trial.max_parents: trial for trial in reversed(learnt.trials)}
    cost, log_loss, limit, alpha = zip(*(astuple(best[key]) for key in sorted(best)), strict=True)
    job.explain_table(
        "The best alpha for each limit on parents",
        {"Parents": limit, "Alpha": alpha, "Validation cost": cost, "Log loss": log_loss},
    )
