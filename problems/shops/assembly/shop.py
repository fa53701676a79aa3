"""This module turns an assembly instance into the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.flow import shop as flow
from metals.problems.shops.instance import Instance


class AssemblyArrays(NamedTuple):
    """This holds an assembly shop's times. The last machine assembles; the others feed it."""

    unit: Array  # [lot, machine]
    setup: Array  # [lot, machine]
    changeover: Array  # [from lot, to lot, machine], or empty
    release: Array  # [lot]
    transfer: Array  # [feeder]
    load: Array  # [lot, machine]: one setup, and all the processing
    splits: Array
    attached: bool
    per_sublot: bool


def shop_arrays(instance: Instance, splits: Array) -> AssemblyArrays:
    line = flow.shop_arrays(instance, np.empty(0))
    return AssemblyArrays(
        unit=line.unit,
        setup=line.setup,
        changeover=line.changeover,
        release=line.release,
        transfer=np.array(instance.transfers, float),
        load=line.setup + splits["total"][:, None] * line.unit,
        splits=splits,
        attached=line.setups in (flow.ATTACHED, flow.PER_SUBLOT),
        per_sublot=line.setups == flow.PER_SUBLOT,
    )


def has_free_sizes(shop: AssemblyArrays) -> bool:
    """Return whether each lot's best sizes for makespan follow from the order: see `sizing`."""
    splits = shop.splits
    floor = np.where(splits["whole"], 1, 1e-6 * splits["total"])
    needed = np.ceil(splits["total"] / splits["largest"])
    limited = splits["equal"] | (splits["smallest"] > floor) | (splits["fewest"] > needed)
    return not shop.attached and not (limited & (splits["most"] > 1)).any()


def is_separable(shop: AssemblyArrays) -> bool:
    """Return whether the feeders' free times depend only on which lots are done, and not on their order."""
    return not len(shop.changeover) and not shop.release.any()
