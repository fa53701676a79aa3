"""Planning again: the operations that had begun before `now`, and what they leave to be planned."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from metals.problems.chromosome import LEAST_SHARE, Split, count_at
from metals.problems.errors import InputError, unknown
from metals.problems.records.fields import Amount, Name, Record, Signed, Size, tidy
from metals.problems.shops.job.instance import JobInstance, JobLot

Index = Annotated[int, Field(ge=0, strict=True)]


class Fixed(Record):
    """An operation that had begun, as a plan records it. One that was still running has no `end`."""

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
    """Items of a lot that are split together: all of them, but that a sublot which has begun stands by itself."""

    lot: int
    split: Split
    ready: float  # for its next step; or, with none left, when it was finished
    number: int | None = None  # of a sublot whose size is settled
    steps_begun: int = 0
    entered: float = math.inf


class Earlier(NamedTuple):
    """The plan that is being replaced."""

    sizes: Mapping[str, Sequence[float]]
    machines: Mapping[tuple[str, int, int], str]  # by lot, step and sublot, in the order in which they start

    def changes(self, queues: Mapping[str, Sequence[Sequence[Any]]]) -> dict[str, int]:
        """How many operations are on another machine, and how few of the others could be moved to give their order."""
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
    """The fixed operations of a plan, timed under today's instance. Without any, it is the start of time."""

    def __init__(
        self,
        instance: JobInstance,
        now: float = 0.0,
        fixed: Sequence[Fixed] = (),
        earlier: Earlier | None = None,
    ) -> None:
        self.instance, self.now, self.fixed = instance, now, tuple(fixed)
        self.earlier = earlier or Earlier({}, {})
        self.hours = instance.hours()
        self.operations: dict[tuple[int, int, int], Timed] = {}  # by lot, step and sublot
        self.queues: dict[str, list[Timed]] = {name: [] for name in instance.machines}
        self._begun: dict[int, dict[int, list[Timed]]] = {}  # by lot and sublot
        index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
        for operation in sorted(fixed, key=lambda operation: operation.step):
            if operation.lot not in index_of:
                raise InputError(f"plan: fixed: {unknown('lot', operation.lot, index_of)}")
            timed = self._timed(index_of[operation.lot], operation)
            self.operations[timed[:3]] = timed
            self._begun[timed.lot][timed.sublot].append(timed)
        for operation in fixed:
            self.queues[operation.machine].append(self.operations[index_of[operation.lot], *_place(operation)])

    def _timed(self, index: int, fixed: Fixed) -> Timed:
        """One that was running goes on under today's times and calendar."""
        route = self.instance.lots[index].route
        earlier = self._begun.setdefault(index, {}).setdefault(fixed.sublot, [])
        place = f"lot {fixed.lot!r}: step {fixed.step} of sublot {fixed.sublot} had begun on {fixed.machine!r}"
        if fixed.step >= len(route) or fixed.machine not in route[fixed.step].unit_times:
            raise InputError(f"{place}, and the lot's route no longer has that")
        if fixed.step != len(earlier):
            raise InputError(f"{place}, but {'twice' if fixed.step < len(earlier) else 'the step before had not'}")
        if fixed.setup_start >= self.now or (fixed.end or 0) > self.now:
            raise InputError(f"{place} according to `fixed`, but its times are not before `now`")
        hours, setup_end, start, end = self.hours[fixed.machine], fixed.setup_end, fixed.start, fixed.end
        if end is None:
            if start >= self.now:
                setup_end = max(setup_end, hours.end_of(fixed.setup_start, fixed.setup))
                arrival = earlier[-1].end + route[fixed.step - 1].transfer_time if earlier else start
                start = hours.opening(max(start, setup_end, arrival))
            work = fixed.size * route[fixed.step].unit_times[fixed.machine]
            end = hours.end_of(start, work)
        return Timed(
            index, *_place(fixed), fixed.machine, fixed.size, fixed.setup, fixed.setup_start, setup_end, start, end
        )

    def last_on(self, machine: str) -> Timed | None:
        return self.queues[machine][-1] if self.queues[machine] else None

    def free_from(self, machine: str) -> float:
        return max([self.now, *(operation.end for operation in self.queues[machine])])

    def finished_blocks(self) -> set[tuple[int, int, str]]:
        """Each lot and step from which a machine has gone on to another."""
        return {
            (operation.lot, operation.step, machine)
            for machine, queue in self.queues.items()
            for operation in queue
            if operation[:2] != queue[-1][:2]
        }

    def recorded(self, numbers: Mapping[tuple[int, int | None], int]) -> dict[str, Any]:
        """The fields of a plan in which the sublots, by lot and earlier number, have these numbers."""
        index_of = {lot.name: index for index, lot in enumerate(self.instance.lots)}
        fixed = [
            own.model_dump(exclude_defaults=True) | {"sublot": numbers[index_of[own.lot], own.sublot]}
            for own in self.fixed
        ]
        return {"now": tidy(self.now), "fixed": fixed}

    def portions(self) -> list[Portion]:
        """Lot after lot, each lot's in the order of their progress."""
        portions = []
        for index, lot in enumerate(self.instance.lots):
            split, ready = lot.split(self.instance.rules), max(lot.release, self.now)
            if not (begun := self._begun.get(index)):
                portions.append(Portion(index, split, ready))
                continue
            held = {number: steps[0].size for number, steps in begun.items()}
            try:
                if split.equal:
                    held = _equal_sizes(lot, split, held, self.earlier.sizes[lot.name][0])
                elif rest := _rest(split, held):
                    portions.append(Portion(index, rest, ready))
            except InputError:
                listing = ", ".join(str(tidy(size)) for size in held.values())
                raise InputError(
                    f"lot {lot.name!r}: sublots of {listing} had begun, and no split of its {tidy(lot.size)} items "
                    "within its limits has them; change its limits, or list added items as a lot of their own"
                ) from None
            for number in sorted(held, key=lambda number: len(begun.get(number, ()))):
                portion = Portion(index, Split(total=held[number], most=1, whole=False), ready, number)
                portions.append(self._progressed(portion, begun[number]) if number in begun else portion)
        return portions

    def _progressed(self, portion: Portion, steps: list[Timed]) -> Portion:
        route, ready = self.instance.lots[portion.lot].route, steps[-1].end
        if len(steps) < len(route):
            ready = max(ready + route[len(steps) - 1].transfer_time, self.now)
        entered = steps[0].start if self.instance.rules.setups == "detached" else steps[0].setup_start
        return portion._replace(ready=ready, steps_begun=len(steps), entered=entered)


def _place(fixed: Fixed) -> tuple[int, int]:
    return fixed.step, fixed.sublot


def _rest(split: Split, held: dict[int, float]) -> Split | None:
    """The splits of the items that have not begun."""
    total = split.total - sum(held.values())
    if abs(total) <= LEAST_SHARE * split.total / 2 and split.fewest <= len(held) <= split.most:
        return None
    if total <= 0 or len(held) >= split.most:
        raise InputError("no room")
    return replace(split, total=total, most=split.most - len(held), fewest=max(split.fewest - len(held), 1)).tightened()


def _equal_sizes(lot: JobLot, split: Split, held: dict[int, float], common: float) -> dict[int, float]:
    """Once one of equal sublots has begun, the sizes of all are settled."""
    count = count_at(lot.size, common)
    sizes = dict(enumerate([common] * (count - 1) + [lot.size - (count - 1) * common]))
    kept = all(math.isclose(size, sizes.get(number, 0), rel_tol=1e-6) for number, size in held.items())
    if not kept or not split.fewest <= count <= split.most:
        raise InputError("no room")
    return sizes | held
