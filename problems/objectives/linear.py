"""An objective's rows in a linear programme, derived from its term.

The term is called with symbols in place of what a model decides. Its comparisons show where it bends or jumps as the
lot ends later, so it is called once more beyond each such point.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.program import LinearProgram, Terms
from metals.problems.objectives.definition import GIVEN_FIELDS, SCHEDULED_FIELDS, Lot, Objective

MOST_BENDS = 50  # a term with more counts as not linear
_BASIS = np.eye(1 + len(SCHEDULED_FIELDS))  # a constant, then each field
_END = 1 + SCHEDULED_FIELDS.index("end")


class NotLinearError(Exception):
    """The message says why no model can minimise the objective."""


class _Symbol:
    """A linear function of a lot's fields. It compares as just after the end `at`, and notes where that turns."""

    def __init__(self, coefficients: Array, at: float, turns: list[float]) -> None:
        self.coefficients, self.at, self.turns = coefficients, at, turns

    def __add__(self, other: Any) -> "_Symbol":
        return _Symbol(self.coefficients + _coefficients(other), self.at, self.turns)

    def __mul__(self, factor: Any) -> "_Symbol":
        return _Symbol(self.coefficients * float(factor), self.at, self.turns)

    def __float__(self) -> float:
        if self.coefficients[1:].any():
            raise TypeError("not a constant")
        return float(self.coefficients[0])

    def _sign(self) -> float:
        constant, slope = self.coefficients[0], self.coefficients[_END]
        if np.delete(self.coefficients, [0, _END]).any():
            raise TypeError("only the end may be compared")
        if not slope:
            return float(constant)
        self.turns.append(root := -constant / slope)
        return float(slope if root <= self.at else -slope)

    def __neg__(self) -> "_Symbol":
        return self * -1

    def __sub__(self, other: Any) -> "_Symbol":
        return self + -other

    def __rsub__(self, other: Any) -> "_Symbol":
        return -self + other

    def __truediv__(self, divisor: Any) -> "_Symbol":
        return self * (1 / float(divisor))

    def __abs__(self) -> "_Symbol":
        return self if self >= 0 else -self

    def __gt__(self, other: Any) -> bool:
        return (self - other)._sign() > 0

    def __ge__(self, other: Any) -> bool:
        return (self - other)._sign() >= 0

    def __lt__(self, other: Any) -> bool:
        return not self >= other

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __bool__(self) -> bool:
        return bool(float(self))

    def __eq__(self, other: object) -> bool:
        return not self - other

    __radd__, __rmul__ = __add__, __mul__


def _coefficients(value: Any) -> Array:
    return value.coefficients if isinstance(value, _Symbol) else float(value) * _BASIS[0]


class LinearForm(NamedTuple):
    """A lot's term: its constant, its rate on each field, and what each bend that its end has passed adds."""

    is_max: bool
    factor: float
    constants: Array  # [lot]
    rates: dict[str, Array]  # [lot], for the fields that count
    bends: Array  # [bend]: lot, end, further slope, jump

    @property
    def reads_end(self) -> bool:
        return "end" in self.rates or len(self.bends) > 0

    @property
    def jumps(self) -> bool:
        return bool(self.bends[:, 3].any())

    @property
    def is_uniform(self) -> bool:
        """Return whether it is the same for every lot, so that a model need not know which lot ends when."""
        return not len(self.bends) and not any(np.ptp(values) for values in (self.constants, *self.rates.values()))


Linear = list[tuple[LinearForm, float]]  # a weighted sum
Fields = Mapping[str, Terms]


