"""The public moves of a job shop, against the validator's schedule."""

import math
from itertools import pairwise

import numpy as np
import pytest

import metals
from metals.budget import Budget, Clock
from metals.problems.formats.reading import as_problem
from tests.job_shops import RULES, random_shop
from tests.shops import label

SHOP = metals.generate_family("job", lots=8, machines=5, alternatives=2, tightness=1.1, seed=3)


def run_on(shop, objective="makespan"):
    problem = as_problem(shop).narrowed([objective])
    run = metals.Run(problem, [objective], Budget(evaluations=10**9), np.random.default_rng(1), Clock())
    run.lower_bound = None  # so that nothing ends it
    run.evaluate(run.variation.sample(1))
    return run


def checked(run, genes):
    return run.problem.check(run.problem.decode(genes))[run.objectives[0]]


@pytest.mark.parametrize("rules", RULES[::3], ids=label)
@pytest.mark.parametrize("objective", ["makespan", "weighted_tardiness"])
def test_every_move_leaves_a_plan_and_returns_its_value(rules, objective):
    rng = np.random.default_rng(RULES.index(rules))
    run = run_on(random_shop(rng, rules, lots=4, steps=4, size=7, sublots=3, calendars=rng.random() < 0.5), objective)
    moves, genes = run.moves, run.best
    for lot in range(4):
        assert moves.reinsert(genes, [lot, (lot + 1) % 4]) == pytest.approx(checked(run, genes))
        operation = moves.critical_path(genes, lot)[-1]
        assert moves.locate(operation)[0] == lot
        value = moves.reassign(genes, operation, moves.machines(operation)[-1])
        for move in moves.neighbours(genes)[:3]:
            found = moves.apply(other := genes.copy(), move)
            assert found == pytest.approx(checked(run, other))
            assert objective == "makespan" or found == pytest.approx(move.value)
        for improved in (moves.insert(genes, operation), moves.resize(genes, lot)):
            assert improved <= value + 1e-9
            value = improved
        assert value == pytest.approx(checked(run, genes))


def test_operations_and_their_addresses_are_one_to_one():
    moves = run_on(SHOP).moves
    addresses = [
        (number, step, sublot)
        for number, lot in enumerate(SHOP.lots)
        for sublot in range(lot.max_sublots)
        for step in range(len(lot.route))
    ]
    operations = [moves.operation(*address) for address in addresses]
    assert sorted(operations) == sorted(moves.order(moves.neh()))
    assert list(map(moves.locate, operations)) == addresses
    for operation, (lot, step, _) in zip(operations, addresses, strict=True):
        able = {SHOP.machines[machine] for machine in moves.machines(operation)}
        assert able == set(SHOP.lots[lot].route[step].unit_times)


def test_a_critical_path_fills_the_makespan_and_its_blocks_are_parts_of_queues():
    shop = metals.read("taillard-job/ta01")
    run = run_on(shop)
    moves, genes = run.moves, run.best
    blocks, queues = moves.blocks(genes), moves.queues(genes)
    steps = [moves.locate(operation)[:2] for block in blocks for operation in block]
    assert sum(sum(shop.lots[lot].route[step].unit_times.values()) for lot, step in steps) == checked(run, genes)
    neighbouring = {pair for queue in queues for pair in pairwise(queue)}
    assert all(pair in neighbouring for block in blocks for pair in pairwise(block))
    assert all(moves.locate(one[-1])[0] == moves.locate(other[0])[0] for one, other in pairwise(blocks))


def test_the_estimate_of_a_swap_is_its_value_unless_another_path_is_longer():
    run = run_on("taillard-job/ta01")
    moves, genes = run.moves, run.moves.neh()
    before, spent = checked(run, genes), run.evaluations
    neighbours = moves.neighbours(genes)
    assert run.evaluations == spent + 1
    assert [move.value for move in neighbours] == sorted(move.value for move in neighbours)
    following = {one: other for queue in moves.queues(genes) for one, other in pairwise(queue)}
    swaps = [move for move in neighbours if following.get(move.operations[0]) == move.after]
    assert len(swaps) > 3
    for move in swaps:
        assert move.value <= moves.apply(genes.copy(), move) <= max(move.value, before)


def test_each_move_gains_on_a_random_plan_at_a_small_cost():
    run = run_on(SHOP)
    moves, start = run.moves, run.best
    value, count = checked(run, start), len(moves.order(start))

    spent, genes = run.evaluations, start.copy()
    assert min(moves.insert(genes, operation) for operation in moves.critical_path(genes)[:10]) < value
    assert run.evaluations - spent < 10 * 30

    assert min(moves.resize(genes := start.copy(), lot) for lot in range(8)) < value
    assert [lot for lot in range(7) if moves.sizes(genes, lot) != moves.sizes(start, lot)] == []

    spent, genes = run.evaluations, start.copy()
    assert moves.reinsert(genes, range(8)) < 0.8 * value
    assert run.evaluations - spent == sum(len(lot.route) for lot in SHOP.lots)

    assert moves.descend(genes := start.copy(), sizes=False) < 0.6 * value
    assert np.array_equal(genes[count : count + 24], start[count : count + 24])


def test_an_operation_goes_to_another_machine_even_at_a_loss():
    route = [{"unit_times": {"quick": 1, "slow": 9}}]
    run = run_on({"shop": "job", "lots": [{"size": size, "max_sublots": 1, "route": route} for size in (1, 2)]})
    genes = run.moves.neh()
    assert run.moves.reassign(genes, 1, 1) == 18
    assert run.moves.queues(genes) == [[0], [1]]
    assert run.best_value == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda moves, genes: moves.operation(0, 99), "no operation"),
        (lambda moves, genes: moves.locate(-1), "no operation -1"),
        (lambda moves, genes: moves.critical_path(genes, 8), "no lot 8"),
        (lambda moves, genes: moves.reinsert(genes, [1, 1]), "different lots"),
        (lambda moves, genes: moves.reinsert(genes, 1), "different lots"),
        (lambda moves, genes: moves.reassign(genes, 0, 99), "cannot do operation 0"),
        (
            lambda moves, genes: moves.apply(genes, moves.neighbours(genes)[0]._replace(operations=(0, 1))),
            "machine|step",
        ),
        (lambda moves, genes: moves.neighbours(genes[:-1]), "one chromosome"),
        (lambda moves, genes: moves.descend(np.where(np.arange(len(genes)) == len(genes) - 1, 7, genes)), "machine"),
        (lambda moves, genes: moves.descend(genes * math.nan), "order"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    moves = run_on(SHOP).moves
    with pytest.raises(metals.InputError, match=message):
        call(moves, moves.neh())
