"""The paper's two genomes. Each class holds a whole population, and breeds and mutates it at once."""

import numpy as np

from genetic_model.likelihood import Likelihood, gene_counts
from genetic_model.options import Options
from testcenter.core.arrays import Floats, Ints

_BLOCK = 32
_BELOW_ONE = np.nextafter(np.float32(1), np.float32(0))
_MOST_GENES = {"full": 100_000_000, "reduced": 20_000_000}  # in a population, for about 1 GB


def polynomial_mutation(genes: np.ndarray, uniform: Floats, eta: float) -> Floats:
    """Bounded polynomial mutation in [0, 1]. A `uniform` draw below 0.5 moves a gene down, any other up."""
    down = uniform < 0.5
    tail = 2 * np.minimum(uniform, 1 - uniform)
    behind = np.abs(down - genes.astype(np.float64))
    step = 1 - (tail + (1 - tail) * behind ** (eta + 1)) ** (1 / (eta + 1))
    return genes + np.copysign(step, uniform - 0.5)


class FullGenomes:
    """A gene for every cell.

    Fitness is a sum over genes, so a genome is kept as a row of references to blocks of genes, each with its
    part of the sum. A child shares its parents' blocks. Only the block that the crossover cuts, and those in
    which a gene mutates, are copied and scored again.
    """

    def __init__(self, likelihood: Likelihood, options: Options, rng: np.random.Generator) -> None:
        self.length = len(likelihood.observed)
        _check_size(options, self.length)
        self._likelihood = likelihood
        self._options = options
        self._mean = float(likelihood.observed.mean())
        self._width = self.length // _BLOCK + 1  # so that a cut after the last gene also lies in a block
        cells = np.arange(self._width * _BLOCK).reshape(-1, _BLOCK)
        self._cells = np.minimum(cells, self.length - 1)
        self._is_cell = cells < self.length
        room = 2 * options.population * self._width
        self._genes = np.empty((room, _BLOCK), np.float32)
        self._sums = np.empty(room)
        self._used = 0
        self._blocks = np.empty((options.population, self._width), np.int64)
        for column in range(self._width):
            genes = rng.random((options.population, _BLOCK), dtype=np.float32)
            self._blocks[:, column] = self._store(genes, self._block_sums(genes, column))

    def fitness(self) -> Floats:
        return self._sums.take(self._blocks).sum(axis=1) + self._likelihood.constant

    def counts(self, individual: int) -> Floats:
        return self._decode(self._genes[self._blocks[individual]].ravel()[: self.length])

    def breed(self, first: Ints, second: Ints, cuts: Ints) -> None:
        """Child i has the genes of `first[i]` before `cuts[i]`, and those of `second[i]` from there on."""
        column, within = np.divmod(cuts, _BLOCK)
        head, tail = self._blocks[first, column], self._blocks[second, column]
        self._blocks = self._blocks.take(_sources(first, second, column, self._width))
        cut = np.flatnonzero(head != tail)
        heads, tails = self._genes.take(head[cut], axis=0), self._genes.take(tail[cut], axis=0)
        genes = np.where(np.arange(_BLOCK) < within[cut, None], heads, tails)
        self._blocks[cut, column[cut]] = self._store(genes, self._block_sums(genes, column[cut]))

    def mutate(self, individuals: Ints, places: Ints, rng: np.random.Generator) -> None:
        """Changes one gene for each pair of an individual and a place. No pair may come twice."""
        column, within = np.divmod(places, _BLOCK)
        touched, row = np.unique(individuals * self._width + column, return_inverse=True)
        shared = self._blocks.take(touched)
        genes = self._genes.take(shared, axis=0)
        old = genes[row, within]
        moved = polynomial_mutation(old, rng.random(len(old)), self._options.eta)
        genes[row, within] = new = np.clip(moved.astype(np.float32), 0, _BELOW_ONE)
        before, after = self._likelihood.terms(self._decode(np.stack([old, new])), places)
        self._blocks.put(touched, self._store(genes, self._sums[shared] + np.bincount(row, after - before)))

    def _store(self, genes: np.ndarray, sums: Floats) -> Ints:
        """Adds blocks, and returns their numbers. When room runs out, those that no genome uses go."""
        if self._used + len(genes) > len(self._genes):
            alive = np.zeros(self._used, dtype=bool)
            alive[self._blocks] = True
            self._blocks[:] = (np.cumsum(alive) - 1)[self._blocks]
            kept = np.flatnonzero(alive)
            self._used = len(kept)
            self._genes[: self._used] = self._genes[kept]
            self._sums[: self._used] = self._sums[kept]
        start = self._used
        self._used = self._used + len(genes)
        self._genes[start : self._used], self._sums[start : self._used] = genes, sums
        return np.arange(start, self._used)

    def _decode(self, genes: np.ndarray) -> Floats:
        return gene_counts(genes, self._mean, whole=self._options.genes == "whole")

    def _block_sums(self, genes: np.ndarray, column: Ints | int) -> Floats:
        terms = self._likelihood.terms(self._decode(genes), self._cells[column])
        return (terms * self._is_cell[column]).sum(axis=1)