def linear_form(objective: Objective, given: Array) -> LinearForm:
    """Derive a term's form, or raise NotLinearError unless it is linear, never falls, and bends and jumps only up."""
    if objective.of == "machine":
        raise NotLinearError(f"{objective.name} is an objective of machines, and the model has only those of lots")
    if objective.reads("flow") or objective.reads("floor"):
        raise NotLinearError("flow time and WIP multiply sizes by times, which is not linear")
    if objective.over == "schedule" or objective.per == "makespan":
        raise NotLinearError(f"{objective.name} is not linear")
    firsts, bends = [], []
    for lot, fields in enumerate(given.tolist()):
        (_, before), *later = _pieces(objective, dict(zip(GIVEN_FIELDS, fields, strict=True)))
        firsts.append(before)
        for at, piece in later:
            change, before = piece - before, piece
            if np.delete(change, [0, _END]).any():
                raise NotLinearError(f"{objective.name} is not linear")
            jump = change[0] + change[_END] * at
            bends.append((lot, at, change[_END], jump * (abs(jump) > 1e-12 * abs(change[0]))))
    constants, *columns = np.array(firsts).T
    rates = {field: column for field, column in zip(SCHEDULED_FIELDS, columns, strict=True) if column.any()}
    table = np.array([bend for bend in bends if any(bend[2:])]).reshape(-1, 4)
    if rates.keys() & {"start", "flow", "floor"} or np.min(columns) < 0 or (table[:, 2:] < 0).any():
        raise NotLinearError(f"{objective.name} would have the model hold lots back, and plans insert no idle time")
    shared = [rates[field] for field in ("setup_time", "transfer_time") if field in rates]
    if any(objective.over == "max" or np.ptp(rate) for rate in shared):
        cause = "needs each lot's own setups or transfers, and the model has their total"
        raise NotLinearError(f"{objective.name} {cause}")
    return LinearForm(objective.over == "max", 1 / objective.divisor(given), constants, rates, table)


def _pieces(objective: Objective, given: dict[str, float]) -> list[tuple[float, Array]]:
    """Return the term's coefficients piece by piece, each with the lot's end from which it holds."""
    pieces: list[tuple[float, Array]] = []
    at = 0.0
    while at < np.inf and len(pieces) < MOST_BENDS:
        turns: list[float] = []
        symbols = {field: _Symbol(row, at, turns) for field, row in zip(SCHEDULED_FIELDS, _BASIS[1:], strict=True)}
        undated = {"due": symbols["end"]} if given["due"] == np.inf else {}
        try:
            pieces.append((at, _coefficients(objective.function(Lot(**symbols, **(given | undated))))))
        except Exception:
            break
        at = min((turn for turn in turns if turn > at), default=np.inf)
    if at < np.inf:
        raise NotLinearError(f"{objective.name} is not linear")
    return pieces


def minimise(program: LinearProgram, objective: Linear, fields: Fields, latest: float) -> None:
    """Add an objective to the programme's cost.

    `fields` has the terms of each lot's `end` and `sublots`, and those of the total `setup_time` and
    `transfer_time`. A field that it lacks counts as 0. No lot ends after `latest`. Where every form `is_uniform`,
    the ends may be listed in any order.
    """
    for form, weight in objective:
        _add_form(program, form, weight * form.factor, fields, latest)


def _add_form(program: LinearProgram, form: LinearForm, weight: float, fields: Fields, latest: float) -> None:
    for field in form.rates.keys() & fields.keys() & {"setup_time", "transfer_time"}:
        for coefficients, variables in fields[field]:
            program.cost[variables] += weight * form.rates[field][0] * np.asarray(coefficients)
    by_lot = [field for field in ("end", "sublots") if field in fields and field in form.rates]
    if not by_lot and not len(form.bends) and not form.constants.any():
        return
    term = program.columns("term", 1 if form.is_max else len(form.constants), cost=weight)
    rows = program.rows([(1, term)], form.constants)
    for field in by_lot:
        for coefficients, variables in fields[field]:
            program.add(rows, -form.rates[field] * coefficients, variables)
    for column, whole in ((2, False), (3, True)):
        bends = form.bends[form.bends[:, column] > 0]
        if len(bends):
            lots = bends[:, 0].astype(int)
            name, upper = ("late", 1) if whole else ("lateness", np.inf)
            passed = program.columns(name, len(bends), 0, upper, integer=whole)
            ends = [(-np.broadcast_to(rates, len(rows))[lots], variables[lots]) for rates, variables in fields["end"]]
            program.rows([(latest if whole else 1, passed), *ends], -bends[:, 1])
            program.add(rows[lots], -bends[:, column], passed)
