"""The parts of the model: genes, fitness, operators and aftershock laws."""

import math
import random
import sys
from dataclasses import replace

import numpy as np
import pytest
from deap import tools
from scipy import integrate, stats
from support.harness import model_defaults

from testcenter import bundled
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box

sys.path.append(str(bundled.MODELS / "genetic"))
from genetic_model import aftershocks
from genetic_model.evolution import evolve, matings, mutations
from genetic_model.genomes import FullGenomes, ReducedGenomes, polynomial_mutation
from genetic_model.likelihood import Likelihood, gene_counts
from genetic_model.options import Options

DEFAULTS = Options(**model_defaults("genetic"))
GENOMES = {"full": FullGenomes, "reduced": ReducedGenomes}


def likelihood_of(cells, mean=0.7):
    rng = np.random.default_rng(cells)
    observed = rng.poisson(rng.exponential(mean, cells))
    observed[0] += 1
    return Likelihood(observed, rng.uniform(1, 2, cells), 0.1)


def test_defaults_are_the_papers():
    table_1 = {"population": 500, "generations": 100, "elites": 1, "tournament": 3, "crossover": 0.9}
    rest = {"mutation": 0.1, "eta": 1, "training_years": 5, "omori_p": 1.3, "omori_c_days": 0.003}
    assert replace(DEFAULTS, **table_1, **rest, aftershock_days=30) == DEFAULTS
    assert DEFAULTS.variant == "GAModel"
    assert replace(DEFAULTS, genome="reduced", aftershocks=True).variant == "Emp-ReducedGAModel"


def test_elites_must_be_fewer_than_the_population():
    with pytest.raises(ValueError, match="elites must be"):
        replace(DEFAULTS, elites=500)


@pytest.mark.parametrize("mean", [0.05, 1.0, 7.0])
def test_whole_count_is_that_of_the_papers_loop_counted_from_zero(mean):
    def loop(gene):
        count, product = 0, gene
        while product > math.exp(-mean):
            count, product = count + 1, product * gene
        return count

    genes = np.append(np.random.default_rng(1).random(500), 0.0)
    assert gene_counts(genes, mean, whole=True).tolist() == [loop(gene) for gene in genes]
    assert np.allclose(genes[:-1] ** gene_counts(genes[:-1], mean, whole=False), math.exp(-mean))


def test_fitness_is_the_poisson_log_likelihood_with_a_floor():
    observed, counts = np.array([0, 3, 7, 0]), np.array([2.0, 0.0, 5.0, 0.0])
    rates = 0.9 * counts + np.array([0.1, 0.2, 0.3, 0.4])
    fitness = Likelihood(observed, np.array([1.0, 2, 3, 4]), 0.1)(counts)
    assert fitness == pytest.approx(stats.poisson.logpmf(observed, rates).sum())


@pytest.mark.parametrize(("whole", "step"), [(True, 1), (False, 0.01)])
def test_no_change_improves_the_best_counts(whole, step):
    likelihood = likelihood_of(40, mean=4)
    best = likelihood.best_counts(whole=whole)
    changes = step * np.vstack([np.eye(40), -np.eye(40)])
    assert max(likelihood(np.maximum(best + change, 0)) for change in changes) <= likelihood(best)


@pytest.mark.parametrize("eta", [0, 1, 20])
def test_polynomial_mutation_is_deaps(eta):
    genes = np.append(np.random.default_rng(2).random(200), 0.0)
    random.seed(3)
    draws = np.array([random.random() for _ in range(2 * len(genes))])
    random.seed(3)
    (expected,) = tools.mutPolynomialBounded(genes.tolist(), eta, 0.0, 1.0, 1.0)
    assert np.allclose(polynomial_mutation(genes, draws[1::2], eta), expected, atol=1e-12)


def test_tournaments_crossovers_and_mutations_come_at_their_rates():
    options, rng = replace(DEFAULTS, population=40_001), np.random.default_rng(4)
    first, second, cuts = matings(np.arange(40_001.0), 200, options, rng)
    assert (first[-1], cuts[-1]) == (40_000, 200)
    assert stats.kstest(first[:-1] / 40_000, stats.beta(3, 1).cdf).pvalue > 0.01
    crossed = cuts < 200
    assert crossed.mean() == pytest.approx(0.9, abs=0.01)
    assert set(cuts[crossed]) == set(range(1, 200))
    assert sorted(first) == sorted(second)
    mutants, places = mutations(2000, options, rng)
    assert len(set(mutants)) == pytest.approx(4000, rel=0.05)
    assert len(set(zip(mutants, places, strict=True))) == len(places)
    assert len(places) == pytest.approx(20 * len(set(mutants)), rel=0.02)


@pytest.mark.parametrize("genome", GENOMES)
def test_child_has_the_head_of_one_parent_and_the_tail_of_the_other(genome):
    likelihood = Likelihood(np.ones(70, dtype=int), np.ones(70), 0.1)
    genomes = GENOMES[genome](
        likelihood, replace(DEFAULTS, population=71, genes="real"), np.random.default_rng(5)
    )
    mother, father = genomes.counts(3), genomes.counts(8)
    genomes.breed(np.full(71, 3), np.full(71, 8), np.arange(71))
    for cut in range(71):
        assert np.array_equal(genomes.counts(cut), np.append(mother[:cut], father[cut:]))


