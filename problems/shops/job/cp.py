"""A job shop as a constraint programme for CP-SAT.

It is stated from the instance and its past, and shares nothing with the kernels' arrays, so that it can check them.
OR-Tools is an optional dependency, which is imported only when a model is built.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from metals.problems.chromosome import Array, Split
from metals.problems.errors import InputError
from metals.problems.objectives.linear import Linear, LinearForm
from metals.problems.problem import Plan
from metals.problems.shops.job.instance import JobInstance, Step
from metals.problems.shops.job.past import Past, Portion
from metals.problems.shops.job.plans import listed_visits
from metals.problems.shops.job.problem import JobShop

MOST_ARCS = 100_000  # in all circuits; a model of this size takes seconds to build
MOST_TICKS = 2**40  # in the horizon, which leaves room for weights and sums in CP-SAT's 64 bits
PAST_ROUNDING = 1e-9  # the times of a plan's past are kept to nine decimals

Expression = Any  # a whole number, a variable of CP-SAT, or a linear expression of those
Terms = list[tuple[Fraction, Expression]]


class CpOperation(NamedTuple):
    """These are the variables of one sublot at one step. It holds a machine from `begin`, and is set up at `start`."""

    lot: int
    step: int
    begin: Expression
    start: Expression
    end: Expression
    rank: Expression  # orders operations that may take no time; None for the others
    on: dict[str, Expression]  # whether each machine takes it
    work: dict[str, Expression]  # how long it would be processed there


class CpSublot(NamedTuple):
    """These are the variables of a sublot that a portion may have. Its `size` counts grains."""

    used: Expression
    size: Expression
    operations: list[CpOperation]


def objection(problem: JobShop, objective: str) -> str | None:
    """Return why the model cannot state this shop and objective exactly, or None if it can."""
    if problem.instance.calendars:
        return "it does not take calendars"
    if any(portion.split.most > 1 and not portion.split.whole for portion in problem.portions):
        return "it does not take continuous sizes"
    if cause := problem.why_not_linear(objective):
        return cause
    if (arcs := sum(count**2 for count in _circuits(problem).values())) > MOST_ARCS:
        return f"its machines' queues would need {arcs:,} arcs, and it takes {MOST_ARCS:,}"
    if _ticks_per_unit(problem, problem.linear(objective)) is None:
        return "it counts time in whole ticks, and these times have too many digits; round them"
    return None


def _grain(split: Split) -> float:
    """Return the items that a size counts as one. What is not split is one grain, and so need not be whole."""
    return split.total if split.most == 1 else 1


def _open_steps(problem: JobShop) -> Iterator[tuple[Portion, int, Step]]:
    """Yield each portion with the number and the data of each step that it has not begun."""
    for portion in problem.portions:
        route = problem.instance.lots[portion.lot].route
        yield from ((portion, number, route[number]) for number in range(portion.steps_begun, len(route)))


def _circuits(problem: JobShop) -> dict[str, int]:
    """Return the machines on which it matters which operation follows which, and how many each may take."""
    visits: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for portion, number, step in _open_steps(problem):
        for machine in step.unit_times:
            visits[machine] += [(portion.lot, number)] * portion.split.most
    return {machine: len(steps) for machine, steps in visits.items() if _needs_circuit(problem.past, machine, steps)}


def _needs_circuit(past: Past, machine: str, visits: list[tuple[int, int]]) -> bool:
    instance, rules = past.instance, past.instance.rules
    if any(table.get(machine) for table in (instance.family_setups, instance.first_setups, past.begun_setups)):
        return True
    with_past = Counter(visits + [operation[:2] for operation in past.queues[machine]])
    by_lot = Counter(lot for lot, _ in with_past.elements())
    steps = {(lot, number): instance.lots[lot].route[number] for lot, number in visits}
    with_setup = {visit for visit, step in steps.items() if step.setup_times.get(machine)}
    may_save = any((with_past[visit] if rules.step_setups else by_lot[visit[0]]) > 1 for visit in with_setup)
    must_gather = not rules.intermingling and any(with_past[visit] > 1 for visit in steps)
    # Times do not tell the order of operations that end at one moment, and with a setup that order is not free.
    instant = [visit for visit in visits if not steps[visit].unit_times[machine]]
    may_tie = len(instant) > 1 and not with_setup.isdisjoint(instant)
    return (may_save and rules.setups != "per_sublot") or must_gather or may_tie


def _changeovers(instance: JobInstance) -> set[float]:
    tables = [instance.first_setups, *instance.family_setups.values()]
    return {time for table in tables for row in table.values() for time in row.values()}


def _horizon(problem: JobShop) -> float:
    """Return a time by which every plan has ended: one operation after the other, each at its slowest."""
    instance, changeover = problem.instance, max(_changeovers(problem.instance), default=0)
    time = max(*map(problem.past.free_from, instance.machines), *(portion.ready for portion in problem.portions))
    for portion, _, step in _open_steps(problem):
        each = max(step.setup_times.values(), default=0) + changeover + step.transfer_time
        time += portion.split.total * max(step.unit_times.values()) + portion.split.most * each
    return time


def _fraction(number: float, slack: float = 0) -> Fraction:
    """Return the simple fraction that a float stands for, such as 3/10 for 0.1 + 0.2, or else its exact value."""
    exact = Fraction(number)
    simpler = (exact.limit_denominator(10**digits) for digits in range(8))
    return next((simple for simple in simpler if math.isclose(simple, number, rel_tol=1e-13, abs_tol=slack)), exact)


def _ticks_per_unit(problem: JobShop, objective: Linear) -> int | None:
    """Return the least factor that makes every time whole, or None if the horizon would have too many ticks."""
    instance, past = problem.instance, problem.past
    moments = {*map(past.free_from, instance.machines), *(portion.ready for portion in problem.portions)}
    moments.update(setup.worked for setup in past.begun_setups.values())
    times = {time for form, _ in objective for time in form.bends[:, 1].tolist()}
    for portion, _, step in _open_steps(problem):
        times.update(_grain(portion.split) * time for time in step.unit_times.values())
        times.update([step.transfer_time, *step.setup_times.values()])
    fractions = [_fraction(time) for time in times | _changeovers(instance)]
    fractions += [_fraction(moment, PAST_ROUNDING if past.now else 0) for moment in moments]
    factor = math.lcm(*(fraction.denominator for fraction in fractions))
    return factor if factor <= MOST_TICKS / max(_horizon(problem), 1) else None


class CpShop:
    """This holds the `model` of a shop that has no `objection`. `pause` is called often while it is built."""

    def __init__(self, problem: JobShop, objective: str, pause: Callable[[], object] = lambda: None) -> None:
        from ortools.sat.python.cp_model import CpModel

        self.problem, self.instance, self.past = problem, problem.instance, problem.past
        self.model, self._pause = CpModel(), pause
        linear = problem.linear(objective)
        scale = _ticks_per_unit(problem, linear)
        assert scale
        self._scale = scale
        self._horizon = self._ticks(_horizon(problem)) + 1
        self._setups: list[Expression] = []  # their sum is the setup time from `now` on
        self.sublots = [self._split(portion) for portion in problem.portions]
        candidates = defaultdict(list)
        for operation in (each for sublots in self.sublots for sublot in sublots for each in sublot.operations):
            for machine in operation.on:
                candidates[machine].append(operation)
        circuits = _circuits(problem)
        for machine, operations in candidates.items():
            self._occupy(machine, operations, machine in circuits)
        self._minimise(linear)

    def _ticks(self, time: float) -> int:
        return round(time * self._scale)

    def _time(self) -> Expression:
        return self.model.new_int_var(0, self._horizon, "")

    def _split(self, portion: Portion) -> list[CpSublot]:
        """Add a portion's sublots. Those in use come first."""
        model, split, grain = self.model, portion.split, _grain(portion.split)
        total = round(split.total / grain)
        smallest, largest = (1, 1) if split.most == 1 else (int(split.smallest), int(split.largest))
        sublots = []
        for number in range(split.most):
            is_needed = number < split.fewest
            used = model.new_constant(1) if is_needed else model.new_bool_var("")
            size = model.new_int_var(smallest * is_needed, largest, "")
            model.add(size >= smallest * used)
            model.add(size <= largest * used)
            sublots.append(CpSublot(used, size, self._route(portion, used, size)))
        model.add(sum(sublot.size for sublot in sublots) == total)
        if split.pinned and split.most > 1:
            model.add(sublots[0].size == int(split.pinned))
        for number, (sublot, following) in enumerate(pairwise(sublots)):
            model.add_implication(following.used, sublot.used)
            is_regular = following.used
            if split.equal:  # only the last may be smaller than the first
                is_regular = model.new_bool_var("")
                model.add(following.size == sublots[0].size).only_enforce_if(is_regular)
                model.add(following.size < sublots[0].size).only_enforce_if(~is_regular)
                for later in sublots[number + 2 :][:1]:
                    model.add_implication(later.used, is_regular)
            # Sublots may overtake, so their numbers are only names, and can follow their ends at the first step.
            model.add(sublot.operations[0].end <= following.operations[0].end).only_enforce_if(is_regular)
        return sublots

    def _route(self, portion: Portion, used: Expression, size: Expression) -> list[CpOperation]:
        """Add a sublot's operations, each on one machine and after the one before."""
        self._pause()
        model, route = self.model, self.instance.lots[portion.lot].route
        operations: list[CpOperation] = []
        arrival = self._ticks(portion.ready)
        for number, step in list(enumerate(route))[portion.steps_begun :]:
            begin, start, end = self._time(), self._time(), self._time()
            rates = {machine: self._ticks(time * _grain(portion.split)) for machine, time in step.unit_times.items()}
            on = {machine: model.new_bool_var("") if len(rates) > 1 else used for machine in rates}
            work = {machine: rate * size for machine, rate in rates.items()}
            if len(rates) > 1:
                model.add_exactly_one(~used, *on.values())
            model.add((start if self.instance.rules.setups == "detached" else begin) >= arrival).only_enforce_if(used)
            # These two follow from the machines' constraints, but hold before a machine is chosen.
            model.add(start >= begin)
            model.add(end >= start + min(rates.values()) * size)
            rank = None if all(rates.values()) else model.new_int_var(0, len(self.problem.shop.step_of), "")
            operations.append(CpOperation(portion.lot, number, begin, start, end, rank, on, work))
            arrival = end + self._ticks(step.transfer_time)
        for operation, following in pairwise(operations):
            self._rank(operation, following, used)
        return operations

    def _rank(self, operation: CpOperation, following: CpOperation, condition: Expression) -> None:
        """Keep operations that take no time from waiting for each other in a circle, which their times would allow."""
        if operation.rank is not None and following.rank is not None:
            self.model.add(operation.rank < following.rank).only_enforce_if(condition)

    def _occupy(self, machine: str, operations: Sequence[CpOperation], has_circuit: bool) -> None:
        """Let a machine take one operation at a time, with its setup."""
        self._pause()
        model, free, intervals = self.model, self._ticks(self.past.free_from(machine)), []
        setups = self._queue(machine, operations) if has_circuit else None
        for index, operation in enumerate(operations):
            on, work = operation.on[machine], operation.work[machine]
            if setups:
                setup, length = setups[index], self._time()
                model.add(length == setup + work)
            else:
                setup = self._ticks(self.instance.setup_time(machine, operation, None))
                length = setup + work
                self._setups.append(setup * on)
            model.add(operation.begin >= free).only_enforce_if(on)
            model.add(operation.start == operation.begin + setup).only_enforce_if(on)
            intervals.append(model.new_optional_interval_var(operation.begin, length, operation.end, on, ""))
        model.add_no_overlap(intervals)

    def _queue(self, machine: str, operations: Sequence[CpOperation]) -> list[Expression]:
        """Add a machine's queue as a circuit from node 0, which is its past. Return each operation's setup."""
        model, past = self.model, self.past
        arcs = [(0, 0, model.new_bool_var(""))]  # a node that is left out has a loop
        setups, openings = [], defaultdict(list)
        for node, operation in enumerate(operations, 1):
            self._pause()
            model.add_implication(arcs[0][2], ~operation.on[machine])
            arcs += [(node, node, ~operation.on[machine]), (node, 0, model.new_bool_var(""))]
            times = []
            for source, previous in enumerate([past.last_on(machine), *operations]):
                if source == node:
                    continue
                follows = model.new_bool_var("")
                arcs.append((source, node, follows))
                times.append(self._ticks(self.instance.setup_time(machine, operation, previous)) * follows)
                if source:
                    model.add(operation.begin >= operations[source - 1].end).only_enforce_if(follows)
                    self._rank(operations[source - 1], operation, follows)
                else:
                    saved = self._ticks(past.setup_done(machine, operation.lot, operation.step)) * follows
                if previous is None or previous[:2] != operation[:2]:
                    openings[operation.lot, operation.step].append(follows)
            self._setups += times
            setups.append(sum(times) - saved)
        model.add_circuit(arcs)
        if not self.instance.rules.intermingling:  # the machine turns to each step of a lot at most once
            begun = {operation[:2] for operation in past.queues[machine]}
            for step, turns in openings.items():
                model.add(sum(turns) <= int(step not in begun))
        return setups

    def _minimise(self, objective: Linear) -> None:
        model, lots = self.model, self.instance.lots
        ends, counts = [self._time() for _ in lots], [0] * len(lots)
        for portion, sublots in zip(self.problem.portions, self.sublots, strict=True):
            for used, _, operations in sublots:
                left = operations[-1].end if operations else self._ticks(portion.ready)
                model.add(ends[portion.lot] >= left).only_enforce_if(used)
                counts[portion.lot] += used
        tick = Fraction(1, self._scale)
        transfers = [sum(_fraction(step.transfer_time) for step in lot.route[:-1]) for lot in lots]
        past_setups = sum(_fraction(operation.setup, PAST_ROUNDING) for operation in self.past.operations.values())
        totals = {
            "setup_time": [(tick, sum(self._setups)), (past_setups, 1)],
            "transfer_time": list(zip(transfers, counts, strict=True)),
        }
        terms: Terms = []
        for form, weight in objective:
            parts = self._over_lots(form, ends, counts)
            for field in sorted(totals.keys() & form.rates.keys()):
                parts += [(_fraction(form.rates[field][0]) * factor, value) for factor, value in totals[field]]
            terms += [(_fraction(weight) * _fraction(form.factor) * factor, value) for factor, value in parts]
        self.divisor = _denominator(terms)  # of the model's objective, to get ours
        model.minimize(self._whole(terms, self.divisor))

    def _over_lots(self, form: LinearForm, ends: Sequence[Expression], counts: Sequence[Expression]) -> Terms:
        """Return the sum or the largest of the lots' terms, as far as they depend on ends and counts of sublots."""
        model, tick = self.model, Fraction(1, self._scale)
        by_lot: list[Terms] = [[(_fraction(constant), 1)] for constant in form.constants.tolist()]
        for field, unit, values in (("end", tick, ends), ("sublots", 1, counts)):
            for lot, rate in enumerate(form.rates.get(field, ())):
                by_lot[lot].append((_fraction(rate) * unit, values[lot]))
        for lot, time, slope, jump in form.bends.tolist():
            excess, is_beyond = self._time(), model.new_bool_var("")
            model.add(excess >= ends[int(lot)] - min(self._ticks(time), self._horizon))
            model.add(excess == 0).only_enforce_if(~is_beyond)
            by_lot[int(lot)] += [(_fraction(slope) * tick, excess), (_fraction(jump), is_beyond)]
        terms = [term for lot_terms in by_lot for term in lot_terms]
        if not form.is_max:
            return terms
        divisor = _denominator(terms)
        reach = max(self._whole([(abs(factor), self._horizon) for factor, _ in each], divisor) for each in by_lot)
        largest = model.new_int_var(-reach, reach, "")
        for lot_terms in by_lot:
            model.add(largest >= self._whole(lot_terms, divisor))
        return [(Fraction(1, divisor), largest)]

    def _whole(self, terms: Terms, divisor: int) -> Expression:
        """Return the sum of the terms times their common `divisor`, if that fits in CP-SAT's numbers."""
        if sum(abs(factor) for factor, _ in terms) * divisor * self._horizon > 2**60:
            raise InputError(f"{self.problem.name}: engine cp: the weights and times have too many digits; round them")
        return sum(int(factor * divisor) * value for factor, value in terms)

    def hint(self, plan: Plan) -> None:
        """Suggest a plan's sizes, machines and ends, from which all else follows."""
        schedule = self.problem.schedule(plan)
        ends = zip(listed_visits(schedule), schedule.table.end.tolist(), strict=True)
        timed = {visit[:3]: (end, visit[3]) for visit, end in ends}
        listed = zip(self.past.fixed, plan.get("fixed", ()), strict=True)
        renumbered = {(self.past.index_of[begun.lot], begun.sublot): entry["sublot"] for begun, entry in listed}
        settled = [(portion.lot, portion.number) for portion in self.problem.portions if portion.number is not None]
        number_of = {key: renumbered.get(key, key[1]) for key in settled}
        taken = {(lot, number) for (lot, _), number in number_of.items()}
        for portion, sublots in zip(self.problem.portions, self.sublots, strict=True):
            lot, sizes = portion.lot, plan["sublot_sizes"][self.instance.lots[portion.lot].name]
            if portion.number is None:
                numbers = [number for number in range(len(sizes)) if (lot, number) not in taken]
                numbers.sort(key=lambda n: (portion.split.equal and -sizes[n], timed[lot, 0, n]))
            else:
                numbers = [number_of[lot, portion.number]]
            for number, sublot in zip(numbers, sublots, strict=False):  # the sizes leave nothing for the others
                self.model.add_hint(sublot.size, round(sizes[number] / _grain(portion.split)))
                for operation in sublot.operations:
                    end, machine = timed[lot, operation.step, number]
                    self.model.add_hint(operation.end, self._ticks(end))
                    if len(operation.on) > 1:
                        self.model.add_hint(operation.on[machine], 1)

    def genes(self, value: Callable[[Expression], int]) -> Array:
        """Return the chromosome of a solution, whose variables `value` reads."""
        sizes: dict[str, list[float]] = {lot.name: [] for lot in self.instance.lots}
        renumbered, visits = {}, []
        for portion, sublots in zip(self.problem.portions, self.sublots, strict=True):
            of_lot = sizes[self.instance.lots[portion.lot].name]
            if portion.number is not None:
                renumbered[portion.lot, portion.number] = len(of_lot)
            for sublot in (sublot for sublot in sublots if value(sublot.used)):
                for lot, step, _, start, end, rank, on, _ in sublot.operations:
                    machine = next(machine for machine in on if value(on[machine]))
                    when = (value(start), value(end), 0 if rank is None else value(rank))
                    visits.append((when, (lot, step, len(of_lot), machine)))
                of_lot.append(value(sublot.size) * _grain(portion.split))
        return self.problem.plans.genes(sizes, [visit for _, visit in sorted(visits)], renumbered)


def _denominator(terms: Terms) -> int:
    return math.lcm(*(factor.denominator for factor, _ in terms))
