"""This module turns a hybrid instance into the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.flow.shop import changeover_array
from metals.problems.shops.instance import Instance

BARRED = 1e200  # the setup time of a machine that cannot take the lot


class HybridArrays(NamedTuple):
    """This holds a hybrid shop's times. The machines are numbered through, stage after stage."""

    unit: Array  # [lot, machine]
    setup: Array  # [lot, machine]
    changeover: Array  # [from lot, to lot, stage], or empty
    release: Array  # [lot]
    transfer: Array  # [stage]: the delay before it
    first: Array  # [stage]: its first machine; one more entry closes the last stage
    attached: bool
    per_sublot: bool
    idling: bool
    overtaking: bool


def shop_arrays(instance: Instance) -> HybridArrays:
    rules, lots = instance.rules, instance.lots
    unit = np.array([sum(lot.unit_times, ()) for lot in lots], float)
    setup = np.array([sum(lot.setup_times or (), ()) or (0,) * unit.shape[1] for lot in lots], float)
    return HybridArrays(
        unit=np.nan_to_num(unit),
        setup=np.where(np.isnan(unit), BARRED, np.nan_to_num(setup)),
        changeover=changeover_array(instance),
        release=np.array([lot.release for lot in lots], float),
        transfer=np.array([0, *instance.transfers], float),
        first=np.cumsum([0, *instance.machine_counts]),
        attached=rules.setups != "detached",
        per_sublot=rules.setups == "per_sublot",
        idling=rules.idling,
        overtaking=rules.overtaking,
    )


def stage_of(shop: HybridArrays) -> Array:
    """Return the stage of each machine."""
    return np.repeat(np.arange(len(shop.transfer)), np.diff(shop.first))


def eligible(shop: HybridArrays) -> Array:
    """Return by [lot, machine] whether the machine can take the lot."""
    return np.asarray(shop.setup < BARRED)
