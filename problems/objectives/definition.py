"""What an objective is: a term per lot or machine with a sum or a maximum, or a function of the whole schedule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from metals.problems.chromosome import Array

ON_TIME = 1e-9  # a share of a lot's end; less lateness than this is rounding

Over = Literal["sum", "max", "schedule"]
Of = Literal["lot", "machine"]


class Lot(NamedTuple):
    """A scheduled lot, as a term sees it. The fields are numbers, or arrays of them."""

    start: Any  # when its first sublot takes a machine, an attached setup included
    end: Any  # when its last sublot leaves
    sublots: Any
    flow: Any  # the sum over its items of the time from release to leaving
    floor: Any  # likewise, from taking the first machine
    setup_time: Any
    transfer_time: Any
    size: Any
    release: Any
    due: Any  # a lot without a due time is on time: this is then its end
    weight: Any
    handling_cost: Any


SCHEDULED_FIELDS, GIVEN_FIELDS = Lot._fields[:7], Lot._fields[7:]


class Machine(NamedTuple):
    """A machine in a schedule, as a term sees it. The times of one that has no operation are all 0."""

    number: Any  # counted from 0, as in the table of operations
    start: Any  # when its first operation begins, with its setup
    end: Any  # when its last operation ends
    processing: Any  # the total, in open time, as is the next
    setup: Any


class Workload(NamedTuple):
    """These are the fields of a Machine that do not depend on when its operations run."""

    number: Any
    processing: Any
    setup: Any


class OperationArrays(NamedTuple):
    """These are the columns of the table of operations that a compiled function of the schedule gets."""

    machine: Array
    lot: Array
    size: Array
    setup_start: Array
    start: Array
    end: Array


def given_table(lots: Sequence[Any]) -> Array:
    """Return an instance's lots as [lot, GIVEN_FIELDS]. A missing due time is infinite."""
    table = np.array([[getattr(lot, field) for field in GIVEN_FIELDS] for lot in lots], float)
    return np.where(np.isnan(table), np.inf, table)


@dataclass(frozen=True)
class Objective:
    name: str
    function: Callable[[Any], Any]
    over: Over = "sum"
    per: Literal["lots", "items", "makespan"] | None = None  # what the total is divided by
    built_in: bool = False  # then the function takes arrays too, and its compiled code is kept on disk
    of: Of = "lot"  # what the function takes, unless it is over the schedule

    @property
    def is_of_lots(self) -> bool:
        return self.over != "schedule" and self.of == "lot"

    @property
    def label(self) -> str:
        """Return the objective in plain words."""
        summary = (self.function.__doc__ or "").strip().partition("\n")[0].rstrip(".")
        return summary or self.name

    def reads(self, field: str) -> bool:
        code = getattr(self.function, "__code__", None)
        return self.over != "schedule" and code is not None and field in code.co_names

    def divisor(self, given: Array) -> float:
        """Return what the total is divided by, for an objective that is not per makespan."""
        if self.per == "items":
            return float(given[:, GIVEN_FIELDS.index("size")].sum())
        return len(given) if self.per == "lots" else 1.0
