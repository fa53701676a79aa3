"""The table of operations: what every shop makes of a plan, and all that objectives, reports and charts read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.objectives.definition import GIVEN_FIELDS, Lot, Machine
from metals.problems.objectives.plain import scheduled_lots

TIMES = ("setup_start", "setup_end", "start", "end", "left")
UNTIMED = np.empty(0)


class Operations(NamedTuple):
    """An entry for each sublot on each machine. A machine's entries are in the order in which they run.

    The TIMES are empty until the validator has found them. With random times they have an axis over the replications.
    """

    lot: Array  # counted from 0, as the instance lists them
    sublot: Array  # counted from 1 within the lot and step
    step: Array  # of the lot's route, from 0. The feeders of an assembly are all its step 0
    machine: Array
    size: Array
    setup: Array  # its length
    transfer: Array  # the delay that follows the operation
    setup_start: Array = UNTIMED
    setup_end: Array = UNTIMED
    start: Array = UNTIMED
    end: Array = UNTIMED
    left: Array = UNTIMED  # when the sublot moves on: its end, unless something holds it back

    def replication(self, index: int) -> "Operations":
        return self._replace(**{name: getattr(self, name).reshape(len(self.lot), -1)[:, index] for name in TIMES})


class Operation(NamedTuple):
    """One entry of the table, for people. A setup of no length means that there is none."""

    lot: str
    sublot: int
    size: float
    machine: int  # index into Schedule.machines
    setup_start: float
    setup_end: float
    start: float
    end: float


@dataclass(frozen=True)
class Schedule:
    lots: tuple[str, ...]
    machines: tuple[str, ...]
    stages: tuple[int, ...]  # of each machine: those with the same number work side by side
    table: Operations
    attached_setups: bool  # a sublot is at the machine during its setup

    @property
    def makespan(self) -> float:
        return round(float(self.table.end.max()), 9)

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        """Without the noise of adding decimals."""
        table = self.table
        names = [self.lots[lot] for lot in table.lot.tolist()]
        times = (column.round(9) + 0.0 for column in (table.setup_start, table.setup_end, table.start, table.end))
        columns = (column.tolist() for column in (table.sublot, table.size, table.machine, *times))
        return tuple(map(Operation, names, *columns))

    @cached_property
    def taken(self) -> Array:
        """When each operation takes its sublot."""
        return self.table.setup_start if self.attached_setups else self.table.start

    @cached_property
    def _firsts(self) -> tuple[Array, Array]:
        """The operations at step 0, sorted by lot and sublot, and where each sublot's begin among them."""
        (rows,) = (self.table.step == 0).nonzero()
        rows = rows[np.lexsort([self.table.sublot[rows], self.table.lot[rows]])]
        differs = (np.diff(self.table.lot[rows]) != 0) | (np.diff(self.table.sublot[rows]) != 0)
        return rows, np.flatnonzero(np.append(True, differs))

    @cached_property
    def entries(self) -> Array:
        """The operations with which sublots enter the shop: at step 0, and of several the earliest."""
        rows, groups = self._firsts
        group_of = np.repeat(groups, np.diff(groups, append=len(rows)))
        return rows[np.lexsort([self.taken[rows], group_of])[groups]]

    @cached_property
    def exits(self) -> Array:
        """The operations with which sublots leave the shop: those at their lot's last step."""
        table = self.table
        return np.flatnonzero(table.step == self._by_lot(np.maximum, table.lot, table.step)[table.lot])

    def _by_lot(self, combine: np.ufunc, lots: Array, values: Array) -> Array:
        combined = np.full((len(self.lots), *values.shape[1:]), np.inf if combine is np.minimum else 0, values.dtype)
        combine.at(combined, lots, values)
        return combined

    def scheduled_lots(self, given: Array) -> Lot:
        """What the objectives' terms see, as [lot, replication]. `given` is the instance's `given_table`."""
        table, by_lot = self.table, self._by_lot
        rows, groups = self._firsts
        entered = np.minimum.reduceat(self.taken[rows].reshape(len(rows), -1), groups)
        entering, leaving = rows[groups], self.exits
        left = table.left[leaving].reshape(len(leaving), -1)
        releases = given[:, GIVEN_FIELDS.index("release"), None]
        flow = by_lot(np.add, table.lot[leaving], table.size[leaving, None] * (left - releases[table.lot[leaving]]))
        waited = table.size[entering, None] * (entered - releases[table.lot[entering]])
        return scheduled_lots(
            given,
            start=by_lot(np.minimum, table.lot[entering], entered),
            end=by_lot(np.maximum, table.lot[leaving], left),
            sublots=by_lot(np.maximum, table.lot, table.sublot).astype(float)[:, None],
            flow=flow,
            floor=flow - by_lot(np.add, table.lot[entering], waited),
            setup_time=by_lot(np.add, table.lot, table.setup)[:, None],
            transfer_time=by_lot(np.add, table.lot, table.transfer)[:, None],
        )

    def scheduled_machines(self, processing: Array) -> Machine:
        """Return what the terms of a machine see, as [machine, replication], given each operation's processing time."""
        table, count = self.table, len(self.machines)
        setup_start, end, processing, setup = (
            column.reshape(len(table.lot), -1) for column in (table.setup_start, table.end, processing, table.setup)
        )
        fields = np.zeros((4, count, end.shape[1]))
        for machine in np.unique(table.machine):
            rows = np.flatnonzero(table.machine == machine)
            fields[:3, machine] = setup_start[rows[0]], end[rows[-1]], processing[rows].sum(axis=0)
            fields[3, machine] = setup[rows].sum()
        return Machine(np.broadcast_to(np.arange(count)[:, None], fields[0].shape), *fields)

    def floor_wip(self) -> tuple[list[float], list[float]]:
        """The times at which sublots enter or leave the shop, and the items on the floor from each on."""
        times = np.concatenate([[0], self.taken[self.entries], self.table.left[self.exits]]).round(9)
        changes = np.concatenate([[0], self.table.size[self.entries], -self.table.size[self.exits]])
        order = np.lexsort([changes, times])
        return times[order].tolist(), changes[order].cumsum().tolist()
