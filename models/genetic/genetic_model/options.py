"""The options, which model.toml declares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    genome: str
    aftershocks: bool
    declustering: str
    link_km: float
    training_years: float
    min_magnitude: float | str
    genes: str
    runs: int
    population: int
    generations: int
    elites: int
    tournament: int
    crossover: float
    mutation: float
    gene_mutation: float
    eta: float
    omori_p: float
    omori_c_days: float
    aftershock_days: float
    aftershock_steps: int
    uniform_share: float
    b_value: float

    def __post_init__(self) -> None:
        if self.elites >= self.population:
            raise ValueError(f"elites must be fewer than the population of {self.population}")

    @property
    def training_days(self) -> float:
        return 365.25 * self.training_years

    @property
    def variant(self) -> str:
        """The paper's name for these options."""
        name = "ReducedGAModel" if self.genome == "reduced" else "GAModel"
        return f"Emp-{name}" if self.aftershocks else name
