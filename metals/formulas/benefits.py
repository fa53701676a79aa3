"""What streaming can gain, and bounds for several lots (Kalir, 1999). Times are [lot][machine]."""

import math
from collections.abc import Sequence

import numpy as np

from metals.formulas.equal_sublots import OneLot

Matrix = Sequence[Sequence[float]]


def benefit_of_one_lot(size: int, unit_times: Sequence[float]) -> dict[str, float]:
    """Each measure with sublots of one item, as a share of the unsplit lot's.

    The lot has `size` items, `unit_times` has a time for each machine, and there are no setups.

    >>> formulas.benefit_of_one_lot(10, [1, 1])["makespan"]
    0.55
    """
    lot = OneLot(size, unit_times)
    measures = lot.makespan, lot.mean_flow_time, lot.wip
    return {measure.__name__: float(measure(size) / measure(1)) for measure in measures}


def benefit_of_identical_lots(lots: int, size: float, machines: int) -> dict[str, float]:
    """Each measure with sublots of one item, as a share of that without streaming, when all unit times are equal.

    There are `lots` lots of `size` items on `machines` machines. An infinite size gives the limits.

    >>> formulas.benefit_of_identical_lots(3, 10, 2)["makespan"]
    0.775
    """
    n = lots
    m = machines
    small = 1 / size
    makespan, flow = (n + (m - 1) * small) / (n + m - 1), (n + (2 * m - 1) * small) / (n + 2 * m - 1)
    from_start = (1 + (2 * m - 1) * small) / (2 * m)
    return {"makespan": makespan, "mean_flow_time": flow, "flow_time_from_start": from_start, "wip": flow / makespan}


def bottleneck_estimates(sizes: Sequence[float], unit_times: Matrix, *, streamed: bool) -> dict[str, float]:
    """For lots in the order given, if one machine is slowest for all and never idles, and no lot waits for another.

    `sizes` has each lot's items, and `unit_times` is [lot][machine]. `streamed` lots move in sublots of one item,
    and others whole. The mean flow time is the mean over lots of their items' mean.

    >>> formulas.bottleneck_estimates([10, 20], [[1, 3], [2, 4]], streamed=True)
    {'makespan': 111.0, 'mean_flow_time': 35.75}
    """
    q, p = np.asarray(sizes, float), np.asarray(unit_times, float)
    bottleneck = int((q @ p).argmax())
    batch = np.ones(len(q)) if streamed else q
    ends = batch[0] * p[0, :bottleneck].sum() + batch[-1] * p[-1, bottleneck + 1 :].sum()
    flows = np.cumsum(q * p[:, 0]) - q * p[:, 0] + batch * p.sum(axis=1) + (q - batch) * p[:, bottleneck] / 2
    return {"makespan": float(q @ p[:, bottleneck] + ends), "mean_flow_time": float(flows.mean())}


def bottleneck_bound(
    sizes: Sequence[float],
    unit_times: Matrix,
    setup_times: Matrix | None = None,
    *,
    sublot_size: float = 1,
    machine: int | None = None,
) -> float:
    """A lower bound on the makespan from one `machine`, counted from 0; by default the most loaded.

    `sizes` has each lot's items, which move in sublots of `sublot_size`. `unit_times` and `setup_times` are
    [lot][machine], and setups are per lot. If an unmixed order comes within the least setup of this bound for the
    last machine and sublots of one item, no mixed order beats it.

    >>> formulas.bottleneck_bound([10, 20], [[1, 3], [2, 4]], sublot_size=5)
    115.0
    """
    p = np.asarray(unit_times, float)
    s = np.zeros_like(p) if setup_times is None else np.asarray(setup_times, float)
    loads = np.asarray(sizes) @ p + s.sum(axis=0)
    at = int(loads.argmax()) if machine is None else machine
    head = (s + sublot_size * p)[:, :at].sum(axis=1).min()
    return float(loads[at] + head + sublot_size * p[:, at + 1 :].sum(axis=1).min())


def zero_idleness_ratio(
    lots: int, machines: int, size: float, sublot_size: float, mean_time: float, least_time: float
) -> float:
    """The expected makespan over its bound, for a schedule that never lets the bottleneck idle.

    `lots` lots of `size` items pass `machines` machines in sublots of `sublot_size`. The unit times have the mean
    `mean_time`, and none is below `least_time`.

    >>> round(formulas.zero_idleness_ratio(5, 4, size=20, sublot_size=2, mean_time=3, least_time=1), 3)
    1.039
    """
    load = lots * size * mean_time
    ramp = (machines - 1) * sublot_size
    return (load + ramp * mean_time) / (load + ramp * least_time)


def mixing_break_even(gain: float, runs: Sequence[int], bottleneck_loads: Sequence[float]) -> float:
    """The setup, as a share of a lot's load on the bottleneck, above which mixing stops paying.

    `gain` is the makespan that mixing saves without setups, and `runs` counts each lot's unbroken runs.
    `bottleneck_loads` has each lot's processing time on the bottleneck.

    >>> formulas.mixing_break_even(12, runs=[2, 3], bottleneck_loads=[40, 100])
    0.05
    """
    return gain / float(np.subtract(runs, 1) @ np.asarray(bottleneck_loads))


def mixed_orders(sublots: Sequence[int]) -> int:
    """How many orders of the sublots intermingle lots. `sublots` has each lot's number of them.

    >>> formulas.mixed_orders([2, 2])
    4
    """
    return math.factorial(sum(sublots)) // math.prod(map(math.factorial, sublots)) - math.factorial(len(sublots))
