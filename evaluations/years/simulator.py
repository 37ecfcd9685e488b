"""Catalogs drawn from the published formulas of EEPAS and PPE. It shares no code with the models.

Small earthquakes come in swarms at random places. Each earthquake then draws the targets that it foreshadows,
and each target those that PPE puts near it, generation by generation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from testcenter.core.catalog import Catalog

LEAST, TARGET = 2.95, 4.95
BETA = np.log(10)
SIDE_DEGREES = 6.0
KM_PER_DEGREE = 111.195
SIDE_KM = SIDE_DEGREES * KM_PER_DEGREE
DELAY_DAYS = 50.0
END = np.datetime64("2020-01-01", "us")
# With these, PPE alone would about keep up the past mean rate, as a fitted one does.
PPE_A, PPE_D_KM, PPE_S = 0.43, 20.0, 0.1 / SIDE_KM**2


@dataclass(frozen=True)
class Truth:
    a_m: float
    sigma_m: float
    a_t: float
    b_t: float
    sigma_t: float
    sigma_a: float
    b_a: float
    mu: float

    @property
    def eta(self) -> float:
        return (1 - self.mu) * np.exp(-BETA * (self.a_m + self.sigma_m**2 * BETA / 2))


# Biondini, Rhoades and Gasperini (2023), with equal weights.
ITALY = Truth(a_m=1.22, sigma_m=0.25, a_t=2.55, b_t=0.35, sigma_t=0.15, sigma_a=1.0, b_a=0.52, mu=0.18)
# Made up to lie far from that, and from the middle of the model's priors.
BRIEF = Truth(a_m=1.6, sigma_m=0.2, a_t=1.0, b_t=0.5, sigma_t=0.25, sigma_a=1.6, b_a=0.35, mu=0.3)


def simulate(truth: Truth, years: float, small_a_year: float, seed: int) -> Catalog:
    """The `years` before 2020, in a square on the equator.

    Four times as many years before those are drawn and dropped, since PPE remembers the start, when no
    precursor was yet due.
    """
    rng = np.random.default_rng(seed)
    days = 5 * years * 365.25
    generation = _swarms(round(5 * years * small_a_year), days, rng)
    events = [generation]
    while len(generation):
        generation = np.vstack(
            [_foreshadowed(generation, truth, rng), _near(generation, truth.mu, days, rng)]
        )
        day, x, y, _ = generation.T
        generation = generation[(day < days) & (np.minimum(x, y) > 0) & (np.maximum(x, y) < SIDE_KM)]
        events.append(generation)
    table = np.vstack(events)
    day, x, y, magnitude = table[(table[:, 0] > 0.8 * days) & (table[:, 0] < days)].T
    time = END + ((day - days) * 86_400e6).astype("timedelta64[us]")
    return Catalog.of(time, x / KM_PER_DEGREE, y / KM_PER_DEGREE - SIDE_DEGREES / 2, magnitude, 10.0)


def _swarms(count: int, days: float, rng: np.random.Generator) -> np.ndarray:
    """Rows of day, km east, km north and magnitude. The swarms' sizes are lognormal."""
    sizes = rng.lognormal(0, 1.5, count // 20)
    centres = rng.uniform(0, [days, SIDE_KM, SIDE_KM], (len(sizes), 3))
    places = centres[rng.choice(len(sizes), count, p=sizes / sizes.sum())] + rng.normal(
        0, [30, 3, 3], (count, 3)
    )
    return np.column_stack([places, LEAST + rng.exponential(1 / BETA, count) % (TARGET - LEAST)])


def _foreshadowed(parents: np.ndarray, truth: Truth, rng: np.random.Generator) -> np.ndarray:
    """Candidates are drawn from g at the highest 1 / Delta, and thinned."""

    def delta(magnitude: np.ndarray | float) -> np.ndarray:
        return norm.cdf((magnitude - truth.a_m - LEAST - truth.sigma_m**2 * BETA) / truth.sigma_m)

    day, x, y, size = np.repeat(parents, rng.poisson(truth.eta / delta(TARGET), len(parents)), axis=0).T
    magnitude = rng.normal(truth.a_m + size, truth.sigma_m)
    wait = 10 ** rng.normal(truth.a_t + truth.b_t * size, truth.sigma_t)
    km = np.sqrt(truth.sigma_a**2 * 10 ** (truth.b_a * size))
    kept = (
        (magnitude >= TARGET)
        & (wait > DELAY_DAYS)
        & (rng.random(len(day)) * delta(magnitude) < delta(TARGET))
    )
    return np.column_stack([day + wait, rng.normal(x, km), rng.normal(y, km), magnitude])[kept]


def _near(parents: np.ndarray, mu: float, days: float, rng: np.random.Generator) -> np.ndarray:
    """The targets of mu times PPE. Its kernel is drawn out to the length of the square's diagonal."""
    parents = parents[(parents[:, 3] >= TARGET) & (parents[:, 0] + DELAY_DAYS < days)]
    kernel_mass = np.log1p(2 * SIDE_KM**2 / PPE_D_KM**2)
    near = PPE_A * (parents[:, 3] - TARGET) * kernel_mass
    even = PPE_S * SIDE_KM**2
    first = parents[:, 0] + DELAY_DAYS
    rows = np.repeat(np.arange(len(parents)), rng.poisson(mu * (near + even) * np.log(days / first)))
    count = len(rows)
    km = PPE_D_KM * np.sqrt(np.expm1(kernel_mass * rng.random(count)))
    angle = rng.uniform(0, 2 * np.pi, count)
    places = parents[rows, 1:3] + km[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    is_even = rng.random(count) < even / (near[rows] + even)
    places[is_even] = rng.uniform(0, SIDE_KM, (is_even.sum(), 2))
    day = first[rows] * (days / first[rows]) ** rng.random(count)
    return np.column_stack([day, places, TARGET + rng.exponential(1 / BETA, count)])
