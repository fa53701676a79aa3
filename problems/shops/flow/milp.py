"""The flow shop's mixed-integer programme times the places machine by machine."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.objectives.linear import Linear
from metals.problems.shops.flow.shop import BLOCKING, DETACHED, NO_IDLING, NO_WAIT, PER_SUBLOT, UNLIMITED, FlowArrays
from metals.problems.shops.instance import Instance
from metals.problems.shops.positional import PositionalModel, size_objection


def objection(instance: Instance, splits: Array) -> str | None:
    lots, most = len(splits), int(splits["most"].max())
    pairs = lots * (most if instance.rules.intermingling else 1) if instance.changeover_times else 0
    per_block = lots * (most + pairs) + most**2 * (6 + 2 * most * lots * (instance.rules.availability == "item"))
    per_block += 6 * most * max((places or 0 for places in instance.places or ()), default=0)
    return size_objection(lots * instance.num_stages * per_block)


class FlowModel(PositionalModel):
    def __init__(self, instance: Instance, shop: FlowArrays, splits: Array, objective: Linear) -> None:
        super().__init__(instance, splits)
        self.shop = shop
        # No time in a schedule that starts everything as early as it can is later than this.
        setups = shop.setup + shop.changeover.max(axis=(0, 1), initial=0)
        work = splits["total"] @ shop.unit.sum(axis=1) + splits["most"] @ setups.sum(axis=1)
        journeys = splits["most"].sum() if shop.regime >= BLOCKING else 1  # sublots may have to travel one by one
        self.horizon = shop.release.max() + work - journeys * shop.origin[-1]
        self._time()
        self._minimise(objective, self.end[:, -1], self.setup)

    def _setups(self) -> Array:
        """Return the setup times by [place, machine], and note which places open a run of one lot's sublots."""
        program, shop, heads = self.program, self.shop, self.holds[~self.inside, 0]
        changes = self.changes = heads
        if self.mixed:
            changes = self.changes = program.columns("changes", heads.shape, 0, 1)
            program.rows([(1, changes[0]), (-1, heads[0])], 0, 0)
            program.rows([(1, changes[1:]), (-1, heads[1:]), (1, heads[:-1])], 0)
            program.rows([(1, changes[1:]), (-1, heads[1:])], upper=0)
            program.rows([(1, changes[1:]), (1, heads[:-1])], upper=1)
        setup = program.columns("setup", (self.places, self.stages), 0)
        rows = program.rows([(-1, setup)], 0, 0)
        opening = rows[~self.inside]
        if shop.setups == PER_SUBLOT:
            program.add(rows[..., None], shop.setup.T, self.holds)
        else:
            program.add(opening[..., None], shop.setup.T, changes[:, None])
        if len(shop.changeover):
            follows = program.columns("follows", (len(heads) - 1, *shop.changeover.shape[:2]), 0, 1)
            program.add(program.rows([(-1, heads[1:])], 0, 0)[:, None, :], 1, follows)
            program.add(program.rows([(-1, heads[:-1])], upper=0)[:, :, None], 1, follows)
            between = shop.changeover * (1 - np.eye(len(shop.changeover)))[..., None]
            program.add(opening[1:, None, None, :], between, follows[..., None])
            program.add(opening[0, :, None], shop.changeover.diagonal(), heads[0])
        return setup

    def _time(self) -> None:
        """Add the starts and ends of the places, on the machines' clocks, which leave the transfers out."""
        program, shop, horizon = self.program, self.shop, self.horizon
        setup = self.setup = self._setups()
        attached = float(shop.setups != DETACHED)
        start = program.columns("start", setup.shape, shop.origin, horizon)  # with any attached setup
        end = self.end = program.columns("end", setup.shape, shop.origin, horizon)
        program.add(program.rows([(1, start), (attached, setup), (-1, end)], 0, 0)[..., None], shop.unit.T, self.share)
        program.rows([(1, start[0]), (attached - 1, setup[0])], shop.origin)
        left = self._leave(end, 1 - attached) if shop.regime >= BLOCKING else end
        program.rows([(1, start[1:]), (attached - 1, setup[1:]), (-1, left[:-1])], 0)
        self._flow(start, left)

    def _leave(self, end: Array, detached: float) -> Array:
        """Return when each place moves on: once the next machine was ready for the sublot a buffer's length ahead."""
        program, shop, used = self.program, self.shop, self.used
        left = program.columns("left", end.shape, shop.origin, self.horizon)
        program.rows([(1, left), (-1, end)], 0)
        later, big = np.arange(self.places)[:, None] > 0, 2 * self.horizon
        for machine in np.flatnonzero(shop.places != UNLIMITED):
            here, there = [machine], [machine + 1]
            origin = shop.origin[machine + 1]
            # [place, back]: when the next machine was ready for the sublot so far back. Empty places do not count.
            ready = program.columns(f"ready{machine + 1}", (self.places, shop.places[machine] + 1), origin, big)
            emptied = (-1.0 * later, np.roll(left[:, there], 1, axis=0))
            set_up = (-detached, self.setup[:, there])
            program.rows([(1, ready[:, :1]), emptied, set_up, (-big, used)], origin * ~later - big)
            if shop.places[machine]:
                program.rows([(1, ready[1:, 1:]), (-1, ready[:-1, :-1]), (-big, used[1:])], -big)
                program.rows([(1, ready[1:]), (-1, ready[:-1])], 0)
            program.rows([(1, left[:, here]), (-1, ready[:, -1:]), (-big, used)], shop.origin[machine] - origin - big)
        return left

    def _flow(self, start: Array, end: Array) -> None:
        """Add the rows that take each place from its release through the machines."""
        program, shop, horizon = self.program, self.shop, self.horizon
        program.add(program.rows([(1, start[:, 0])], 0)[:, None], -shop.release, self.holds[:, 0])
        if self.variable:
            self._feed(start)
        else:
            program.rows([(1, start[:, 1:]), (-1, end[:, :-1])], 0)
        if shop.regime == NO_WAIT:
            program.rows([(1, start[:, 1:]), (-1, end[:, :-1]), (horizon, self.used)], upper=horizon)
        if shop.regime == NO_IDLING and self.mixed:
            rows = program.rows([(1, start[1:]), (-1, end[:-1]), (horizon, self.used[1:])], upper=horizon)
            program.add(rows[..., None], -horizon, self.changes[1:, None])
        elif shop.regime == NO_IDLING:
            program.rows([(1, start[self.inside]), (-1, end[:-1][self.inside[1:]])], 0, 0)

    def _feed(self, start: Array) -> None:
        program, block, rules = self.program, self.block, self.instance.rules
        waits = self._wait()
        start, end = self._by_block(start), self._by_block(self.end)
        rows = program.rows(
            [(1, start[:, :, None, 1:]), (-1, end[:, None, :, :-1]), (-2 * self.horizon, waits)], -2 * self.horizon
        )
        if rules.availability == "item":
            # Its last item is out before sublot u ends, by the work on the items that u has beyond it.
            share = self._by_block(self.share)
            unit = self.shop.unit.T[:-1]
            upto = np.tri(block)
            rows = rows[:, :, :, None, :, None]
            program.add(rows, upto[None, :, :, None, None] * unit, share[:, None, None, :, :-1])
            program.add(rows, -upto[:, None, :, None, None] * unit, share[:, None, None, :, 1:])
