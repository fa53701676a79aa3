"""A timed plan: what every shop hands to charts and dispatch lists."""

from dataclasses import dataclass
from typing import NamedTuple


class Operation(NamedTuple):
    """One sublot on one machine. A setup of no length means that there is none."""

    lot: str
    sublot: int  # counted from 1 within the lot
    size: float
    machine: int  # index into Schedule.machines
    setup_start: float
    setup_end: float
    start: float
    end: float


@dataclass(frozen=True)
class Schedule:
    """The operations of a plan: sublot by sublot in plan order, each along its route."""

    machines: tuple[str, ...]
    operations: tuple[Operation, ...]
    attached_setups: bool  # a sublot is at the machine during its setup

    @property
    def makespan(self) -> float:
        return max(operation.end for operation in self.operations)
