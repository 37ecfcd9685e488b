"""The fit: each zone's thresholds, graph and probability tables."""

from typing import Any

import numpy as np

from besbn_model import climbing, history, network, nodes, posterior
from besbn_model.learning import learn
from besbn_model.settings import Settings
from testcenter import sdk


def fit(job: sdk.Job) -> dict[str, Any]:
    settings = Settings.of(job.options)
    fits = []
    values, outcomes = history.training_set(job, settings)
    for indicators, outcome, rng in zip(values, outcomes, job.rng.spawn(len(job.zones)), strict=True):
        learnt = learn(indicators, outcome, settings, rng)
        edges = nodes.edges(learnt.parents)
        states = np.column_stack([nodes.states(indicators, learnt.thresholds), outcome])
        tables = network.estimate(states, edges, settings.prior_weight)
        fits.append(
            {
                **{
                    key: getattr(learnt, key)
                    for key in ("thresholds", "alarm_threshold", "share", "r_score", "trust")
                },
                "edges": edges,
                "blanket": [nodes.NAMES[node] for node in nodes.blanket(learnt.parents)],
                "tables": tables,
                "bif": network.to_bif(network.build(tables)),
            }
        )
    return {"zones": fits, "rounds": outcomes.shape[1]}


def compile_kernels() -> None:
    """Compiles the Numba loops, once for all of a worker's fits."""
    climbing.graph_scores(np.zeros((1, climbing.WIDTH)), np.zeros((nodes.COUNT, nodes.SETS)), True)
    score = posterior.AlarmScorer(
        np.zeros((2, nodes.TARGET)), np.array([True, False]), np.zeros(nodes.COUNT, dtype=np.int64), 1.0
    )
    score(np.zeros((1, 0)), np.zeros(1))
