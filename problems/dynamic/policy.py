"""The interface between a floor and the policy that runs it."""

from typing import TYPE_CHECKING, Any

from metals.problems.dynamic.entities import Job, Lot

if TYPE_CHECKING:
    from metals.problems.dynamic.floor import Floor


class Policy:
    """Lots are released as they arrive and served first in, first out. A subclass overrides what it changes."""

    takes_orders = True  # else lots do not arrive, and the policy starts them itself

    def __init__(self, floor: "Floor", parameters: Any) -> None:
        self.floor, self.parameters = floor, parameters

    def priority(self, job: Job) -> Any:
        """A free machine takes the waiting sublot for which this is least; of equal ones, the first to come."""
        return 0

    def admits(self, lot: Lot) -> bool:
        """Whether the first lot of the start queue may enter. It is asked again whenever anything moves."""
        return True

    def released(self, lot: Lot) -> None:
        """A lot has entered."""

    def processed(self, job: Job) -> None:
        """A sublot has finished `job.step`, and has yet to lose items or move on."""

    def left(self, lot: Lot) -> None:
        """The last sublot of a lot is finished or scrapped."""

    def period_begins(self, period: int) -> None:
        """Counted from 0. The lots that arrive at this instant are in the start queue."""