class ReducedGenomes:
    """A gene for every cell that had an event: a cell, at first that one, and a count.

    Genes that come to name the same cell add up.
    """

    def __init__(self, likelihood: Likelihood, options: Options, rng: np.random.Generator) -> None:
        self._occupied = np.flatnonzero(likelihood.observed)
        self.length = len(self._occupied)
        _check_size(options, self.length)
        self._likelihood = likelihood
        self._options = options
        self._mean = float(likelihood.observed[self._occupied].mean())
        # Cells without events differ in nothing that the fitness sees, so they share the last slot.
        self._slot = np.full(len(likelihood.observed), self.length)
        self._slot[self._occupied] = np.arange(self.length)
        self._cells = np.tile(self._occupied, (options.population, 1))
        self._counts = self._draw_counts(self._cells.size, rng).reshape(self._cells.shape)

    def fitness(self) -> Floats:
        slots = self._slot.take(self._cells)
        slots += (self.length + 1) * np.arange(len(slots))[:, None]
        totals: np.ndarray = np.bincount(slots.ravel(), self._counts.ravel(), slots.size + len(slots))
        totals = totals.reshape(len(slots), -1)
        likelihood = self._likelihood
        explained = likelihood.terms(totals[:, :-1], self._occupied).sum(axis=1)
        return explained - likelihood.weight * totals[:, -1] + likelihood.constant

    def counts(self, individual: int) -> Floats:
        return np.bincount(self._cells[individual], self._counts[individual], len(self._slot)).astype(float)

    def breed(self, first: Ints, second: Ints, cuts: Ints) -> None:
        sources = _sources(first, second, cuts, self.length)
        self._cells, self._counts = self._cells.take(sources), self._counts.take(sources)

    def mutate(self, individuals: Ints, places: Ints, rng: np.random.Generator) -> None:
        """Draws both the cell and the count anew."""
        self._cells[individuals, places] = rng.integers(len(self._slot), size=len(places))
        self._counts[individuals, places] = self._draw_counts(len(places), rng)

    def _draw_counts(self, size: int, rng: np.random.Generator) -> Floats:
        return gene_counts(rng.random(size), self._mean, whole=self._options.genes == "whole")


def _sources(first: Ints, second: Ints, cuts: Ints, width: int) -> Ints:
    """Where each entry of the children's table lies in the parents' table, counted row after row."""
    starts = width * np.column_stack([first, second])
    lengths = np.column_stack([cuts, width - cuts])
    return np.repeat(starts.ravel(), lengths.ravel()).reshape(-1, width) + np.arange(width)


def _check_size(options: Options, length: int) -> None:
    if options.population * length > _MOST_GENES[options.genome]:
        instead = 'genome = "reduced"' if options.genome == "full" else "a higher min_magnitude"
        raise ValueError(
            f"{options.population:,} genomes of {length:,} genes are too many: "
            f"use {instead}, or a smaller population"
        )
