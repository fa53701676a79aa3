"""A start for a shop of stages: an order from prices, then a population that is annealed while its worst drop out."""

import math

import numpy as np

from metals.ledger import Ledger
from metals.operators.graph import prices
from metals.operators.graph.blocks import Blocks
from metals.operators.graph.justification import BEST, FIRST_MEMBER, Stages, machines_of
from metals.operators.graph.stages import MOST_MEMBERS, anneal, new_stages
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import call
from metals.problems.compiled.references import Pinned

HOT, COOLED = 0.007, 0.5  # the first temperature against the mean operation, and the last against the first
PASSES_PER_MEMBER = 300  # for each lot. The budget decides how many members can have so many
OPERATIONS_PER_TURN = 125_000  # that a member's passes time before the next has its turn
PRICING, MOST_ROUNDS = 0.15, 1000  # the share of the budget for finding prices, and its rounds
SLOTS_PER_EVALUATION = 20  # a round of pricing costs one evaluation for so many slots of time


def staged_start(run: Ledger, blocks: Blocks, target: float, share: float) -> Array:
    """Anneal for a share of the run's budget. Return a plan in blocks."""
    stages, choices = new_stages(blocks.shop, run.rng)
    pinned = Pinned(stages)
    genes = blocks.plain.copy()
    best = stages.plans[BEST]

    def offer() -> None:
        forwards = slice(None, None, -1 if best["mirrored"] else 1)
        lots = stages.visits["lot"][BEST, :, forwards].astype(int)
        stage = np.arange(len(lots))[:, None]
        operations = lots * len(lots) + stage
        genes[: lots.size] = operations.ravel()
        genes[len(genes) - lots.size + operations] = choices[stage, lots, machines_of(stages, BEST)[:, forwards]]
        run.offer(blocks.loosened(genes))

    with run.portion(share):
        _start_from_prices(run, stages)
        run.uses("stages")
        progress = run.stopwatch()
        hot = HOT * stages.work[np.isfinite(stages.work)].mean()

        def take_turn(member: int) -> int:
            before = best["makespan"]
            room = int(max(1, min(run.evaluations_left, OPERATIONS_PER_TURN // stages.least.size)))
            passes = call(anneal, pinned, member, hot * COOLED ** progress(), room)
            if best["makespan"] < before:
                offer()
            run.spend(passes)
            return int(passes)

        take_turn(FIRST_MEMBER)  # a first call is slow, so the second is timed
        begun = progress()
        affordable = take_turn(FIRST_MEMBER) / max(progress() - begun, 1e-12)
        count = min(max(affordable / (PASSES_PER_MEMBER * len(stages.lots)), 1), MOST_MEMBERS)
        members = list(range(FIRST_MEMBER, FIRST_MEMBER + int(count)))
        while best["makespan"] > target:
            for member in members:
                take_turn(member)
            members.sort(key=lambda member: stages.plans[member]["energy"])
            del members[math.ceil(count ** (1 - progress())) :]
    return genes


def _start_from_prices(run: Ledger, stages: Stages) -> None:
    least = stages.least
    lags = stages.delay[:-1].copy()
    lags[1:] -= stages.lots["overlap"] * np.minimum(least[1:], least[:-1])
    machines = np.isfinite(stages.work).any(axis=1).sum(axis=1)
    if (market := prices.new_market(least, lags, machines)) is None:
        return
    pinned, rounds = Pinned(market), 0
    with run.portion(PRICING):
        for rounds in range(1, MOST_ROUNDS + 1):
            call(prices.trade, pinned, rounds - 1)
            run.spend(1 + market.paid.shape[1] // SLOTS_PER_EVALUATION)
    starts = prices.mean_starts(market, rounds)
    # The lots are sorted as a pass from the end would leave them.
    stages.visits["lot"], stages.visits["end"] = np.argsort(-starts, kind="stable"), np.sort(-starts)
