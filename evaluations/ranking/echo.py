"""The tests over all rounds, for a true model that follows the past and for one that only echoes it."""

import numpy as np

from testcenter.core.experiment import Scoring
from testcenter.core.forecast import Rates
from testcenter.core.target import gutenberg_richter
from testcenter.scoring.case import Case, Events
from testcenter.scoring.joint_tests import JointTests

ROUNDS, CELLS, EVENTS_PER_ROUND = 12, 100, 10
MAGNITUDES = 4 + np.arange(10) / 5
# The true world puts this share of its rate on the last round's cells. The echo puts nearly all there.
TRUE_ECHO, FALSE_ECHO = 0.2, 0.9
TESTS = {"true": ("N", "L", "CL", "S", "M"), "echo": ("L", "CL", "S")}


def joint_verdicts(rng: np.random.Generator) -> dict[tuple[str, str], str]:
    """By model and test, on one simulated year of a Poisson world whose rates depend on its past."""
    joint = {model: JointTests(Scoring(tests)) for model, tests in TESTS.items()}
    shares = gutenberg_richter(MAGNITUDES)
    last = rng.integers(CELLS, size=EVENTS_PER_ROUND)
    for _ in range(ROUNDS):
        echo = np.bincount(last, minlength=CELLS) / max(1, len(last))
        rates = {
            model: EVENTS_PER_ROUND * (share * echo + (1 - share) / CELLS)
            for model, share in (("true", TRUE_ECHO), ("echo", FALSE_ECHO))
        }
        last = np.repeat(np.arange(CELLS), rng.poisson(rates["true"]))
        events = Events(last, rng.choice(len(shares), len(last), p=shares))
        for model, tests in joint.items():
            case = Case(events, Rates(rates[model], shares), np.ones(CELLS), MAGNITUDES)
            tests.add(case, int(rng.integers(2**32)))
    return {(model, result.test): result.verdict for model in joint for result in joint[model].results()}
