"""The final network, in pgmpy: Dirichlet estimation, variable elimination and BIF."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from besbn_model.decision import past_share
from besbn_model.nodes import INDICATORS, NAMES
from testcenter.core.arrays import Mask

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # pgmpy warns of its own imports
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork
    from pgmpy.parameter_estimator import DiscreteBayesianEstimator
    from pgmpy.readwrite import BIFWriter

# By node: its `parents`, and the `chances` of its state 1 with the last parent changing fastest.
Tables = Mapping[str, Mapping[str, Any]]


def estimate(states: Mask, edges: Sequence[tuple[str, str]], prior_weight: float) -> Tables:
    """Estimates each node's table, with the Dirichlet prior that the module `posterior` describes."""
    if not len(states):
        return {name: {"parents": [], "chances": [0.5]} for name in NAMES}
    model = _graph(edges)
    priors = {}
    for name, column in zip(NAMES, states.T, strict=True):
        parents = model.get_parents(name)
        share, weight = (past_share(column), prior_weight) if parents else (0.5, 1.0)
        priors[name] = weight * np.tile([[1 - share], [share]], 2 ** len(parents))
    estimator = DiscreteBayesianEstimator({name: [0, 1] for name in NAMES}, "dirichlet", pseudo_counts=priors)
    estimator.fit(model, pd.DataFrame(states.astype(int), columns=NAMES))
    return {
        table.variable: {"parents": table.variables[1:], "chances": table.get_values()[1].tolist()}
        for table in estimator.parameters_
    }


def build(tables: Tables) -> DiscreteBayesianNetwork:
    model = _graph([(parent, name) for name, table in tables.items() for parent in table["parents"]])
    for name, table in tables.items():
        chances = np.array(table["chances"])
        parents = table["parents"]
        model.add_cpds(TabularCPD(name, 2, [1 - chances, chances], parents, [2] * len(parents)))
    return model


def chance(model: DiscreteBayesianNetwork, states: Mask) -> float:
    """P(D = 1), given the state of each indicator."""
    evidence = dict(zip(INDICATORS, states.astype(int).tolist(), strict=True))
    return float(VariableElimination(model).query([NAMES[-1]], evidence, show_progress=False).values[1])


def to_bif(model: DiscreteBayesianNetwork) -> str:
    return str(BIFWriter(model))


def _graph(edges: Sequence[tuple[str, str]]) -> DiscreteBayesianNetwork:
    model = DiscreteBayesianNetwork()
    model.name = "besbn"
    model.add_nodes_from(NAMES)
    model.add_edges_from(edges)
    return model
