"""A job shop as the arrays that kernels read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metals.problems.chromosome import Array, Chromosome, Sizes
from metals.problems.errors import InputError
from metals.problems.shops.graph.open_time import calendar_arrays
from metals.problems.shops.graph.shop import MACHINE, NO_STEP, OPTION, STEP, SUBLOT, GraphShop, numbered
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.past import Past, Portion


def shop_arrays(instance: JobInstance, past: Past, portions: Sequence[Portion]) -> tuple[GraphShop, Chromosome]:
    """Return the arrays and a chromosome: an order of operations, each portion's sizes and each operation's option."""
    first_steps = np.cumsum([0, *(len(lot.route) for lot in instance.lots)])
    families = _Families(past)
    steps, options = _steps(instance, past, portions, families)
    sizes = Sizes([portion.split for portion in portions])
    rows = [
        (portion.ready, portion.entered, 0, portion.lot, index, 0, first_steps[portion.lot + 1] - first, first)
        for index, (portion, split) in enumerate(zip(portions, sizes.splits, strict=True))
        for first in [first_steps[portion.lot] + portion.steps_begun] * split.most
    ]
    sublots = np.array(rows, SUBLOT)

    calendars = {id(hours): hours for hours in past.hours.values()}
    machines = np.zeros(instance.num_machines, MACHINE)
    for index, name in enumerate(instance.machines):
        calendar = list(calendars).index(id(past.hours[name]))
        step = key = NO_STEP
        if last := past.last_on(name):
            step = first_steps[last.lot] + last.step
            key = steps[step]["key"]
        machines[index] = (past.free_from(name), calendar, step, key, families.first_row(name))
    shop = GraphShop(
        machines=machines,
        steps=steps,
        options=options,
        sublots=sublots,
        splits=np.empty(0),
        step_of=np.empty(0),
        sublot_of=np.empty(0),
        family_setups=families.times,
        calendars=calendar_arrays(list(calendars.values())),
        has_calendars=bool(instance.calendars),
        has_setups=bool(options["setup"].any() or families.times.any()),
        has_runs=True,
        is_flexible=bool(steps["options"].max() > 1),
        detached=instance.rules.setups == "detached",
        intermingling=instance.rules.intermingling,
    )
    return numbered(shop, sizes)


def _steps(
    instance: JobInstance, past: Past, portions: Sequence[Portion], families: "_Families"
) -> tuple[Array, Array]:
    rules = instance.rules
    index_of = {name: index for index, name in enumerate(instance.machines)}
    finished = set() if rules.intermingling else past.finished_blocks()
    steps: list[tuple[float, ...]] = []
    options: list[tuple[float, ...]] = []
    for index, lot in enumerate(instance.lots):
        for number, step in enumerate(lot.route):
            setups = step.setup_times
            lengths = {name: lot.size * unit + setups.get(name, 0) for name, unit in step.unit_times.items()}
            able = [name for name in sorted(lengths, key=lengths.__getitem__) if (index, number, name) not in finished]
            if not able and any(portion.lot == index and portion.steps_begun <= number for portion in portions):
                raise InputError(
                    f"lot {lot.name!r}: step {number} has sublots left, but its machines have gone on to other lots, "
                    "and intermingling is false"
                )
            steps.append(
                (step.transfer_time, index, len(steps) if rules.step_setups else index, len(options), len(able))
            )
            for name in able:
                setup = setups.get(name, 0)
                paid = (setup, 0) if rules.setups == "per_sublot" else (0, setup)
                done = past.setup_done(name, index, number)
                place = families.place(name, lot.family, done)
                options.append((step.unit_times[name], *paid, done, index_of[name], *place))
    return np.array(steps, STEP), np.array(options, OPTION)


class _Families:
    """This holds a matrix of family setups for each machine that needs one, all in one array.

    The first row and column are zeros, for lots of other families. The last row is for the first operation from `now`
    on. The last column is for the step whose setup had begun: it is its family's, less what is done in the last row.
    """

    def __init__(self, past: Past) -> None:
        instance = past.instance
        present = {lot.family for lot in instance.lots}
        matrices = [np.zeros(1)]
        self._layouts: dict[str, tuple[int, dict[str | None, int]]] = {}
        for machine in {**instance.family_setups, **instance.first_setups, **past.begun_setups}:
            rows = instance.family_setups.get(machine, {})
            first = instance.first_setups.get(machine, {})
            tables: list[Mapping[str, Any]] = [rows, first, *rows.values()]
            listed = dict.fromkeys(name for names in tables for name in names if name in present)
            index_of: dict[str | None, int] = {name: index for index, name in enumerate(listed, 1)}
            matrix = np.zeros((len(listed) + 2, len(listed) + 2))
            for row, times in [*((index_of[name], rows[name]) for name in rows if name in listed), (-1, first)]:
                matrix[row, 1:-1] = [times.get(name, 0) for name in listed]
            if last := past.last_on(machine):
                matrix[-1] = matrix[index_of.get(instance.lots[last.lot].family, 0)]
            if begun := past.begun_setups.get(machine):
                lot = past.index_of[begun.lot]
                matrix[:, -1] = matrix[:, index_of.get(instance.lots[lot].family, 0)]
                matrix[-1, -1] -= past.setup_done(machine, lot, begun.step)
            self._layouts[machine] = (sum(map(len, matrices)), index_of)
            matrices.append(matrix.ravel())
        self.times = np.concatenate(matrices)

    def place(self, machine: str, family: str | None, done: float) -> tuple[int, int]:
        """Return where the row of an option starts, and its column."""
        offset, index_of = self._layouts.get(machine, (0, {}))
        index = index_of.get(family, 0)
        return offset + index * (len(index_of) + 2), len(index_of) + 1 if done else index

    def first_row(self, machine: str) -> int:
        if machine not in self._layouts:
            return 0
        offset, index_of = self._layouts[machine]
        return offset + (len(index_of) + 1) * (len(index_of) + 2)
