"""The genetic algorithm: elites, tournaments, one-point crossover and mutation."""

from dataclasses import dataclass

import numpy as np

from genetic_model.genomes import FullGenomes, ReducedGenomes
from genetic_model.likelihood import Likelihood
from genetic_model.options import Options
from testcenter.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Evolved:
    """The last generation's fittest counts, and the best and median fitness of each generation from 0."""

    counts: Floats
    best: Floats
    median: Floats


def evolve(likelihood: Likelihood, options: Options, rng: np.random.Generator) -> Evolved:
    genomes = (FullGenomes if options.genome == "full" else ReducedGenomes)(likelihood, options, rng)
    history = [genomes.fitness()]
    for _ in range(options.generations):
        genomes.breed(*matings(history[-1], genomes.length, options, rng))
        genomes.mutate(*mutations(genomes.length, options, rng), rng)
        history.append(genomes.fitness())
    fittest = int(np.argmax(history[-1]))
    return Evolved(genomes.counts(fittest), np.max(history, axis=1), np.median(history, axis=1))


def matings(
    fitness: Floats, length: int, options: Options, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Each child's two parents, and the number of genes that it takes from the first.

    Tournament winners pair off and swap tails. The elites come last, and pass unchanged.
    """
    bred = options.population - options.elites
    rivals = rng.integers(options.population, size=(bred, options.tournament))
    winners = rivals[np.arange(bred), fitness[rivals].argmax(axis=1)]
    first = np.concatenate([winners, np.argsort(-fitness, kind="stable")[: options.elites]])
    second = first.copy()
    cuts = np.full(len(first), length)
    if length > 1:
        left = 2 * np.flatnonzero(rng.random(bred // 2) < options.crossover)
        second[left], second[left + 1] = first[left + 1], first[left]
        cuts[left] = cuts[left + 1] = rng.integers(1, length, size=len(left))
    return first, second, cuts


def mutations(length: int, options: Options, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The individual and the place of each gene that mutates."""
    mutants = np.flatnonzero(rng.random(options.population - options.elites) < options.mutation)
    genes = len(mutants) * length
    hit = rng.choice(genes, rng.binomial(genes, options.gene_mutation), replace=False, shuffle=False)
    mutant, places = np.divmod(hit, length)
    return mutants[mutant], places
