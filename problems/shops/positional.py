"""This is the part of a shop's mixed-integer programme that holds the order and the sizes.

It is positional: the plan is a list of places, each empty or holding a sublot of some lot, so times need no
big-M disjunctions. Without intermingling the places come in blocks, one lot to a block. Arrays run over
[place, stage, lot]; the stage axis has length 1 unless sublots are variable.
"""

from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import ExactModel, whole_parts
from metals.problems.exact.program import LinearProgram, Terms
from metals.problems.objectives.linear import Linear, minimise
from metals.problems.problem import Plan
from metals.problems.shops.instance import Instance

MOST_ENTRIES = 3_000_000  # of a programme's matrix; a larger model is not built


def size_objection(entries: float) -> str | None:
    return "the exact model would be too large" if entries > MOST_ENTRIES else None


class PositionalModel(ExactModel):
    """This assigns lots and sizes to places. A subclass sets `horizon`, times the places, and calls `_minimise`."""

    horizon: float

    def __init__(self, instance: Instance, splits: Array) -> None:
        self.instance, self.splits, self.stages = instance, splits, instance.num_stages
        self.program = LinearProgram(relax_large=True)
        self.mixed = instance.rules.intermingling
        self.variable = instance.rules.sublots == "variable"
        self.block = 1 if self.mixed else int(splits["most"].max())
        self.places = int(splits["most"].sum()) if self.mixed else len(splits) * self.block
        self.inside = np.arange(self.places) % self.block > 0  # follows a place of its own block
        self.waits = np.empty(0, int)
        self._assign()
        self._equalise()

    def _assign(self) -> None:
        program, splits, inside = self.program, self.splits, self.inside
        shape = (self.places, self.stages if self.variable else 1, len(splits))
        # Inside a block the lot is known from the first place, and `used` decides the rest.
        deciding = ~inside[:, None, None] & (np.arange(shape[1]) == 0)[:, None]
        holds = self.holds = program.columns("holds", shape, 0, 1, integer=deciding)
        share = self.share = program.columns("share", shape, 0)
        used = self.used = program.columns("used", shape[:2], ~inside[:, None] & (not self.mixed), 1, integer=True)
        size = self.size = program.columns("size", shape[:2], 0, integer=splits["whole"].all())
        program.add(program.rows([(-1, used)], 0, 0)[..., None], 1, holds)
        program.add(program.rows([(-1, size)], 0, 0)[..., None], 1, share)
        program.rows([(1, share), (-splits["largest"], holds)], upper=0)
        program.rows([(1, share), (-splits["smallest"], holds)], 0)
        everywhere = np.ones(shape[1:])
        program.add(program.rows([], splits["fewest"] * everywhere, splits["most"]), 1, holds)
        if self.mixed:
            program.add(program.rows([], splits["total"] * everywhere, splits["total"]), 1, share)
            program.rows([(1, used[:-1]), (-1, used[1:])], 0)
            return
        opens = holds[~inside]
        program.add(program.rows([], np.ones(len(splits)), 1), 1, opens[:, 0])
        program.rows([(1, opens[:, 1:]), (-1, opens[:, :1])], 0, 0)
        program.rows([(1, holds[:-1][inside[1:]]), (-1, holds[inside])], 0)
        program.add(program.rows([(-splits["total"], opens)], 0, 0)[:, None], 1, self._by_block(share))

    def _by_block(self, variables: Array) -> Array:
        return variables.reshape(-1, self.block, *variables.shape[1:])

    def _equalise(self) -> None:
        program, equal = self.program, self.splits["equal"]
        if not equal.any():
            return
        splits, holds, share = self.splits[equal], self.holds[..., equal], self.share[..., equal]
        pinned, total = splits["pinned"], splits["total"]
        common = program.columns("common", len(splits), pinned, np.where(pinned > 0, pinned, total))
        # 1 unless this is the lot's last sublot, and that may be a remainder.
        more = program.columns("more", holds.shape, ~splits["whole"] & (pinned == 0), 1)
        program.rows([(1, more[:-1]), (-1, holds[1:])], 0)
        program.rows([(1, more[:-1]), (-1, more[1:])], 0)
        program.rows([(1, share), (-1, common)], upper=0)
        program.rows([(1, share), (-1, common), (-total, holds), (-total, more)], -2 * total)

    def _wait(self) -> Array:
        """Add and return `waits[block, s, u, stage]`: whether variable sublot s needs items of sublot u upstream."""
        program, block, rules = self.program, self.block, self.instance.rules
        size = self._by_block(self.size)
        reached = program.columns("reached", size.shape, 0)
        program.add(program.rows([(-1, reached)], 0, 0)[:, :, None], np.tri(block)[..., None], size[:, None])
        forced = np.tri(block) * rules.same_index + (np.arange(block) == 0)
        shape = (len(size), block, block, self.stages - 1)
        waits = self.waits = program.columns("waits", shape, forced[..., None] > 0, 1, integer=True)
        program.rows([(1, waits[:, :, :-1]), (-1, waits[:, :, 1:])], 0)
        program.rows([(1, waits[:, 1:]), (-1, waits[:, :-1])], 0)
        most = self.splits["total"].max()
        program.rows(
            [(1, reached[:, :, None, 1:]), (-1, reached[:, None, :-1, :-1]), (-most, waits[:, :, 1:])], upper=0
        )
        return waits

    def _minimise(self, objective: Linear, last: Array, setup: Array) -> None:
        """Add the objective. `last` is when each place is done, without the transfers. It rises within a block."""
        program, lots = self.program, len(self.splits)
        legs = self.instance.transfers
        fields: dict[str, Terms] = {
            "setup_time": [(1, setup)],
            "transfer_time": [(np.append(legs, 0) if self.variable else sum(legs), self.used)],
        }
        if any("sublots" in form.rates for form, _ in objective):
            count = program.columns("sublots", lots, 0)
            program.add(program.rows([(1, count * np.ones((self.used.shape[1], 1), int))], 0), -1, self.holds)
            fields["sublots"] = [(1, count)]
        closing = last[self.block - 1 :: self.block]
        latest = self.horizon + sum(legs)
        timed = [form for form, _ in objective if form.reads_end]
        if timed:
            done = program.columns("completion", lots, 0, latest)
            fields["end"] = [(1, done)]
            # Where it does not matter which lot ends when, the ends need no big M.
            anonymous = all(form.is_uniform and list(form.rates) == ["end"] for form in timed)
            if anonymous and not self.mixed:
                program.rows([(1, done), (-1, closing)], sum(legs))
            elif anonymous and all(form.is_max for form in timed):
                program.rows([(1, done[0]), (-1, closing)], sum(legs))
            else:
                self._end_lots(done, closing, sum(legs))
        minimise(program, objective, fields, latest)

    def _end_lots(self, done: Array, closing: Array, transfers: float) -> None:
        program, latest = self.program, self.horizon + transfers
        program.rows([(1, done), (-1, closing[:, None]), (-latest, self.holds[~self.inside, 0])], transfers - latest)
        if not self.mixed:  # the same sum without a big M, for a useful bound
            together = program.rows([], len(done) * transfers)
            program.add(together, 1, done)
            program.add(together, -1, closing)

    def _laid_out(self, plan: Plan) -> tuple[Array, Array]:
        """Return a plan's lot at each place, or -1 for none, and the sizes by [place, stage]."""
        index_of = {lot.name: index for index, lot in enumerate(self.instance.lots)}
        lots, sizes = np.full(self.places, -1), np.zeros(self.size.shape)
        waiting = {name: list(split) for name, split in plan["sublot_sizes"].items()}
        for position, name in enumerate(plan["sequence"]):
            first = position * self.block
            lots[first : first + self.block] = index_of[name]
            splits = [[waiting[name].pop(0)]] if self.mixed else waiting[name] if self.variable else [waiting[name]]
            for stage, split in enumerate(splits):
                sizes[first : first + len(split), stage] = split
        return lots, sizes

    def start(self, plan: Plan) -> tuple[Array, Array]:
        lots, sizes = self._laid_out(plan)
        values = np.zeros(len(self.program.cost))
        values[self.holds] = (lots[:, None, None] == np.arange(len(self.splits))) & (sizes > 0)[..., None]
        values[self.used], values[self.size] = sizes > 0, sizes
        if self.variable:
            reached = self._by_block(sizes).cumsum(axis=1)
            before = reached - self._by_block(sizes)
            needed = reached[:, :, None, 1:] > before[:, None, :, :-1] + 1e-6 * reached[:, -1:, None, :1]
            values[self.waits] = np.maximum(needed, self.program.lower[self.waits])
        (integers,) = self.program.integer.nonzero()
        return integers, values[integers]

    def keep_order(self, plan: Plan) -> None:
        lots, _ = self._laid_out(plan)
        self.program.upper[self.holds] = (lots[:, None] == np.arange(len(self.splits)))[:, None]

    def plan(self, values: Array) -> Plan:
        """Return the plan of a solution, with the solver's rounding errors taken out."""
        lots = values[self.holds[~self.inside, 0]].argmax(axis=1).repeat(self.block)
        sizes = np.where(values[self.used] > 0.5, np.maximum(values[self.size], 1e-12), 0)
        names = [lot.name for lot in self.instance.lots]
        found: dict[str, Any] = {}
        for lot, split in enumerate(self.splits):
            stages = [parts[parts > 0] for parts in sizes[lots == lot].T]
            if split["whole"]:
                stages = [whole_parts(parts, split["total"], equal=split["equal"]) for parts in stages]
            else:
                stages = [parts * split["total"] / parts.sum() for parts in stages]
            found[names[lot]] = [parts.tolist() for parts in stages] if self.variable else stages[0].tolist()
        order = lots[sizes[:, 0] > 0] if self.mixed else lots[~self.inside]
        return {"sequence": [names[lot] for lot in order], "sublot_sizes": found}
