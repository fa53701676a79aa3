"""The interface between a floor and the policy that runs it."""

from typing import Any

from metals.problems.dynamic.entities import Job, Lot
from metals.problems.dynamic.floor import Floor


class Policy:
    """Lots are released as they arrive and served first in, first out. A subclass overrides what it changes.

    `simulate` makes one object of the class for each replication, so it may keep state.

    Args:
        floor: The shop as it runs. `floor.now` is the time.
        parameters: The checked settings, an object of the class that `register_policy` was given.

    Example:
        >>> import metals
        >>> @metals.register_policy("smallest")
        ... class Smallest(metals.Policy):
        ...     def priority(self, job):
        ...         return job.size, job.step.remaining
        >>> metals.simulate(metals.generate_family("line", weeks=1), policy="smallest").status
        'stable'
    """

    takes_orders = True  # if False, no lots arrive, and the policy starts its own

    def __init__(self, floor: Floor, parameters: Any) -> None:
        self.floor = floor
        self.parameters = parameters

    def priority(self, job: Job) -> Any:
        """Return the rank of the waiting sublot `job`. A free machine takes the least, and of equals the first to come.

        It ranks the sublots whose lots have the highest `priority`, which go before all others.
        """
        return 0

    def lot_size(self, product: int, period: int) -> int:
        """Return the size of the lots into which a `product`'s `starts` in a `period` are cut. Both count from 0."""
        return self.floor.instance.products[product].lot_size

    def admits(self, lot: Lot) -> bool:
        """Return whether `lot`, the first of the start queue, may enter. It is asked again whenever anything moves."""
        return True

    def released(self, lot: Lot) -> None:
        """Called when `lot` has entered the shop."""

    def processed(self, job: Job) -> None:
        """Called when the sublot `job` has finished `job.step`, before it loses items or moves on."""

    def left(self, lot: Lot) -> None:
        """Called when the last sublot of `lot` is finished or scrapped."""

    def period_begins(self, period: int) -> None:
        """Called as `period`, counted from 0, begins. The lots that arrive at this instant are in the start queue."""
