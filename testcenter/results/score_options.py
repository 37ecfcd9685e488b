"""The options of `score`."""

from dataclasses import dataclass
from pathlib import Path

from testcenter.core.experiment import Engine, Scoring
from testcenter.core.times import When


@dataclass(frozen=True)
class ScoreOptions:
    """`scale` multiplies the rates, and `per` names the period that they are for, such as "5 years".

    `region` to `catalogs` describe simulated catalogs and counts, whose files state no region, bins or count.
    `since` and `through` state the time that the observed catalog covers.
    """

    tests: tuple[str, ...] | None = None
    engine: Engine = "fast"
    simulations: int = Scoring.simulations
    alpha: float = Scoring.alpha
    seed: int = 1
    baseline: Path | None = None
    variance: float | None = None
    scale: float | None = None
    per: str | None = None
    max_depth_km: float | None = None
    region: str | None = None
    cell: float | None = None
    min_magnitude: float | None = None
    catalogs: int | None = None
    since: When | None = None
    through: When | None = None

    def __post_init__(self) -> None:
        if self.tests is not None:
            object.__setattr__(self, "tests", tuple(self.tests))
        if self.baseline is not None:
            object.__setattr__(self, "baseline", Path(self.baseline))
