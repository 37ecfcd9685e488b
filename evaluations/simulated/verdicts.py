"""How often the catalog tests fail a forecast over many rounds, when its catalogs hold few events."""

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.experiment import Scoring
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target, gutenberg_richter
from testcenter.scoring.case import Case, Events, Simulated
from testcenter.scoring.joint_tests import JointTests

TESTS = ("S", "PL", "RM")
_GRID = RegularGrid(Box(0, 2, 0, 2), 0.1)
_MAGNITUDES = Target(4.0).magnitudes
_CATALOGS = 200
_EVENTS_A_ROUND = 1.0


def verdicts(rounds: int, rng: np.random.Generator, *, right: bool) -> dict[str, str]:
    """Over all rounds. A wrong forecast misplaces half of the events, and its b-value is 0.3 too high."""
    shares, elsewhere = rng.dirichlet(np.full(len(_GRID), 0.1), 2)
    true_shares = shares if right else (shares + elsewhere) / 2
    joint = JointTests(Scoring(TESTS))
    for seed in range(rounds):
        simulated = _catalogs(_CATALOGS, shares, 1.0, rng)
        observed = _catalogs(1, true_shares, 1.0 if right else 0.7, rng).events
        mean = simulated.estimated_mean(_GRID, _MAGNITUDES)
        joint.add(Case(observed, mean, _GRID.area_km2, _MAGNITUDES, simulated, grid=_GRID), seed)
    return {result.test: result.verdict for result in joint.results()}


def _catalogs(count: int, shares: Floats, b_value: float, rng: np.random.Generator) -> Simulated:
    catalog = np.repeat(np.arange(count), rng.poisson(_EVENTS_A_ROUND, count))
    cells = rng.choice(len(shares), len(catalog), p=shares)
    bins = rng.choice(len(_MAGNITUDES), len(catalog), p=gutenberg_richter(_MAGNITUDES, b_value))
    return Simulated(count, catalog, Events(cells, bins))
