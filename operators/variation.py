"""Sampling, mutation and crossover of whole chromosomes, a batch at a time."""

import numpy as np

from metals.operators import orders, sizes
from metals.operators.choices import mutate_choices
from metals.problems.chromosome import Array, Choices, Chromosome, Permutation, Sizes
from metals.problems.compiled.random_numbers import new_stream
from metals.problems.errors import InputError, unknown


def plain_chromosome(chromosome: Chromosome) -> Array:
    """Return the chromosome with items by priority, as many even sublots as allowed, and every first option."""
    genes = np.zeros((1, chromosome.length))
    for start, block in chromosome:
        if not isinstance(block, Choices):
            genes[0, start : start + block.length] = block.priority if isinstance(block, Permutation) else 1
    if len(chromosome.splits):
        sizes.repair_sizes(genes, chromosome.splits)
    return genes[0]


class Variation:
    """The operators of each block, applied with one run's random numbers."""

    def __init__(self, chromosome: Chromosome, rng: np.random.Generator) -> None:
        self.chromosome = chromosome
        self.rng = rng
        self.stream = new_stream(rng)
        self.plain = plain_chromosome(chromosome)
        splits = chromosome.splits
        free = splits[(splits["most"] > 1) & (splits["pinned"] == 0)]
        # Each block with something to decide: its genes, and its free splits or choices.
        self._open = []
        for start, block in chromosome:
            stop = start + block.length
            if isinstance(block, Sizes):
                movable = free[(start <= free["start"]) & (free["start"] < stop)]
            elif isinstance(block, Choices):
                movable = np.flatnonzero(block.options > 1)
            else:
                movable = block.priority[1:]
            if len(movable):
                self._open.append((block, start, stop, movable))

    @property
    def is_fixed(self) -> bool:
        """Return whether there is only one chromosome."""
        return not self._open

    def sample(self, count: int) -> Array:
        """A batch of `count` random chromosomes.

        >>> population = run.variation.sample(30)
        """
        batch = np.tile(self.plain, (count, 1))
        for block, start, stop, movable in self._open:
            if isinstance(block, Permutation):
                orders.sample_orders(batch, start, stop, self.stream)
            elif isinstance(block, Sizes):
                sizes.sample_sizes(batch, movable, self.stream)
            else:
                batch[:, start:stop] = self.rng.integers(block.options, size=(count, block.length))
        return batch

    def mutate(self, batch: Array) -> Array:
        """Make one random move in each row of `batch`, in place; a single chromosome counts as one row.

        Returns what each move changed, as a number below the row's length, for a tabu list.

        >>> run.variation.mutate(population)
        """
        if not isinstance(batch, np.ndarray) or batch.dtype != float or not batch.flags.writeable:
            raise InputError("variation.mutate: works in place, so it takes a writable array of floats")
        batch = self._rows(batch)
        moved = np.zeros(len(batch), np.int64)
        picks = (self.rng.random(len(batch)) * len(self._open)).astype(int)
        for index, (block, start, stop, movable) in enumerate(self._open):
            (chosen,) = (picks == index).nonzero()
            if isinstance(block, Permutation):
                orders.mutate_orders(batch, chosen, start, stop, self.stream, moved)
            elif isinstance(block, Sizes):
                sizes.mutate_sizes(batch, chosen, movable, self.stream, moved)
            else:
                mutate_choices(batch, chosen, start + movable, self.chromosome.options, self.stream, moved)
        return moved

    def mutants(self, genes: Array, count: int, moves: int = 1) -> Array:
        """`count` copies of the chromosome `genes`, each `moves` random moves away. `genes` stays as it is.

        >>> neighbours = run.variation.mutants(run.best, 20, moves=2)
        """
        batch = np.tile(np.asarray(genes, float), (count, 1))
        for _ in range(moves):
            self.mutate(batch)
        return batch

    def cross(self, parents: Array, mates: Array, crossover: str) -> Array:
        """A new child for each row of `parents` with that of `mates`.

        `crossover` is that of permutations: "order", "position" or "block".

        >>> children = run.variation.cross(population[:15], population[15:], "order")
        """
        if crossover not in orders.CROSSOVERS:
            raise InputError(f"variation.cross: {unknown('crossover', crossover, orders.CROSSOVERS)}")
        children = self._rows(np.array(parents, float, order="C"))
        mates = self._rows(np.require(mates, float, ["C", "W"]))
        if len(children) != len(mates):
            raise InputError(f"variation.cross: there are {len(children)} parents but {len(mates)} mates")
        for block, start, stop, movable in self._open:
            if isinstance(block, Permutation):
                kind = orders.CROSSOVERS.index(crossover)
                kept = np.empty(block.length, bool)
                orders.cross_orders(children, mates, start, stop, kind, self.stream, kept)
            elif isinstance(block, Sizes):
                sizes.cross_sizes(children, mates, movable, self.stream)
            else:
                taken = self.rng.random((len(children), block.length)) < 0.5
                np.copyto(children[:, start:stop], mates[:, start:stop], where=taken)
        return children

    def _rows(self, batch: Array) -> Array:
        """Return a view of one chromosome or several as a batch, after checking their length."""
        if batch.ndim not in (1, 2) or batch.shape[-1] != self.chromosome.length:
            length = self.chromosome.length
            raise InputError(f"variation: expected chromosomes of {length} genes, got shape {batch.shape}")
        return np.atleast_2d(batch)