@pytest.mark.parametrize("genome", GENOMES)
def test_mutation_spares_the_siblings(genome):
    rng = np.random.default_rng(6)
    genomes = GENOMES[genome](likelihood_of(100), replace(DEFAULTS, population=2, genes="real"), rng)
    genomes.breed(np.array([0, 0]), np.array([0, 0]), np.full(2, genomes.length))
    before = genomes.counts(0)
    genomes.mutate(np.array([1]), np.array([5]), rng)
    assert np.array_equal(genomes.counts(0), before)
    assert (genomes.counts(1) != before).sum() == {"full": 1, "reduced": 2}[genome]


@pytest.mark.parametrize("genome", GENOMES)
@pytest.mark.parametrize("genes", ["whole", "real"])
@pytest.mark.parametrize("cells", [1, 2, 32, 101])
def test_kept_fitness_stays_that_of_scoring_each_genome_afresh(genome, genes, cells):
    options = replace(DEFAULTS, population=21, genes=genes, mutation=0.7, gene_mutation=0.1)
    likelihood, rng = likelihood_of(cells), np.random.default_rng(7)
    genomes = GENOMES[genome](likelihood, options, rng)
    for _ in range(25):
        genomes.breed(*matings(rng.random(21), genomes.length, options, rng))
        genomes.mutate(*mutations(genomes.length, options, rng), rng)
        assert np.allclose(genomes.fitness(), [likelihood(genomes.counts(n)) for n in range(21)])


def test_reduced_genome_starts_in_the_cells_that_had_events():
    likelihood = likelihood_of(200)
    evolved = evolve(
        likelihood, replace(DEFAULTS, genome="reduced", genes="real", generations=0), np.random.default_rng(8)
    )
    assert np.array_equal(evolved.counts > 0, likelihood.observed > 0)


@pytest.mark.parametrize("genome", GENOMES)
def test_evolution_never_loses_its_best_and_solves_a_small_map(genome):
    likelihood = likelihood_of(12, mean=2)
    evolved = evolve(
        likelihood, replace(DEFAULTS, genome=genome, gene_mutation=0.1), np.random.default_rng(9)
    )
    assert len(evolved.best) == 101
    assert (np.diff(evolved.best) > -1e-9).all()
    assert evolved.best[0] < evolved.best[-1] == pytest.approx(likelihood(evolved.counts))
    assert evolved.best[-1] == pytest.approx(likelihood(likelihood.best_counts(whole=True)), abs=0.1)


def test_population_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(ValueError, match='use genome = "reduced"'):
        evolve(likelihood_of(2000), replace(DEFAULTS, population=10**6), np.random.default_rng(0))


def test_productivity_follows_equations_10_and_11():
    assert aftershocks.productivity(np.array([0.0, 2.0])) == pytest.approx(
        [math.exp(-0.94), math.exp(1.1 + 0.4)]
    )
    mean, _ = integrate.quad(
        lambda m: math.exp(1.02 * m - 4 + (m - 3) / m) * 10 ** (3 - m) * math.log(10), 3, 10
    )
    assert aftershocks.mean_productivity(1.0) == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("p", [1.3, 2.0, 2.5])
@pytest.mark.parametrize(("lead", "days"), [(0, 1), (0, 365), (10, 31), (50, 7)])
def test_sequences_in_a_round_match_simulated_ones(p, lead, days):
    rng = np.random.default_rng(10)
    delay = stats.lomax(p - 1, scale=0.3).rvs(400_000, random_state=rng)
    time = rng.uniform(0, lead + days, len(delay)) + delay
    inside = (delay < 30) & (time >= lead) & (time < lead + days)
    options = replace(DEFAULTS, omori_p=p, omori_c_days=0.3)
    assert aftershocks.mainshock_days(lead, days, options) == pytest.approx(
        inside.mean() * (lead + days), rel=0.02
    )
    assert aftershocks.share_by(np.array(days), options) == pytest.approx(
        (delay < min(days, 30)).mean(), rel=0.02
    )


@pytest.mark.parametrize("west", [10, 175.5])
def test_aftershocks_spread_in_a_cross_that_halves_at_each_step(west):
    grid, source, expected = RegularGrid(Box(west, west + 9, 40, 49), 1.0), np.zeros(81), np.zeros((9, 9))
    source[40] = 28
    expected[4, 1:8] = expected[1:8, 4] = [1, 2, 4, 0, 4, 2, 1]
    assert np.allclose(aftershocks.spread(grid, source, 3).reshape(9, 9), expected)


@pytest.mark.parametrize(
    "grid",
    [
        RegularGrid(Box(0, 1, 0, 1), 1.0),
        RegularGrid(Box(-180, 180, -90, 90), 90.0),
        RegularGrid(Box(0, 3, 0, 3), 1.0, np.arange(9) % 4 == 0),
        QuadtreeGrid(("0", "10", "11", "120", "121", "122", "123", "13", "2")),
    ],
)
def test_spreading_loses_no_aftershock(grid):
    source = np.random.default_rng(11).random(len(grid))
    moved = aftershocks.spread(grid, source, 3)
    assert (moved > 0).all()
    assert moved.sum() == pytest.approx(source.sum())
