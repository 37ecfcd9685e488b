"""The structure searches of besbn_paper.py: against the exact optimum, and against pgmpy's scores."""

import importlib.util
import time
import timeit
from collections.abc import Callable, Sequence
from types import ModuleType
from unittest import mock

import numba
import numpy as np
import pandas as pd
from besbn_model import climbing, nodes, structure
from support.harness import Figure

from besbn.data import Months
from besbn.protocols import Run
from testcenter.core.arrays import Floats, Ints, Mask

MEASURES = ("seconds", "links amiss", "score", "below the optimum", "share optimal")


def training_states(runs: Sequence[Run], months: Months) -> list[Mask]:
    """Each fit's training months, cut at the thresholds that it learnt."""
    return [
        np.column_stack([nodes.states(months.values[run.plan.zone], fit.thresholds), run.plan.outcome])[train]
        for run in runs
        for fit, (train, _) in zip(run.fits, run.plan.folds, strict=True)
    ]


def compare(sets: Sequence[Mask], method: str, population: int, rng: np.random.Generator) -> Floats:
    """The means of `MEASURES`. A link is amiss if it joins two nodes in only one of found and optimal."""
    rows = []
    for states in sets:
        begun = time.process_time()
        table = structure.family_scores(states)
        graph = structure.search(table, method, population=population, iterations=50, rng=rng)
        seconds = time.process_time() - begun
        best = structure.exact(table)
        score = structure.graph_score(graph, table)
        gap = max(0.0, structure.graph_score(best, table) - score)
        rows.append((seconds, len(_links(graph) ^ _links(best)), score, gap, gap < 1e-6))
    return np.mean(rows, axis=0)


def race(states: Mask) -> list[Figure]:
    """One search of 50 eagles and 50 iterations, with the same random numbers each time."""

    def search(table: object) -> Ints:
        return structure.search(table, "eagle", population=50, iterations=50, rng=np.random.default_rng(0))

    def with_pgmpy() -> Ints:
        with mock.patch.object(structure, "climbing", interpreted):
            return search(_PgmpyScores(states))

    def with_pgmpy_table() -> Ints:
        return search(_PgmpyScores(states).table())

    interpreted = _interpreted(climbing)
    table = structure.family_scores(states)
    theirs = _PgmpyScores(states)
    allowed = np.isfinite(table)
    error = np.abs(table[allowed] - theirs.table()[allowed]).max()
    same = (search(table) == with_pgmpy()).all()
    ours = _cpu_seconds(lambda: search(structure.family_scores(states)), 10)
    peer, compiled_peer = _cpu_seconds(with_pgmpy, 2), _cpu_seconds(with_pgmpy_table, 2)
    return [
        Figure("one search: CPU seconds (paper: 235)", ours, at_most=1),
        Figure("the same search scored by pgmpy, with its cache: CPU seconds", peer),
        Figure("times faster", peer / ours, at_least=100),
        Figure("times faster than our compiled search on a table that pgmpy fills", compiled_peer / ours),
        Figure("both find the same graph", float(same), at_least=1),
        Figure("largest difference from pgmpy in 1,024 family scores", error, at_most=1e-8),
        Figure(
            "exact search: CPU seconds",
            _cpu_seconds(lambda: structure.exact(structure.family_scores(states))),
        ),
    ]


class _PgmpyScores:
    """Stands in for the table of family scores. Compiled code cannot call it."""

    def __init__(self, states: Mask) -> None:
        from pgmpy.structure_score import BIC

        frame = pd.DataFrame(states.astype(int), columns=nodes.NAMES)
        self._bic = BIC(frame, state_names={name: [0, 1] for name in nodes.NAMES})
        self._names = [tuple(nodes.NAMES[n] for n in nodes.members(bits)) for bits in range(nodes.SETS)]

    def __getitem__(self, family: tuple[int, int]) -> float:
        return self._bic.local_score(nodes.NAMES[family[0]], self._names[family[1]])

    def table(self) -> Floats:
        sets = range(nodes.SETS)
        return np.array([[-np.inf if s >> n & 1 else self[n, s] for s in sets] for n in range(nodes.COUNT)])


def _interpreted(module: ModuleType) -> ModuleType:
    copy = importlib.util.module_from_spec(module.__spec__)
    with mock.patch.object(numba.config, "DISABLE_JIT", True):
        module.__spec__.loader.exec_module(copy)
    return copy


def _links(parents: Ints) -> set[frozenset[str]]:
    return set(map(frozenset, nodes.edges(parents)))


def _cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """On a busy machine the clock on the wall would slow a long run more than a short one."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))
