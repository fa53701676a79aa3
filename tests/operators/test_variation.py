"""Operators keep chromosomes valid, and between them reach every one."""

import itertools

import numpy as np
import pytest

from metals import Choices, Chromosome, Permutation, Sizes, Split
from metals.operators.orders import CROSSOVERS
from metals.operators.variation import Variation

SPLITS = [
    Split(17, 4, smallest=2, largest=9),
    Split(2.5, 3, whole=False),
    Split(10, 5, equal=True),
    Split(9, 3, fewest=3),
]
MIXED = Chromosome(Choices([1, 3, 2]), Permutation(7), Sizes(SPLITS), Permutation(1))


def assert_valid(batch):
    choices, order, sizes, _ = MIXED.parts(batch)
    assert ((choices >= 0) & (choices < [1, 3, 2])).all()
    assert (np.sort(order, axis=1) == np.arange(7)).all()
    for split, genes in zip(SPLITS, np.split(sizes, [4, 7, 12], axis=1), strict=True):
        used = genes > 0
        assert genes.sum(axis=1) == pytest.approx(split.total)
        assert (np.diff(used.astype(int), axis=1) <= 0).all()
        assert (used.sum(axis=1) >= split.fewest).all()
        assert ((genes[used] >= split.smallest) & (genes[used] <= split.largest)).all()
        assert not split.whole or (genes == genes.round()).all()


@pytest.mark.parametrize("crossover", CROSSOVERS)
def test_generations_stay_valid(crossover):
    variation = Variation(MIXED, np.random.default_rng(0))
    batch = variation.sample(60)
    for _ in range(40):
        assert_valid(batch)
        batch = variation.cross(batch, np.roll(batch, 1, axis=0), crossover)
        assert_valid(batch)
        variation.mutate(batch)


@pytest.mark.parametrize("crossover", CROSSOVERS)
def test_a_child_takes_from_both_parents_and_twins_breed_true(crossover):
    variation = Variation(Chromosome(Permutation(12)), np.random.default_rng(0))
    one, other = variation.sample(50), variation.sample(50)
    children = variation.cross(one, other, crossover)
    assert ((children != one).any(axis=1) & (children != other).any(axis=1)).mean() > 0.6
    assert (variation.cross(one, one, crossover) == one).all()


def test_mutation_reaches_every_split():
    variation = Variation(Chromosome(Sizes([Split(8, 4, smallest=2, largest=6)])), np.random.default_rng(0))
    batch, seen = np.tile(variation.plain, (50, 1)), set()
    for _ in range(100):
        variation.mutate(batch)
        seen |= {tuple(row[row > 0]) for row in batch}
    every = (parts for count in range(1, 5) for parts in itertools.product(range(2, 7), repeat=count))
    assert seen == {parts for parts in every if sum(parts) == 8}
