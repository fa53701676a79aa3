"""Charts of dynamic shops."""

import numpy as np
from matplotlib.axes import Axes

from metals.problems.errors import InputError
from metals.problems.records.display import printable
from metals.result import Result, check_result
from metals.studies.pictures.style import FAINT, check_axes, colour, new_axes, styled


@styled()
def plot_simulation(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the WIP over a simulation and, on a second scale, the cycle time of what is finished.

    Args:
        result: What `simulate` returned, or `read_result` read. Its replications are averaged.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes of the WIP. The warm-up is shaded.

    Example:
        >>> import metals
        >>> result = metals.simulate(metals.generate_family("line", weeks=1))
        >>> metals.plot_simulation(result).get_ylabel()
        'WIP, items'
    """
    check_result(result)
    check_axes(ax)
    details = result.best.plan
    shop = result.instance_data or {}
    if shop.get("shop") != "dynamic":
        raise InputError(f"{result.instance}: this result is not of a simulation")
    ax = ax or new_axes(9, 3.6)
    twin = ax.twinx()
    times = (np.arange(len(details["wip"])) + 0.5) * shop["horizon"] / len(details["wip"])
    ax.axvspan(0, shop.get("warm_up", 0), color=FAINT, alpha=0.6, linewidth=0)
    for index, (axes, key, label) in enumerate([(ax, "wip", "WIP, items"), (twin, "cycle_time", "cycle time")]):
        axes.plot(
            times,
            np.array(details[key], float),
            "-" if axes is ax else ".-",
            color=colour(5 * index),
            linewidth=1.2,
            markersize=3,
        )
        axes.set_ylabel(label, color=colour(5 * index))
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    twin.spines["right"].set_visible(True)
    title = printable(f"{result.instance} under {result.engine}: {result.status}")
    ax.set(xlim=(0, shop["horizon"]), xlabel="time", title=title)
    ax.grid()
    return ax
