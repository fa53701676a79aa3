"""Planning again: the operations and setups that had begun before `now`, and what they leave to be planned."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from metals.problems.chromosome import Split, count_at
from metals.problems.errors import InputError, unknown
from metals.problems.records.fields import Amount, Name, Record, Signed, Size, tidy
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.plans import size_fault
from metals.problems.shops.schedule import Operations

Index = Annotated[int, Field(ge=0, strict=True)]
Key = tuple[int, int, int]  # lot, step and sublot


class Fixed(Record):
    """This is how a plan records an operation that had begun. One that was still running has no `end`.

    With calendars, a running one has `worked`: the open time that it had spent by `now` on its processing or, if that
    had not started, on its setup. Today's calendars need not reach back that far.
    """

    lot: Name
    step: Index
    sublot: Index
    machine: Name
    size: Size
    setup: Amount = 0
    setup_start: Signed
    setup_end: Signed
    start: Signed
    end: Signed | None = None
    worked: Amount | None = None


class BegunSetup(Record):
    """This is how a plan records a detached setup that had begun before its sublot had begun the step before.

    It binds nothing. If the machine takes that step next, the open time `worked` by `now` need not be spent again.
    """

    lot: Name
    step: Index
    machine: Name
    setup_start: Signed
    setup_end: Signed
    worked: Amount


class Timed(NamedTuple):
    """An operation with its times. Its lot is an index, and its `setup` is the open time that the setup takes."""

    lot: int
    step: int
    sublot: int
    machine: str
    size: float
    setup: float
    setup_start: float
    setup_end: float
    start: float
    end: float


class Portion(NamedTuple):
    """These items of a lot are split together. A sublot that has begun is a portion by itself."""

    lot: int
    split: Split
    ready: float  # for its next step; or, with none left, when it was finished
    number: int | None = None  # of a sublot whose size is settled
    steps_begun: int = 0
    entered: float = math.inf


class Earlier(NamedTuple):
    """This holds the sizes and the machines of the plan that is being replaced."""

    sizes: Mapping[str, Sequence[float]]
    machines: Mapping[tuple[str, int, int], str]  # by lot, step and sublot, in the order in which they start

    def changes(self, queues: Mapping[str, Sequence[Sequence[Any]]]) -> dict[str, int]:
        """Count the operations on another machine, and the fewest moves that give the others their new order."""
        place_of = {key: place for place, key in enumerate(self.machines)}
        moved = reordered = 0
        for machine, queue in queues.items():
            keys = [key for lot, step, sublot in queue if (key := (lot, step, sublot)) in place_of]
            stayed = [place_of[key] for key in keys if self.machines[key] == machine]
            rising: list[int] = []  # the least end of a rising subsequence of each length
            for place in stayed:
                length = bisect_left(rising, place)
                rising[length : length + 1] = [place]
            moved += len(keys) - len(stayed)
            reordered += len(stayed) - len(rising)
        return {"machine": moved, "order": reordered}


class Past:
    """This is the state of a shop at `now`, with running work timed under today's instance. It may be empty."""

    def __init__(
        self,
        instance: JobInstance,
        now: float = 0.0,
        fixed: Sequence[Fixed] = (),
        begun_setups: Sequence[BegunSetup] = (),
        earlier: Earlier | None = None,
    ) -> None:
        self.instance, self.now, self.fixed = instance, now, tuple(fixed)
        self.earlier = earlier or Earlier({}, {})
        self.hours = instance.hours()
        self.operations: dict[Key, Timed] = {}
        self.queues: dict[str, list[Timed]] = {name: [] for name in instance.machines}
        self._begun: dict[int, dict[int, list[Timed]]] = {}  # by lot and sublot
        self.index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
        for operation in sorted(fixed, key=lambda operation: operation.step):
            self._add(operation)
        for operation in fixed:
            key = (self.index_of[operation.lot], operation.step, operation.sublot)
            self.queues[operation.machine].append(self.operations[key])
        self.begun_setups = {setup.machine: setup for setup in begun_setups}
        for setup in begun_setups:
            self._lot_of(setup, "begun_setups")
            last = self.last_on(setup.machine)
            is_alone = self.begun_setups[setup.machine] is setup and (not last or last.end <= now)
            if instance.rules.setups != "detached" or not is_alone or setup.setup_start >= now:
                raise InputError(
                    f"plan: begun_setups: {setup.machine!r} cannot have been in this detached setup at `now`"
                )

    def _lot_of(self, begun: Fixed | BegunSetup, field: str) -> int:
        """Return the index of the lot, after checking that its route still has this step on this machine."""
        if begun.lot not in self.index_of:
            raise InputError(f"plan: {field}: {unknown('lot', begun.lot, self.index_of)}")
        if not self.instance.lots[self.index_of[begun.lot]].can_use(begun.machine, begun.step):
            raise InputError(f"{_had_begun(begun)}, and the lot's route no longer has that")
        return self.index_of[begun.lot]

    def _add(self, fixed: Fixed) -> None:
        """Time an operation whose earlier steps are known. If it was running, it goes on under today's instance."""
        index = self._lot_of(fixed, "fixed")
        lot, steps = self.instance.lots[index], self._begun.setdefault(index, {}).setdefault(fixed.sublot, [])
        if fixed.step != len(steps):
            cause = "twice" if fixed.step < len(steps) else "the step before had not"
            raise InputError(f"{_had_begun(fixed)}, but {cause}")
        if fixed.setup_start >= self.now or (fixed.end or 0) > self.now:
            raise InputError(f"{_had_begun(fixed)} according to `fixed`, but its times are not before `now`")
        hours, setup_end, start, end = self.hours[fixed.machine], fixed.setup_end, fixed.start, fixed.end

        def resumed(since: float, length: float) -> float:
            if fixed.worked is None:
                return hours.end_of(since, length)
            return hours.end_of(self.now, max(length - fixed.worked, 0.0))

        work = fixed.size * lot.route[fixed.step].unit_times[fixed.machine]
        if end is None and start < self.now:
            end = resumed(start, work)
        elif end is None:
            if fixed.worked is None:
                setup_end = max(setup_end, resumed(fixed.setup_start, fixed.setup))
            else:  # the earlier plan may have waited for the end of a closure that is now over sooner
                setup_end = resumed(fixed.setup_start, fixed.setup) if setup_end > self.now else setup_end
                start = self.now
            arrival = steps[-1].end + lot.route[fixed.step - 1].transfer_time if steps else lot.release
            start = hours.opening(max(start, setup_end, arrival))
            end = hours.end_of(start, work)
        key = (index, fixed.step, fixed.sublot)
        steps.append(Timed(*key, fixed.machine, fixed.size, fixed.setup, fixed.setup_start, setup_end, start, end))
        self.operations[key] = steps[-1]

    def last_on(self, machine: str) -> Timed | None:
        return self.queues[machine][-1] if self.queues[machine] else None

    def free_from(self, machine: str) -> float:
        return max([self.now, *(operation.end for operation in self.queues[machine])])

    def setup_done(self, machine: str, lot: int, step: int) -> float:
        """Return how much of the setup for a step is done already, if the machine takes that step next."""
        begun = self.begun_setups.get(machine)
        if not begun or (self.index_of[begun.lot], begun.step) != (lot, step):
            return 0.0
        return min(begun.worked, self.instance.setup_time(machine, (lot, step), self.last_on(machine)))

    def complete_setups(self, table: Operations) -> None:
        """Add to each machine's first operation in the table the part of its setup that was done before `now`."""
        for machine, begun in self.begun_setups.items():
            for row in np.flatnonzero(table.machine == self.instance.machines.index(machine))[:1]:
                if done := self.setup_done(machine, table.lot[row], table.step[row]):
                    rest = table.setup[row]
                    end = self.hours[machine].end_of(self.now, rest) if rest else min(begun.setup_end, self.now)
                    table.setup[row], table.setup_start[row], table.setup_end[row] = done + rest, begun.setup_start, end

    def finished_blocks(self) -> set[tuple[int, int, str]]:
        """Return each lot, step and machine where the machine has gone on to another lot or step."""
        return {
            (operation.lot, operation.step, machine)
            for machine, queue in self.queues.items()
            for operation in queue
            if operation[:2] != queue[-1][:2]
        }

    def recorded(self, numbers: Mapping[tuple[int, int | None], int]) -> dict[str, Any]:
        """Return the fields that a plan needs to stand alone. `numbers` maps each lot and old sublot to the new."""
        fixed = [
            begun.model_dump(exclude_defaults=True) | {"sublot": numbers[self.index_of[begun.lot], begun.sublot]}
            for begun in self.fixed
        ]
        setups = [setup.model_dump() for setup in self.begun_setups.values()]
        return {"now": tidy(self.now), "fixed": fixed} | ({"begun_setups": setups} if setups else {})

    def portions(self) -> list[Portion]:
        """Return the portions lot after lot, with each lot's in the order of their progress."""
        portions = []
        for index, lot in enumerate(self.instance.lots):
            split, ready = lot.split(self.instance.rules), max(lot.release, self.now)
            if not (begun := self._begun.get(index)):
                portions.append(Portion(index, split, ready))
                continue
            sizes = {number: steps[0].size for number, steps in begun.items()}
            try:
                settled, rest = self._settled(index, split, sizes)
            except InputError:
                listing = ", ".join(str(tidy(size)) for size in sizes.values())
                raise InputError(
                    f"lot {lot.name!r}: sublots of {listing} had begun, and no split of its {tidy(lot.size)} items "
                    "within its limits has them; change its limits, or list added items as a lot of their own"
                ) from None
            if rest:
                portions.append(Portion(index, rest, ready))
            for number in sorted(settled, key=lambda number: len(begun.get(number, ()))):
                portion = Portion(index, Split(total=settled[number], most=1, whole=False), ready, number)
                portions.append(self._progressed(portion, begun[number]) if number in begun else portion)
        return portions

    def _settled(self, index: int, split: Split, begun: dict[int, float]) -> tuple[dict[int, float], Split | None]:
        """Return a lot's sizes that can no longer change, and the splits of its other items, if there are any.

        Raises InputError if no split that today's limits allow has the sublots that had begun.
        """
        lot, rules = self.instance.lots[index], self.instance.rules
        planned = dict(enumerate(self.earlier.sizes[lot.name]))
        if not size_fault(lot, list(planned.values()), rules):
            others = [size for number, size in planned.items() if number not in begun]
            if split.equal or not others:
                return planned, None
            # Continuous sizes may miss their limits by a rounding error, and the earlier plan must remain possible.
            total, split = (
                sum(others),
                replace(split, smallest=min(split.smallest, *others), largest=max(split.largest, *others)),
            )
        else:
            total, settled = lot.size - sum(begun.values()), begun
            if split.equal:  # one sublot settles the sizes of all
                count = min(count_at(lot.size, planned[0]), split.most)
                settled = dict(enumerate([planned[0]] * (count - 1) + [lot.size - (count - 1) * planned[0]])) | begun
            if not size_fault(lot, list(settled.values()), rules):
                return settled, None
            fits = [
                split.smallest <= size <= split.largest and not (split.whole and size % 1) for size in begun.values()
            ]
            if split.equal or total <= 0 or not all(fits):
                raise InputError("no room")
        rest = replace(split, total=total, most=split.most - len(begun), fewest=max(split.fewest - len(begun), 1))
        return begun, rest.tightened()

    def _progressed(self, portion: Portion, steps: list[Timed]) -> Portion:
        route, ready = self.instance.lots[portion.lot].route, steps[-1].end
        if len(steps) < len(route):
            ready = max(ready + route[len(steps) - 1].transfer_time, self.now)
        entered = steps[0].start if self.instance.rules.setups == "detached" else steps[0].setup_start
        return portion._replace(ready=ready, steps_begun=len(steps), entered=entered)


def _had_begun(begun: Fixed | BegunSetup) -> str:
    what = (
        f"step {begun.step} of sublot {begun.sublot}" if isinstance(begun, Fixed) else f"a setup for step {begun.step}"
    )
    return f"lot {begun.lot!r}: {what} had begun on {begun.machine!r}"
