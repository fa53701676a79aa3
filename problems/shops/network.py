"""What a plan means, in any shop: operations that hold resources, and arcs with lags that join them.

Each operation has five moments, the TIMES of the table of operations. An arc says that one moment, its head, comes no
sooner than a lag after another, its tail. Routes, queues and buffers are all arcs. `validator.py` times a network,
and `sizing.py` makes a linear programme of it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.calendars import OpenHours
from metals.problems.shops.schedule import TIMES, Operations

MOMENTS = len(TIMES)
SETUP_START, SETUP_END, START, END, LEFT = range(MOMENTS)


def moment(operations: Array, which: Array | int) -> Array:
    """Return the numbers by which arcs refer to one moment of each of these operations."""
    return MOMENTS * operations + which


def previous_in(groups: Array) -> Array:
    """Return for each entry the index of the last one before it in its group, or -1. Groups count from 0."""
    short = groups.astype(np.min_scalar_type(groups.max(initial=0)))  # NumPy sorts short integers much faster
    order = np.argsort(short, kind="stable")
    previous = np.full(len(groups), -1)
    previous[order[1:]] = order[:-1]
    previous[order[1:][np.diff(groups[order]) != 0]] = -1
    return previous


class Arcs(NamedTuple):
    """Each arc puts its head no sooner than a lag after its tail. Every array has an entry for each arc."""

    tails: Array
    heads: Array
    lags: Array  # they may be negative
    tight: Array  # the head comes exactly the lag after the tail
    items: Array  # the time that the tail's operation takes for so many items is added to the lag

    def plus(self, tails: Array, heads: Array, lags: Any = 0.0, tight: Any = False, items: Any = 0.0) -> "Arcs":
        """Return these arcs and some more. A single value stands for all the new ones."""
        more = (tails, heads, *(np.full(len(tails), values) for values in (lags, tight, items)))
        return Arcs(*(np.concatenate(pair, dtype=pair[0].dtype) for pair in zip(self, more, strict=True)))


class Network:
    """This holds operations whose times are still to be found, and the arcs that a shop adds between them.

    The setup and the work of each operation need no arcs from the shop. Both pause outside its `hours`, if it has any.
    """

    def __init__(
        self, table: Operations, unit_times: Array, detached: bool, hours: Sequence[OpenHours | None] | None = None
    ) -> None:
        self.table, self.unit_times, self.hours = table, unit_times, hours
        self.sets_up_ahead = detached & (table.setup > 0)  # the setup does not wait for the sublot
        self.arcs = Arcs(*(np.empty(0, kind) for kind in (np.int32, np.int32, float, bool, float)))
        self.releases: list[tuple[Array, Any]] = []  # moments, and the times before which they cannot come
        self.regrouped = np.empty(0, int)  # the arcs that feed variable sublots
        self.by_item = False  # a variable sublot waits for its last item, and not for the whole sublot that has it
        # Just in time: moments of leaving, each put off until the moment beside it as far as that delays no operation.
        self.lingering: tuple[Array, Array] | None = None

    def taking(self, operations: Array) -> Array:
        """Return the moments at which these operations take their sublots."""
        return moment(operations, np.where(self.sets_up_ahead[operations], START, SETUP_START))

    def release(self, moments: Array, times: Any) -> None:
        """Let operations set up or start no sooner than these times. Nothing comes before time 0."""
        self.releases.append((moments, times))

    def join(self, tails: Array, heads: Array, lags: Any = 0.0, tight: Any = False, items: Any = 0.0) -> None:
        """Add arcs. A tight one must lead to a moment of `taking`, to which no other tight one leads."""
        self.arcs = self.arcs.plus(tails, heads, lags, tight, items)

    def hold(self, operations: Array, resources: Array, until: Any = END, tight: Any = False) -> None:
        """Let each resource serve its operations one at a time, in the order in which they are listed.

        An operation is listed once for each resource that it holds. It holds that from the start of its setup `until`
        one of its moments. Where `tight`, it begins the instant that the one before lets go.
        """
        previous = previous_in(resources)
        queued = previous >= 0
        tails, heads = moment(operations, until)[previous[queued]], moment(operations[queued], SETUP_START)
        self.join(tails, heads, tight=np.full(len(queued), tight)[queued])

    def feed(self, sources: Array, operations: Array, tight: Any = False, items: Any = 0.0) -> None:
        """Let these operations wait until the sublots of `sources` have left and been transferred."""
        self.join(moment(sources, LEFT), self.taking(operations), self.table.transfer[sources], tight, items)

    def regroup(self, sources: Array, operations: Array, surplus: Array, by_item: bool) -> None:
        """Feed variable sublots. Each source holds an operation's last item, and `surplus` more items after it."""
        self.regrouped, self.by_item = len(self.arcs.tails) + np.arange(len(sources)), by_item
        self.feed(sources, operations, items=-surplus * by_item)

    def marked(self, moments: Array) -> Array:
        """Return a matrix [operation, moment] that is true at these moments."""
        marks = np.zeros(MOMENTS * len(self.unit_times), bool)
        marks[moments] = True
        return marks.reshape(-1, MOMENTS)
