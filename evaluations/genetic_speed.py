"""One evolution of GAModel on Kanto's 2,025 cells, against the same in DEAP with a NumPy fitness."""

import argparse
import random
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from deap import algorithms, base, creator, tools
from scipy import special, stats
from support.harness import Figure, data_files, model_defaults, parser, report

from testcenter import bundled
from testcenter.core.times import utc
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.seismology import target_events

sys.path.insert(0, str(bundled.MODELS / "genetic"))
from genetic_model.evolution import evolve
from genetic_model.likelihood import Likelihood
from genetic_model.options import Options

FNET = "catalogs/japan/catalog_fnet_*.txt"
FNET_COLUMNS = "year,month,day,hour,minute,second,latitude,longitude,depth,magnitude"
DEFAULTS = Options(**model_defaults("genetic"))

creator.create("Highest", base.Fitness, weights=(1.0,))
creator.create("Genome", np.ndarray, fitness=creator.Highest)


def deap_fitness(observed: np.ndarray, area_km2: np.ndarray, options: Options, seed: int) -> float:
    """The best fitness that DEAP reaches with whole counts. It shares no code with the model."""
    random.seed(seed)
    rng = np.random.default_rng(seed)
    mean = observed.mean()
    share = options.uniform_share
    floor = share * observed.sum() * area_km2 / area_km2.sum()
    factorials = special.gammaln(observed + 1).sum()

    def score(genomes: list) -> None:
        for genome in (genome for genome in genomes if not genome.fitness.valid):
            rates = (1 - share) * np.floor(-mean / np.log(np.asarray(genome))) + floor
            genome.fitness.values = (observed @ np.log(rates) - rates.sum() - factorials,)

    def clone(genome: np.ndarray) -> np.ndarray:
        """Several times faster than DEAP's deep copy."""
        copy = np.array(genome).view(creator.Genome)
        copy.fitness = creator.Highest(genome.fitness.values if hasattr(genome, "fitness") else ())
        return copy

    def mate(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`tools.cxOnePoint` swaps slices, which in arrays are views."""
        cut = random.randint(1, len(first) - 1)
        first[cut:], second[cut:] = np.array(second[cut:]), np.array(first[cut:])
        return first, second

    toolbox = base.Toolbox()
    toolbox.register("clone", clone)
    toolbox.register("mate", mate)
    bounds = {"low": 0.0, "up": 1 - 1e-12}
    toolbox.register(
        "mutate", tools.mutPolynomialBounded, eta=options.eta, indpb=options.gene_mutation, **bounds
    )
    population = [clone(rng.random(len(observed))) for _ in range(options.population)]
    score(population)
    for _ in range(options.generations):
        winners = tools.selTournament(population, options.population - options.elites, options.tournament)
        children = algorithms.varAnd(winners, toolbox, options.crossover, options.mutation)
        score(children)
        population = children + tools.selBest(population, options.elites)
    return float(tools.selBest(population, 1)[0].fitness.values[0])


def race(data: Path | None, seeds: int) -> Iterator[Figure]:
    """On the events of 2000 to 2004. Times are medians of processor time, taken in turns."""
    kanto = read_experiment(bundled.FORECASTS / "kanto.toml").experiment
    catalog = read_catalog(data_files(data, FNET)[0], ReadOptions(columns=FNET_COLUMNS)).catalog
    events = target_events(catalog.between(utc("2000-01-01"), utc("2005-01-01")), kanto.grid, kanto.target)
    observed = np.bincount(kanto.grid.locate(events.longitude, events.latitude), minlength=len(kanto.grid))
    likelihood = Likelihood(observed, kanto.grid.area_km2, DEFAULTS.uniform_share)
    rivals: dict[str, Callable[[int], float]] = {
        "genetic": lambda seed: evolve(likelihood, DEFAULTS, np.random.default_rng(seed)).best[-1],
        "DEAP": lambda seed: deap_fitness(observed.astype(float), kanto.grid.area_km2, DEFAULTS, seed),
    }
    fitness, seconds = np.zeros((2, len(rivals), seeds))
    for seed in range(seeds):
        for row, run in enumerate(rivals.values()):
            begun = time.process_time()
            fitness[row, seed] = run(seed)
            seconds[row, seed] = time.process_time() - begun
    for row, name in enumerate(rivals):
        yield Figure(f"{name}: seconds an evolution", np.median(seconds[row]))
        yield Figure(f"{name}: mean fitness over {seeds} seeds", fitness[row].mean())
        yield Figure(f"{name}: its standard error", stats.sem(fitness[row]))
    yield Figure("times faster than DEAP", np.median(seconds[1]) / np.median(seconds[0]), at_least=20)
    yield Figure(
        "same fitness as DEAP: Welch p", stats.ttest_ind(*fitness, equal_var=False).pvalue, at_least=0.05
    )
    yield Figure("fitness of an even map", likelihood(np.full(len(observed), observed.mean())))
    yield Figure("highest possible fitness", likelihood(likelihood.best_counts(whole=True)))


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    return race(options.data, max(options.seeds, 2))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20, help="evolutions on each side (default: 20)")
    report(measure, arguments)
