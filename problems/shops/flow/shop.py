"""This module turns a flow-shop instance into the arrays that kernels read."""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.instance import Instance

QUEUES, NO_WAIT, NO_IDLING, BLOCKING, BUFFERS = range(5)
UNLIMITED = -1
ATTACHED, DETACHED, PER_SUBLOT, NO_SETUPS = range(4)


class FlowArrays(NamedTuple):
    """This holds a flow shop's times by lot and machine.

    Transfers do not appear in the recurrences: each machine's clock runs behind by the transfers that lead
    to it, so the machines are free from `origin` (zero or less) and a sublot arrives the moment it leaves.
    """

    unit: Array  # [lot, machine]
    setup: Array  # [lot, machine]
    changeover: Array  # [from lot, to lot, machine], or empty
    release: Array  # [lot]
    origin: Array  # [machine]
    first: Array  # [lot]: the gene of its first sublot; one more entry closes the last lot
    places: Array  # [machine but the last]: for sublots after it, or UNLIMITED
    initial: Array  # the heads of the empty shop: `origin`, and then a row for each of the limited places
    regime: int
    setups: int

    @property
    def times(self) -> tuple[Array, ...]:
        return self.unit, self.setup, self.changeover, self.release, self.origin

    def is_whole(self) -> bool:
        return all((array == np.rint(array)).all() for array in self.times)

    def astype(self, dtype: Any) -> "FlowArrays":
        unit, setup, changeover, release, origin = (array.astype(dtype) for array in self.times)
        converted = self._replace(unit=unit, setup=setup, changeover=changeover, release=release, origin=origin)
        return converted._replace(initial=self.initial.astype(dtype))


def changeover_array(instance: Instance) -> Array:
    """Return the changeovers by [from lot, to lot, stage]. It is empty if all of them are 0."""
    if not np.any(times := np.array(instance.changeover_times or (), float)):
        return np.empty((0, 0, instance.num_stages))
    return np.ascontiguousarray(times.transpose(1, 2, 0))


def shop_arrays(instance: Instance, first: Array) -> FlowArrays:
    rules, lots, stages = instance.rules, instance.lots, instance.num_stages
    setup = np.array([lot.setup_times or (0,) * stages for lot in lots], float)
    changeover = changeover_array(instance)
    kind = {"attached": ATTACHED, "detached": DETACHED, "per_sublot": PER_SUBLOT}[rules.setups]
    origin = -np.cumsum([0, *instance.transfers], dtype=float)
    places = np.array([UNLIMITED if room is None else room for room in instance.places or [None] * (stages - 1)], int)
    regime = NO_WAIT if rules.no_wait else QUEUES if rules.idling else NO_IDLING
    if instance.places:
        regime = BUFFERS if places.any() else BLOCKING
    return FlowArrays(
        unit=np.array([lot.unit_times for lot in lots], float),
        setup=setup,
        changeover=changeover,
        release=np.array([lot.release for lot in lots], float),
        origin=origin,
        first=first,
        places=places,
        initial=np.append(origin, origin[1:].repeat(np.maximum(places, 0))),
        regime=regime,
        setups=kind if setup.any() or changeover.any() else NO_SETUPS,
    )
