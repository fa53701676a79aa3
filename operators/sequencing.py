"""Published rules that put lots in order. `times` is [lot, machine]; ties go to the lot listed first."""

from collections.abc import Callable, Sequence

import numpy as np

from metals.problems.chromosome import Array

Order = list[int]
Makespans = Callable[[Sequence[Order]], Array]  # of orders that hold the same lots, perhaps not all


def rising(key: Array) -> Order:
    return list(np.argsort(key, kind="stable").tolist())


def johnson(first: Array, second: Array, *, ties_first: bool = True) -> Order:
    """Put first the jobs quicker on the first machine, by rising time there; the rest by falling second time."""
    early = first <= second if ties_first else first < second
    return list(np.lexsort([np.where(early, first, -second), ~early]).tolist())


def streamed_johnson(times: Array, setups: Array, sizes: Array) -> Order:
    """Apply Johnson's rule to heads and tails, for two machines, unit sublots and lot setups (Kalir, 1999)."""
    loads = setups + sizes[:, None] * times
    head = np.maximum(setups[:, 0] + times[:, 0], loads[:, 0] - loads[:, 1] + times[:, 1])
    return johnson(head, head + loads[:, 1] - loads[:, 0])


def palmer(times: Array) -> Order:
    machines = times.shape[1]
    return rising(-times @ (2 * np.arange(machines) - machines + 1))


def gupta(times: Array) -> Order:
    pairs = (times[:, :-1] + times[:, 1:]).min(axis=1, initial=np.inf)
    return rising(np.where(times[:, 0] < times[:, -1], -1, 1) / np.maximum(pairs, 1e-12))


def cds(times: Array, makespans: Makespans) -> Order:
    """Return the best of Johnson's orders for the first and the last z machines (Campbell, Dudek and Smith)."""
    depths = range(1, max(times.shape[1], 2))
    orders = [johnson(times[:, :z].sum(axis=1), times[:, -z:].sum(axis=1), ties_first=False) for z in depths]
    return orders[int(makespans(orders).round(9).argmin())]


def insertion(items: Order, makespans: Makespans, *, placed: int = 1, latest: bool = False) -> Order:
    """NEH: each item after the first `placed` goes where the makespan is least, the earliest or `latest` on a tie."""
    order = items[:placed]
    for item in items[placed:]:
        places = range(len(order), -1, -1) if latest else range(len(order) + 1)
        options = [[*order[:place], item, *order[place:]] for place in places]
        order = options[int(makespans(options).round(9).argmin())]
    return order


class Upstream:
    """The free times of the machines up to the bottleneck as sublots are appended, to ask whether it would idle."""

    def __init__(self, times: Array, setups: Array, bottleneck: int) -> None:
        self.times = times[:, : bottleneck + 1].tolist()
        self.setups = setups[:, : bottleneck + 1].tolist()
        self.free = [0.0] * (bottleneck + 1)
        self.last = -1

    def _after(self, lot: int, sizes: Sequence[float]) -> tuple[list[float], float]:
        """Return the machines' free times after these sublots, and how long the bottleneck waits for them."""
        free = list(self.free)
        idle = 0.0
        for number, size in enumerate(sizes):
            sets_up = number == 0 and lot != self.last
            end = 0.0
            for machine, (unit, setup) in enumerate(zip(self.times[lot], self.setups[lot], strict=True)):
                wait = max(end - free[machine], 0)
                end = free[machine] = free[machine] + wait + sets_up * setup + size * unit
            idle += wait
        return free, idle

    def idle(self, lot: int, sizes: Sequence[float]) -> float:
        return round(self._after(lot, sizes)[1], 9)

    def append(self, lot: int, sizes: Sequence[float]) -> None:
        self.free = self._after(lot, sizes)[0]
        self.last = lot


def _dominant(times: Array, bottleneck: int) -> Array:
    """Return, for each lot, whether no earlier machine is slower for it than the bottleneck."""
    return np.asarray(times[:, bottleneck] >= times[:, :bottleneck].max(axis=1, initial=0))


def bmi(times: Array, setups: Array, sublots: Sequence[Sequence[float]], bottleneck: int, *, mixed: bool) -> Order:
    """Order by Kalir's bottleneck minimal idleness. `mixed` places single sublots, and names a lot once for each."""

    def chain(lot: int) -> list[int]:
        """Return the slowest machine before the bottleneck, the slowest before that, and so on; later ones first."""
        links = []
        before = bottleneck
        while before:
            before -= 1 + int(times[lot, :before][::-1].argmax())
            links.append(-before)
        return links

    dominant = _dominant(times, bottleneck)
    tails = times[:, bottleneck + 1 :].max(axis=1, initial=0)
    listed = sorted(range(len(times)), key=lambda lot: (chain(lot), -tails[lot]))
    pieces = {lot: [[size] for size in sublots[lot]] if mixed else [sublots[lot]] for lot in listed}
    line = Upstream(times, setups, bottleneck)
    order = list[int]()
    if dominant.any():
        leader = next(lot for lot in listed if dominant[lot])
        listed = [leader, *(lot for lot in listed if lot != leader)]
    while any(dominant[lot] and pieces[lot] for lot in listed):
        lot = next(lot for lot in listed if pieces[lot] and (dominant[lot] or not line.idle(lot, pieces[lot][0])))
        line.append(lot, pieces[lot].pop(0))
        order.append(lot)
    return order + [lot for lot in sorted(listed, key=lambda lot: -tails[lot]) for _ in pieces[lot]]


def bmi_sketch(times: Array, sizes: Array, counts: Array) -> Order:
    """Order by BMI as Sancar Edis sketches it. The gaps are filled by us, so it need not match her figures."""
    bottleneck = int((sizes @ times).argmax())
    if bottleneck == 0 and times.shape[1] > 1 and (sizes @ times[:, ::-1]).argmax() > 0:
        return bmi_sketch(times[:, ::-1], sizes, counts)[::-1]
    dominant = _dominant(times, bottleneck)
    line = Upstream(times, np.zeros_like(times), bottleneck)
    distances = [[bottleneck - machine for machine in rising(-row[:bottleneck])] for row in times]
    waiting = sorted(range(len(times)), key=distances.__getitem__)
    order = []
    while waiting:
        splits = {lot: [sizes[lot] / counts[lot]] * counts[lot] for lot in waiting}
        order.append(lot := min(waiting, key=lambda lot: 0 if dominant[lot] else line.idle(lot, splits[lot])))
        line.append(lot, splits[lot])
        waiting.remove(lot)
    return order
