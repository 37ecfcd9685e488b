"""What a fit keeps of one law on one fault, and how the laws are weighed."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from testcenter.core.arrays import Floats

KEPT_DRAWS = 2000
MAX_R_HAT, MIN_EFFECTIVE_SIZE, MAX_DIVERGENT_SHARE = 1.02, 300, 0.005


@dataclass(frozen=True)
class Diagnostics:
    """How the last attempt went. R-hat and the effective size are the worst of any parameter."""

    r_hat: float
    effective_size: float
    divergences: int
    draws: int
    attempts: int

    @property
    def good(self) -> bool:
        mixed = self.r_hat < MAX_R_HAT and self.effective_size >= MIN_EFFECTIVE_SIZE
        return mixed and self.divergences <= MAX_DIVERGENT_SHARE * self.draws

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, effective size {self.effective_size:.0f}, "
            f"{self.divergences} divergences in {self.draws} draws, attempt {self.attempts}"
        )


@dataclass(frozen=True)
class Posterior:
    """`draws` has three rows, in random order of draw: the law's `a` and `b`, and the chronology's number."""

    law: str
    draws: Floats
    waic: float
    diagnostics: Diagnostics

    def about(self) -> dict[str, Any]:
        """All but the draws, as JSON values."""
        return {"law": self.law, "waic": self.waic, "diagnostics": asdict(self.diagnostics)}

    @classmethod
    def of(cls, about: dict[str, Any], draws: Floats) -> "Posterior":
        return cls(about["law"], draws, about["waic"], Diagnostics(**about["diagnostics"]))


def waic(points: Iterable[Floats]) -> float:
    """-2 (lppd - p_WAIC), from blocks of log-likelihoods whose first axis is the draw. Lower is better."""
    total = 0.0
    for block in points:
        best = block.max(axis=0)
        total += np.sum(best + np.log(np.exp(block - best).mean(axis=0)) - block.var(axis=0, ddof=1))
    return float(-2 * total)


def weights(waics: Sequence[float]) -> Floats:
    return softmax(-np.array(waics) / 2)
