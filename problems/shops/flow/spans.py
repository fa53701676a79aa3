"""A lot's span from machine a to machine b: the least time that it takes there by itself, over all its splits.

For a given number of sublots that is the value of a game. One player picks the sizes, the other a path through the
operations, and any mixture of paths proves a bound. The games are
tiny and many, so the simplex method plays a batch of them at once. Its rounding errors can only weaken a bound.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metals.problems.chromosome import LEAST_SHARE, Array
from metals.problems.shops.flow.bounds import Needs, least_span
from metals.problems.shops.instance import Rules

MOST_CORNERS = 40  # a lot with more free sublots keeps its spans from the formula
BATCH_CELLS = 100_000  # games x sublots x machines
PIVOTS = 3  # per corner, as a rule
STEPS_PER_CELL = 100  # of a pivot
SMALL = 1e-9  # the simplex method takes less than this for zero


class Spans:
    """`values[lot, a, b]` start from a formula, and `tighten` raises them. They include the setup on machine a."""

    def __init__(self, needs: Needs, splits: Array, rules: Rules) -> None:
        self.needs, self.splits = needs, splits
        lots, machines = needs.unit.shape
        self.values = np.zeros((lots, machines, machines))
        for distance in range(machines):
            kept = distance == 1 or rules.sublots != "variable"
            first = np.arange(machines - distance)
            self.values[:, first, first + distance] = least_span(needs, distance, kept) if distance else needs.load
        self._lots_by_count: dict[int, list[int]] = {}
        for lot in range(lots) if rules.sublots != "variable" else ():
            for count in _counts(splits[lot], needs.repeated[lot].any()):
                self._lots_by_count.setdefault(count, []).append(lot)

    @property
    def steps(self) -> float:
        """Estimate how many steps `tighten` takes."""
        machines = self.values.shape[1]
        corners = np.where(self.splits["equal"], 2, MOST_CORNERS)
        cells = sum(count * np.minimum(corners[lots], count).sum() for count, lots in self._lots_by_count.items())
        return float(STEPS_PER_CELL * PIVOTS * cells * machines**3 / 6)

    def tighten(self) -> Iterator[float]:
        """Raise the spans by playing the games, and yield the steps that each slice of the work took."""
        needs, machines = self.needs, self.values.shape[1]
        least = np.full(self.values.shape, np.inf)
        pairs = np.array([(a, a + distance) for distance in range(1, machines) for a in range(machines - distance)])
        for count, lots in self._lots_by_count.items() if machines > 1 else ():
            corners = _corners(self.splits[lots], count)
            games = len(pairs) * len(lots)
            batch = max(1, BATCH_CELLS // (count * machines))
            for start in range(0, games, batch):
                pair, index = np.divmod(np.arange(start, min(start + batch, games)), len(lots))
                lot, (a, b) = np.array(lots)[index], pairs[pair].T
                game = _Games(needs, lot, a, b, corners[index])
                yield from game.play()
                ahead = (needs.setup - needs.on_arrival)[lot, a]  # a detached setup is on no path
                least[lot, a, b] = np.minimum(least[lot, a, b], ahead + game.values())
        self.values = np.maximum(self.values, np.where(least < np.inf, least, 0))


def _counts(split: Any, repeats_setups: bool) -> range:
    """Return the numbers of sublots of which one gives the least span; none if the formula must do."""
    if split["most"] == 1 or (split["most"] > MOST_CORNERS and not split["pinned"]):
        return range(0)
    # If any split can be cut further at no cost, the most sublots are best.
    divisible = split["smallest"] <= (1 if split["whole"] else LEAST_SHARE * split["total"])
    most_is_best = divisible and not split["equal"] and not repeats_setups
    return range(split["most"] if most_is_best else split["fewest"], split["most"] + 1)


def _corners(splits: Array, count: int) -> Array:
    """Return [lot, corner, sublot]. Every split of a lot into `count` sublots is a mixture of its corners."""
    total, whole, pinned = splits["total"], splits["whole"], splits["pinned"]
    smallest = np.where(whole | (splits["smallest"] > LEAST_SHARE * total), splits["smallest"], 0)
    # Equal sublots lie between the least and the largest common size. Some counts have none, and any will do then.
    widest = np.floor(np.minimum((total - smallest) / max(count - 1, 1), splits["largest"]))
    ends = np.where(whole, [np.minimum(np.ceil(total / count), widest), widest], total / count)
    number = 2 if splits["equal"].all() else max(count, 2)
    common = np.where(pinned > 0, pinned, ends)[np.arange(number) % 2].T[:, :, None]
    equal = np.where(np.arange(count) < count - 1, common, total[:, None, None] - (count - 1) * common)
    least = np.maximum(smallest, total - (count - 1) * splits["largest"])[:, None, None]
    takes_rest = np.arange(number)[:, None] % count == np.arange(count)
    return np.where(splits["equal"][:, None, None], equal, least + takes_rest * (total[:, None, None] - count * least))


class _Games:
    """Maximise the weight of paths, such that at each corner the sum of weight x (2 - length) is at most 1.

    Lengths are scaled to at most 1. The duals mix the corners into sizes, whose longest path enters the basis.
    """

    def __init__(self, needs: Needs, lot: Array, a: Array, b: Array, corners: Array) -> None:
        games, number, count = corners.shape
        machine = a + np.arange((b - a).max() + 1)[:, None]
        within, machine = machine <= b, np.minimum(machine, b)
        self.corners = corners
        self.unit = needs.unit[lot, machine] * within  # [machine, game]
        opening, repeated = (setups[lot, machine] * within for setups in (needs.on_arrival, needs.repeated))
        self.setups = np.stack([opening, *[repeated] * (count - 1)], axis=1)  # [machine, sublot, game]
        serial = corners[:, 0].sum(axis=1) * self.unit.sum(axis=0) + self.setups.sum(axis=(0, 1))
        self.scale = np.where(serial > 0, serial, 1)
        self.inverse = np.tile(np.eye(number), (games, 1, 1))
        self.is_path = np.zeros((games, number))  # of each member of the basis; the others are slacks
        self.lengths = np.zeros((games, number, number))  # [game, member, corner]

    def play(self) -> Iterator[float]:
        going, number = np.arange(len(self.scale)), self.corners.shape[1]
        for _ in range(4 * PIVOTS * number):
            yield STEPS_PER_CELL * len(going) * self.setups[:, :, 0].size
            if not len(going := self._pivot(going)):
                return

    def values(self) -> Array:
        weights = np.maximum(self.inverse.sum(axis=2), 0) * self.is_path
        mixed = np.einsum("gm,gmc->gc", weights, self.lengths).min(axis=1)
        return mixed / np.maximum(weights.sum(axis=1), SMALL)

    def _pivot(self, going: Array) -> Array:
        """Make one pivot in each of the games `going`, and return those that it has improved."""
        inverse, rows = self.inverse[going], np.arange(len(going))
        duals = np.einsum("gm,gmc->gc", self.is_path[going], inverse)
        mixture = np.maximum(duals, SMALL**2)
        lengths = self._longest(going, mixture / mixture.sum(axis=1, keepdims=True))
        is_path = duals.min(axis=1) > -SMALL
        slack = np.arange(duals.shape[1]) == duals.argmin(axis=1)[:, None]
        column = np.where(is_path[:, None], 2 - lengths / self.scale[going, None], slack)
        direction = np.einsum("gmc,gc->gm", inverse, column)
        ratios = np.where(direction > SMALL, inverse.sum(axis=2) / np.maximum(direction, SMALL), np.inf)
        leaving = ratios.argmin(axis=1)
        gains = (is_path - (duals * column).sum(axis=1) > SMALL) & (ratios[rows, leaving] < np.inf)

        pivot_row = inverse[rows, leaving] / np.maximum(direction[rows, leaving], SMALL)[:, None]
        inverse -= direction[:, :, None] * pivot_row[:, None]
        inverse[rows, leaving] = pivot_row
        going, leaving = going[gains], leaving[gains]
        self.inverse[going] = inverse[gains]
        self.is_path[going, leaving] = is_path[gains]
        self.lengths[going, leaving] = lengths[gains]
        return going

    def _longest(self, going: Array, mixture: Array) -> Array:
        """Return, by game, the length at each corner of the path that is longest at this mixture of the corners."""
        corners, unit, setups = self.corners[going], self.unit[:, going], self.setups[:, :, going]
        stays = np.einsum("gc,gcs->sg", mixture, corners) * unit[:, None] + setups
        busy = stays.cumsum(axis=1)
        sublots = np.arange(stays.shape[1])[:, None]
        games = np.arange(len(going))
        ends, entries = busy[0], []  # for each sublot, the one with which its longest path reached the machine
        for machine in range(1, len(unit)):
            starts = ends - busy[machine] + stays[machine]
            latest = np.maximum.accumulate(starts)
            entries.append(np.maximum.accumulate(sublots * (starts == latest)))
            ends = latest + busy[machine]
        turns = np.zeros((len(unit) + 1, len(going)), int)
        turns[-1] = len(sublots) - 1
        for machine in range(len(unit) - 1, 0, -1):
            turns[machine] = entries[machine - 1][turns[machine + 1], games]
        on_path = (turns[:-1, None] <= sublots) & (sublots <= turns[1:, None])
        per_item = np.einsum("msg,mg->gs", on_path, unit)
        return np.einsum("gcs,gs->gc", corners, per_item) + np.einsum("msg,msg->g", on_path, setups)[:, None]
